"""Tests that reach the fatigue limit: the finite-life line, and the limit with its scatter.

A line through levels at which some specimens ran out is too flat, and so too long-lived at small
amplitudes. The slope is therefore fitted to the levels at which all failed, and a log-normal limit
to which specimens failed and which survived.
"""

import math
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.errors import InputError
from fleetlife.material.line import MedianLine
from fleetlife.material.regression import FatigueTests, fit_line

# A specimen that was stopped earlier says nothing of a limit.
_LEAST_SURVIVED_CYCLES = 1e6
_SIGNIFICANCE = 0.05
# A line that is this much flatter than the finite-life one matters, however few the specimens.
_MOST_SLOPE_RATIO = 1.25
_MOST_S_LIMIT = 0.5


class FatigueLimit(NamedTuple):
    """A median amplitude, and the deviation of its logarithm."""

    level: float
    s_limit: float


def finite_life_zone(tests: FatigueTests) -> Flags:
    """The specimens above the highest level at which one survived."""
    return tests.levels > float(tests.levels[_survived(tests)].max(initial=0.0))


def fit_finite_life(
    tests: FatigueTests, slope: float | None = None, s_n: float | None = None
) -> tuple[MedianLine, FatigueLimit]:
    """Fit the finite-life line and the fatigue limit. `slope` and `s_n` are as for `fit_line`."""
    if not _survived(tests).any():
        raise InputError(
            f"the tests show no fatigue limit: no run-out lasted {_LEAST_SURVIVED_CYCLES:,.0f} "
            "cycles and outlived the failures at its level and above"
        )
    try:
        line = fit_line(tests[finite_life_zone(tests)], slope, s_n)
    except InputError as error:
        raise InputError(f"above the levels with run-outs, {error}") from None
    return line, _fit_limit(tests, line.s_n / -line.b0)


def reaches_limit(tests: FatigueTests, through_all: MedianLine) -> bool:
    """Whether the specimens at the levels with run-outs outlive the finite-life line.

    Tests that are too few to give that line are taken to reach the limit.
    """
    if (finite := finite_life_zone(tests)).all():
        return False
    from scipy.special import stdtrit

    try:
        line = fit_line(tests[finite], through_all.given_slope)
    except InputError:
        return True

    x, low = np.log10(tests.levels[~finite]), tests[~finite]
    excess = np.log10(2 * low.cycles) - line.a0 - line.b0 * x
    # A run-out that was stopped short of the line says nothing against it.
    telling = low.failed | (excess > 0)
    if not telling.any():
        return False
    known = line.statistics
    assert known
    leverage = (x[telling].mean() - known.mean_log_level) ** 2 / known.sxx
    error_of_mean = line.s_n * math.sqrt(1 / telling.sum() + 1 / known.failures + leverage)
    t = float(excess[telling].mean()) / error_of_mean
    significant = t > stdtrit(known.degrees_of_freedom, 1 - _SIGNIFICANCE)
    return bool(significant or through_all.b0 / line.b0 > _MOST_SLOPE_RATIO)


def _survived(tests: FatigueTests) -> Flags:
    """The run-outs that lasted as long as every failure at their level or above."""
    above = tests.failed & (tests.levels >= tests.levels[:, None])
    enough: Floats = np.where(above, tests.cycles, 0).max(axis=1, initial=_LEAST_SURVIVED_CYCLES)
    return ~tests.failed & (tests.cycles >= enough)


def _fit_limit(tests: FatigueTests, least_scatter: float) -> FatigueLimit:
    """Maximise the probit likelihood of which specimens failed, within two cautious bounds.

    Few specimens often leave the limit open anywhere between two levels, with no scatter. So it is
    never above the highest level that one survived, and scatters no less than the line's strength.
    """
    from scipy.optimize import minimize
    from scipy.special import log_ndtr

    survived = _survived(tests)
    decided = tests[tests.failed | survived]
    x, sign = np.log10(decided.levels), np.where(decided.failed, 1.0, -1.0)
    highest = math.log10(tests.levels[survived].max())

    def cost(guess: Floats) -> float:
        return -float(log_ndtr(sign * (x - guess[0]) / guess[1]).sum())

    least_scatter = min(least_scatter, _MOST_S_LIMIT)
    bounds = [(highest - 1, highest), (least_scatter, _MOST_S_LIMIT)]
    best = minimize(cost, [highest, least_scatter], method="L-BFGS-B", bounds=bounds, tol=1e-12).x
    return FatigueLimit(float(10 ** best[0]), float(best[1]))
