"""The plain form that most damage has, which the kernel can compute."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import native
from fleetlife.counting.cycles import Cycles

_WIDEST_VECTOR = 8


class Bend(NamedTuple):
    """A knee, by the log2 of a cycle's damage on the unbent line.

    Below `knee` that logarithm falls `stretch` times as fast, and below `omitted` is no damage.
    """

    knee: float = -math.inf
    stretch: float = 1.0
    omitted: float = -math.inf


class Branch(NamedTuple):
    """Up to `level_mpa[q]`, a cycle does `damage * (level / level_mpa[q])**exponent`."""

    exponent: float
    level_mpa: Floats
    damage: float


@dataclass(frozen=True)
class PowerLaw:
    """A cycle's damage at quantile q as `coefficient[q] * level**exponent`, and then bent.

    The level is `Sa / (1 - max(Sm, least_mean) / strength[q])`. That is Morrow's, Goodman's or
    Soderberg's rule, or no mean-stress rule where the strength is infinite. The law holds while
    the result is below 1 and the peak below `ultimate_mpa`.
    """

    exponent: float
    coefficient: Floats
    strength_mpa: Floats
    least_mean_mpa: float
    ultimate_mpa: float
    bend: Bend

    @property
    def lowest_branch(self) -> Branch:
        """The one that the small cycles are on, which are most of any signal's."""
        knee, stretch, omitted = self.bend
        if omitted > -math.inf:
            exponent, top, damage = self.exponent, min(omitted, 0.0), 0.0
        elif stretch > 1:
            exponent, top = self.exponent * stretch, min(knee, 0.0)
            damage = 2 ** (knee + stretch * (top - knee))
        else:
            exponent, top, damage = self.exponent, 0.0, 1.0
        level_mpa = 2 ** ((top - np.log2(self.coefficient)) / self.exponent)
        return Branch(exponent, level_mpa, damage)

    def damage(self, cycles: Cycles) -> Floats | None:
        """One sum per quantile; None if the law fails for a cycle, or there is no kernel."""
        if native.path == native.NUMPY:
            return None
        columns = np.concatenate([cycles.amplitude, cycles.mean, cycles.count], dtype=np.float64)
        sums = native.kernel.damage(native.path, columns, self._packed)
        return None if sums is None else np.frombuffer(sums, count=len(self.coefficient))

    @cached_property
    def _packed(self) -> Floats:
        """As `unpack_law` in scan.h reads it: the last quantile is repeated to fill a vector."""
        last = len(self.coefficient) - 1
        filled = np.minimum(np.arange((last // _WIDEST_VECTOR + 1) * _WIDEST_VECTOR), last)
        columns = np.log2(self.coefficient)[filled], 1 / self.strength_mpa[filled]
        numbers = [self.exponent, self.ultimate_mpa, self.least_mean_mpa, *self.bend]
        return np.concatenate([numbers, *columns])
