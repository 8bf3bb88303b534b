"""How severe a load is, with no curve: its pseudo-damage, equivalent range and spectra.

The pseudo-damage is `sum of n R^m`, in ranges. The equivalent range is the constant range that does
as much in `N_eq` cycles: `(sum of n R^m / N_eq)^(1/m)`.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.rainflow import Cycles, turning_points
from fleetlife.errors import InputError

_GENTLEST_SLOPE, _STEEPEST_SLOPE = 0.5, 100
_MOST = 1e280
_MOST_LEVELS = 2000
# Finer than this share of a value, levels could not be told apart.
_FINEST_SHARE = 1e-12


@dataclass(slots=True)
class PseudoDamage:
    """The sum for the slope `m`. Kept in cycles of the largest range, it cannot overflow."""

    m: float
    largest_range: float = 0.0
    largest_cycles: float = 0.0

    def __post_init__(self) -> None:
        if not _GENTLEST_SLOPE <= self.m <= _STEEPEST_SLOPE:
            raise InputError(
                f"the slope m must be from {_GENTLEST_SLOPE} to {_STEEPEST_SLOPE}, not {self.m:g}; "
                "a weld has 3 to 5"
            )

    def add(self, cycles: Cycles) -> None:
        largest = max(self.largest_range, 2 * float(cycles.amplitude.max(initial=0.0)))
        if largest:
            self.largest_cycles *= (self.largest_range / largest) ** self.m
            shares = (cycles.amplitude / (largest / 2)) ** self.m
            self.largest_cycles += float((cycles.count * shares).sum())
            self.largest_range = largest

    def of_each(self, cycles: Cycles) -> Floats:
        """The pseudo-damage of each of some cycles."""
        with np.errstate(over="ignore"):
            return cycles.count * np.minimum((2 * cycles.amplitude) ** self.m, _MOST)

    @property
    def total(self) -> float:
        with np.errstate(over="ignore"):
            total = float(self.largest_cycles * np.float64(self.largest_range) ** self.m)
        if self.largest_range and not 1 / _MOST < total < _MOST:
            raise InputError(
                f"a range of {self.largest_range:g} to the power {self.m:g} is beyond what a "
                "number can hold; take a lower slope"
            )
        return total

    def equivalent_range(self, n_eq: float) -> float:
        return self.largest_range * math.pow(self.largest_cycles / n_eq, 1 / self.m)


def checked_n_eq(n_eq: float) -> float:
    if not 1e-9 <= n_eq <= 1e18:
        raise InputError(f"n_eq is a number of cycles, from 1e-9 to 1e18, and not {n_eq:g}")
    return float(n_eq)


@dataclass(slots=True)
class LevelCounts:
    """How many rises reach each of some round levels from below. The counts are exact.

    The levels are the multiples of `10**exponent` from `first` on. When the rises need too many,
    only every tenth is kept.
    """

    exponent: int = -300
    first: int = 0
    counts: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def levels(self) -> Floats:
        multiples = np.arange(self.first, self.first + len(self.counts), dtype=np.float64)
        # Dividing gives the number nearest to 0.3, where multiplying by 0.1 does not.
        scale = 10.0 ** abs(self.exponent)
        levels: Floats = multiples / scale if self.exponent < 0 else multiples * scale
        return levels

    def add(self, lows: Floats, highs: Floats, weights: Floats | None = None) -> None:
        if not len(lows):
            return
        self._cover(float(lows.min()), float(highs.max()))
        levels = self.levels
        begin, end = (
            np.bincount(np.searchsorted(levels, each, "right"), weights, len(levels) + 1)
            for each in (lows, highs)
        )
        self.counts += np.cumsum(begin - end)[:-1]

    def _cover(self, low: float, high: float) -> None:
        reached = np.flatnonzero(self.counts)
        multiples, counts = self.first + reached, self.counts[reached]
        if len(reached):
            low, high = min(low, self.levels[reached[0]]), max(high, self.levels[reached[-1]])
        finest = max(high / _MOST_LEVELS - low / _MOST_LEVELS, _FINEST_SHARE * abs(high), 1e-300)
        while 10.0**self.exponent < finest:
            stays = multiples % 10 == 0
            multiples, counts = multiples[stays] // 10, counts[stays]
            self.exponent += 1
        step = 10.0**self.exponent
        self.first = math.floor(low / step) - 1
        self.counts = np.zeros(math.ceil(high / step) + 2 - self.first)
        self.counts[multiples - self.first] = counts


@dataclass(slots=True)
class LoadSpectra:
    """The cycles that reach each range, and the upward crossings of each level."""

    range_pairs: LevelCounts = field(default_factory=LevelCounts)
    level_crossings: LevelCounts = field(default_factory=LevelCounts)
    _last: Floats = field(default_factory=lambda: np.empty(0))

    def add_cycles(self, cycles: Cycles) -> None:
        self.range_pairs.add(np.zeros(len(cycles)), 2 * cycles.amplitude, cycles.count)

    def add_samples(self, values: Floats) -> None:
        signal = np.concatenate([self._last, values])
        points = signal[turning_points(signal)]
        rises = np.flatnonzero(points[1:] > points[:-1])
        self.level_crossings.add(points[rises], points[rises + 1])
        self._last = points[-1:].copy()
