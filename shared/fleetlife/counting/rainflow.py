"""Four-point rainflow counting (Amzallag et al., Int. J. Fatigue 16, 1994), on unbinned values.

Of four turning points in a row, the inner two close a cycle when they lie within the outer two,
ties included. Equal neighbours are one point, the first and last sample are points, and a sample
that is not finite is skipped. The order in which cycles are closed changes neither them nor the
residue, so all innermost cycles can be closed in one pass over an array.

The residue is the turning points that have not closed. It is carried from block to block, kept to
a bounded length, and counted by a rule only when a result is asked for.

The kernel gives only the size of each cycle. `pair_up` gives its samples too, in NumPy.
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


class Pairs(Struct, frozen=True):
    """Cycles as the indices of their two turning points in a signal, the earlier one first."""

    first: Integers
    second: Integers
    each_counts: float = 1.0

    def cycles(self, signal: Floats) -> Cycles:
        return Cycles.between(signal[self.first], signal[self.second], self.each_counts)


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
    pairs, residue = pair_up(signal)
    return pairs.cycles(signal), signal[residue]


def pair_up(signal: Floats) -> tuple[Pairs, Integers]:
    """Where in a signal its closed cycles and its residue are.

    Of equal turning points, those pair up that a counter taking one at a time would pair.
    """
    indices = turning_points(signal)
    # With the valleys negated, a larger value lies further out, for peaks and valleys alike.
    heights = signal[indices]
    if len(heights) > 1:
        heights[int(heights[0] > heights[1]) :: 2] *= -1
    firsts, seconds = [], []
    while len(indices) >= _FEWEST_POINTS_FOR_A_PASS:
        starts = _innermost(heights)
        firsts.append(indices[starts])
        seconds.append(indices[starts + 1])
        stays = np.ones(len(indices), bool)
        stays[starts] = stays[starts + 1] = False
        staying = np.flatnonzero(stays)
        indices, heights = indices[staying], heights[staying]
        if len(starts) < _LEAST_SHARE_OF_A_PASS * len(indices):
            break
    first, second, left = (indices[each] for each in _close_on_a_stack(heights.tolist()))
    return Pairs(np.concatenate([*firsts, first]), np.concatenate([*seconds, second])), left


def turning_points(signal: Floats) -> Integers:
    """The indices of a signal's turning points. Of equal neighbours, the first is the point."""
    usable = np.isfinite(signal)
    if not usable.all():
        indices = np.flatnonzero(usable)
        return indices[turning_points(signal[indices])]
    moves = signal[1:] != signal[:-1]
    if not moves.all():
        indices = np.flatnonzero(np.concatenate([[True], moves]))
        return indices[turning_points(signal[indices])]
    rising = signal[1:] > signal[:-1]
    turns = np.ones(len(signal), bool)
    turns[1:-1] = rising[1:] != rising[:-1]
    return np.flatnonzero(turns)


def _innermost(heights: Floats) -> Integers:
    """Where the pairs start that close now, no two of them sharing a point.

    A pair closes if its step is shorter than the step before, and no longer than the step after.
    In a run of equal steps, every other one after such a pair closes too.
    """
    shorter, equal = heights[2:] < heights[:-2], heights[2:] == heights[:-2]
    opens = shorter.copy()
    if np.count_nonzero(equal) > _LEAST_SHARE_OF_A_PASS * len(heights):
        # Nothing closes ahead of the first step that does not grow, so a run may begin there.
        first = np.argmax(shorter | equal)
        opens[first], equal[first] = True, False
        steps = np.arange(len(equal))
        run_starts = np.maximum.accumulate(np.where(equal, 0, steps))
        opens = opens[run_starts] & ((steps - run_starts) & 1 == 0)
    return np.flatnonzero(opens[:-1] & ~shorter[1:]) + 1


def _close_on_a_stack(heights: list[float]) -> tuple[Integers, Integers, Integers]:
    """The first and second points of the pairs that close, and the points that are left."""
    stack: list[int] = []
    firsts, seconds = [], []
    for index, after in enumerate(heights):
        while (
            len(stack) >= 3
            and heights[stack[-1]] <= heights[stack[-3]]
            and heights[stack[-2]] <= after
        ):
            seconds.append(stack.pop())
            firsts.append(stack.pop())
        stack.append(index)
    return np.array(firsts, np.int64), np.array(seconds, np.int64), np.array(stack, np.int64)


def residue_cycles(residue: Floats, rule: ResidueRule) -> Cycles:
    """Count a residue.

    `repeat` joins it to itself and takes what closes (Amzallag et al. 1994); `half` takes each
    step as half a cycle (ASTM E1049).
    """
    if rule == "repeat":
        return close_cycles(np.concatenate([residue, residue]))[0]
    return residue_pairs(residue, rule).cycles(residue)


def residue_pairs(residue: Floats, rule: ResidueRule) -> Pairs:
    """Where in a residue the cycles of `residue_cycles` are."""
    if rule == "repeat" and len(residue):
        pairs, _ = pair_up(np.concatenate([residue, residue]))
        ends = pairs.first % len(residue), pairs.second % len(residue)
        return Pairs(np.minimum(*ends), np.maximum(*ends))
    steps = np.arange(len(residue) - 1 if rule == "half" else 0)
    return Pairs(steps, steps + 1, each_counts=0.5)


def shorten_residue(residue: Floats) -> tuple[Cycles, Floats]:
    """Close the smallest cycles of a residue early, so that `MAX_RESIDUE_POINTS` are left."""
    pairs, left = surplus_pairs(residue)
    return pairs.cycles(residue), residue[left]


def surplus_pairs(residue: Floats) -> tuple[Pairs, Integers]:
    """Where in a residue the cycles of `shorten_residue` are, and the points that it leaves.

    A residue's steps grow up to the largest and shrink after it, so the smallest are at its
    ends. Which neighbour a point would have closed with depends on the signal to come; each pair
    is therefore charged as the larger step beside it, which is never too little.
    """
    surplus = (len(residue) - MAX_RESIDUE_POINTS + 1) // 2
    steps = np.abs(np.diff(residue))
    largest = int(np.argmax(steps))
    growing = np.arange(1, largest - 1, 2)
    shrinking = np.arange(len(residue) - 3, largest + 1, -2)
    pairs = np.concatenate([growing, shrinking])
    charged = np.concatenate([growing + 1, shrinking - 1])
    chosen = np.argsort(steps[charged], kind="stable")[:surplus]
    pairs, charged = pairs[chosen], charged[chosen]
    left = np.delete(np.arange(len(residue)), np.concatenate([pairs, pairs + 1]))
    return Pairs(charged, charged + 1), left
