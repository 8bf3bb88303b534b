"""A curve that a server of 1.0.0 can take, in place of one that it would refuse.

The fallback never gives a longer life, at any stress or probability. It is the same curve where
1.0.0 can express that, as it can every weld class with the slopes 3 and 5.
"""

import numpy as np

from fleetlife.material.curves import fatigue_curve
from fleetlife.material.fatigue_limit import finite_life_zone
from fleetlife.material.quantiles import Quantiles
from fleetlife.material.regression import FatigueTests
from fleetlife.material.woehler import WoehlerCurve
from fleetlife.settings.curves import Basquin, Curve, Points, StrainLife, WeldClass, Woehler

_MATERIAL_KEYS = (
    "failure",
    "ultimate_strength",
    "yield_strength",
    "cyclic_strength",
    "cyclic_exponent",
    "c",
)
_NO_KNEE = dict.fromkeys(
    ("knee_cycles", "fatigue_limit", "below_knee", "omit_below", "m2", "s_limit")
) | {"fit_fatigue_limit": False}


def needs_fallback(curve: Curve) -> bool:
    """Whether the curve has a kind or a key that 1.0.0 lacks."""
    new_keys = ("m2", "s_limit", "fit_fatigue_limit")
    return isinstance(curve, Points | WeldClass) or any(getattr(curve, k, None) for k in new_keys)


def fallback_curve(curve: Curve, modulus_mpa: float = 1.0) -> Curve:
    """The nearest curve of 1.0.0 that is nowhere stronger than this one."""
    if not needs_fallback(curve):
        return curve
    if isinstance(curve, WeldClass):
        curve = curve.as_woehler()
    fitted = fatigue_curve(curve, modulus_mpa)
    assert isinstance(fitted, WoehlerCurve)
    assert isinstance(curve, Basquin | Woehler | StrainLife | Points)

    m = -fitted.line.b0
    if isinstance(curve, Points) or (curve.m2 and curve.m2 < m * (1 - 1e-9)):
        return _steepest_line(curve, fitted)
    if curve.tests and curve.fit_fatigue_limit:
        finite = finite_life_zone(FatigueTests.of(curve))
        columns = {key: tuple(np.array(row)[finite].tolist()) for key, row in curve.tests if row}
        return curve.model_copy(update=_NO_KNEE | {"tests": curve.tests.model_copy(update=columns)})
    if curve.s_limit:
        return curve.model_copy(update=_NO_KNEE)
    haibach = curve.m2 and m > 1 and curve.m2 >= (2 * m - 1) * (1 - 1e-9)
    return curve.model_copy(update={"m2": None, "below_knee": "haibach" if haibach else "continue"})


def _steepest_line(curve: Basquin | Woehler | StrainLife | Points, fitted: WoehlerCurve) -> Curve:
    """The line of the curve's steepest slope, through its strength at one reversal."""
    line, stretch = fitted.line, min(segment.stretch for segment in fitted.segments)
    median = fitted.at(Quantiles.at(np.array([0.5])))
    coefficient_mpa = median.amplitude_mpa(np.array([0.5])).item()
    exponent, s_n = 1 / (line.b0 * stretch), line.s_n * stretch
    keys = {key: getattr(curve, key) for key in _MATERIAL_KEYS if hasattr(curve, key)}
    if fitted.modulus_mpa:
        eps_d = coefficient_mpa / fitted.modulus_mpa
        return StrainLife.model_construct(kind="strain", eps_d=eps_d, d=exponent, s_n=s_n, **keys)
    return Basquin.model_construct(
        kind="basquin", sigma_f=coefficient_mpa, b=exponent, s_n=s_n, **keys
    )
