"""The threshold curve `N = C (S^e - S_th^e)^-2` and its fit (Yan, Zeng, Zhao and Wang)."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.errors import InputError
from fleetlife.material.bisection import bisect
from fleetlife.material.line import Line
from fleetlife.material.loops import Loops
from fleetlife.material.quantiles import Quantiles

_LEAST_GROUP = 3


@dataclass(frozen=True, slots=True)
class ThresholdCurve:
    """Means and deviations of log C and log S_th, from `sets` rank-ordered sets where fitted."""

    exponent: float
    log_c: float
    log_c_std: float
    log_threshold: float
    log_threshold_std: float
    sets: int = 0

    @property
    def lines(self) -> tuple[Line, ...]:
        return ()

    @property
    def degrees_of_freedom(self) -> int:
        return self.sets - 1

    def at(self, quantiles: Quantiles) -> "ThresholdFamily":
        """The paper pairs sorted draws, so a quantile has that quantile of both constants."""
        z_of_c = self._deviates(quantiles)
        z_of_threshold = self._deviates(quantiles.paired or quantiles)
        return ThresholdFamily(
            self.exponent,
            10 ** np.clip(self.log_c + z_of_c * self.log_c_std, -50, 50),
            10 ** np.clip(self.log_threshold + z_of_threshold * self.log_threshold_std, -50, 50),
        )

    def _deviates(self, quantiles: Quantiles) -> Floats:
        if quantiles.rule == "shift":
            return quantiles.z
        width = math.sqrt(quantiles.variance_share(self.sets))
        return width * quantiles.student(self.degrees_of_freedom)


@dataclass(frozen=True, slots=True)
class ThresholdFamily:
    """Several threshold curves. Their stress is `sqrt(Sa Smax)`, the SWT amplitude."""

    exponent: float
    c: Floats
    threshold_mpa: Floats
    sigma_f_mpa: float = math.inf

    def damage(self, loops: Loops) -> Floats:
        excess = loops.equivalent_mpa**self.exponent - self.threshold_mpa**self.exponent
        damage: Floats = np.maximum(excess, 0.0) ** 2 / self.c
        return damage

    def amplitude_mpa(self, cycles: Floats) -> Floats:
        powered: Floats = np.sqrt(self.c / cycles) + self.threshold_mpa**self.exponent
        return powered ** (1 / self.exponent)


def fit_threshold(
    exponent: float, levels_mpa: Floats, cycles: Floats, failed: Flags
) -> ThresholdCurve:
    constants = fit_ranked_sets(exponent, levels_mpa, cycles, failed)
    (log_c, log_threshold), deviations = constants.mean(axis=0), constants.std(axis=0, ddof=1)
    if deviations.max() < 1e-9:
        raise InputError("the specimens at each level all have the same life: there is no scatter")
    return ThresholdCurve(
        exponent, log_c, deviations[0], log_threshold, deviations[1], sets=len(constants)
    )


def fit_ranked_sets(exponent: float, levels_mpa: Floats, cycles: Floats, failed: Flags) -> Floats:
    """A row of log C and log S_th for the weakest specimen of each level, the next, and so on.

    A larger group gives the specimens nearest to each mean rank. Run-outs take the highest
    ranks, and give their sets no point.
    """
    levels = np.unique(levels_mpa[failed])
    groups = [np.sort(np.where(failed, cycles, np.inf)[levels_mpa == level]) for level in levels]
    sets = min(map(len, groups), default=0)
    if len(levels) < _LEAST_GROUP or sets < _LEAST_GROUP:
        raise InputError(
            f"a threshold curve needs {_LEAST_GROUP} or more levels with failures, and "
            f"{_LEAST_GROUP} or more specimens at each; the tests have {len(levels)} levels, "
            f"and {sets} at the smallest group"
        )
    mean_ranks = np.arange(1, sets + 1) / (sets + 1)
    lives = np.column_stack(
        [group[np.rint(mean_ranks * (len(group) + 1)).astype(int) - 1] for group in groups]
    )
    return np.array(
        [fit_constants(exponent, levels[np.isfinite(row)], row[np.isfinite(row)]) for row in lives]
    )


def fit_constants(exponent: float, levels_mpa: Floats, cycles: Floats) -> tuple[float, float]:
    """Log C and log S_th, with the threshold searched until the slope of eq. 3 is -2."""
    if len(cycles) < 2:
        raise InputError("a threshold curve needs two or more levels without a run-out")
    log_cycles, lowest_mpa = np.log10(cycles), float(levels_mpa.min())

    def log_excess(threshold_mpa: float) -> Floats:
        excess: Floats = levels_mpa**exponent - threshold_mpa**exponent
        return np.log10(excess)

    def too_flat(threshold_mpa: float) -> bool:
        x = log_excess(threshold_mpa)
        x -= x.mean()
        return bool(x @ log_cycles > -2 * (x @ x))

    highest_mpa = lowest_mpa * (1 - 1e-9)
    if too_flat(0.0) or not too_flat(highest_mpa):
        raise InputError(
            "no threshold gives these tests the slope of -2 that the threshold curve has; "
            "fit a Basquin curve"
        )
    threshold_mpa = bisect(too_flat, 0.0, highest_mpa, lowest_mpa * 1e-11)
    return float(np.mean(log_cycles + 2 * log_excess(threshold_mpa))), math.log10(threshold_mpa)
