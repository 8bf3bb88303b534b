"""Four-point rainflow counting (Amzallag et al., Int. J. Fatigue 16, 1994), on unbinned values.

Of four turning points in a row, the inner two close a cycle when they lie within the outer two,
ties included. Equal neighbours are one point, the first and last sample are points, and a sample
that is not finite is skipped. The order in which cycles are closed changes neither them nor the
residue, so all innermost cycles can be closed in one pass over an array.
"""

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.arrays import Floats, Integers
from fleetlife.counting import native
from fleetlife.counting.cycles import Cycles

# Below this many points, or this share closed by a pass, a plain stack is quicker than NumPy.
_FEWEST_POINTS_FOR_A_PASS = 128
_LEAST_SHARE_OF_A_PASS = 1 / 32


class RainflowCounter:
    """Counts a signal that comes in blocks, and keeps only the points that have not closed."""

    def __init__(self) -> None:
        self.residue: Floats = np.empty(0)

    def feed(self, samples: ArrayLike) -> Cycles:
        """The cycles that these samples close."""
        signal = np.concatenate([self.residue, np.asarray(samples, dtype=np.float64)])
        cycles, self.residue = close_cycles(signal)
        return cycles


def close_cycles(signal: Floats) -> tuple[Cycles, Floats]:
    """The closed cycles of a signal, and its residue."""
    if native.path != native.NUMPY:
        amplitudes, means, left = native.kernel.close_cycles(native.plain(signal))
        return Cycles.from_bytes(amplitudes, means), np.frombuffer(left)
    points = _turning_points(signal)
    closed = []
    while len(points) >= _FEWEST_POINTS_FOR_A_PASS:
        starts = _innermost(points)
        closed.append(Cycles.between(points[starts], points[starts + 1]))
        points = np.delete(points, np.concatenate([starts, starts + 1]))
        if len(starts) < _LEAST_SHARE_OF_A_PASS * len(points):
            break
    cycles, residue = _close_on_a_stack(points)
    return Cycles.concatenate([*closed, cycles]), residue


def _turning_points(signal: Floats) -> Floats:
    values = signal[np.isfinite(signal)]
    if len(values) > 1:
        values = values[np.concatenate([[True], values[1:] != values[:-1]])]
    if len(values) > 2:
        rising = values[1:] > values[:-1]
        values = values[np.concatenate([[True], rising[1:] != rising[:-1], [True]])]
    return values


def _innermost(points: Floats) -> Integers:
    """Where the pairs start that close now, no two of them sharing a point."""
    before, first, second, after = points[:-3], points[1:-2], points[2:-1], points[3:]
    closes = np.where(
        first > second,
        (before <= second) & (after >= first),
        (before >= second) & (after <= first),
    )
    # Neighbouring pairs both close only when they are equal; such a run gives every other one.
    closes[1::2] &= ~closes[:-1:2]
    closes[2::2] &= ~closes[1:-1:2]
    return np.flatnonzero(closes) + 1


def _close_on_a_stack(points: Floats) -> tuple[Cycles, Floats]:
    stack: list[float] = []
    starts, ends = [], []
    for after in points.tolist():
        while len(stack) >= 3:
            before, first, second = stack[-3:]
            if first > second:
                closes = before <= second and after >= first
            else:
                closes = before >= second and after <= first
            if not closes:
                break
            starts.append(first)
            ends.append(second)
            del stack[-2:]
        stack.append(after)
    return Cycles.between(np.array(starts), np.array(ends)), np.array(stack)
