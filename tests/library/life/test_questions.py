"""Further questions: another load or scatter, the Gassner estimate, simulated tests."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fleetlife import InputError
from fleetlife.life.simulation import Sample, agreement
from fleetlife.signal.road import simulated_drive
from support.methods import METHODS, assessed, cycle_damage, swings, warnings_of
from support.spots import WELD

SIGNAL = swings(20)
DRIVE = 8 * simulated_drive(10) + 30
SLOPE = 1 / 0.22921
# The plate with rivet holes of Szala and Szala.
PLATE = {
    "kind": "woehler",
    "m": 3.8095,
    "strength": "3736 MPa",
    "cycles": 1,
    "measure": "amplitude",
    "probability": "50 %",
    "s_n": 0.1,
}


def filled(largest):
    """Twelve cycles whose fill factor is the paper's 0.375."""
    return np.append(swings(largest, 2), swings(largest / 4, 10))


def test_a_lower_load_from_now_on_leaves_the_past_as_it_is():
    now = assessed(SIGNAL, prior_use="2 years")
    result = assessed(SIGNAL, ask={"future_load": 0.9}, prior_use="2 years")
    assert result.damage == now.damage
    assert result.remaining.years == approx(np.array(now.remaining.years) / 0.9**SLOPE)
    assert result.life.years == approx(np.array(result.remaining.years) + now.usage.years)
    assert "0.9 times the measured load" in warnings_of(result)["assumed-future"]


def test_a_lower_load_does_not_mend_what_has_failed():
    now = assessed(SIGNAL, prior_use="12 years")
    result = assessed(SIGNAL, ask={"future_load": 0.5}, prior_use="12 years")
    assert (result.safety.remaining, result.safety.l_g) == (0, approx(now.safety.l_g))


def test_a_higher_load_can_pass_a_fatigue_limit_that_the_past_did_not():
    result = assessed(swings(60), ask={"future_load": 2}, **METHODS["cut-off"])
    assert result.remaining.hours[49] == approx(1e6 / 1.2**5 / 100)


@pytest.mark.parametrize(("amplitude", "future_load"), [(60, 2), (120, 0.5), (110, 1.2)])
def test_the_margins_of_a_future_load_across_a_fatigue_limit(amplitude, future_load):
    keys = METHODS["cut-off"] | {"required_life": "3000 h", "prior_use": "500 h"}

    def result(multiple=1, **curve):
        changed = keys | {"curve": keys["curve"] | curve}
        return assessed(swings(multiple * amplitude), ask={"future_load": future_load}, **changed)

    margin = result().safety.load_margin
    assert [result(k * margin).safety.reliable for k in (0.999, 1.001)] == [True, False]
    if s_n := result().safety.max_s_n:
        assert [result(s_n=k * s_n).safety.reliable for k in (0.999, 1.001)] == [True, False]


def test_under_energy_the_margin_of_a_higher_future_load_just_meets_the_requirement():
    keys = METHODS["energy"] | {"prior_use": "2 years", "ask": {"future_load": 1.5}}
    margin = assessed(SIGNAL, **keys).safety.load_margin
    assert assessed(margin * SIGNAL, **keys).safety.l_g == approx(5, rel=1e-4)


def test_under_energy_the_largest_amplitude_of_the_past_stays():
    now, result = (assessed(SIGNAL, ask={"future_load": k}, **METHODS["energy"]) for k in (1, 0.5))
    longer = 2 ** ((0.22921 + 0.6) / 0.22921)
    assert result.remaining.hours[49] == approx(longer * now.remaining.hours[49])


def test_the_load_curve_is_the_life_of_the_multiplied_signal():
    curve = assessed(DRIVE, ask={"load_curve": True}).load_curve
    for point in (0, 9, -1):
        result = assessed(curve.multiples[point] * DRIVE)
        expected = [result.safety.l_g, result.life.years[49]]
        assert [curve.l_g[point], curve.median_life[point]] == approx(expected, rel=0.005)


def test_scatters_side_by_side_are_those_of_other_curves():
    for variant in assessed(DRIVE, ask={"scatters": [0.1, 0.4]}).scatters:
        other = assessed(DRIVE, curve=WELD | {"s_n": variant.s_n})
        assert variant.life == approx(other.life.years, rel=1e-3)
        assert (variant.p_g, variant.reliable) == (
            approx(other.safety.p_g, 0.01),
            other.safety.reliable,
        )


