"""Lives, verdicts and warnings, mostly for a constant amplitude whose life is known by hand."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from fleetlife import Summary
from fleetlife.life.status import life_status
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.operation import Operation
from fleetlife.signal.road import simulated_drive
from support import plain
from support.methods import (
    KNEED,
    METHODS,
    STRENGTHS,
    TESTED_WELD,
    THRESHOLD,
    WELD_TESTS,
    an_hour_of,
    assessed,
    cycle_damage,
    judged,
    model_of,
    swings,
    warnings_of,
)
from support.spots import WELD, summarise, weld_spot

NORMAL = NormalDist()
SLOPE = 1 / 0.22921
SIGNAL = swings(20)
MEDIAN_HOURS = 0.5 * (20 / 787.34) ** -SLOPE / 100
HOURS_A_YEAR = 3652.5


def hours_at(probability):
    return MEDIAN_HOURS * 10 ** (0.213 * NORMAL.inv_cdf(probability))


def test_damage_at_every_quantile_is_that_of_a_plain_count():
    signal = 3 * simulated_drive(10) + 30
    cycles, result = plain.count(signal), assessed(signal)
    assert result.damage == approx([plain.morrow_damage(cycles, p) for p in result.probabilities])


def test_hours_become_km_by_the_speed_and_years_by_the_duty():
    result = assessed(SIGNAL)
    hours = np.array([hours_at(p) for p in result.probabilities])
    for unit, per_hour in (("hours", 1), ("km", 20), ("years", 1 / HOURS_A_YEAR)):
        assert getattr(result.usage, unit) == approx(per_hour)
        assert getattr(result.life, unit) == approx(hours * per_hour)
        assert getattr(result.remaining, unit) == approx((hours - 1) * per_hour, rel=1e-9)


@pytest.mark.parametrize(
    ("required", "unit", "hours"),
    [("5 years", "years", 5 * HOURS_A_YEAR), ("600000 km", "km", 30_000), ("900 h", "hours", 900)],
)
def test_the_verdict_and_margins_in_the_unit_of_the_requirement(required, unit, hours):
    safety = assessed(SIGNAL, required_life=required).safety
    margin = hours_at(0.05) / hours
    assert (safety.unit, safety.reliable) == (unit, margin > 1)
    assert [safety.life_margin, safety.l_g / safety.l_req] == approx([margin, margin])
    assert safety.load_margin == approx(margin ** (1 / SLOPE))
    assert safety.max_s_n == approx(np.log10(MEDIAN_HOURS / hours) / 1.644854, abs=1e-5)
    assert safety.p_g == approx(NORMAL.cdf(np.log10(hours / MEDIAN_HOURS) / 0.213), abs=2e-12)


@pytest.mark.parametrize("name", ["morrow", "swt", "energy", "prediction", "neuber-strain"])
def test_the_signal_times_its_load_margin_just_meets_the_requirement(name):
    signal = 8 * simulated_drive(10) + 30
    margin = assessed(signal, **METHODS[name]).safety.load_margin
    assert assessed(margin * signal, **METHODS[name]).safety.l_g == approx(5, rel=0.005)


def test_the_largest_scatter_just_meets_the_requirement():
    largest = assessed(SIGNAL + 50).safety.max_s_n
    assert assessed(SIGNAL + 50, curve=WELD | {"s_n": largest}).safety.l_g == approx(5, rel=1e-4)


def test_no_scatter_is_small_enough_where_the_median_falls_short():
    result = assessed(SIGNAL, required_life="50 years")
    assert result.safety.max_s_n is None
    assert "even the median" in warnings_of(result)["no-scatter-limit"]


@pytest.mark.parametrize("name", ["morrow", "prediction", "confidence"])
@pytest.mark.parametrize("percent", [0.01, 0.1, 0.8, 99.5])
def test_beyond_the_grid_the_curve_itself_is_evaluated(name, percent):
    keys = METHODS[name] | {"allowed_probability": f"{percent} %", "required_life": "100 h"}
    hours = 1 / (100 * cycle_damage(20, probability=percent / 100, **METHODS[name]))
    result = assessed(SIGNAL, **keys)
    quick = life_status(an_hour_of(SIGNAL, **keys), weld_spot(**keys).criteria(), Operation())
    assert [result.safety.l_g, quick.l_g, 1 / result.safety.damage] == approx([hours] * 3)
    assert "P_a" in warnings_of(result)["beyond-grid"]


def test_a_load_that_harms_only_the_weakest_tenth_of_a_per_cent_is_seen():
    keys = METHODS["cut-off"] | {"allowed_probability": "0.1 %", "required_life": "5000 h"}
    summary = an_hour_of(swings(78, 1000), **keys)
    assert not summary.damage.any()
    hours = 1e6 * 10 ** (0.2 * NORMAL.inv_cdf(0.001)) / 0.78**5 / 1000
    quick = life_status(summary, weld_spot(**keys).criteria(), Operation())
    for found in (judged(summary, **keys).safety, quick):
        assert (found.l_g, found.reliable) == (approx(hours), False)


def test_life_is_not_stretched_towards_a_quantile_that_is_below_its_fatigue_limit():
    """The amplitude harms the weakest 2.95 %, so on the grid the life at 3 % is infinite."""
    amplitude = 100 * 10 ** (NormalDist().inv_cdf(0.0295) * 0.2 / 5)
    keys = {"curve": KNEED | {"below_knee": "ignore"}, "required_life": "20000 h"}
    result = assessed(swings(amplitude), allowed_probability="2.9 %", **keys)
    assert 0.9e4 < result.safety.l_g <= 1e4
    assert (result.safety.reliable, result.safety.p_g) == (False, approx(0.03))
    assert "near-limit" in warnings_of(result)


def test_a_load_below_the_fatigue_limit_has_no_end_of_life_but_a_load_margin():
    result = assessed(swings(40, 1000), **METHODS["cut-off"])
    assert set(result.life.years) == set(result.remaining.years) == {None}
    assert (result.safety.l_g, result.safety.p_g, result.safety.reliable) == (None, 0, True)
    assert result.safety.load_margin == approx(100 * 10 ** (-1.644854 * 0.2 / 5) / 40)
    assert "infinite-life" in warnings_of(result)


def test_a_quantile_that_has_failed_has_nothing_left():
    result = assessed(swings(200, 200), required_life="0.1 h")
    failed = np.array(result.damage) >= 1
    assert 0 < failed.sum() < 99
    assert np.array_equal(np.array(result.remaining.hours) == 0, failed)
    assert result.life.hours == approx(1 / np.array(result.damage))
    assert "life-used-up" in warnings_of(result)


def test_a_static_failure_is_the_first_warning():
    result = assessed(np.append(SIGNAL, 530), curve=WELD | STRENGTHS)
    assert (result.safety.reliable, result.safety.remaining) == (False, 0)
    assert result.warnings[0].code == "static-failure"


def test_a_lower_critical_sum_shortens_life_in_proportion():
    result = assessed(SIGNAL, critical_damage=0.3)
    assert result.life.hours[49] == approx(0.3 * MEDIAN_HOURS)
    life_margin = 0.3 * hours_at(0.05) / (5 * HOURS_A_YEAR)
    assert result.safety.load_margin == approx(life_margin ** (1 / SLOPE))


@pytest.mark.parametrize(
    ("summary", "code"),
    [
        (lambda: Summary.empty(model_of()), "not-measured"),
        (lambda: summarise([np.nan] * 9), "not-measured"),
        (lambda: summarise([7.0] * 9), "no-load"),
        (lambda: an_hour_of(SIGNAL / 9, {"blind_s": 3500}), "mostly-blind"),
    ],
)
def test_a_gauge_that_saw_nothing_never_says_reliable(summary, code):
    result = judged(summary())
    assert result.safety.reliable is None
    assert code in warnings_of(result)


def test_a_mostly_blind_gauge_can_still_say_no():
    assert assessed(SIGNAL, usage={"blind_s": 3500}).safety.reliable is False


def test_two_samples_are_one_cycle():
    assert judged(summarise([-20, 20])).life.hours[49] == approx(100 * MEDIAN_HOURS / 200 / 3600)


@pytest.mark.parametrize("vehicle", [{}, {"duty": "400 km/day"}])
def test_without_a_duty_in_hours_years_and_their_verdict_are_unknown(vehicle):
    result = judged(an_hour_of(SIGNAL), vehicle)
    assert (result.safety.reliable, result.safety.l_g, result.usage.years) == (None, None, None)
    assert result.life.hours[49] == approx(MEDIAN_HOURS)
    assert {"years-unknown", "km-unknown"} <= warnings_of(result).keys()


def test_a_measured_speed_wins_over_the_stated_one():
    usage = {"distance_km": 25, "distance_s": 1800}
    result = assessed(SIGNAL, {"average_speed": "20 km/h", "duty": "400 km/day"}, usage=usage)
    assert [result.usage.km, result.usage.years] == approx([50, 50 / 400 / 365.25])


def test_unseen_service_is_charged_at_the_measured_rate_and_shown_apart():
    result = assessed(SIGNAL, usage={"blind_s": 1800, "unlogged_km": 40}, prior_use="1 year")
    estimated, rate = result.estimated, 2 / MEDIAN_HOURS
    hours = [estimated.blind_hours, estimated.unlogged_hours, estimated.prior_hours]
    assert hours == approx([0.5, 2, HOURS_A_YEAR])
    assert result.usage.hours == approx(HOURS_A_YEAR + 3)
    assert result.damage[49] == approx(rate * (HOURS_A_YEAR + 3))
    assert estimated.damage[49] == approx(rate * (HOURS_A_YEAR + 2.5))
    assert result.remaining.hours[49] == approx(MEDIAN_HOURS / 2 - HOURS_A_YEAR - 3)
    assert "0.5 h with the gauge blind, 2 h driven" in warnings_of(result)["estimated-damage"]


@pytest.mark.parametrize("unseen", [{"prior_use": "9000 km"}, {"usage": {"unlogged_km": 9000}}])
def test_unseen_service_that_has_no_hours_leaves_the_remaining_life_unknown(unseen):
    result = assessed(SIGNAL, {"duty": "10 h/day"}, **unseen)
    assert (result.safety.remaining, result.remaining.hours[0]) == (None, None)
    assert "use-unknown" in warnings_of(result)


def test_each_finding_of_the_signal_is_a_warning_under_its_own_code():
    findings = dict.fromkeys([*FINDINGS, "from-a-newer-logger"], 1234)
    warnings = warnings_of(judged(replace(an_hour_of(SIGNAL), findings=findings)))
    assert all("1,234" in warnings[code] for code in findings)


def test_a_plain_case_has_only_the_warning_of_a_short_record():
    assert list(warnings_of(assessed(SIGNAL))) == ["provisional"]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"required_life": None}, "no-requirement"),
        ({"allowed_probability": "95 %"}, "high-allowed-probability"),
        ({"curve": THRESHOLD}, "mean-stress-in-curve"),
        ({"curve": WELD | {"failure": "fracture"}}, "tested-to-fracture"),
        ({"curve": WELD | {"yield_strength": "19 MPa"}}, "yielding"),
        ({"curve": TESTED_WELD | {"tests": {k: v[4:] for k, v in WELD_TESTS.items()}}}, "few-spec"),
        ({"gate": "41 MPa"}, "gated-damage"),
        ({"gate": "41 MPa"}, "near-limit"),
        ({"curve": WELD | {"ultimate_strength": "20.5 MPa"}}, "near-limit"),
        ({"curve": TESTED_WELD, "scatter": "confidence"}, "confidence-limits"),
        ({"vehicle": {"average_speed": "10 km/h", "duty": "400 km/day"}}, "impossible-duty"),
    ],
)
def test_a_doubtful_setting_is_warned_of(keys, code):
    assert any(found.startswith(code) for found in warnings_of(assessed(SIGNAL, **keys)))


def test_the_result_says_how_much_damage_lies_outside_the_tests():
    result = assessed(np.append(swings(10, 1000), swings(30, 10)), curve=TESTED_WELD)
    share = 1000 / (1000 + 10 * 3**SLOPE)
    assert (result.method.specimens, result.method.share_outside_tests) == (9, approx(share, 0.01))
    assert "outside-tests" in warnings_of(result)


def test_the_result_names_its_method():
    curve = KNEED | {"below_knee": "haibach", "failure": "crack", "measure": "range"}
    method = assessed(SIGNAL, curve=curve, mean_stress="swt", residue="half").method
    assert (method.mean_stress, method.residue, method.failure) == ("swt", "half", "crack")
    assert method.curve.items() >= {("m", 5), ("measure", "range"), ("below_knee", "haibach")}


@pytest.mark.parametrize(("amplitude", "doubted"), [(2e-5, True), (0.02, True), (2, False)])
def test_a_load_too_small_to_be_believed_is_pointed_out(amplitude, doubted):
    result = assessed(swings(amplitude))
    assert result.safety.reliable
    assert ("negligible-load" in warnings_of(result)) == doubted
