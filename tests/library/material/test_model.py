"""Many cycles take a quicker way than a few. The rules' own tests judge the way of a few."""

import numpy as np
import pytest

from fleetlife.counting import Cycles
from support.methods import KNEED, METHODS, POINTS, STEEL, STRAIN, STRENGTHS, model_of

SHAPES = {
    "haibach": {"curve": KNEED | STRENGTHS | {"below_knee": "haibach"}},
    "omitted": {"curve": KNEED | STRENGTHS | {"below_knee": "haibach", "omit_below": "50 %"}},
    "cut-off": {"curve": KNEED | STRENGTHS | {"below_knee": "ignore"}, "gate": "210 MPa"},
    "steeper-below": {"curve": KNEED | STRENGTHS | {"m2": 3}},
    "nearly-flat-below": {"curve": KNEED | STRENGTHS | {"m": 1, "m2": 100, "s_n": 1.5}},
    "scattered-cut-off": {"curve": KNEED | STRENGTHS | {"below_knee": "ignore", "s_limit": 0.1}},
    "points": {"curve": POINTS | STRENGTHS},
    "strain": {"curve": STRAIN | STRENGTHS, **STEEL},
}
CASES = METHODS | {
    f"{name}-{rule}": keys | {"mean_stress": rule}
    for name, keys in SHAPES.items()
    for rule in ("none", "goodman", "swt")
}


@pytest.mark.parametrize("largest_mpa", [5, 150, 3000])
@pytest.mark.parametrize("case", CASES)
def test_many_cycles_do_the_damage_of_their_parts(case, largest_mpa):
    random = np.random.default_rng(largest_mpa)
    amplitude = np.round(largest_mpa * random.random(600) ** 2)
    cycles = Cycles(amplitude, random.normal(0, largest_mpa, 600), random.choice([0.5, 1, 7], 600))
    model = model_of(**CASES[case])

    whole = model.sums(cycles)
    parts = sum((model.sums(cycles[i : i + 50]) for i in range(0, 600, 50)), model.no_damage)

    np.testing.assert_allclose(whole.total, parts.total, rtol=1e-9)
    assert whole.static_failures == parts.static_failures
