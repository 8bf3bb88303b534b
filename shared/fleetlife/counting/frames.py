"""The statistics of each frame, a run of 1,024 readings, and their sums over many frames.

The signal checks work on these. The kernel measures frames as it counts; this is the same in NumPy.
Samples that are left out take up their place in a frame, and are then skipped.
"""

import math
import struct
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.counting import native

FRAME_SAMPLES = 1024

# A hold is this many repeats in a row, or more.
SHORTEST_HOLD = 5
_LONG_HOLD = 256
# A step this many times the converter's own is too large to have crept across a level.
ABRUPT = 3.5

# Crowding is sought at depths of a frame's range / 2**n.
_DEEPEST, _SHALLOWEST = 2, 12
_NEAR_THE_RECORD = 1 / 128
_FIGURES = 13


class Lead(NamedTuple):
    """What a frame needs to know of the signal before it.

    `repeats` is how many the signal ends in. `highest` and `deepest` are the recent records of the
    stress and of its negative. Each frame lets them sink towards its own by the share `sinking`.
    """

    before_last: float = math.nan
    last: float = math.nan
    repeats: float = 0.0
    deepest: float = -math.inf
    highest: float = -math.inf
    sinking: float = 0.0


class FrameTable:
    """The statistics of frames: a row for each figure, a column for each frame (all 0 if empty).

    A step is the change from one sample to the next, a repeat is a step of zero, and a release is
    a step that follows a repeat. `least_step` is the smallest that is not zero; it shows the
    converter's resolution, and is measured only where there are repeats.

    `crowding` has a row for the lowest stress and one for the highest. It is zero unless some
    samples lie so close to that extreme that 8 times their depth takes in few more, and grows with
    their number and with that factor. It is measured only near the recent record.
    """

    def __init__(self, table: Floats) -> None:
        self.table = table
        self.samples: Floats = table[0]
        self.mean: Floats = table[1]
        self.variance: Floats = table[2]
        self.low: Floats = table[3]
        self.high: Floats = table[4]
        self.mean_square_step: Floats = table[5]
        self.largest_step: Floats = table[6]
        self.repeats: Floats = table[7]
        self.releases: Floats = table[8]
        self.release_squares: Floats = table[9]
        self.least_step: Floats = table[10]
        self.crowding: Floats = table[11:]

    @cached_property
    def range(self) -> Floats:
        return self.high - self.low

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


def measure_frames(stress: Floats, lead: Lead) -> tuple[FrameTable, Floats, Lead]:
    """The frames of a signal, the holds that end in them, and the lead for the next frame.

    A hold's row has the index of the sample that ends it, its repeats, its stress, and the size of
    the step that ends it. Only those are listed that are long, or end abruptly.
    """
    starts = range(0, len(stress), FRAME_SAMPLES)
    table, holds = np.zeros((_FIGURES, len(starts))), [np.empty((0, 4))]
    for index, start in enumerate(starts):
        values = stress[start : start + FRAME_SAMPLES]
        values = values[~np.isnan(values)]
        if len(values):
            table[:, index], ended, lead = _measure(values, lead)
            holds.append(ended + np.array([start, 0, 0, 0]))
    return FrameTable(table), np.concatenate(holds), lead


def _measure(values: Floats, lead: Lead) -> tuple[Floats, Floats, Lead]:
    count, low, high = len(values), values.min(), values.max()
    joined = np.concatenate([values[[0, 0]] if math.isnan(lead.last) else lead[:2], values])
    steps = np.abs(np.diff(joined))[1:]
    moves = np.flatnonzero(steps)
    sizes = steps[moves]
    *before, ending = np.diff(moves, prepend=-1 - lead.repeats, append=count) - 1
    repeats = np.array(before)
    least = sizes.min() if len(moves) and (len(moves) < count or lead.repeats) else 0.0
    listed = (repeats >= SHORTEST_HOLD) & ((sizes > ABRUPT * least) | (repeats >= _LONG_HOLD))
    released = sizes[repeats > 0]

    records, crowding = [lead.deepest, lead.highest], [0.0, 0.0]
    for side, upright in enumerate((-values, values) if low < high else ()):
        shortfall = records[side] - upright.max()
        if shortfall <= _NEAR_THE_RECORD * (high - low):
            crowding[side] = _crowding(upright.max() - upright, least)
        records[side] = records[side] - lead.sinking * shortfall if shortfall > 0 else upright.max()

    figures = (
        *(count, values.mean(), values.var(), low, high, steps @ steps / count, steps.max()),
        *(count - len(moves), len(released), released @ released, least, *crowding),
    )
    holds = np.column_stack([moves, repeats, joined[moves + 1], sizes])[listed]
    return (
        np.array(figures),
        holds,
        Lead._make(map(float, (*joined[-2:], ending, *records, lead.sinking))),
    )


def _crowding(depths: Floats, least_step: float) -> float:
    limits = depths.max() / 2.0 ** np.arange(_DEEPEST, _SHALLOWEST + 1)
    within = np.searchsorted(np.sort(depths), limits)
    judged = (within > 2) & (limits > least_step / 2)
    octaves = np.tril(5 * within <= 8 * within[:, np.newaxis], -1).sum(axis=1)
    scores = (octaves - 1) * np.minimum(within - 1, 9)
    return float(scores.max(where=judged & (octaves >= 3), initial=0))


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
