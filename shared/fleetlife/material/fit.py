"""A curve fitted to tests: its constants, quantiles and limits, and how well it fits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.material.curves import FatigueCurve, constant_amplitude_lives, fatigue_curve
from fleetlife.material.fatigue_limit import finite_life_zone, fit_finite_life, reaches_limit
from fleetlife.material.manson_coffin import MansonCoffinCurve
from fleetlife.material.quantiles import Quantiles, probability_grid
from fleetlife.material.regression import FatigueTests
from fleetlife.material.threshold import ThresholdCurve, fit_constants
from fleetlife.material.woehler import WoehlerCurve
from fleetlife.settings.criteria import ScatterRule
from fleetlife.settings.curves import Curve

FEW_FAILURES = 6
LIMIT_PROBABILITIES = (0.05, 0.95)
LIMIT_RULES: tuple[ScatterRule, ...] = ("shift", "confidence", "prediction")

_SIGNIFICANCE = 0.05
_MOST_LEVELS = 7
_KEYS_OF_EVERY_FIT = ("a0", "b0", "b", "sigma_f_mpa", "s_n")


def describe_fit(curve: Curve, modulus_mpa: float = 1.0) -> dict[str, Any]:
    """The fit of a curve that has tests, as `fleetlife fit --json` prints it."""
    fitted, tests = fatigue_curve(curve, modulus_mpa), FatigueTests.of(curve, modulus_mpa)
    result: dict[str, Any] = {"kind": curve.kind, **dict.fromkeys(_KEYS_OF_EVERY_FIT)}
    result |= fitted.constants
    if isinstance(fitted, ThresholdCurve):
        names, failures = ["log_c", "log_threshold"], tests[tests.failed]
        pooled = fit_constants(fitted.exponent, failures.levels, failures.cycles)
        result |= {"sets": len(fitted.sets), "pooled": dict(zip(names, pooled, strict=True))}
        scattered = list(fitted.sets.T)
    else:
        line = fitted.lines[0]
        result |= {"a0": line.a0, "b0": line.b0, "b": 1 / line.b0}
        names = ["elastic", "plastic"] if isinstance(fitted, MansonCoffinCurve) else ["residuals"]
        scattered = [line.statistics.residuals for line in fitted.lines if line.statistics]

    result |= {
        "specimens": len(tests.cycles),
        "run_outs": int((~tests.failed).sum()),
        "shapiro_wilk_p": dict(zip(names, map(_normality, scattered), strict=True)),
        "quantiles": _quantiles(fitted),
        "limits": _limits(tests, fitted, modulus_mpa),
        **_fatigue_limit(tests, fitted),
    }
    warnings = [{"code": code, "message": message} for code, message in _warnings(result)]
    return result | {"warnings": warnings}


def _fatigue_limit(tests: FatigueTests, fitted: FatigueCurve) -> dict[str, Any]:
    """Whether the tests reach a fatigue limit; if so, the finite-life line and the limit."""
    found: dict[str, Any] = {"reaches_limit": False, "finite_life": None, "fatigue_limit": None}
    if not isinstance(fitted, WoehlerCurve) or not reaches_limit(tests, fitted.line):
        return found
    try:
        line, limit = fit_finite_life(tests, fitted.line.given_slope)
    except InputError:
        return found | {"reaches_limit": True}
    specimens = int(finite_life_zone(tests).sum())
    constants = replace(fitted, line=line).constants
    return {
        "reaches_limit": True,
        "finite_life": {"a0": line.a0, "b0": line.b0, "m": -line.b0, "specimens": specimens}
        | constants,
        "fatigue_limit": {
            "amplitude": limit.level,
            "s_limit": limit.s_limit,
            "knee_cycles": math.pow(10, line.a0 + line.b0 * math.log10(limit.level)) / 2,
            "specimens": len(tests.cycles) - specimens,
        },
    }


def _normality(values: Floats) -> float | None:
    from scipy.stats import shapiro

    return float(shapiro(values).pvalue) if len(values) > 2 and np.ptp(values) > 1e-12 else None


def _quantiles(fitted: FatigueCurve) -> list[dict[str, float | None]]:
    quantiles = Quantiles.at(probability_grid(0.01))
    columns = {"p": quantiles.probabilities}
    if isinstance(fitted, ThresholdCurve):
        family = fitted.at(quantiles)
        columns |= {"c": family.c, "threshold_mpa": family.threshold_mpa}
    elif isinstance(fitted, MansonCoffinCurve):
        columns["sigma_f_mpa"] = fitted.elastic.coefficients(quantiles.z)
        columns["eps_f"] = fitted.plastic.coefficients(quantiles.z)
    else:
        name = "eps_d" if fitted.modulus_mpa else "sigma_f_mpa"
        columns[name] = fitted.line.coefficients(quantiles.z)
    rows = np.column_stack(list(columns.values())).tolist()
    return [{"p": None, "sigma_f_mpa": None} | dict(zip(columns, row, strict=True)) for row in rows]


def _limits(tests: FatigueTests, fitted: FatigueCurve, modulus_mpa: float) -> list[dict[str, Any]]:
    """Cycles to failure across the tested range: the median, and both limits of each rule."""
    levels = np.unique(tests.levels)[::-1]
    if len(levels) > _MOST_LEVELS:
        levels = np.geomspace(levels[0], levels[-1], _MOST_LEVELS)

    def lives(rule: ScatterRule, *probabilities: float) -> list[list[float | None]]:
        family = fitted.at(Quantiles.at(np.array(probabilities), rule))
        drawn = rule == "shift" or all(
            line.lowest_limit_probability < min(probabilities) for line in fitted.lines
        )
        rows = constant_amplitude_lives(family, levels).tolist()
        return [[life if drawn and life < math.inf else None for life in row] for row in rows]

    columns: dict[str, list[Any]] = {
        "amplitude": (levels / modulus_mpa).tolist(),
        "median": [life for (life,) in lives("shift", 0.5)],
    }
    for rule in LIMIT_RULES:
        columns[rule] = lives(rule, *LIMIT_PROBABILITIES)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _warnings(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if finite := result["finite_life"]:
        yield (
            "fatigue-limit",
            f"The tests reach the fatigue limit, so one line through them is too flat (m = "
            f"{-result['b0']:.3g}, against {finite['m']:.3g} for the finite lives) and overstates "
            "life under small cycles. To use the finite-life line and the limit, give the curve "
            'fit_fatigue_limit = true and below_knee = "haibach".',
        )
    elif result["reaches_limit"]:
        yield (
            "fatigue-limit",
            "The tests may reach the fatigue limit, and a line through them would then be too "
            "flat. Too few lie above the levels with run-outs to tell: test more specimens at "
            "higher levels, or supply the slope.",
        )
    if (failures := result["specimens"] - result["run_outs"]) < FEW_FAILURES:
        yield "few-specimens", f"The curve rests on only {failures} failures."
    for name, p in result["shapiro_wilk_p"].items():
        if p is not None and p < _SIGNIFICANCE:
            yield (
                "not-log-normal",
                f"Shapiro-Wilk rejects a log-normal scatter ({name}, p = {p:.2g}). The tests may "
                "not follow one such curve, or their scatter may change with the level.",
            )
    if result["sigma_f_mpa"] is None:
        yield "no-sigma-f", f"A {result['kind']} curve has no sigma_f; see its own constants."
    if any(None in row[rule] for row in result["limits"] for rule in LIMIT_RULES):
        yield (
            "missing-limits",
            "Some limits are missing: the life is infinite, or the tests do not fix the slope.",
        )
