"""A curve's constants and lines as they are shown: to people, in JSON and in charts."""

from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.material.curves import FatigueCurve, fatigue_curve, outcomes, tested_levels_mpa
from fleetlife.material.manson_coffin import MansonCoffinCurve
from fleetlife.material.quantiles import Quantiles
from fleetlife.material.threshold import ThresholdCurve
from fleetlife.settings.criteria import ScatterRule
from fleetlife.settings.curves import Curve


def constants(curve: Curve, fitted: FatigueCurve, modulus_mpa: float = 1.0) -> dict[str, float]:
    """Those of the median curve, in amplitudes, whichever way the curve was given."""
    if isinstance(fitted, ThresholdCurve):
        assert curve.kind == "threshold"
        return {key: float(getattr(fitted, key)) for key in curve.fitted_keys} | {
            "hardening_exponent": curve.hardening_exponent
        }
    line = fitted.lines[0]
    if isinstance(fitted, MansonCoffinCurve):
        plastic = fitted.plastic
        return {
            "sigma_f_mpa": line.coefficient,
            "b": 1 / line.b0,
            "eps_f": plastic.coefficient,
            "c": 1 / plastic.b0,
            "s_n": line.s_n,
            "s_n_plastic": plastic.s_n,
        }
    if fitted.of_strain:
        return {"eps_d": line.coefficient / modulus_mpa, "d": 1 / line.b0, "s_n": line.s_n}
    return {"sigma_f_mpa": line.coefficient, "b": 1 / line.b0, "m": -line.b0, "s_n": line.s_n}


@dataclass(frozen=True, slots=True)
class Diagram:
    """An S-N diagram, in amplitudes of stress (MPa) or of strain.

    `amplitudes` has a row for each of `cycles`, and a column for each probability.
    """

    of_strain: bool
    cycles: Floats
    amplitudes: Floats
    test_amplitudes: Floats
    test_cycles: Floats
    test_failed: Flags


def diagram(
    curve: Curve,
    probabilities: Floats,
    modulus_mpa: float | None = None,
    scatter: ScatterRule = "shift",
) -> Diagram:
    """The curve's lines from 1e3 to 1e9 cycles, or as far as its tests go, and those tests."""
    of_strain = curve.kind in ("strain", "manson-coffin")
    modulus_mpa = modulus_mpa or 1.0
    tested, failed = outcomes(curve.tests) if curve.tests else (np.empty(0), np.empty(0, bool))
    cycles = np.geomspace(tested.min(initial=2e3) / 2, 2 * tested.max(initial=5e8), 121)
    family = fatigue_curve(curve, modulus_mpa).at(Quantiles.at(probabilities, scatter))
    amplitudes = family.amplitude_mpa(cycles[:, None]) / (modulus_mpa if of_strain else 1.0)
    return Diagram(of_strain, cycles, amplitudes, tested_levels_mpa(curve), tested, failed)
