"""Times for samples that carry none: sample n is at n / rate.

What was lost becomes missing samples, so that its time is charged and not forgotten.
"""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S, Block, Trace
from fleetlife.monitoring.findings import LOST_FRAMES
from fleetlife.settings.source import Live
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.events import Findings
from fleetlife_edge.sources.frame_counter import FrameCounter

_MAX_MISSING_AT_ONCE = 2**16


class RateClock:
    """Yields contiguous blocks. After `end`, they start from 0 again."""

    def __init__(self, settings: Live, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._counter_channel = settings.counter_channel
        self._counter = FrameCounter(settings.counter_bits)
        self._max_lost = max(1, round(settings.silence * rate_hz))
        self._done = 0

    def rate_hz(self, name: str) -> float | None:
        return self._rate_hz

    def feed(self, samples: Samples, gap_s: float) -> Iterator[Block | Findings]:
        """`gap_s` is how long the source was out before these samples."""
        values = {name: np.asarray(column, np.float64) for name, column in samples.values.items()}
        if gap_s and self._done:
            self._counter.forget()
            yield from self._missing(values, round(gap_s * self._rate_hz))

        if self._counter_channel is None or not samples.rows:
            if samples.lost:
                self._counter.forget()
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
        self._counter.forget()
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
