"""What all kinds of curve share: how one is made from its settings, read off and drawn."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.material.manson_coffin import MansonCoffinCurve, MansonCoffinFamily
from fleetlife.material.mean_stress import LocalCycles
from fleetlife.material.quantiles import Quantiles
from fleetlife.material.regression import FatigueTests
from fleetlife.material.threshold import ThresholdCurve, ThresholdFamily
from fleetlife.material.woehler import WoehlerCurve, WoehlerFamily
from fleetlife.settings.criteria import ScatterRule
from fleetlife.settings.curves import Curve

FatigueCurve: TypeAlias = WoehlerCurve | MansonCoffinCurve | ThresholdCurve
CurveFamily: TypeAlias = WoehlerFamily | MansonCoffinFamily | ThresholdFamily

_LOG_COEFFICIENTS = (-7, 12)


def fatigue_curve(curve: Curve, modulus_mpa: float = 1.0, swt: bool = False) -> FatigueCurve:
    """The curve that these settings describe, fitted to their tests if they have any."""
    fitted: FatigueCurve
    if curve.kind == "threshold":
        fitted = ThresholdCurve.of(curve)
    elif curve.kind == "manson-coffin":
        fitted = MansonCoffinCurve.of(curve, modulus_mpa, swt)
    elif curve.kind == "points":
        fitted = WoehlerCurve.through(curve)
    else:
        straight = curve.as_woehler() if curve.kind == "weld-class" else curve
        fitted = WoehlerCurve.of(straight, modulus_mpa)
    for line in fitted.lines:
        if not _LOG_COEFFICIENTS[0] < -line.a0 / line.b0 < _LOG_COEFFICIENTS[1] or line.s_n > 2:
            raise InputError("the curve is that of no material; check its constants and units")
    return fitted


def constant_amplitude_lives(family: CurveFamily, amplitudes_mpa: Floats) -> Floats:
    """Cycles to failure with no mean stress, by amplitude and quantile."""
    level_mpa = amplitudes_mpa[:, None]
    cycles = LocalCycles(level_mpa, 0 * level_mpa, level_mpa, level_mpa)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.minimum(family.damage(cycles), 1)


@dataclass(frozen=True, slots=True)
class Diagram:
    """An S-N diagram, in amplitudes of stress (MPa) or of strain.

    `amplitudes` has a row for each of `cycles`, and a column for each probability.
    """

    of_strain: bool
    cycles: Floats
    amplitudes: Floats
    tests: FatigueTests


def diagram(
    curve: Curve,
    probabilities: Floats,
    modulus_mpa: float | None = None,
    scatter: ScatterRule = "shift",
) -> Diagram:
    """The curve's lines from 1e3 to 1e9 cycles, or as far as its tests go, and those tests."""
    modulus_mpa, tests = modulus_mpa or 1.0, FatigueTests.of(curve)
    cycles = np.geomspace(tests.cycles.min(initial=2e3) / 2, 2 * tests.cycles.max(initial=5e8), 121)
    family = fatigue_curve(curve, modulus_mpa).at(Quantiles.at(probabilities, scatter))
    amplitudes = family.amplitude_mpa(cycles[:, None]) / (modulus_mpa if curve.of_strain else 1.0)
    return Diagram(curve.of_strain, cycles, amplitudes, tests)
