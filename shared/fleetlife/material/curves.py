"""From a curve's settings to its constants, fitted to its tests where it has them."""

import math
from typing import TypeAlias

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.errors import InputError
from fleetlife.material.line import LOG_2, Line
from fleetlife.material.loops import Loops
from fleetlife.material.manson_coffin import MansonCoffinCurve, MansonCoffinFamily, fit_plastic_line
from fleetlife.material.quantiles import normal_deviate
from fleetlife.material.regression import fit_line
from fleetlife.material.straight import Knee, StraightCurve, StraightFamily
from fleetlife.material.threshold import ThresholdCurve, ThresholdFamily, fit_threshold
from fleetlife.settings.curves import Basquin, Curve, MansonCoffin, StrainLife, Threshold, Woehler
from fleetlife.settings.specimens import Specimens

FatigueCurve: TypeAlias = StraightCurve | MansonCoffinCurve | ThresholdCurve
Family: TypeAlias = StraightFamily | MansonCoffinFamily | ThresholdFamily
_Straight: TypeAlias = Basquin | Woehler | StrainLife

# Further out, the damage below the knee overflows on its way.
_FURTHEST_LOG_KNEE = 300

_LOG_COEFFICIENTS = (-7, 12)


def fatigue_curve(curve: Curve, modulus_mpa: float = 1.0, swt: bool = False) -> FatigueCurve:
    """The modulus matters to strain curves only, and `swt` to Manson-Coffin's."""
    fitted: FatigueCurve
    if isinstance(curve, Threshold):
        fitted = _threshold(curve)
    elif isinstance(curve, MansonCoffin):
        fitted = MansonCoffinCurve(*_manson_coffin_lines(curve, modulus_mpa), modulus_mpa, swt)
    else:
        line = _line(curve, modulus_mpa)
        fitted = StraightCurve(line, _knee(curve, line), isinstance(curve, StrainLife))
    for line in fitted.lines:
        if not _LOG_COEFFICIENTS[0] < -line.a0 / line.b0 < _LOG_COEFFICIENTS[1] or line.s_n > 2:
            raise InputError("the curve is that of no material; check its constants and units")
    return fitted


def tested_levels_mpa(curve: Curve, modulus_mpa: float = 1.0) -> Floats:
    """The amplitude of each specimen: its stress, or for strain curves strain times modulus."""
    if curve.tests is None:
        return np.empty(0)
    if isinstance(curve, StrainLife | MansonCoffin):
        strain: Floats = np.array(curve.tests.strain_amplitude)
        return modulus_mpa * strain
    return np.array(curve.tests.stress_amplitude_mpa)


def outcomes(tests: Specimens) -> tuple[Floats, Flags]:
    """The cycles of each specimen, and whether it failed."""
    return np.array(tests.cycles), np.array(tests.failed, dtype=bool)


def constant_amplitude_lives(family: Family, amplitudes_mpa: Floats) -> Floats:
    """Cycles to failure with no mean stress, by amplitude and quantile."""
    level_mpa = amplitudes_mpa[:, None]
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.minimum(
            family.damage(Loops(level_mpa, 0 * level_mpa, level_mpa, level_mpa)), 1
        )


def _line(curve: _Straight, modulus_mpa: float) -> Line:
    s_n = math.log10(curve.t_n) / (2 * normal_deviate(0.9)) if curve.t_n else curve.s_n
    if isinstance(curve, Woehler):
        slope = -curve.m if curve.m else None
    else:
        exponent = curve.b if isinstance(curve, Basquin) else curve.d
        slope = 1 / exponent if exponent else None
    if curve.tests:
        return fit_line(tested_levels_mpa(curve, modulus_mpa), *outcomes(curve.tests), slope, s_n)

    assert slope and s_n
    if isinstance(curve, Woehler):
        return Line(_woehler_a0(curve, -slope) - _stated_z(curve) * s_n, slope, s_n)
    coefficient = curve.sigma_f if isinstance(curve, Basquin) else (curve.eps_d or 0) * modulus_mpa
    assert coefficient
    return Line.of(coefficient, 1 / slope, s_n)


def _woehler_a0(curve: Woehler, m: float) -> float:
    if curve.k:
        log_k = math.log10(curve.k)
    else:
        assert curve.cycles and curve.strength
        log_k = math.log10(curve.cycles) + m * math.log10(curve.strength)
    return LOG_2 + log_k + m * math.log10(_amplitude_per_level(curve))


def _stated_z(curve: _Straight) -> float:
    """How many deviations from the median the constants were typed in."""
    if isinstance(curve, Woehler) and curve.probability:
        return normal_deviate(curve.probability)
    return 0.0


def _amplitude_per_level(curve: _Straight) -> float:
    return 0.5 if isinstance(curve, Woehler) and curve.measure == "range" else 1.0


def _knee(curve: _Straight, line: Line) -> Knee | None:
    if curve.below_knee in (None, "continue") and not curve.omit_below:
        return None
    if curve.fatigue_limit:
        log_limit = math.log10(curve.fatigue_limit * _amplitude_per_level(curve))
        log_reversals = line.a0 + _stated_z(curve) * line.s_n + line.b0 * log_limit
    else:
        assert curve.knee_cycles
        log_reversals = math.log10(2 * curve.knee_cycles)
    if log_reversals > _FURTHEST_LOG_KNEE:
        raise InputError(
            f"the curve's knee is at 1e{log_reversals - LOG_2:.0f} cycles; check it and the slope"
        )

    m = -line.b0
    stretch = max((2 * m - 1) / m, 1.0) if curve.below_knee == "haibach" else 1.0
    least_share = 1.0 if curve.below_knee == "ignore" else curve.omit_below
    log_omitted = log_reversals - m * math.log10(least_share) if least_share else math.inf
    # A cycle exactly at the limit counts, however the logarithms round.
    return Knee(log_reversals, stretch, log_omitted + 1e-12)


def _manson_coffin_lines(curve: MansonCoffin, modulus_mpa: float) -> tuple[Line, Line]:
    s_n_plastic = curve.s_n_plastic or curve.s_n
    if curve.tests is None:
        assert curve.sigma_f and curve.b and curve.eps_f and curve.c and curve.s_n and s_n_plastic
        return Line.of(curve.sigma_f, curve.b, curve.s_n), Line.of(
            curve.eps_f, curve.c, s_n_plastic
        )
    stress_mpa = np.array(curve.tests.stress_amplitude_mpa)
    plastic_strain = np.array(curve.tests.strain_amplitude) - stress_mpa / modulus_mpa
    return (
        fit_line(stress_mpa, *outcomes(curve.tests), s_n=curve.s_n),
        fit_plastic_line(plastic_strain, *outcomes(curve.tests), s_n_plastic),
    )


def _threshold(curve: Threshold) -> ThresholdCurve:
    exponent = 2 / (1 + curve.hardening_exponent)
    if curve.tests:
        return fit_threshold(exponent, tested_levels_mpa(curve), *outcomes(curve.tests))
    return ThresholdCurve(exponent, *(getattr(curve, key) for key in curve.fitted_keys))
