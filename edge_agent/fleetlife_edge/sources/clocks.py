"""Gives live samples their times: `RateClock` by a rate, `StampClock` by the sender's stamps.

Both turn what was lost into missing samples, so that its time is charged and not forgotten. Unlike
the clock of a recording they cannot look ahead, and a long jump in time starts another drive.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Trace
from fleetlife.monitoring.findings import LOST_FRAMES
from fleetlife.recordings.sampling import find_sampling
from fleetlife.settings.source import Live
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.events import Findings

_MAX_MISSING_AT_ONCE = 2**16

MAX_STEP_BACK_US = US_PER_S
MAX_STAMP_S = 1e12

# Adapters deliver in bursts, so where stamps jitter only a long hole is taken for a loss.
MIN_JITTERY_HOLE_US = US_PER_S // 10

# Samples wait this long, or for this many reads, while the rates are learnt from them.
LEARN_US = 2 * US_PER_S
LEARN_READS = 10
_ENOUGH_STEPS = 20


class RateClock:
    """Puts sample n at n / rate, in contiguous blocks that start from 0 again after `end`."""

    def __init__(self, settings: Live, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._counter_channel = settings.counter_channel
        self._counter = FrameCounter(settings.counter_bits)
        self._max_lost = max(1, round(settings.silence * rate_hz))
        self._done = 0

    def rate_hz(self, name: str) -> float | None:
        return self._rate_hz

    def feed(self, samples: Samples, gap_s: float) -> Iterator[Block | Findings]:
        """Time these samples, before which the source was out for `gap_s`."""
        values = {name: np.asarray(column, np.float64) for name, column in samples.values.items()}
        if gap_s and self._done:
            self._counter.reset()
            yield from self._missing(values, round(gap_s * self._rate_hz))

        if self._counter_channel is None or not samples.rows:
            if samples.lost:
                self._counter.reset()
            yield from self._rows(values)
            yield from self._missing(values, samples.lost)
            return

        start = 0
        for at, lost in self._counter.holes(values[self._counter_channel], self._max_lost):
            yield from self._rows({name: column[start:at] for name, column in values.items()})
            yield from self._missing(values, lost)
            start = at
        yield from self._rows({name: column[start:] for name, column in values.items()})

    def end(self) -> list[Block | Findings]:
        self._done = 0
        self._counter.reset()
        return []

    def _missing(self, names: Collection[str], count: int) -> Iterator[Block | Findings]:
        # Noise on the line is no reason to start a drive.
        if count and self._done:
            yield Findings({LOST_FRAMES: count})
            for left in range(min(count, self._max_lost), 0, -_MAX_MISSING_AT_ONCE):
                nothing = np.full(min(left, _MAX_MISSING_AT_ONCE), np.nan)
                yield from self._rows(dict.fromkeys(names, nothing))

    def _rows(self, values: Mapping[str, Floats]) -> Iterator[Block]:
        if count := len(next(iter(values.values()))):
            numbers = np.arange(self._done, self._done + count + 1)
            times_us = np.rint(numbers * (US_PER_S / self._rate_hz)).astype(np.int64)
            self._done += count
            traces = {name: Trace(times_us[:-1], column) for name, column in values.items()}
            yield Block(int(times_us[0]), int(times_us[-1]), traces)


class ChannelTiming(NamedTuple):
    """A channel's rate, the step that means a loss, and whether enough stamps showed them."""

    rate_hz: float
    hole_us: float
    sure: bool


def learn_timing(times_us: Integers, stated_hz: float | None) -> ChannelTiming | None:
    """Measure the timing of these stamps. None if there are too few to tell."""
    found = find_sampling(times_us)
    if found is None:
        return None
    steps = np.diff(times_us)
    sure = len(steps) >= _ENOUGH_STEPS or int(steps.sum()) >= US_PER_S
    even = steps[np.abs(steps - found.tick_us) <= 0.01 * found.tick_us + 1]
    if len(even) >= 0.9 * len(steps) and even.sum() > steps.sum() / 2:
        rate_hz = float(f"{US_PER_S / even.mean():.7g}")
        return ChannelTiming(stated_hz or rate_hz, 1.5 * found.tick_us, sure)
    hole_us = max(2.5 * found.tick_us, MIN_JITTERY_HOLE_US)
    return ChannelTiming(stated_hz or found.rate_hz, hole_us, sure)


