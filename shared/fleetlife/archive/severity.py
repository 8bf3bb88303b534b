"""Counts channels of recordings with no curve, to compare how severe they are.

Each recording is a signal of its own, with its own residue. Its time is that in which the channel
had valid samples, and its distance is that time at the mean speed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fleetlife.archive.channels import countable, measuring_channels, with_time_or_without
from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.counting import Cycles, RainflowCounter, residue_cycles
from fleetlife.counting.severity import LoadSpectra, PseudoDamage, checked_n_eq
from fleetlife.errors import InputError
from fleetlife.formatting import percent
from fleetlife.locating.damage_map import DamageMap
from fleetlife.locating.envelope import gap_us
from fleetlife.locating.locator import DamageLocator
from fleetlife.locating.track import Track
from fleetlife.monitoring.travel import Speedometer, held_us
from fleetlife.progress import show_progress
from fleetlife.recordings import ReadOptions, Recording, open_recording
from fleetlife.recordings.content import naming
from fleetlife.settings.gauge import Gauge
from fleetlife.settings.names import ChannelName
from fleetlife.settings.operation import PositionChannels
from fleetlife.signal.chain import Alignment
from fleetlife.units import SECONDS_PER_HOUR

MOST_SLOPES = 16
MOST_DRAWN = 100

_FEWEST_CYCLES_FOR_A_DOUBT = 1000
_LONE_CYCLE_SHARE = 0.8
_WELL_MEASURED_SHARE = 0.9


class SeveritySettings(PositionChannels):
    """What is counted, and how. With no `channels`, all are; with no `n_eq`, it is one a second."""

    slopes: tuple[float, ...] = Field(min_length=1, max_length=MOST_SLOPES)
    channels: tuple[ChannelName, ...] = ()
    n_eq: float | None = None
    residue: Literal["half", "repeat"] = "half"
    validity_channel: ChannelName | None = None
    speed_channel: ChannelName | None = None
    speed_unit: str | None = None

    @property
    def helping_channels(self) -> list[str]:
        names = self.validity_channel, self.speed_channel, *(self.position_channels or ())
        return [name for name in names if name]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for m in self.slopes:
            PseudoDamage(m)
        if self.n_eq is not None:
            checked_n_eq(self.n_eq)
        if self.speed_unit and not self.speed_channel:
            raise InputError("speed_unit needs speed_channel beside it")
        return self


class CountedChannel:
    """The count of one channel of one recording. Only one that is drawn has `spectra` and a `map`.

    `duration_s` and `km` are None where they are not known.
    """

    def __init__(self, channel: Channel, settings: SeveritySettings, drawn: bool) -> None:
        self.unit = channel.unit
        self.sums = [PseudoDamage(m) for m in dict.fromkeys(settings.slopes)]
        self.samples, self.cycles = 0, 0.0
        self.duration_s: float | None = None
        self.km: float | None = None
        self.spectra = LoadSpectra() if drawn else None
        self.map: DamageMap | None = None
        self._counter, self._rule = RainflowCounter(), settings.residue

    @property
    def hours(self) -> float | None:
        return None if self.duration_s is None else self.duration_s / SECONDS_PER_HOUR

    def feed(self, values: Floats) -> None:
        self.samples += int(np.count_nonzero(~np.isnan(values)))
        self._add(self._counter.feed(countable(values)))
        if self.spectra:
            self.spectra.add_samples(values)

    def finish(self) -> None:
        self._add(residue_cycles(self._counter.residue, self._rule))

    def _add(self, cycles: Cycles) -> None:
        self.cycles += float(cycles.count.sum())
        for each in self.sums:
            each.add(cycles)
        if self.spectra:
            self.spectra.add_cycles(cycles)


@dataclass(frozen=True)
class CountedRecording:
    path: Path
    channels: dict[str, CountedChannel]
    notes: list[str]


def count_recordings(
    paths: Sequence[Path], settings: SeveritySettings, options: ReadOptions, drawn: bool | None
) -> list[CountedRecording]:
    """Count each recording. With `drawn` None, they are drawn if their channels are few enough."""
    counted = []
    with show_progress("Counting", "samples") as advance:
        for path in paths:
            with open_recording(path, options) as recording, naming(path):
                helping = {recording.position_of(name) for name in settings.helping_channels}
                names = list(dict.fromkeys(settings.channels)) or [
                    name
                    for name in measuring_channels(recording)
                    if recording.position_of(name) not in helping
                ]
                is_few = len(names) * len(paths) <= MOST_DRAWN
                if drawn and not is_few:
                    raise InputError(
                        f"charts are made of at most {MOST_DRAWN} channels in all files together; "
                        "name fewer with --channel NAME, or give fewer files"
                    )
                counted.append(
                    _count(recording, names, settings, is_few and drawn is not False, advance)
                )
    return counted


def _count(
    recording: Recording,
    names: list[str],
    settings: SeveritySettings,
    drawn: bool,
    advance: Callable[[int], None],
) -> CountedRecording:
    notes: list[str] = []

    def timed() -> dict[str, CountedChannel]:
        channels = recording.select(dict.fromkeys([*names, *settings.helping_channels]))
        distance = _Distance(settings, channels)
        counters = {name: _TimedChannel(name, channels, settings, drawn) for name in names}
        for block in recording.blocks(channels):
            distance.feed(block)
            for name, counter in counters.items():
                counter.feed(block)
                advance(len(block.traces[name].values))
        notes.extend(distance.end())
        return {name: counter.finish(distance.kmh) for name, counter in counters.items()}

    def untimed() -> dict[str, CountedChannel]:
        counts = {}
        for name in names:
            column = recording.columns[recording.position_of(name)]
            counts[name] = count = CountedChannel(Channel(name, column.unit), settings, drawn)
            for values in recording.values(name):
                count.feed(values)
                advance(len(values))
            count.finish()
        return counts

    if settings.helping_channels:
        counts, fault = timed(), None
    else:
        counts, fault = with_time_or_without(recording, timed, untimed)
    if fault and settings.n_eq is None:
        raise InputError(f"{fault}. Or give --n-eq N, which needs no time")
    if fault:
        notes.append(f"nothing is known per hour: {fault}")

    for name, count in list(counts.items()):
        if not count.samples and settings.channels:
            raise InputError(f"channel {name!r} has no valid samples")
        if not count.samples:
            notes.append(f"channel {name!r} has no valid samples")
            del counts[name]
        elif doubt := _lone_cycle(name, count):
            notes.append(doubt)
    if not counts:
        raise InputError("it has no channel to count")
    return CountedRecording(recording.path, counts, [*recording.notes, *notes])


def _lone_cycle(name: str, count: CountedChannel) -> str | None:
    """A note where one cycle among many outweighs all others, as one from a false reading does."""
    first = count.sums[0]
    if count.cycles < _FEWEST_CYCLES_FOR_A_DOUBT or first.largest_cycles * _LONE_CYCLE_SHARE > 1:
        return None
    return (
        f"most of the pseudo-damage of {name!r} is from one swing of {first.largest_range:.4g}. If "
        "that is a false reading, leave it out with --validity-channel NAME, or with "
        "--set missing=..."
    )


class MeasuredTime:
    """The time in which a channel had valid samples: all but its gaps."""

    def __init__(self, channel: Channel) -> None:
        self._holds_us = gap_us(channel)
        self._latest_us = -self._holds_us
        self._total_us = 0

    @property
    def total_s(self) -> float:
        return self._total_us / US_PER_S

    def add(self, times_us: Integers, block: Block) -> None:
        """Add a block, with the times of its valid samples."""
        times_us = np.append(self._latest_us, times_us)
        self._total_us += int(held_us(times_us, self._holds_us, block).sum())
        self._latest_us = int(times_us[-1])


class _TimedChannel:
    """Counts the valid samples of a channel, and keeps their time."""

    def __init__(
        self, name: str, channels: Mapping[str, Channel], settings: SeveritySettings, drawn: bool
    ) -> None:
        self._name, self._validity = name, settings.validity_channel
        self._rule = settings.residue
        self._alignment = Alignment(
            Gauge.model_construct(channel=name, validity_channel=self._validity)
        )
        self._count = CountedChannel(channels[name], settings, drawn)
        self._time = MeasuredTime(channels[name])
        self._locator = None
        if drawn:
            track = Track.of(settings.position_channels, channels)
            self._locator = DamageLocator(channels[name], self._count.sums[0].of_each, track, drawn)

    def feed(self, block: Block) -> None:
        readings = self._alignment.readings(block.traces)
        valid = ~np.isnan(readings[self._name])
        if self._validity:
            valid &= np.nan_to_num(readings[self._validity]) != 0
        trace = Trace(block.traces[self._name].times_us[valid], readings[self._name][valid])
        self._count.feed(trace.values)
        self._time.add(trace.times_us, block)
        if self._locator:
            self._locator.feed(block, trace)

    def finish(self, kmh: float | None) -> CountedChannel:
        count = self._count
        count.finish()
        count.duration_s = self._time.total_s
        count.km = None if kmh is None else kmh * count.duration_s / SECONDS_PER_HOUR
        if self._locator:
            count.map = self._locator.end()
            count.map.finish(self._rule, count.sums[0].of_each)
            count.map.total = count.sums[0].total
        return count


class _Distance:
    """The mean speed of a recording: from its speed channel, or else from its positions."""

    def __init__(self, settings: SeveritySettings, channels: Mapping[str, Channel]) -> None:
        self._speedometer = self._track = None
        if name := settings.speed_channel:
            try:
                self._speedometer = Speedometer(name, channels[name], settings.speed_unit)
            except InputError:
                unit = settings.speed_unit or channels[name].unit
                raise InputError(
                    f"channel {name!r} is no speed in {unit}; correct or give --speed-unit UNIT"
                    if unit
                    else f"channel {name!r} has no unit; give --speed-unit UNIT, such as km/h"
                ) from None
        else:
            self._track = Track.of(settings.position_channels, channels)
        self._km = self._known_s = 0.0
        self._tracked_us = self._end_us = 0

    @property
    def kmh(self) -> float | None:
        return SECONDS_PER_HOUR * self._km / self._known_s if self._known_s else None

    def feed(self, block: Block) -> None:
        self._end_us = block.end_us
        if self._speedometer:
            usage = self._speedometer.feed(block)
            self._km += usage.distance_km
            self._known_s += usage.distance_s
        if self._track:
            self._track.feed(block)
            self._follow(self._track, block.end_us - self._track.lag_us)

    def end(self) -> list[str]:
        """End the recording. Gives a note if its speed is known for only a part of it."""
        if self._track:
            self._follow(self._track, self._end_us)
        share = self._known_s * US_PER_S / self._end_us
        if not (self._speedometer or self._track) or share >= _WELL_MEASURED_SHARE:
            return []
        known = "speed" if self._speedometer else "position"
        if not share:
            return [f"nothing is known per km: it never has a valid {known}"]
        return [f"its {known} is known for {percent(share)} of the time, which stands for the rest"]

    def _follow(self, track: Track, until_us: int) -> None:
        if until_us > self._tracked_us:
            legs = track.legs(self._tracked_us, until_us)
            self._km += float(legs.km.sum())
            self._known_s += int((legs.end_us - legs.start_us).sum()) / US_PER_S
            self._tracked_us = until_us
            track.forget_before(until_us)
