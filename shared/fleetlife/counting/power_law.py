"""The plain form that most damage has, which the kernel can compute."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import native
from fleetlife.counting.native import power_tables
from fleetlife.counting.rainflow import Cycles

_WIDEST_VECTOR = 8


class Bend(NamedTuple):
    """Below the level `knee` the slope is `stretch` times as steep; below `omitted` is no damage.

    Both are shares of the fatal level, and below 1.
    """

    knee: float = 0.0
    stretch: float = 1.0
    omitted: float = 0.0


class Branch(NamedTuple):
    """Up to `level_mpa[q]`, a cycle does `damage * (level / level_mpa[q])**exponent`."""

    exponent: float
    level_mpa: Floats
    damage: float


@dataclass(frozen=True)
class PowerLaw:
    """A cycle's damage at quantile q as `(level / fatal_mpa[q])**exponent`, and then bent.

    The level is `Sa / (1 - max(Sm, least_mean) / strength[q])`. That is Morrow's, Goodman's or
    Soderberg's rule, or no mean-stress rule where the strength is infinite. The law holds while
    the result is below 1 and the peak below `ultimate_mpa`.
    """

    exponent: float
    fatal_mpa: Floats
    strength_mpa: Floats
    least_mean_mpa: float
    ultimate_mpa: float
    bend: Bend

    @property
    def lowest_branch(self) -> Branch:
        """The one that the small cycles are on, which are most of any signal's."""
        knee, stretch, omitted = self.bend
        if omitted:
            return Branch(self.exponent, omitted * self.fatal_mpa, 0.0)
        top = knee or 1.0
        return Branch(self.exponent * stretch, top * self.fatal_mpa, top**self.exponent)

    def damage(self, cycles: Cycles) -> Floats | None:
        """One sum per quantile; None if the law fails for a cycle, or there is no kernel."""
        if native.path == native.NUMPY:
            return None
        columns = np.concatenate([cycles.amplitude, cycles.mean, cycles.count], dtype=np.float64)
        sums = native.kernel.damage(native.path, columns, self._packed)
        return None if sums is None else np.frombuffer(sums, count=len(self.fatal_mpa))

    @cached_property
    def _packed(self) -> Floats:
        """`Law` in c/scan.h, then two columns whose last quantile is repeated to fill a vector."""
        knee, stretch, omitted = self.bend
        numbers = [self.ultimate_mpa, self.least_mean_mpa, knee, knee**self.exponent, omitted]
        powers = np.frombuffer(power_tables(self.exponent) + power_tables(self.exponent * stretch))
        quantiles = len(self.fatal_mpa)
        filled = np.minimum(np.arange(quantiles + -quantiles % _WIDEST_VECTOR), quantiles - 1)
        columns = 1 / self.fatal_mpa[filled], 1 / self.strength_mpa[filled]
        return np.concatenate([numbers, powers, *columns])
