"""Damage as a power of the stress, which the kernel computes at every quantile at once.

Given cycles take one power for each quantile (`PowerLaw.damage`). The small cycles of a signal,
which are most, take one power in all (`series_near`). Take a reference strength `s` and
`g = 1 / (1 - Sm/s)`. For the strength `s_q` of a quantile, with `c = 1 - s/s_q`, Morrow's rule is

    Sa / (1 - Sm/s_q) = Sa g / (1 + c (g - 1))

About a centre `g0`, with `d = 1 + c (g0 - 1)` and `r = c (g - g0) / d`, its m-th power is

    (Sa g / d)**m (1 + r)**-m  =  (Sa g / d)**m * sum over k of binom(-m, k) r**k

Only `Sa g` and `g - g0` depend on the cycle, so a few sums over the cycles serve all quantiles.
A cycle is taken this way only if the first term left out is below `_TOLERANCE` at every quantile
and it is safely on the curve's lowest branch. Under the other rules all quantiles have one
strength, so `c` is 0 and the first term is all.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import native
from fleetlife.counting.native import power_tables
from fleetlife.counting.rainflow import Cycles
from fleetlife.counting.scan import SERIES_TERMS, SeriesRange

_WIDEST_VECTOR = 8
_TOLERANCE = 1e-11
_CENTRE_STEP = 1 / 64
# The steepest slope for which the kernel's powers are accurate.
_STEEPEST_SERIES = 200


class Bend(NamedTuple):
    """A knee, below which the exponent is `stretch` times as large, and a cut-off.

    `knee` and `omitted` are shares of the level that fails in one cycle, and below 1.
    """

    knee: float = 0.0
    stretch: float = 1.0
    omitted: float = 0.0


class Branch(NamedTuple):
    """A part of a curve: `damage[q] * (level / level_mpa[q])**exponent`, up to `level_mpa[q]`."""

    exponent: float
    level_mpa: Floats
    damage: Floats


class DamageSeries(NamedTuple):
    """The cycles to gather, and the matrix that turns their sums into damage per quantile."""

    cycles: SeriesRange
    damage_per_sum: Floats


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """A cycle's damage at quantile q as `(level / fatal_mpa[q])**exponent`, and then bent.

    The level is `Sa / (1 - max(Sm, least_mean) / strength[q])`. That is Morrow's, Goodman's or
    Soderberg's rule, or no mean-stress rule where the strength is infinite. The law holds while
    the result is below 1 and the peak below `ultimate_mpa`. A curve that no `bend` describes has
    only the series, on its `lowest_branch`.
    """

    exponent: float
    fatal_mpa: Floats
    strength_mpa: Floats
    least_mean_mpa: float
    ultimate_mpa: float
    lowest_branch: Branch
    bend: Bend | None

    def damage(self, cycles: Cycles) -> Floats | None:
        """The damage at each quantile; None if the law fails for a cycle, or there is no kernel."""
        if native.path == native.NUMPY or self.bend is None:
            return None
        columns = np.concatenate([cycles.amplitude, cycles.mean, cycles.count], dtype=np.float64)
        sums = native.kernel.damage(native.path, columns, self._packed)
        return None if sums is None else np.frombuffer(sums, count=len(self.fatal_mpa))

    @cached_property
    def per_strength(self) -> float:
        """One over the reference strength, chosen so that `c` is as far above 0 as below."""
        return float(1 / self.strength_mpa.min() + 1 / self.strength_mpa.max()) / 2

    @cached_property
    def _packed(self) -> Floats:
        """The law for the kernel: `Law` in c/scan.h, then two columns, filled to whole vectors."""
        assert self.bend
        knee, stretch, omitted = self.bend
        numbers = [self.ultimate_mpa, self.least_mean_mpa, knee, knee**self.exponent, omitted]
        powers = np.frombuffer(power_tables(self.exponent) + power_tables(self.exponent * stretch))
        quantiles = len(self.fatal_mpa)
        filled = np.minimum(np.arange(quantiles + -quantiles % _WIDEST_VECTOR), quantiles - 1)
        columns = 1 / self.fatal_mpa[filled], 1 / self.strength_mpa[filled]
        return np.concatenate([numbers, powers, *columns])


def series_near(law: PowerLaw | None, mean_mpa: float, gate_mpa: float) -> DamageSeries:
    """The series that best covers cycles whose means are near this one. It may cover none."""
    used = max(mean_mpa, law.least_mean_mpa) * law.per_strength if law else 0.0
    g = 1 / (1 - min(max(used, -3.0), 0.5))
    return _series(law, round(g / _CENTRE_STEP) * _CENTRE_STEP, gate_mpa)


@lru_cache(maxsize=256)
def _series(law: PowerLaw | None, centre: float, gate_mpa: float) -> DamageSeries:
    no_series = DamageSeries(SeriesRange(gate_mpa=gate_mpa), np.empty((0, SERIES_TERMS)))
    if law is None or not 0 < law.lowest_branch.exponent <= _STEEPEST_SERIES:
        return no_series
    (m, top_mpa, at_top), per_strength = law.lowest_branch, law.per_strength
    c = 1 - 1 / (law.strength_mpa * per_strength) if per_strength else np.zeros_like(top_mpa)
    d = 1 + c * (centre - 1)
    if d.min() <= 0:
        return no_series

    orders = np.arange(SERIES_TERMS + 1)
    binomials = np.cumprod(np.concatenate([[1.0], -(m + orders[:-1]) / orders[1:]]))
    largest_r = (_TOLERANCE / abs(binomials[-1])) ** (1 / SERIES_TERMS)
    # Keeping g above 0 keeps the mean below the reference strength.
    reach = min(largest_r / max(np.abs(c / d).max(), 1e-9), 0.9 * centre)

    limit_mpa = 0.99 * float((d * (1 - largest_r) * top_mpa).min())
    at_limit = at_top * (limit_mpa / (d * top_mpa)) ** m
    bounds = limit_mpa, centre, reach, law.ultimate_mpa, gate_mpa
    return DamageSeries(
        SeriesRange(m, per_strength, law.least_mean_mpa, *bounds),
        at_limit[:, None] * binomials[:-1] * (c * reach / d)[:, None] ** orders[:-1],
    )
