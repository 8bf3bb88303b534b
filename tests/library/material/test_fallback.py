"""The curves that stand in for newer ones on a server of 1.0.0."""

import re
from pathlib import Path

import numpy as np
import pytest

from fleetlife.counting import Cycles
from fleetlife.material.fallback import fallback_curve
from fleetlife.settings.weld_classes import CODES
from support.methods import KNEED, METHODS, POINTS, STEEL, STRAIN, TESTED_WELD, model_of, weld_class
from support.spots import weld_spot

PROMISED = (Path(__file__).parents[2] / "project/promised/vehicle.txt").read_text()
LIMITED = {
    "stress_amplitude_mpa": [220, 220, 190, 190, 160, 160, 130, 130, 120],
    "cycles": [5e4, 7e4, 1e5, 1.4e5, 2.5e5, 3.5e5, 2e6, 1e7, 1e7],
    "run_out": [False] * 7 + [True] * 2,
}
CLASSES = [
    weld_class(code, name, thickness="40 mm") for code in CODES for name in CODES[code].classes
]
OTHERS = [
    *(KNEED | {"m2": m2} for m2 in (0.5, 3, 5, 7, 9, 22)),
    KNEED | {"m2": 7, "omit_below": "50 %", "probability": "5 %"},
    KNEED | {"below_knee": "ignore", "s_limit": 0.1},
    STRAIN | {"knee_cycles": 1e6, "m2": 3},
    TESTED_WELD | {"knee_cycles": 1e7, "m2": 6},
    {"kind": "basquin", "tests": LIMITED, "fit_fatigue_limit": True, "m2": 9},
    POINTS,
    POINTS | {"points": POINTS["points"][1:]},
]


def damages(curve, rule):
    """The damage of single cycles on a curve and on its fallback, which has the keys of 1.0.0."""
    spot = weld_spot(curve=curve, **STEEL)
    fallback = fallback_curve(spot.curve, spot.youngs_modulus).model_dump(mode="json")
    table = re.search(rf'(\w+)\.kind: "{fallback["kind"]}"', PROMISED)[1]
    assert fallback.keys() == set(re.findall(rf"(?m)^{table}\.(\w+)", PROMISED))

    models = [model_of(curve=each, mean_stress=rule, **STEEL) for each in (curve, fallback)]
    models = [model.at(np.array([1e-6, 0.05, 0.5, 0.99])) for model in models]
    cycles = [
        Cycles(np.array([amplitude]), np.array([mean]), np.ones(1))
        for amplitude, mean in zip(np.geomspace(1, 2000, 24), [-80.0, 0, 80] * 8, strict=True)
    ]
    return [np.array([model.damage_of(cycle) for cycle in cycles]) for model in models]


@pytest.mark.parametrize("rule", ["none", "morrow"])
@pytest.mark.parametrize("curve", OTHERS)
def test_a_fallback_never_does_less_damage(curve, rule):
    exact, fallback = damages(curve, rule)
    assert exact.any() and np.all(fallback >= exact * (1 - 1e-9))


def test_the_fallback_of_a_class_is_exact_where_haibachs_slope_is_the_codes():
    inexact = []
    for curve in CLASSES:
        exact, fallback = damages(curve, "none")
        assert np.all(fallback >= exact * (1 - 1e-9))
        if not np.allclose(fallback, exact, rtol=1e-9, atol=0):
            inexact.append(curve["class"])
    assert inexact == ["B", "C", "B1", "B2"]


@pytest.mark.parametrize("name", ["morrow", "haibach", "threshold", "strain", "manson-coffin"])
def test_a_curve_of_the_first_release_is_dumped_with_just_its_keys(name):
    exact, fallback = damages(METHODS[name]["curve"], "none")
    assert np.array_equal(exact, fallback)
