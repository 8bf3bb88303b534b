"""The threshold curve `N = C (S^e - S_th^e)^-2` and its fit (Yan, Zeng, Zhao and Wang)."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.material.bisection import bisect
from fleetlife.material.line import MedianLine
from fleetlife.material.mean_stress import LocalCycles
from fleetlife.material.quantiles import Quantiles
from fleetlife.material.regression import FatigueTests
from fleetlife.settings.curves import Threshold

_LEAST_GROUP = 3


@dataclass(frozen=True, slots=True)
class ThresholdCurve:
    """Log-normal C and S_th. `sets` has a row of their logs for each rank-ordered set of tests."""

    exponent: float
    constants: dict[str, float]
    sets: Floats
    lines: tuple[MedianLine, ...] = ()

    @classmethod
    def of(cls, curve: Threshold) -> "ThresholdCurve":
        exponent, sets = 2 / (1 + curve.hardening_exponent), np.empty((0, 2))
        values = [getattr(curve, key) for key in curve.fitted_keys]
        if curve.tests:
            sets = _fit_ranked_sets(exponent, FatigueTests.of(curve))
            values = np.ravel([sets.mean(axis=0), sets.std(axis=0, ddof=1)], order="F").tolist()
            if max(values[1::2]) < 1e-9:
                raise InputError(
                    "the specimens at each level all have the same life: there is no scatter"
                )
        constants = dict(zip(curve.fitted_keys, values, strict=True))
        return cls(exponent, constants | {"hardening_exponent": curve.hardening_exponent}, sets)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.sets) - 1

    def at(self, quantiles: Quantiles) -> "ThresholdFamily":
        """The curves with both constants at each quantile, as the paper pairs sorted draws."""
        threshold_mpa = self._constant("log_threshold", quantiles.paired or quantiles)
        return ThresholdFamily(self.exponent, self._constant("log_c", quantiles), threshold_mpa)

    def _constant(self, key: str, quantiles: Quantiles) -> Floats:
        z = quantiles.z
        if quantiles.rule != "shift":
            width = math.sqrt(quantiles.variance_share(len(self.sets)))
            z = width * quantiles.student(self.degrees_of_freedom)
        return 10 ** np.clip(self.constants[key] + z * self.constants[f"{key}_std"], -50, 50)


@dataclass(frozen=True, slots=True)
class ThresholdFamily:
    """Several threshold curves. Their stress is `sqrt(Sa Smax)`, the SWT amplitude."""

    exponent: float
    c: Floats
    threshold_mpa: Floats
    sigma_f_mpa: float = math.inf

    def damage(self, local: LocalCycles) -> Floats:
        excess = local.equivalent_mpa**self.exponent - self.threshold_mpa**self.exponent
        damage: Floats = np.maximum(excess, 0.0) ** 2 / self.c
        return damage

    def amplitude_mpa(self, cycles: Floats) -> Floats:
        powered: Floats = np.sqrt(self.c / cycles) + self.threshold_mpa**self.exponent
        return powered ** (1 / self.exponent)


def _fit_ranked_sets(exponent: float, tests: FatigueTests) -> Floats:
    """Fit log C and log S_th to the weakest specimen of each level, to the next, and so on.

    A larger group gives the specimens nearest to each mean rank. Run-outs take the highest
    ranks, and give their sets no point.
    """
    levels = np.unique(tests.levels[tests.failed])
    cycles = np.where(tests.failed, tests.cycles, np.inf)
    groups = [np.sort(cycles[tests.levels == level]) for level in levels]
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
    """Fit log C and log S_th, by searching the threshold until the slope of eq. 3 is -2."""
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
