"""Times for samples that are stamped by their sender, or by the bus that carries them.

A hole in a gauge's stamps becomes missing samples, so that its time is charged and not forgotten.
A jump longer than `silence`, or backwards, is a break: what follows is another drive.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Trace
from fleetlife.monitoring.findings import LOST_FRAMES
from fleetlife.recordings.pace import find_pace
from fleetlife.settings.source import Live
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.events import Findings
from fleetlife_edge.sources.frame_counter import FrameCounter

MAX_STEP_BACK_US = US_PER_S
MAX_STAMP_S = 1e12

# Adapters deliver in bursts, so where stamps jitter only a long hole is taken for a loss.
MIN_JITTERY_HOLE_US = US_PER_S // 10

# Samples wait this long, or for this many reads, while the rates are learnt from them.
LEARN_US = 2 * US_PER_S
LEARN_READS = 10
_ENOUGH_STEPS = 20


class Pace(NamedTuple):
    """How a channel's samples follow each other."""

    rate_hz: float
    hole_us: float
    sure: bool


def learn_pace(times_us: Integers, stated_hz: float | None) -> Pace | None:
    """The pace of these stamps, or None if there are too few to tell."""
    found = find_pace(times_us)
    if found is None:
        return None
    steps = np.diff(times_us)
    sure = len(steps) >= _ENOUGH_STEPS or int(steps.sum()) >= US_PER_S
    even = steps[np.abs(steps - found.tick_us) <= 0.01 * found.tick_us + 1]
    if len(even) >= 0.9 * len(steps) and even.sum() > steps.sum() / 2:
        rate_hz = float(f"{US_PER_S / even.mean():.7g}")
        return Pace(stated_hz or rate_hz, 1.5 * found.tick_us, sure)
    hole_us = max(2.5 * found.tick_us, MIN_JITTERY_HOLE_US)
    return Pace(stated_hz or found.rate_hz, hole_us, sure)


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
    """Yields contiguous blocks. After a break or `end`, they start from 0 again."""

    def __init__(self, settings: Live, gauges: Collection[str]) -> None:
        self._settings = settings
        self._gauges = gauges
        self._names: list[str] = []
        self._counter = FrameCounter(settings.counter_bits)
        self._paces: dict[str, Pace] = {}
        self._waiting: list[_Rows] = []
        self._last_stamp_us: int | None = None
        self._origin_us = 0
        self._end_us = 0
        self._heard_us: dict[str, int] = {}
        self._known_lost = 0

    def rate_hz(self, name: str) -> float | None:
        """A gauge not heard yet has the stated rate, or else that of the fastest channel."""
        if name in self._gauges and self._settings.rate:
            return self._settings.rate
        fastest = max(self._paces.values(), default=None) if name in self._gauges else None
        pace = self._paces.get(name, fastest)
        return pace.rate_hz if pace else self._settings.rate

    def feed(self, samples: Samples, gap_s: float) -> Iterator[Block | Findings]:
        """The stamps show how long the source was out, so `gap_s` is not needed."""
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
                yield from self._take(rows.part(slice(start, at)))
                yield from self.end()
                start = at
            yield from self._take(rows.part(slice(start, None)))
        if self._end_us:
            yield from self._losses(0)

    def end(self) -> Iterator[Block | Findings]:
        """What still waits, and the time that the last sample stands for."""
        yield from self._release()
        if self._end_us and (rate_hz := max(self.rate_hz(name) or 0 for name in self._gauges)):
            nothing = Trace(np.empty(0, np.int64), np.empty(0))
            end_us = self._end_us + max(0, round(US_PER_S / rate_hz) - 1)
            yield Block(self._end_us, end_us, dict.fromkeys(self._names, nothing))
        self._last_stamp_us, self._end_us, self._heard_us = None, 0, {}
        self._counter.forget()

    def _skipped(self, rows: _Rows) -> int:
        if self._settings.counter_channel is None:
            return 0
        counts = rows.values[self._settings.counter_channel]
        return sum(lost for _, lost in self._counter.holes(counts, max_lost=2**16))

    def _take(self, rows: _Rows) -> Iterator[Block | Findings]:
        if not len(rows.times_us):
            return
        unsure = [n for n in self._gauges if n not in self._paces or not self._paces[n].sure]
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
            known = name in self._paces and self._paces[name].sure
            if not known and (pace := learn_pace(np.sort(times_us), stated_hz)):
                self._paces[name] = pace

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
        """With a missing sample for each period of each hole, one that is still open included."""
        pace = self._paces.get(name)
        if pace is None:
            return trace
        heard_us = self._heard_us.get(name, trace.times_us.min(initial=self._end_us))
        edges_us = np.concatenate([[heard_us], trace.times_us, [self._end_us]])
        holes = np.flatnonzero(np.diff(edges_us) > pace.hole_us)
        if not len(holes):
            return trace

        period_us = US_PER_S / pace.rate_hz
        fills_us = [
            np.arange(edges_us[at] + period_us, edges_us[at + 1] - period_us / 2, period_us)
            for at in holes
        ]
        places = np.repeat(holes, [len(fill) for fill in fills_us])
        new_us = np.maximum(np.concatenate(fills_us).astype(np.int64), start_us)
        return Trace(
            np.insert(trace.times_us, places, new_us), np.insert(trace.values, places, np.nan)
        )
