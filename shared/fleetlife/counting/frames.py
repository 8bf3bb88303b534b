"""The statistics of each frame, a run of 1,024 readings, and their sums over many frames.

The signal checks work on these. The kernel measures frames as it counts; this is the same in NumPy.
Samples that are left out take up their place in a frame, and are then skipped.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.counting import native

FRAME_SAMPLES = 1024

# A step this many times the frame's smallest is too abrupt for a rounded peak to have made it.
_ABRUPT = 8
# A rounded peak that stays level for so long stays on the level before it for 3 samples or more.
_LONG_PLATEAU = 16
_STEADY_STEPS = 4
_FIGURES = 9

Lead: TypeAlias = tuple[float, float]
NO_LEAD: Lead = (np.nan, np.nan)


class FrameTable:
    """The statistics of frames: a row for each figure, a column for each frame (all 0 if empty).

    `lone_jump` is the furthest that one sample stands out: the geometric mean of its steps out and
    back. `clipped_low` and `clipped_high` count the plateaus at the extremes that were reached
    abruptly, in a frame that has no others.
    """

    def __init__(self, table: Floats) -> None:
        self.table = table
        self.samples: Floats = table[0]
        self.mean: Floats = table[1]
        self.variance: Floats = table[2]
        self.low: Floats = table[3]
        self.high: Floats = table[4]
        self.mean_square_step: Floats = table[5]
        self.lone_jump: Floats = table[6]
        self.clipped_low: Floats = table[7]
        self.clipped_high: Floats = table[8]

    @classmethod
    def from_bytes(cls, table: bytes) -> "FrameTable":
        return cls(np.frombuffer(table).reshape(_FIGURES, -1))

    @classmethod
    def concatenate(cls, parts: Sequence["FrameTable"]) -> "FrameTable":
        return parts[0] if len(parts) == 1 else cls(np.concatenate([p.table for p in parts], 1))

    def __len__(self) -> int:
        return len(self.samples)

    def where(self, wanted: Flags | Floats) -> "FrameTable":
        """The frames for which `wanted` is not zero."""
        if np.count_nonzero(wanted) == len(wanted):
            return self
        return FrameTable(self.table.compress(wanted != 0, axis=1))


def measure_frames(stress: Floats, lead: Lead) -> tuple[FrameTable, Lead]:
    """The frames of a signal that follows the two samples `lead`, and its own last two."""
    starts = range(0, len(stress), FRAME_SAMPLES)
    table = np.zeros((_FIGURES, len(starts)))
    for index, start in enumerate(starts):
        values = stress[start : start + FRAME_SAMPLES]
        values = values[~np.isnan(values)]
        if len(values):
            joined = np.concatenate([values[[0, 0]] if np.isnan(lead[0]) else lead, values])
            table[:, index] = _measure(values, np.diff(joined))
            lead = (float(joined[-2]), float(joined[-1]))
    return FrameTable(table), lead


def _measure(values: Floats, steps: Floats) -> tuple[float, ...]:
    before, after = steps[:-1], steps[1:]
    lone_jump = np.sqrt((-before * after).max(initial=0))
    low, high = values.min(), values.max()
    clipped = _clipped(values, np.abs(after), low, high) if low < high else (0, 0)
    step = float(after @ after) / len(values)
    return len(values), values.mean(), values.var(), low, high, step, lone_jump, *clipped


def _clipped(values: Floats, steps: Floats, low: float, high: float) -> tuple[int, int]:
    if steps.all():
        return 0, 0
    abrupt = steps[:-2] > _ABRUPT * steps[steps > 0].min()
    abrupt[_steadily_reached(values, low, high)] = True
    levels = values[:-2][abrupt & (steps[1:-1] == 0) & (steps[2:] == 0)]
    at_low, at_high = int((levels == low).sum()), int((levels == high).sum())
    return (at_low, at_high) if at_low + at_high == len(levels) else (0, 0)


def _steadily_reached(values: Floats, low: float, high: float) -> list[int]:
    """Where long plateaus start that the signal ran into without slowing.

    In a periodic signal the step onto each plateau is the same, and may be the smallest of all.
    """
    starts = np.flatnonzero((values[1:] != values[:-1]) & np.isin(values[1:], (low, high))) + 1
    return [
        start
        for start in starts.tolist()
        if _STEADY_STEPS <= start <= len(values) - _LONG_PLATEAU
        and not np.ptp(values[start : start + _LONG_PLATEAU])
        and abs(np.sign(np.diff(values[start - _STEADY_STEPS : start + 1])).sum()) == _STEADY_STEPS
    ]


class FrameSums(NamedTuple):
    """Statistics and sums over the frames that have samples. With none, every figure is 0."""

    frames: float = 0.0
    samples: float = 0.0
    mean: float = 0.0
    variance: float = 0.0
    low: float = 0.0
    high: float = 0.0
    # Sums for a line through the frames' means y, over the number of samples x up to their ends.
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0
    deviations: float = 0.0
    # Sums in which a frame weighs as its damage roughly does: by its samples and its range cubed.
    weighted_steps: float = 0.0
    weighted_variance: float = 0.0


_PACKED_SUMS = struct.Struct(f"{len(FrameSums._fields)}d")


def sum_frames(frames: FrameTable) -> FrameSums:
    if native.path == native.NUMPY:
        return _sum_in_numpy(frames.where(frames.samples))
    return FrameSums._make(_PACKED_SUMS.unpack(native.kernel.pool(native.contiguous(frames.table))))


def _sum_in_numpy(frames: FrameTable) -> FrameSums:
    if not len(frames):
        return FrameSums()
    x, y = frames.samples.cumsum(), frames.mean
    mean = frames.samples @ y / x[-1]
    variance = frames.samples @ (frames.variance + (y - mean) ** 2) / x[-1]
    weights = frames.samples * (frames.high - frames.low) ** 3
    figures = (
        *(len(frames), x[-1], mean, variance, frames.low.min(), frames.high.max()),
        *(x.sum(), y.sum(), x @ x, x @ y, y @ y, np.sqrt(frames.variance).sum()),
        *(weights @ frames.mean_square_step, weights @ frames.variance),
    )
    return FrameSums._make(map(float, figures))
