"""At another load, another place of a section may govern."""

import pytest
from pytest import approx
from scipy.optimize import brentq

from fleetlife.life.assessment import assess
from fleetlife.life.questions import Questions
from fleetlife.settings.operation import Operation
from fleetlife.settings.table import validate
from support import plain
from support.gauges import make_spot, summary_of
from support.methods import BUS, swings

REQUIRED_HOURS = 3
# The top bears the weight and small swings; the side bears larger swings about zero.
TOP, SIDE = swings(10, mean=200), swings(15)
KEYS = {
    "unit": "MPa",
    "youngs_modulus": "210 GPa",
    "required_life": f"{REQUIRED_HOURS} h",
    "section": {
        "gauges": [{"channel": "top", "angle": 0}, {"channel": "side", "angle": 90}],
        "loads": ["vertical", "lateral"],
        "points": 4,
    },
}


def life_hours(multiple, probability=0.05):
    """Of the point that cracks first."""
    damage = max(
        plain.morrow_damage(plain.count(sign * multiple * stress), probability)
        for stress in (TOP, SIDE)
        for sign in (1, -1)
    )
    return len(TOP) / 400 / 3600 / damage


def assessed(**ask):
    summary = summary_of({"top": TOP, "side": SIDE}, **KEYS)
    criteria, questions = make_spot(**KEYS).criteria(), validate(Questions, ask)
    return assess(summary, criteria, validate(Operation, BUS), questions=questions)


def test_the_load_margin_is_that_of_the_place_which_fails_first():
    expected = brentq(lambda multiple: life_hours(multiple) - REQUIRED_HOURS, 1, 3)
    assert assessed().safety.load_margin == approx(expected, rel=0.005)


def test_the_load_curve_follows_the_worst_place_at_each_load():
    curve = assessed(load_curve=True).load_curve
    assert curve.l_g == approx([life_hours(multiple) for multiple in curve.multiples], rel=0.02)


@pytest.mark.parametrize("future_load", [0.7, 1.5])
def test_a_future_load_is_borne_by_the_place_that_it_harms_most(future_load):
    remaining = assessed(future_load=future_load).safety.remaining
    assert remaining == approx(life_hours(future_load), rel=0.02)
