"""Four-point rainflow counting (Amzallag et al., Int. J. Fatigue 16, 1994), on unbinned values.

Of four turning points in a row, the inner two close a cycle when they lie within the outer two,
ties included. Equal neighbours are one point, the first and last sample are points, and a sample
that is not finite is skipped. The order in which cycles are closed changes neither them nor the
residue, so all innermost cycles can be closed in one pass over an array.

The residue is the turning points that have not closed. It is carried from block to block, kept to
a bounded length, and counted by a rule only when a result is asked for.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.counting import native

# Below this many points, or this share closed by a pass, a plain stack is quicker than NumPy.
_FEWEST_POINTS_FOR_A_PASS = 128
_LEAST_SHARE_OF_A_PASS = 1 / 32

ResidueRule: TypeAlias = Literal["repeat", "half", "none"]

MAX_RESIDUE_POINTS = 1024


class Cycles(Struct, frozen=True):
    """Counted cycles, in no particular order. Amplitude is half the range, in the signal's unit."""

    amplitude: Floats
    mean: Floats
    count: Floats

    @classmethod
    def between(cls, starts: Floats, ends: Floats, count: float = 1.0) -> "Cycles":
        """The cycles that run between these pairs of turning points."""
        starts, ends = 0.5 * starts, 0.5 * ends
        return cls(np.abs(ends - starts), starts + ends, np.full(len(starts), count))

    @classmethod
    def from_bytes(cls, amplitudes: bytes, means: bytes) -> "Cycles":
        """Read whole cycles as the kernel gives them."""
        if not amplitudes:
            return _NONE
        amplitude = np.frombuffer(amplitudes)
        return cls(amplitude, np.frombuffer(means), np.ones(len(amplitude)))

    @classmethod
    def concatenate(cls, parts: Sequence["Cycles"]) -> "Cycles":
        if not parts:
            return _NONE
        return cls(
            np.concatenate([part.amplitude for part in parts]),
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.count for part in parts]),
        )

    def scaled(self, factor: float) -> "Cycles":
        """The cycles of the signal multiplied by a factor."""
        return Cycles(self.amplitude * abs(factor), self.mean * factor, self.count)

    def __getitem__(self, which: slice | Flags) -> "Cycles":
        return Cycles(self.amplitude[which], self.mean[which], self.count[which])

    def __len__(self) -> int:
        return len(self.count)


_NONE = Cycles(np.empty(0), np.empty(0), np.empty(0))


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
        amplitudes, means, left = native.kernel.close_cycles(native.contiguous(signal))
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


def residue_cycles(residue: Floats, rule: ResidueRule) -> Cycles:
    """Count a residue.

    `repeat` joins it to itself and takes what closes (Amzallag et al. 1994); `half` takes each
    step as half a cycle (ASTM E1049).
    """
    if rule == "repeat":
        return close_cycles(np.concatenate([residue, residue]))[0]
    if rule == "half":
        return Cycles.between(residue[:-1], residue[1:], count=0.5)
    return Cycles.concatenate([])


def shorten_residue(residue: Floats) -> tuple[Cycles, Floats]:
    """Close the smallest cycles of a residue early, so that `MAX_RESIDUE_POINTS` are left.

    A residue's steps grow up to the largest and shrink after it, so the smallest are at its
    ends. Which neighbour a point would have closed with depends on the signal to come; each pair
    is therefore charged as the larger step beside it, which is never too little.
    """
    surplus_pairs = (len(residue) - MAX_RESIDUE_POINTS + 1) // 2
    steps = np.abs(np.diff(residue))
    largest = int(np.argmax(steps))
    growing = np.arange(1, largest - 1, 2)
    shrinking = np.arange(len(residue) - 3, largest + 1, -2)
    pairs = np.concatenate([growing, shrinking])
    charged = np.concatenate([growing + 1, shrinking - 1])
    chosen = np.argsort(steps[charged], kind="stable")[:surplus_pairs]
    pairs, charged = pairs[chosen], charged[chosen]
    return (
        Cycles.between(residue[charged], residue[charged + 1]),
        np.delete(residue, np.concatenate([pairs, pairs + 1])),
    )