class _Rows(NamedTuple):
    times_us: Integers
    values: dict[str, Floats]
    sparse: bool

    def part(self, rows: slice | Integers) -> "_Rows":
        values = {name: column[rows] for name, column in self.values.items()}
        return _Rows(self.times_us[rows], values, self.sparse)

    def trace(self, name: str) -> Trace:
        present = ~np.isnan(self.values[name]) if self.sparse else slice(None)
        return Trace(self.times_us[present], self.values[name][present])


class StampClock:
    """Times samples by their stamps, in contiguous blocks that start from 0 after each break."""

    def __init__(self, settings: Live, gauges: Collection[str]) -> None:
        self._settings = settings
        self._gauges = gauges
        self._names: list[str] = []
        self._counter = FrameCounter(settings.counter_bits)
        self._timings: dict[str, ChannelTiming] = {}
        self._waiting: list[_Rows] = []
        self._last_stamp_us: int | None = None
        self._origin_us = 0
        self._end_us = 0
        self._heard_us: dict[str, int] = {}
        self._known_lost = 0

    def rate_hz(self, name: str) -> float | None:
        """A channel's rate. A gauge not yet heard has the stated one, or else the fastest."""
        if name in self._gauges and self._settings.rate:
            return self._settings.rate
        fastest = max(self._timings.values(), default=None) if name in self._gauges else None
        timing = self._timings.get(name, fastest)
        return timing.rate_hz if timing else self._settings.rate

    def feed(self, samples: Samples, gap_s: float) -> Iterator[Block | Findings]:
        """Time these samples. Their stamps show any outage, so `gap_s` is not needed."""
        times_s = np.asarray(samples.times_s, np.float64)
        stamped = np.abs(times_s) < MAX_STAMP_S
        rows = _Rows(
            np.rint(np.where(stamped, times_s, 0.0) * US_PER_S).astype(np.int64),
            {name: np.asarray(column, np.float64) for name, column in samples.values.items()},
            samples.sparse,
        )
        if not stamped.all():
            rows = rows.part(np.flatnonzero(stamped))
        self._known_lost += max(samples.lost + int((~stamped).sum()), self._skipped(rows))

        if len(rows.times_us):
            before_us = rows.times_us[0] if self._last_stamp_us is None else self._last_stamp_us
            steps_us = np.diff(rows.times_us, prepend=before_us)
            jumps = (steps_us > self._settings.silence * US_PER_S) | (steps_us < -MAX_STEP_BACK_US)
            start = 0
            for at in np.flatnonzero(jumps).tolist():
                yield from self._feed_unbroken(rows.part(slice(start, at)))
                yield from self.end()
                start = at
            yield from self._feed_unbroken(rows.part(slice(start, None)))
        if self._end_us:
            yield from self._losses(0)

    def end(self) -> Iterator[Block | Findings]:
        """Yield the samples that still wait, and the time that the last one stands for."""
        yield from self._release()
        if self._end_us and (rate_hz := max(self.rate_hz(name) or 0 for name in self._gauges)):
            nothing = Trace(np.empty(0, np.int64), np.empty(0))
            end_us = self._end_us + max(0, round(US_PER_S / rate_hz) - 1)
            yield Block(self._end_us, end_us, dict.fromkeys(self._names, nothing))
        self._last_stamp_us, self._end_us, self._heard_us = None, 0, {}
        self._counter.reset()

    def _skipped(self, rows: _Rows) -> int:
        if self._settings.counter_channel is None:
            return 0
        counts = rows.values[self._settings.counter_channel]
        return sum(lost for _, lost in self._counter.holes(counts, max_lost=2**16))

    def _feed_unbroken(self, rows: _Rows) -> Iterator[Block | Findings]:
        if not len(rows.times_us):
            return
        unsure = [n for n in self._gauges if n not in self._timings or not self._timings[n].sure]
        new_gauge = any(len(rows.trace(name).values) for name in unsure)
        if new_gauge and self._end_us:
            # A drive's rates are fixed at its start, so a gauge that wakes late starts another.
            yield from self.end()

        self._last_stamp_us = int(rows.times_us[-1])
        if self._end_us:
            yield from self._block(rows)
            return
        self._waiting.append(rows)
        waited_us = self._last_stamp_us - self._waiting[0].times_us[0]
        if not unsure or waited_us >= LEARN_US or len(self._waiting) >= LEARN_READS:
            yield from self._release()

    def _release(self) -> Iterator[Block | Findings]:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        self._names = list(waiting[0].values)
        for name in self._names:
            times_us = np.concatenate([rows.trace(name).times_us for rows in waiting])
            stated_hz = self._settings.rate if name in self._gauges else None
            known = name in self._timings and self._timings[name].sure
            if not known and (timing := learn_timing(np.sort(times_us), stated_hz)):
                self._timings[name] = timing

        self._origin_us = int(waiting[0].times_us[0])
        for rows in waiting:
            yield from self._block(rows)

    def _block(self, rows: _Rows) -> Iterator[Block | Findings]:
        start_us = self._end_us
        times_us = np.maximum.accumulate(np.maximum(rows.times_us - self._origin_us, start_us))
        rows = rows._replace(times_us=times_us)
        self._end_us = int(times_us[-1]) + 1

        traces, most_missing = {}, 0
        for name in rows.values:
            heard = rows.trace(name)
            traces[name] = self._filled(name, heard, start_us) if name in self._gauges else heard
            most_missing = max(most_missing, len(traces[name].values) - len(heard.values))
            if len(traces[name].times_us):
                self._heard_us[name] = int(traces[name].times_us[-1])
        yield Block(start_us, self._end_us, traces)
        yield from self._losses(most_missing)

    def _losses(self, missing: int) -> Iterator[Findings]:
        # A garbled frame also leaves a hole; it is one loss.
        if lost := max(missing, self._known_lost):
            self._known_lost = 0
            yield Findings({LOST_FRAMES: lost})

    def _filled(self, name: str, trace: Trace, start_us: int) -> Trace:
        """Insert a missing sample for each period of each hole, even of one still open."""
        timing = self._timings.get(name)
        if timing is None:
            return trace
        heard_us = self._heard_us.get(name, trace.times_us.min(initial=self._end_us))
        edges_us = np.concatenate([[heard_us], trace.times_us, [self._end_us]])
        holes = np.flatnonzero(np.diff(edges_us) > timing.hole_us)
        if not len(holes):
            return trace

        period_us = US_PER_S / timing.rate_hz
        fills_us = [
            np.arange(edges_us[at] + period_us, edges_us[at + 1] - period_us / 2, period_us)
            for at in holes
        ]
        places = np.repeat(holes, [len(fill) for fill in fills_us])
        new_us = np.maximum(np.concatenate(fills_us).astype(np.int64), start_us)
        return Trace(
            np.insert(trace.times_us, places, new_us), np.insert(trace.values, places, np.nan)
        )


class FrameCounter:
    """Follows a counter that rises by one and wraps around."""

    def __init__(self, bits: int) -> None:
        self._modulus = 2**bits
        self._last: float | None = None

    def holes(self, counts: Floats, max_lost: int) -> list[tuple[int, int]]:
        """Find the rows before which frames were lost, and how many."""
        rows = np.flatnonzero(np.isfinite(counts))
        if not len(rows):
            return []
        before = counts[rows[0]] - 1 if self._last is None else self._last
        self._last = float(counts[rows[-1]])
        skipped = (np.diff(counts[rows], prepend=before) - 1) % self._modulus

        # A counter that goes back or leaps was restarted or garbled, or its frame came late.
        believable = min(max_lost, self._modulus // 2)
        return [
            (int(rows[at]), int(skipped[at]) if skipped[at] <= believable else 1)
            for at in np.flatnonzero(skipped >= 1)
        ]

    def reset(self) -> None:
        """Start afresh, since in an outage the counter may go round any number of times."""
        self._last = None
