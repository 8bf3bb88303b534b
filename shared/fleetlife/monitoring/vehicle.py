"""The monitor of a whole vehicle through one drive, for `assess`, `replay` and the agent alike."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Channel
from fleetlife.errors import InputError
from fleetlife.monitoring import findings
from fleetlife.monitoring.spot import Window
from fleetlife.monitoring.travel import Odometer, Speedometer, held_us, holds_us, instruments
from fleetlife.settings.vehicle import Spot, Vehicle
from fleetlife.signal.chain import Alignment
from fleetlife.summary import Summary, Usage

_UNSAMPLED_AFTER_S = 2.0
_UNREAD_AFTER_S = 10.0
_LOST_AFTER_STEPS = 10
_LONGEST_STOP_US = 1800 * US_PER_S


class VehicleMonitor:
    """Turns blocks into one summary per spot and window.

    `odometer_km` is the last reading of the drive before, if there was one.
    """

    def __init__(
        self, vehicle: Vehicle, channels: Mapping[str, Channel], odometer_km: float | None = None
    ) -> None:
        self._speedometer, self._odometer = instruments(vehicle.vehicle, channels, odometer_km)
        self._spots = {}
        motion_lags = self._speedometer is None or self._speedometer.lags
        for name, spot in vehicle.spots.items():
            try:
                window = Window(spot, channels, len(vehicle.spots), motion_lags)
                self._spots[name] = _TimedSpot(spot, channels, window)
            except InputError as error:
                raise InputError(f"spots.{name}: {error}") from None
        self._duration_us = 0
        self._travel = Usage()
        self._standstill = _Gaps(_LONGEST_STOP_US)
        self._notes: Counter[str] = Counter()

    @property
    def odometer_km(self) -> float | None:
        """The latest reading of the odometer."""
        return self._odometer.reading_km if self._odometer else None

    def feed(self, block: Block) -> None:
        self._duration_us += block.end_us - block.start_us
        # Where there are both, the odometer has the better distance and the speed the motion.
        travels = [meter.feed(block) for meter in (self._odometer, self._speedometer) if meter]
        if travels:
            self._travel += travels[0]
        motion = self._speedometer or self._odometer
        if motion:
            seconds_us = np.arange(
                block.start_us + -block.start_us % US_PER_S, block.end_us, US_PER_S
            )
            self._standstill.feed(seconds_us[motion.moving(seconds_us) != 0], block)
        for spot in self._spots.values():
            spot.feed(block, motion)

    def note(self, code: str, count: int) -> None:
        """Add a finding of the source to every spot's open window."""
        self._notes[code] += count

    def summaries(self) -> dict[str, Summary]:
        """The summaries of the open window, were the drive to end now. Nothing is reset."""
        return self._summaries([spot.window.copy_to_cut() for spot in self._spots.values()], True)

    def cut(self, last: bool = False) -> dict[str, Summary]:
        """End the window and start the next; `last` ends the drive."""
        summaries = self._summaries([spot.window for spot in self._spots.values()], last)
        for spot in self._spots.values():
            spot.lost.total_us = spot.unsampled.total_us = spot.unread.total_us = 0
        self._standstill.total_us = 0
        self._duration_us, self._travel, self._notes = 0, Usage(), Counter()
        return summaries

    def _summaries(self, windows: list[Window], last: bool) -> dict[str, Summary]:
        cut = zip(self._spots.items(), Window.cut_together(windows, last=last), strict=True)
        return {name: self._timed(summary, spot) for (name, spot), summary in cut}

    def _timed(self, summary: Summary, spot: "_TimedSpot") -> Summary:
        """The summary with the blocks' time in place of that which its samples imply."""
        duration_s, unsampled_s = self._duration_us / US_PER_S, spot.unsampled.total_us / US_PER_S
        counted = summary.usage
        lost_s = spot.lost.total_us / US_PER_S
        stretch = (duration_s - lost_s) / counted.duration_s if counted.duration_s else 0.0
        silent_s = max(unsampled_s, spot.unread.total_us / US_PER_S)
        found = Counter(summary.findings) + self._notes
        found += Counter(
            {
                findings.SILENT: math.ceil(silent_s),
                findings.STANDSTILL: math.ceil(self._standstill.total_us / US_PER_S),
            }
        )
        blind_s = min(lost_s + stretch * counted.blind_s, duration_s)
        usage = replace(
            self._travel,
            duration_s=duration_s,
            blind_s=blind_s,
            dead_s=min(silent_s + stretch * counted.dead_s, blind_s),
            doubted_s=stretch * counted.doubted_s,
            quiet_s=stretch * counted.quiet_s,
        )
        return replace(summary, usage=usage, findings=dict(found))


class _TimedSpot:
    """Feeds a spot's window from blocks, and notices when its gauges send nothing.

    `unsampled` is time with no sample at all. `unread` also holds long runs of missing samples,
    which is how a live source, or any but the first channel, shows silence. `lost` is
    `unsampled` and the shorter gaps of an even clock, which would else lower the damage per hour.
    """

    def __init__(self, spot: Spot, channels: Mapping[str, Channel], window: Window) -> None:
        self.window = window
        self._alignment = Alignment(spot)
        self._name = spot.channels()[0]
        self._rate_is_known = channels[self._name].rate_hz is not None
        self._samples = 0
        self.unsampled = _Gaps(holds_us(channels[self._name], _UNSAMPLED_AFTER_S))
        self.unread = _Gaps(holds_us(channels[self._name], _UNREAD_AFTER_S))
        self.lost = _Gaps(holds_us(channels[self._name], _lost_after_s(channels[self._name])))

    def feed(self, block: Block, meter: Speedometer | Odometer | None) -> None:
        times_us = block.traces[self._name].times_us
        readings = self._alignment.readings(block.traces)
        self.unsampled.feed(times_us, block)
        self.lost.feed(times_us, block)
        self.unread.feed(_times_read(times_us, readings.values()), block)
        if not len(times_us):
            return
        self._samples += len(times_us)
        if not self._rate_is_known and block.end_us:
            self.window.set_rate(self._samples * US_PER_S / block.end_us)
        moving = meter.moving(times_us[self.window.motion_samples]) if meter else None
        self.window.feed(readings, moving)


class _Gaps:
    """Adds up the time for which no sample holds."""

    def __init__(self, holds_us: int) -> None:
        self.total_us = 0
        self._holds_us = holds_us
        self._latest_us = 0

    def feed(self, times_us: Integers, block: Block) -> None:
        if block.end_us - self._latest_us > self._holds_us:
            self.total_us += self._uncovered_us(times_us, block)
        if len(times_us):
            self._latest_us = int(times_us[-1])

    def _uncovered_us(self, times_us: Integers, block: Block) -> int:
        # Every 64th sample is usually enough to show that there is no gap.
        for every in (64, 1):
            some_us = np.concatenate([[self._latest_us], times_us[::every], [block.end_us]])
            if (some_us[1:] - some_us[:-1]).max() <= self._holds_us:
                return 0
        covered_us = held_us(np.append(self._latest_us, times_us), self._holds_us, block).sum()
        return int(block.end_us - block.start_us - covered_us)


def _lost_after_s(channel: Channel) -> float:
    if channel.is_even and channel.rate_hz:
        return min(_LOST_AFTER_STEPS / channel.rate_hz, _UNSAMPLED_AFTER_S)
    return _UNSAMPLED_AFTER_S


def _times_read(times_us: Integers, channels: Iterable[Floats]) -> Integers:
    """The times at which no channel is missing."""
    missing = reduce(np.logical_or, map(np.isnan, channels))
    return times_us[~missing] if missing.any() else times_us
