"""The assured life: against simulated campaigns with a known truth, and against textbook limits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fleetlife.life.assured import with_assurance
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.projection import LifeProjection
from fleetlife.life.quantile_grid import needs_spectrum
from fleetlife.life.status import LifeStatus
from fleetlife.life.uncertainty import CurveUncertainty, damaging_amplitude_mpa
from fleetlife.life.usage import Exposure
from fleetlife.presentation.charts.life import fldf_chart
from fleetlife.presentation.wording import verdict_sentence
from fleetlife.settings.operation import Operation
from fleetlife.settings.table import validate
from fleetlife.signal.road import simulated_drive
from fleetlife.summary import Summary
from support.campaigns import (
    KINDS,
    KNOWN_CURVE,
    Outcome,
    Route,
    cuts_against_the_whole,
    fitted_curves,
    lives_hours,
)
from support.methods import BUS, METHODS, TESTED_WELD, WELD_TESTS, judged
from support.spots import summarise, weld_spot

DAY = 86_400.0
LOAD_MPA = 12 * simulated_drive(20, 100)


@cache
def route(name):
    return Route(KINDS[name], 60 if name == "rough" else 12)


def outcome(name, minutes, curves):
    lives = [lives_hours(curve, *route(name).record(minutes)) for curve in curves]
    return Outcome.of(lives, route(name).median_hours)


@pytest.mark.parametrize("name", KINDS)
def test_few_welds_crack_before_the_assured_life_on_any_road(name):
    outcomes = [outcome(name, minutes, [KNOWN_CURVE] * 40) for minutes in (2, 10, 60, 600)]
    assert max(each.assured for each in outcomes) <= 0.065
    assert name == "steady" or max(each.papers for each in outcomes) > 0.1
    if name == "mild":
        assert outcomes[2].kept >= 0.75
    if name == "rough":
        assert outcomes[3].kept >= 0.6


@pytest.mark.parametrize("specimens", [6, 9, 30])
def test_few_welds_crack_before_the_assured_life_from_any_number_of_specimens(specimens):
    found = outcome("steady", 60, fitted_curves(specimens, 250))
    assert 0.01 < found.assured <= 0.065 < found.papers


def test_it_holds_on_cuts_of_a_measured_load(shared):
    load = np.loadtxt(shared / "recordings" / "truck-load.csv", delimiter=",", skiprows=1)[:, -1]
    outcomes = [cuts_against_the_whole(25 * load, 100, parts) for parts in (2, 8, 16)]
    assert max(each.assured for each in outcomes) <= 0.065 < outcomes[1].papers


def days_of(amplitudes_mpa, hours=10, **keys):
    """A sine of 2,000 cycles on each of some days: the sum, and the drives."""
    wave = np.tile([1.0, 0.0, -1.0, 0.0], 2000)
    rate_hz = len(wave) / 3600 / hours
    one = {each: summarise(each * wave, rate_hz=rate_hz, **keys) for each in set(amplitudes_mpa)}
    days = [one[each] for each in amplitudes_mpa]
    drives = [DriveFigures.of(day, (n * DAY, n * DAY + 1, True)) for n, day in enumerate(days)]
    return Summary.sum(days[0].model, days), drives


def assessed_days(amplitudes_mpa, hours=10, ask=None, **keys):
    summary, drives = days_of(amplitudes_mpa, hours, **keys)
    return judged(summary, drives=drives, ask=ask, **keys)


@pytest.mark.parametrize("scatter", ["shift", "confidence", "prediction"])
@pytest.mark.parametrize("amplitude_mpa", [8, 35])
def test_with_a_certain_rate_it_is_the_prediction_limit_of_the_regression(scatter, amplitude_mpa):
    x, y = np.log10(WELD_TESTS["stress_amplitude_mpa"]), np.log10(WELD_TESTS["cycles"])
    line, at = stats.linregress(x, y), np.log10(amplitude_mpa)
    s_n = np.std(y - line.intercept - line.slope * x, ddof=2)
    leverage = 1 / len(x) + (at - x.mean()) ** 2 / np.var(x) / len(x)
    shift = stats.t.ppf(0.05, len(x) - 2) * s_n * np.sqrt(1 + leverage)
    hours = 10 ** (line.intercept + line.slope * at + shift) / 200

    keys = {"curve": TESTED_WELD, "scatter": scatter, "required_life": "1000 h"}
    assert assessed_days([amplitude_mpa] * 3000, **keys).assured.l_g == approx(hours, rel=0.01)


@pytest.mark.parametrize("degrees_of_freedom", [1, 2, 7, 28, 500])
def test_students_distribution_is_that_of_scipy(degrees_of_freedom):
    t = stats.t.ppf(probabilities := np.array([1e-4, 0.01, 0.05, 0.5, 0.9]), degrees_of_freedom)
    curve = CurveUncertainty(degrees_of_freedom + 2, degrees_of_freedom, leverage=3.0)
    assert curve.probability(2 * t) == approx(probabilities, rel=0.002)


@pytest.mark.parametrize("p_a", ["0.1 %", "5 %", "99.5 %"])
@pytest.mark.parametrize("method", METHODS)
def test_it_is_never_better_than_safety_and_needs_no_spectrum(method, p_a):
    keys = METHODS[method] | {"allowed_probability": p_a}
    summary = summarise(LOAD_MPA * (5 if method == "threshold" else 1), rate_hz=1, **keys)
    first = judged(summary, **keys).assured
    assert first.l_g > 0

    for factor in (0.98, 1.02):
        keys["required_life"] = f"{first.l_g * factor} years"
        result, criteria = judged(summary, **keys), weld_spot(**keys).criteria()
        assured, safety = result.assured, result.safety
        assert assured.l_g <= (safety.l_g or np.inf) and assured.p_g >= safety.p_g
        for life, as_measured in zip(assured.life, result.life.years, strict=True):
            assert (life or np.inf) <= (as_measured or np.inf)
        assert assured.reliable == (factor < 1 and safety.damage < 1)

        total = summary if needs_spectrum(criteria) else summary.without_spectrum()
        exposure = Exposure.of(total, validate(Operation, BUS), None, None)
        projection = LifeProjection.of(total, criteria, exposure, exact=False)
        cheap = with_assurance(
            LifeStatus.of(projection), projection, damaging_amplitude_mpa(summary)
        )
        assert cheap.assured == assured.reliable


def test_a_short_record_under_a_cut_off_assures_no_infinite_life():
    keys = {"curve": {"kind": "weld-class", "code": "EN 1993-1-9", "class": "71"}}
    stress = simulated_drive(120, 100)
    result = judged(summarise(24 * stress / np.ptp(stress), rate_hz=100, **keys), **keys)
    assert (result.safety.l_g, result.safety.reliable) == (None, True)
    assert result.assured.l_g is not None and result.assured.p_g > 0


def test_days_that_differ_assure_less_than_days_that_agree():
    alike, unlike = (assessed_days(days) for days in ([20] * 6, [15, 25] * 3))
    assert alike.assured.l_g / alike.safety.l_g > 0.9
    assert unlike.assured.l_g / unlike.safety.l_g < 0.7


def test_counted_damage_is_not_doubted():
    """A life that is nearly all measured leaves little to the uncertainty of the rate."""
    early, late = (assessed_days([15, 25] * 3, critical_damage=sum_) for sum_ in (1, 0.01))
    assert 0.8 < late.safety.damage / 0.01 < 1
    assert late.assured.l_g / late.safety.l_g > 0.85 > early.assured.l_g / early.safety.l_g


def test_time_without_any_load_is_no_evidence():
    summary, _ = days_of([20], hours=1)
    parked = replace(summary, usage=replace(summary.usage, quiet_s=2300))
    assert judged(parked).assured.l_g < 0.3 * judged(summary).assured.l_g


def test_the_hours_that_it_asks_for_close_the_gap():
    keys = {"required_life": f"{0.93 * assessed_days([20], 1).safety.l_g} years"}
    first = assessed_days([20], 1, **keys)
    assert (first.safety.reliable, first.assured.reliable) == (True, False)
    assert "more hours" in first.assured.needs and first.assured.more_specimens is None

    later = assessed_days([20] * (1 + round(first.assured.more_hours)), 1, **keys)
    assert (later.assured.reliable, later.assured.needs) == (True, None)


def test_the_specimens_that_it_asks_for_close_the_gap():
    keys = {"curve": TESTED_WELD}
    keys["required_life"] = f"{0.7 * assessed_days([12] * 50, **keys).safety.l_g} years"
    first = assessed_days([12] * 50, **keys).assured
    assert "more specimens" in first.needs and first.more_hours is None

    copies = 1 + -(-first.more_specimens // 9)
    keys["curve"] = TESTED_WELD | {"tests": {k: copies * v for k, v in WELD_TESTS.items()}}
    assert assessed_days([12] * 50, **keys).assured.reliable


def test_a_mix_rests_on_its_least_measured_part():
    summary, drives = days_of([20] * 30, hours=0.2)
    labelled = [
        DriveFigures(drive.usage, drive.total, labels={"road": "paving" if n else "track"})
        for n, drive in enumerate(drives)
    ]
    paving, track = (
        judged(summary, drives=labelled, ask={"mix": {f"road={road}": "100 %"}})
        for road in ("paving", "track")
    )
    assert track.safety.l_g == approx(paving.safety.l_g)
    assert track.assured.l_g < 0.3 * paving.assured.l_g


@pytest.mark.parametrize(
    ("share_of_l_g", "opening", "assured"),
    [(1.1, "Falls short", False), (0.95, "Probably meets", False), (0.5, "Meets", True)],
)
def test_the_headline_is_one_of_three(share_of_l_g, opening, assured):
    required = f"{share_of_l_g * assessed_days([20]).safety.l_g} years"
    result = assessed_days([20], required_life=required)
    sentence = verdict_sentence(result)
    assert sentence.startswith(opening) and result.assured.reliable is assured
    assert ("not yet assured" in sentence) == bool(result.assured.needs) == (share_of_l_g == 0.95)

    curves = {each.get("name"): each for each in fldf_chart({"weld": result}, result)["data"]}
    assert curves["As measured"]["x"] == approx(result.life.years, rel=1e-3)
    assert curves["Assured"]["x"] == approx(result.assured.life, rel=1e-3)


def test_a_life_is_assured_only_with_all_that_a_dead_gauge_may_have_hidden():
    summary, _ = days_of([10])
    lost = replace(summary.usage, duration_s=40_000, blind_s=4000, dead_s=4000)
    sound, faulty = judged(summary), judged(replace(summary, usage=lost))
    assert faulty.safety.l_g == approx(sound.safety.l_g)
    assert faulty.assured.l_g < 0.8 * sound.assured.l_g


def test_without_a_verdict_nothing_is_assured():
    summary, _ = days_of([5])
    blind = replace(summary, usage=replace(summary.usage, duration_s=1e6, blind_s=1e6 - 36_000))
    for result in (judged(blind), judged(summarise(np.zeros(100))), judged(summary, vehicle={})):
        assert (result.safety.reliable, result.assured.reliable) == (None, None)
