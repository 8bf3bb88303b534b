"""Mean stress, hypotheses, plasticity and static failure, each against its formula."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as runs
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.optimize import brentq

from fleetlife import InputError
from fleetlife.material.neuber import Neuber
from fleetlife.settings.criteria import changed
from support.methods import (
    CYCLIC,
    MANSON_COFFIN,
    METHODS,
    NEUBER,
    STEEL,
    STRAIN,
    STRENGTHS,
    TESTED_WELD,
    THRESHOLD,
    WELD_TESTS,
    cycle_damage,
    cycles_of,
    model_of,
    swings,
)
from support.spots import WELD, summarise, weld_spot


@pytest.mark.parametrize(
    ("rule", "mean", "equivalent"),
    [
        ("none", 100, 40),
        ("morrow", 100, 40 / (1 - 100 / 787.34)),
        ("morrow", -100, 40 / (1 + 100 / 787.34)),
        ("goodman", 100, 40 / (1 - 100 / 520)),
        ("soderberg", 100, 40 / (1 - 100 / 355)),
        ("gerber", 100, 40 / (1 - (100 / 520) ** 2)),
        ("goodman", -100, 40),
        ("soderberg", -100, 40),
        ("gerber", -100, 40),
        ("swt", 100, math.sqrt(40 * 140)),
        ("swt", -30, math.sqrt(40 * 10)),
        ("swt", -40, 0),
    ],
)
def test_a_mean_stress_rule_gives_its_equivalent_amplitude(rule, mean, equivalent):
    expected = 2 * (equivalent / 787.34) ** (1 / 0.22921)
    assert cycle_damage(40, mean, **METHODS[rule]) == approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("scatter", "own_variance"), [("confidence", 0), ("prediction", 1)])
@pytest.mark.parametrize("amplitude", [5, 34, 120])
def test_limits_widen_away_from_the_tests(scatter, own_variance, amplitude):
    x, y = np.log10(WELD_TESTS["stress_amplitude_mpa"]), np.log10(WELD_TESTS["cycles"])
    line, at = np.polyfit(x, y, 1), math.log10(amplitude)
    deviation = np.sqrt(np.sum((y - np.polyval(line, x)) ** 2) / 7)
    h = 1 / 9 + (at - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    log_life = np.polyval(line, at) + stats.t.ppf(0.05, 7) * deviation * np.sqrt(own_variance + h)
    damage = cycle_damage(amplitude, probability=0.05, **METHODS[scatter])
    assert -math.log10(damage) == approx(log_life)


def test_limits_are_refused_where_the_tests_do_not_fix_the_slope():
    tests = {"stress_amplitude_mpa": [50, 45, 40, 40], "cycles": [1e5, 4e5, 2e5, 6e5]}
    with pytest.raises(InputError, match="do not fix the slope"):
        model_of(curve={"kind": "basquin", "tests": tests}, scatter="prediction")


def test_energy_weighs_each_cycle_against_the_largest():
    damage = model_of(**METHODS["energy"]).damage_of(cycles_of((60, 0, 2), (20, 0, 1000)))
    weighed = 2 + 1000 * (20 / 60) ** ((-0.22921 - 0.6) / -0.22921)
    assert damage[49] == approx(weighed * cycle_damage(60))


def test_under_energy_a_new_largest_amplitude_raises_past_damage():
    past, knock = swings(20, 1000), swings(60, 1)
    parts = [summarise(signal, **METHODS["energy"]) for signal in (past, knock)]
    assert (parts[0] + parts[1]).damage == approx(
        summarise(past, knock, **METHODS["energy"]).damage
    )
    assert (parts[0] + parts[1]).damage[49] > 1.5 * (parts[0].damage + parts[1].damage)[49]


@pytest.mark.parametrize("elastic_mpa", [1e-3, 100, 400, 1500, 1e5])
@pytest.mark.parametrize("exponent", [0.02, 0.15, 0.5])
def test_neuber_meets_the_cyclic_curve_on_its_hyperbola(elastic_mpa, exponent):
    def strain(stress):
        return stress / 210e3 + (stress / 1000) ** (1 / exponent)

    stress = brentq(
        lambda s: s * strain(s) - elastic_mpa**2 / 210e3, 0, 2 * elastic_mpa, maxiter=500
    )
    found = Neuber(210e3, 1000, exponent).correct(np.array([elastic_mpa]), np.zeros(1))
    assert np.ravel(found) == approx([stress, 0, 210e3 * strain(stress)], rel=1e-6)


def test_yielding_keeps_a_cycles_range_and_lowers_its_mean():
    """Correcting peak and valley apart would leave a quarter of this amplitude."""
    amplitude, mean, _ = Neuber(210e3, 1000, 0.15).correct(np.array([50.0]), np.array([1000.0]))
    assert amplitude == approx(50, rel=1e-4)
    assert 400 < mean[0] < 500


def test_neuber_shortens_a_strain_life():
    elastic = cycle_damage(600, **METHODS["manson-coffin"])
    assert cycle_damage(600, **METHODS["neuber-morrow"]) > 2 * elastic


@pytest.mark.parametrize(
    ("keys", "amplitude", "mean"),
    [
        ({}, 1, 1100),
        (METHODS["soderberg"], 1, 355),
        (METHODS["goodman"], 1, 520),
        (METHODS["none"], 121, 400),
        (METHODS["swt"], 121, 400),
        ({"curve": WELD | STRENGTHS | {"c": -0.6}, "hypothesis": "energy"}, 121, 400),
        ({"curve": THRESHOLD | STRENGTHS}, 21, 500),
    ],
)
def test_a_static_failure_does_a_damage_of_one(keys, amplitude, mean):
    summary = summarise(swings(amplitude, 3, mean), **keys)
    assert summary.damage == approx(3)
    assert summary.sums.static_failures == 3


def test_the_ultimate_strength_is_held_against_the_peak_after_yielding():
    summary = summarise(swings(600, 3), **METHODS["neuber-goodman"])
    assert summary.sums.static_failures == 0


def test_a_gate_drops_the_cycles_under_its_range():
    assert cycle_damage(19.9, gate="40 MPa") == 0
    assert cycle_damage(20, gate="40 MPa") == pytest.approx(cycle_damage(20), rel=1e-11, abs=0)


@pytest.mark.parametrize("name", METHODS)
@runs(max_examples=25)
@given(st.floats(0, 1e7), st.floats(-1e7, 1e7))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_cycle_does_a_damage_from_0_to_1(name, amplitude, mean):
    damage = model_of(**METHODS[name]).damage_of(cycles_of((amplitude, mean, 1)))
    assert np.all((damage >= 0) & (damage <= 1 + 1e-9))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mean_stress": "goodman"}, "needs 'ultimate_strength'"),
        ({"mean_stress": "gerber"}, "needs 'ultimate_strength'"),
        ({"mean_stress": "soderberg"}, "needs 'yield_strength'"),
        ({"hypothesis": "energy"}, "needs 'c'"),
        ({"hypothesis": "energy", "curve": THRESHOLD}, "needs the exponents b and c"),
        ({"hypothesis": "energy", "curve": WELD | {"c": -0.9}}, "would lower the damage"),
        ({"scatter": "prediction"}, "needs 'tests'"),
        (NEUBER, "needs 'cyclic_strength'"),
        (NEUBER | {"curve": THRESHOLD | CYCLIC}, "allows for yielding"),
        (NEUBER | {"curve": WELD | CYCLIC | STRENGTHS, "mean_stress": "soderberg"}, "forbids"),
        ({"curve": STRAIN}, "youngs_modulus"),
        ({"curve": MANSON_COFFIN}, "youngs_modulus"),
        ({"residue": "none"}, "residue: should be 'repeat' or 'half'"),
        ({"quantile_step": "2 %"}, "quantile_step"),
    ],
)
def test_a_rule_that_lacks_a_constant_names_it(keys, message):
    with pytest.raises(InputError, match=message):
        model_of(**keys)


def test_the_digest_tells_apart_just_what_changes_the_sums():
    assert len({model_of(**keys).digest for keys in METHODS.values()}) == len(METHODS)
    idle = {"required_life": "9 years", "residue": "half", "curve": WELD | {"failure": "crack"}}
    assert model_of(**idle, **STEEL).digest == model_of().digest


@pytest.mark.parametrize("name", METHODS)
def test_criteria_survive_a_change_of_nothing(name):
    criteria = weld_spot(**METHODS[name], allowed_probability="0.1 %").criteria()
    assert changed(criteria, {"scatter": None}, {}) == criteria


def test_a_change_names_a_curve_or_one_of_its_keys():
    curves = {"tested": weld_spot(curve=TESTED_WELD).curve}
    criteria = changed(weld_spot().criteria(), {"curve": "tested", "curve.s_n": 0.1}, curves)
    assert (len(criteria.curve.tests.cycles), criteria.curve.s_n) == (9, 0.1)
    with pytest.raises(InputError, match="did you mean 'tested'"):
        changed(criteria, {"curve": "tsted"}, curves)
