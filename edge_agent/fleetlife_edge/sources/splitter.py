"""Cuts a device's samples into drives. It does no I/O: the time comes with each read.

A drive starts with the first sample while the ignition is on. It ends when the ignition goes off,
when the source stays silent, or when the stamps break. Samples of a parked vehicle are dropped.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fleetlife.blocks import Block, Channel, Trace
from fleetlife.errors import InputError
from fleetlife.monitoring.findings import OVERRUN
from fleetlife.settings.source import Live, Serial, Udp
from fleetlife_edge.sources.clocks import RateClock, StampClock
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.events import DriveEnded, DriveStarted, Event, Findings, Idle

# No sender in real time is later than this with its samples, unless some were lost.
MAX_LATENESS_S = 2.0


class DeviceRead(NamedTuple):
    """One read, if any, and what was lost since the one before it.

    `gap_s` is the time for which the device was gone or its reads were dropped.
    """

    at_s: float
    samples: Samples | None = None
    gap_s: float = 0.0
    dropped_reads: int = 0


class DriveSplitter:
    """Turns reads into drives of the channels in `names`, of which `gauges` measure load."""

    def __init__(self, settings: Live, names: Collection[str], gauges: Collection[str]) -> None:
        self._settings = settings
        self._names = names
        self._gauges = gauges
        self._clock: RateClock | StampClock | None = None
        self._units: Mapping[str, str | None] = {}
        self._heard_at_s: float | None = None
        self._began_us: int | None = None
        self._ignition_on = True
        self._findings: Counter[str] = Counter()

    def feed(self, read: DeviceRead) -> Iterator[Event]:
        """Yield the events that follow from one read: always at least one."""
        samples = read.samples
        quiet_s = 0.0 if self._heard_at_s is None else read.at_s - self._heard_at_s
        gap_s = quiet_s if samples is None else max(read.gap_s, self._pause_s(samples, quiet_s))
        if gap_s > self._settings.silence:
            yield from self.end()

        if samples is not None:
            self._heard_at_s = read.at_s
            self._units = samples.units or self._units
            self._clock = self._clock or self._choose_clock(samples)
            self._findings[OVERRUN] += samples.overruns + read.dropped_reads
            yield from self._cut(self._clock.feed(samples, gap_s))
        yield from self._reported()
        yield Idle()

    def end(self) -> Iterator[Event]:
        """End the open drive, if there is one."""
        if self._clock is not None:
            yield from self._cut(self._clock.end())
        yield from self._close()
        self._heard_at_s = None

    def _pause_s(self, samples: Samples, quiet_s: float) -> float:
        """Measure the time that these samples do not cover, where nothing else shows a loss.

        A serial line or UDP stays open when its cable is pulled.
        """
        settings = self._settings
        if not isinstance(settings, Serial | Udp) or settings.counter_channel:
            return 0.0
        if samples.times_s is not None or not (rate_hz := settings.rate or samples.rate_hz):
            return 0.0
        late_s = quiet_s - (samples.rows + samples.lost) / rate_hz
        return late_s if late_s > MAX_LATENESS_S else 0.0

    def _choose_clock(self, samples: Samples) -> RateClock | StampClock:
        if samples.times_s is not None:
            return StampClock(self._settings, self._gauges)
        if not (rate_hz := self._settings.rate or samples.rate_hz):
            raise InputError(
                'the source has no time of its own; under [source], set one like rate = "400 Hz"'
            )
        return RateClock(self._settings, rate_hz)

    def _cut(self, timed: Iterable[Block | Findings]) -> Iterator[Event]:
        for item in timed:
            if isinstance(item, Findings):
                self._findings.update(item.counts)
                continue
            if item.start_us == 0:
                yield from self._close()
            for part, driving in self._by_ignition(item):
                if driving:
                    yield from self._drive(part)
                else:
                    yield from self._close()
                    self._findings.clear()

    def _by_ignition(self, block: Block) -> Iterator[tuple[Block, bool]]:
        """Split a block where the ignition turns on or off. Until it is heard, it is on."""
        if self._settings.ignition_channel is not None:
            trace = block.traces[self._settings.ignition_channel]
            heard = ~np.isnan(trace.values)
            states = trace.values[heard] > self._settings.ignition_above
            turns = np.diff(states, prepend=self._ignition_on)
            for at_us in trace.times_us[heard][turns]:
                part, block = block.split(int(at_us))
                if part.end_us > part.start_us:
                    yield part, self._ignition_on
                self._ignition_on = not self._ignition_on
        yield block, self._ignition_on

    def _drive(self, block: Block) -> Iterator[Event]:
        if self._began_us is None:
            self._began_us = block.start_us
            yield DriveStarted({name: self._channel(name) for name in self._names})
        yield _since(self._began_us, block, self._names)

    def _channel(self, name: str) -> Channel:
        return Channel(
            name, self._units.get(name), self._clock.rate_hz(name) if self._clock else None
        )

    def _reported(self) -> Iterator[Findings]:
        if self._began_us is not None and (counts := +self._findings):
            self._findings.clear()
            yield Findings(dict(counts))

    def _close(self) -> Iterator[Event]:
        if self._began_us is not None:
            yield from self._reported()
            self._began_us = None
            yield DriveEnded()


def _since(began_us: int, block: Block, names: Iterable[str]) -> Block:
    """The named channels of a block, in the time of a drive that began then."""
    traces = {name: block.traces[name] for name in names}
    if began_us:
        traces = {name: Trace(t.times_us - began_us, t.values) for name, t in traces.items()}
    return Block(block.start_us - began_us, block.end_us - began_us, traces)
