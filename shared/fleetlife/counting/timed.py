"""Rainflow cycles that know their samples and their time."""

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats, Integers
from fleetlife.counting.rainflow import Pairs, ResidueRule, pair_up, residue_pairs

CYCLE_FIELDS = np.dtype(
    [
        ("range", np.float64),
        ("mean", np.float64),
        ("count", np.float64),
        ("start", np.int64),
        ("end", np.int64),
        ("start_s", np.float64),
        ("end_s", np.float64),
    ]
)
"""A cycle. `start` and `end` number the samples of its turning points from 0; a time may be NaN."""

CycleRows = np.ndarray[tuple[int], np.dtype[np.void]]


class _Stretch(Struct, frozen=True):
    """Samples with their numbers in the whole signal, and their times."""

    values: Floats
    numbers: Integers
    times_s: Floats

    def rows(self, pairs: Pairs) -> CycleRows:
        cycles, rows = pairs.cycles(self.values), np.empty(len(pairs.first), CYCLE_FIELDS)
        rows["range"], rows["mean"], rows["count"] = 2 * cycles.amplitude, cycles.mean, cycles.count
        rows["start"], rows["end"] = self.numbers[pairs.first], self.numbers[pairs.second]
        rows["start_s"], rows["end_s"] = self.times_s[pairs.first], self.times_s[pairs.second]
        return rows


class TimedCounter:
    """Counts a signal that comes in blocks, as `RainflowCounter` does, into `CYCLE_FIELDS`."""

    def __init__(self) -> None:
        self._open = _Stretch(np.empty(0), np.empty(0, np.int64), np.empty(0))
        self._samples = 0

    def feed(self, values: Floats, times_s: Floats | None = None) -> CycleRows:
        """The cycles that these samples close."""
        before, first = self._open, self._samples
        self._samples += len(values)
        if times_s is None:
            times_s = np.full(len(values), np.nan)
        signal = _Stretch(
            np.concatenate([before.values, values]),
            np.concatenate([before.numbers, np.arange(first, self._samples)]),
            np.concatenate([before.times_s, times_s]),
        )
        pairs, left = pair_up(signal.values)
        self._open = _Stretch(signal.values[left], signal.numbers[left], signal.times_s[left])
        return signal.rows(pairs)

    def residue(self, rule: ResidueRule) -> CycleRows:
        """The cycles of the turning points that have not closed."""
        return self._open.rows(residue_pairs(self._open.values, rule))
