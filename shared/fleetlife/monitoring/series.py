"""Morrow's damage at every quantile from one power per cycle.

Take a reference strength `s` and `g = 1 / (1 - Sm/s)`. For the strength `s_q` of a quantile, with
`c = 1 - s/s_q`,

    Sa / (1 - Sm/s_q) = Sa g / (1 + c (g - 1))

About a centre `g0`, with `d = 1 + c (g0 - 1)` and `r = c (g - g0) / d`, its m-th power is

    (Sa g / d)**m (1 + r)**-m  =  (Sa g / d)**m * sum over k of binom(-m, k) r**k

Only `Sa g` and `g - g0` depend on the cycle, so a few sums over the cycles serve all quantiles.
A cycle is taken this way only if the first term left out is below `TOLERANCE` at every quantile
and it is safely on the curve's lowest branch; any other goes the direct way. Under the other rules
all quantiles have one strength, so `c` is 0 and the first term is all.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.scan import SERIES_TERMS, SeriesRange
from fleetlife.material.gate import least_range_mpa
from fleetlife.material.model import DamageModel

TOLERANCE = 1e-11

_CENTRE_STEP = 1 / 8
# The steepest slope for which `NEAR_THE_CENTRE` in c/series.h holds.
_STEEPEST = 64


class Series(NamedTuple):
    """The cycles to gather, and the matrix that turns their sums into damage per quantile."""

    cycles: SeriesRange
    damage_per_sum: Floats


def series_near(model: DamageModel, mean_mpa: float) -> Series:
    """The series that best covers cycles whose means are near this one."""
    if model.power_law is not None:
        mean_mpa = max(mean_mpa, model.power_law.least_mean_mpa)
    g = 1 / (1 - min(max(mean_mpa * _per_strength(model), -3.0), 0.5))
    return _series(model, round(g / _CENTRE_STEP) * _CENTRE_STEP)


@lru_cache(maxsize=256)
def _per_strength(model: DamageModel) -> float:
    """One over the reference strength, chosen so that `c` is as far above 0 as below."""
    if model.power_law is None:
        return 0.0
    inverse = 1 / model.power_law.strength_mpa
    return float(inverse.min() + inverse.max()) / 2


@lru_cache(maxsize=256)
def _series(model: DamageModel, centre: float) -> Series:
    law, gate_mpa = model.power_law, least_range_mpa(model.gate_mpa)
    unused = np.zeros((len(model.probabilities), SERIES_TERMS))
    no_series = Series(SeriesRange(gate_mpa=gate_mpa), unused)
    if law is None or not 0 < law.lowest_branch.exponent <= _STEEPEST:
        return no_series
    (m, top_mpa, at_top), per_strength = law.lowest_branch, _per_strength(model)
    c = 1 - 1 / (law.strength_mpa * per_strength) if per_strength else np.zeros_like(top_mpa)
    d = 1 + c * (centre - 1)
    if d.min() <= 0:
        return no_series

    orders = np.arange(SERIES_TERMS + 1)
    binomials = np.cumprod(np.concatenate([[1.0], -(m + orders[:-1]) / orders[1:]]))
    largest_r = (TOLERANCE / abs(binomials[-1])) ** (1 / SERIES_TERMS)
    # Keeping g above 0 keeps the mean below the reference strength.
    reach = min(largest_r / max(np.abs(c / d).max(), 1e-9), 0.9 * centre)

    limit_mpa = 0.99 * float((d * (1 - largest_r) * top_mpa).min())
    at_limit = at_top * (limit_mpa / (d * top_mpa)) ** m
    bounds = limit_mpa, centre, reach, law.ultimate_mpa, gate_mpa
    return Series(
        SeriesRange(m, per_strength, law.least_mean_mpa, *bounds),
        at_limit[:, None] * binomials[:-1] * (c * reach / d)[:, None] ** orders[:-1],
    )
