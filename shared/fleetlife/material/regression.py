"""Fitting a line to fatigue tests, with life as the dependent variable."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.errors import InputError
from fleetlife.material.line import MedianLine, RegressionStatistics
from fleetlife.settings.curves import Curve

_LEAST_SCATTER = 1e-9
_SLOPES = (0.5, 100.0)


@dataclass(frozen=True, slots=True)
class FatigueTests:
    """The amplitude and life of each specimen, and whether it failed or ran out."""

    levels: Floats
    cycles: Floats
    failed: Flags

    @classmethod
    def of(cls, curve: Curve, modulus_mpa: float = 1.0) -> "FatigueTests":
        """A curve's tests, if any. The levels of a strain curve are strain times the modulus."""
        if (tests := curve.tests) is None:
            return cls(np.empty(0), np.empty(0), np.empty(0, bool))
        levels = np.array(tests.strain_amplitude if curve.of_strain else tests.stress_amplitude_mpa)
        scale = modulus_mpa if curve.of_strain else 1.0
        return cls(scale * levels, np.array(tests.cycles), np.array(tests.failed, dtype=bool))

    def __getitem__(self, chosen: Flags) -> "FatigueTests":
        return FatigueTests(self.levels[chosen], self.cycles[chosen], self.failed[chosen])


def fit_line(
    tests: FatigueTests, slope: float | None = None, s_n: float | None = None
) -> MedianLine:
    """Fit by least squares, or by maximum likelihood where there are run-outs.

    `slope` (as `b0`) and `s_n` are taken as they are where given.
    """
    x, y, failed = np.log10(tests.levels), np.log10(2 * tests.cycles), tests.failed
    failures, constants = int(failed.sum()), 2 if slope is None else 1
    if failures <= constants:
        raise InputError(
            f"the tests have {failures} failures; a curve and its scatter need {constants + 1}"
        )
    if slope is None and np.ptp(x[failed]) < 1e-6:
        raise InputError(
            "all failures are at one level, which gives no slope; supply it "
            "(b, m or d in the curve, or --slope for `fleetlife fit`)"
        )

    centre = float(x[failed].mean())
    design = np.column_stack([np.ones(len(x)), x - centre][:constants])
    response = y - (slope or 0.0) * (x - centre)
    solution = np.linalg.lstsq(design[failed], response[failed])[0]
    scatter = float(np.sqrt(np.mean((response - design @ solution)[failed] ** 2)))
    if scatter < _LEAST_SCATTER and s_n is None:
        raise InputError("the tests lie exactly on a line, and so give no scatter; give s_n")
    if not failed.all():
        solution, scatter = _censored(design, response, failed, solution, max(scatter, 0.01))
    # Both estimates divide by the number of failures, and so come out too small.
    scatter *= math.sqrt(failures / (failures - constants))

    b0 = float(solution[1]) if slope is None else slope
    if not _SLOPES[0] <= -b0 <= _SLOPES[1]:
        raise InputError(
            f"the tests give a slope m of {-b0:.3g}, but life must fall as the load rises, with m "
            f"from {_SLOPES[0]:g} to {_SLOPES[1]:g}; check the columns, or supply the slope"
        )
    sxx = float(((x[failed] - centre) ** 2).sum()) if slope is None else math.inf
    residuals = (response - design @ solution)[failed]
    statistics = RegressionStatistics(failures, failures - constants, centre, sxx, residuals)
    return MedianLine(float(solution[0]) - b0 * centre, b0, s_n or scatter, statistics)


def _censored(
    design: Floats, response: Floats, failed: Flags, start: Floats, start_scatter: float
) -> tuple[Floats, float]:
    """Maximise the likelihood over (constants, 1) / scatter, in which it is concave."""
    from scipy.optimize import minimize
    from scipy.special import log_ndtr

    rows = np.column_stack([design, -response])
    broken, stopped = rows[failed], rows[~failed]

    def cost(scaled: Floats) -> tuple[float, Floats]:
        misses, reserves = broken @ scaled, stopped @ scaled
        log_survival = log_ndtr(reserves)
        hazard = np.exp(-0.5 * reserves**2 - log_survival) / math.sqrt(2 * math.pi)
        gradient = misses @ broken - hazard @ stopped
        gradient[-1] -= len(broken) / scaled[-1]
        value = 0.5 * misses @ misses - len(broken) * math.log(scaled[-1]) - log_survival.sum()
        return float(value), gradient

    best = minimize(
        cost,
        np.append(start, 1.0) / start_scatter,
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None)] * len(start) + [(1e-3, 1e6)],
        options={"ftol": 1e-15, "gtol": 1e-9},
    ).x
    return best[:-1] / best[-1], float(1 / best[-1])
