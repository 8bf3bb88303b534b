"""What must hold of a life under every curve and rule, whatever the signal."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from fleetlife.life.status import life_status
from fleetlife.settings.operation import Operation
from fleetlife.settings.table import validate
from support.methods import BUS, METHODS, an_hour_of, cycles_of, judged, model_of
from support.spots import weld_spot

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.parametrize("name", METHODS),
]

QUESTIONS = {"future_load": 0.9, "load_curve": True, "simulation": {"specimens": 5}}


@st.composite
def signals(draw):
    """From far below any fatigue limit to far past yielding, about a mean of either sign."""
    noise = np.random.default_rng(draw(st.integers(0, 999))).standard_normal(40)
    scale = draw(st.sampled_from([1, 20, 60, 150, 400]))
    return scale * (noise + draw(st.floats(-3, 3)))


def unbounded(lives):
    return np.array([np.inf if life is None else life for life in lives])


def never_falls(values):
    return np.all(values[1:] >= values[:-1] * (1 - 1e-6))


@settings(max_examples=12)
@given(st.lists(st.tuples(st.floats(1, 100), st.floats(-300, 300)), min_size=1, max_size=4))
def test_life_never_rises_with_the_load_multiple(name, rows):
    model = model_of(**METHODS[name]).at(np.array([0.01, 0.5, 0.99]))
    cycles = cycles_of(*((amplitude, mean, 10) for amplitude, mean in rows))
    damage = [model.damage_of(cycles.scaled(multiple)) for multiple in np.geomspace(0.2, 60, 50)]
    assert never_falls(np.array(damage))


@settings(max_examples=10)
@given(signals())
def test_life_never_falls_with_the_probability_and_is_one_over_the_damage_rate(name, signal):
    result = judged(an_hour_of(signal, **METHODS[name]), required_life=None, **METHODS[name])
    damage, hours = np.array(result.damage), unbounded(result.life.hours)
    assert never_falls(hours)
    assert never_falls(damage[::-1])
    assert hours[damage > 0] * damage[damage > 0] == approx(1)
    assert np.isinf(hours[damage == 0]).all()


@settings(max_examples=5)
@given(signals(), st.sampled_from(["0.1 %", "2.3 %", "5 %"]), st.sampled_from([1e2, 1e4, 1e7]))
def test_verdict_probability_and_margins_agree(name, signal, allowed, required):
    keys = METHODS[name] | {"allowed_probability": allowed, "required_life": f"{required} h"}
    summary = an_hour_of(signal, **keys)
    safety = judged(summary, **keys).safety
    assert safety.reliable == (safety.p_g < safety.p_a)
    for margin in filter(None, [safety.life_margin, safety.load_margin]):
        assert safety.reliable == (margin > 1)

    quick = life_status(summary, weld_spot(**keys).criteria(), validate(Operation, BUS))
    assert (quick.l_g, quick.reliable) == (approx(safety.l_g), safety.reliable)
    assert quick.reliable == (quick.p_g < quick.p_a)


@pytest.mark.parametrize("scale", [0, 1e-200, 1e-6, 100, 1300])
def test_every_number_is_finite_or_null(name, scale):
    signal = scale * np.array([0, 3, -1, 2, 1, 2.5, -3])
    result = judged(an_hour_of(signal, **METHODS[name]), ask=QUESTIONS, **METHODS[name])
    assert json.dumps(result.model_dump(), allow_nan=False)