@pytest.mark.parametrize(
    ("largest", "log_cycles"),
    [(150, 7.5720), (200, 6.8944), (250, 6.3689), (300, 5.9396), (350, 5.5764)],
)
def test_the_gassner_estimate_of_a_signal_is_the_papers(largest, log_cycles):
    result = assessed(filled(largest), ask={"gassner": {"r": 0.36}}, curve=PLATE)
    estimate = result.gassner
    assert [estimate.fill_factor, estimate.largest_mpa] == approx([0.375, largest])
    assert np.log10(estimate.cycles[49]) == approx(log_cycles, abs=0.001)
    assert estimate.life[49] == approx(estimate.cycles[49] / 12 / 3652.5)
    assert "gassner-unverified" not in warnings_of(result)


def test_a_curve_tested_from_zero_takes_the_peak():
    ask = {"gassner": {"r": 0.36, "measure": "peak"}}
    estimate = assessed(filled(100) + 100, ask=ask, curve=PLATE | {"measure": "range"}).gassner
    assert np.log10(estimate.cycles[49]) == approx(6.8944, abs=0.001)


def test_r_is_fitted_to_tests_under_a_spectrum():
    curve = PLATE | {"strength": "350 MPa", "cycles": 1.56e4}
    tests = {"largest": "350 MPa", "cycles": [0.9e6, 1.006e6]}
    estimate = assessed(filled(350), ask={"gassner": {"tests": tests}}, curve=curve).gassner
    assert (estimate.r, estimate.cycles[49]) == (approx(0.36, abs=0.005), approx(0.953e6))


def test_the_fill_factor_depends_on_the_gate_and_on_the_counting():
    gated = assessed(filled(100), ask={"gassner": {"r": 0.3, "gate": "60 MPa"}})
    assert (gated.gassner.fill_factor, gated.gassner.gate_mpa) == (approx(1), 60)
    assert "gassner-unverified" in warnings_of(gated)

    signal = np.concatenate([[-100, 100], swings(10, 2, 50), [100, -100], swings(10, 2, -50)])
    ask = {"gassner": {"r": 0.3, "counting": "extremes"}}
    assert assessed(signal, ask=ask).gassner.fill_factor == approx(np.abs(signal).mean() / 100, 0.1)


def test_the_papers_simulation_and_tests_do_not_differ():
    found = agreement(Sample(30, 0.8588, 0.2061), Sample(6, 0.85284, 0.1745))
    assert [found.t_test_p, found.f_test_p] == approx([0.948, 0.768], abs=5e-4)


def test_simulated_specimens_have_the_curves_scatter():
    simulation = assessed(SIGNAL, ask={"simulation": {"specimens": 3000}}).simulation
    assert simulation.log_mean == approx(-np.log10(100 * cycle_damage(20)), abs=0.015)
    assert simulation.log_std == approx(0.213, rel=0.04)


def test_a_simulation_is_held_against_tests_and_repeats_with_its_seed():
    tested = [9000, 14000, 21000, 30000]
    first, again, other = (
        assessed(SIGNAL, ask={"simulation": {"tested": tested, "seed": seed}}).simulation
        for seed in (1, 1, 2)
    )
    assert first.lives == again.lives != other.lives
    peer = stats.ttest_ind(np.log10(first.lives), np.log10(tested))
    assert first.tested.t_test_p == approx(peer.pvalue)


def test_specimens_above_their_threshold_never_fail():
    ask = {"simulation": {"specimens": 400}}
    lives = assessed(swings(10**2.6120), ask=ask, **METHODS["threshold"]).simulation.lives
    assert lives.count(None) == approx(200, abs=30)


@pytest.mark.parametrize(
    ("ask", "keys", "message"),
    [
        ({"gassner": {}}, {}, "give either r"),
        ({"gassner": {"r": 0.3, "gate": "900 MPa"}}, {}, "no cycle has a range"),
        ({"gassner": {"tests": {"largest": "20 MPa", "cycles": [9]}}}, {}, "must be more than"),
        ({"simulation": {"tested": [5]}}, {}, "two or more failures"),
        ({"simulation": {"unit": "km"}}, {"vehicle": {}}, "life in km is not known"),
        ({"scatters": [0.1]}, METHODS["threshold"], "has no s_N"),
    ],
)
def test_a_question_without_an_answer_is_refused(ask, keys, message):
    with pytest.raises(InputError, match=message):
        assessed(filled(100), ask=ask, **keys)
