"""Sums over frames: the statistics of all their samples, and what the checks follow over time."""

import struct
from typing import NamedTuple

import numpy as np

from fleetlife.counting import native
from fleetlife.counting.frames import Frames


class Pool(NamedTuple):
    """Of the frames that have samples. With none, every figure is 0."""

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


_PACKED = struct.Struct(f"{len(Pool._fields)}d")


def pool(frames: Frames) -> Pool:
    if native.path == native.NUMPY:
        return _pool_in_numpy(frames.where(frames.samples))
    return Pool._make(_PACKED.unpack(native.kernel.pool(native.plain(frames.table))))


def _pool_in_numpy(frames: Frames) -> Pool:
    if not len(frames):
        return Pool()
    x, y = frames.samples.cumsum(), frames.mean
    mean = frames.samples @ y / x[-1]
    variance = frames.samples @ (frames.variance + (y - mean) ** 2) / x[-1]
    weights = frames.samples * (frames.high - frames.low) ** 3
    figures = (
        *(len(frames), x[-1], mean, variance, frames.low.min(), frames.high.max()),
        *(x.sum(), y.sum(), x @ x, x @ y, y @ y, np.sqrt(frames.variance).sum()),
        *(weights @ frames.mean_square_step, weights @ frames.variance),
    )
    return Pool._make(map(float, figures))
