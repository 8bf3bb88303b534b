"""Tests that reach the fatigue limit. All tables are simulated, from curves that are known."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from fleetlife import InputError
from fleetlife.material.fit import describe_fit
from support.methods import WELD_TESTS, assessed, cycle_damage, model_of, swings, warnings_of
from support.spots import weld_spot

# Drawn from a slope of 5 and an s_N of 0.11, above a limit near 125 MPa.
TABLE = Path(__file__).with_name("tests-to-the-fatigue-limit.csv")
ROWS = [line.split(",") for line in TABLE.read_text().splitlines()[1:]]
TESTS = {
    "stress_amplitude_mpa": [float(row[0]) for row in ROWS],
    "cycles": [float(row[1]) for row in ROWS],
    "run_out": [row[2] == "run-out" for row in ROWS],
}
FITTED = {"kind": "basquin", "tests": TESTS, "fit_fatigue_limit": True}


def campaign(seed, levels, each, limit_mpa):
    """Specimens on a slope of 5, each with a limit of its own, stopped at 1e7 cycles."""
    random, stress = np.random.default_rng(seed), np.repeat(levels, each).astype(float)
    lives = 1e6 * (125 / stress) ** 5 * 10 ** random.normal(0, 0.12, len(stress))
    lives[stress < limit_mpa * 10 ** random.normal(0, 0.04, len(stress))] = np.inf
    columns = stress, np.minimum(lives, 1e7), lives > 1e7
    return {key: column.tolist() for key, column in zip(TESTS, columns, strict=True)}


def fit_of(tests, **keys):
    return describe_fit(weld_spot(curve={"kind": "woehler", "tests": tests, **keys}).curve)


def test_fit_gives_the_finite_life_line_and_the_limit_beside_the_line_through_all(run):
    result = run("fit", TABLE, "--json").json
    assert [result["m"], result["s_n"]] == approx([8.99, 0.32], abs=0.005)
    assert [result["finite_life"][key] for key in ("m", "s_n")] == approx([5, 0.11], abs=0.005)
    assert result["fatigue_limit"]["amplitude"] == approx(125, abs=1)
    assert [warning["code"] for warning in result["warnings"]] == ["fatigue-limit"]
    out = " ".join(run("fit", TABLE).out.split())
    assert "m = 5, s_n = 0.111" in out and "fatigue limit 125 MPa" in out


def test_a_large_campaign_gives_back_its_limit_and_scatter():
    result = fit_of(campaign(1, [240, 200, 170, 140, 130, 120, 110], 250, 125))
    assert result["finite_life"]["m"] == approx(5, rel=0.03)
    assert result["fatigue_limit"]["amplitude"] == approx(125, rel=0.01)
    assert result["fatigue_limit"]["s_limit"] == approx(0.04, rel=0.1)


def test_a_limit_is_noticed_and_run_outs_on_a_straight_line_seldom_are():
    def noticed(levels, limit_mpa):
        tables = (campaign(seed, levels, 4, limit_mpa) for seed in range(40))
        return sum(fit_of(tests)["reaches_limit"] for tests in tables)

    assert noticed([240, 200, 170, 130, 120, 110], 125) >= 38
    assert noticed([240, 170, 130, 100, 80, 70], 1) <= 4


def test_a_limit_that_lies_anywhere_in_a_gap_is_put_at_its_foot():
    limit = fit_of(campaign(2, [300, 250, 200, 100], 20, 125))["fatigue_limit"]
    assert limit["amplitude"] == approx(100) and limit["s_limit"] > 0.015


@pytest.mark.parametrize(("mpa", "cycles"), [(10, 1e3), (60, 1e4), (20, 2e6), (10, 1e7)])
def test_a_run_out_that_was_stopped_early_is_no_sign_of_a_limit(mpa, cycles):
    tests = {
        "stress_amplitude_mpa": [*WELD_TESTS["stress_amplitude_mpa"], mpa],
        "cycles": [*WELD_TESTS["cycles"], cycles],
        "run_out": [False] * 9 + [True],
    }
    result = fit_of(tests)
    assert (result["fatigue_limit"], result["warnings"]) == (None, [])


def test_one_level_of_finite_lives_needs_a_slope():
    tests = {key: column[8:] for key, column in TESTS.items()}
    result = fit_of(tests)
    assert result["finite_life"] is None and result["warnings"][0]["code"] == "fatigue-limit"
    assert fit_of(tests, m=5)["fatigue_limit"]["amplitude"] == approx(125, abs=1)
    with pytest.raises(InputError, match="above the levels with run-outs, all failures are at one"):
        model_of(curve=FITTED | {"tests": tests, "below_knee": "ignore"})


@pytest.mark.parametrize("probability", [0.01, 0.5, 0.9])
def test_a_curve_takes_the_line_and_the_limit_each_at_its_own_quantile(probability):
    x, y = np.log10(TESTS["stress_amplitude_mpa"][:12]), np.log10(TESTS["cycles"][:12])
    line, z = np.polyfit(x, y, 1), norm.ppf(probability)
    shift = z * np.std(y - np.polyval(line, x), ddof=2)
    limit = fit_of(TESTS)["fatigue_limit"]
    limit_mpa = limit["amplitude"] * 10 ** (z * limit["s_limit"])

    def on_line(mpa):
        return 10 ** -(np.polyval(line, np.log10(mpa)) + shift)

    def damage(mpa, below_knee):
        return cycle_damage(mpa, 0, probability, curve=FITTED | {"below_knee": below_knee})

    assert damage(1.001 * limit_mpa, "ignore") == approx(on_line(1.001 * limit_mpa), rel=1e-6)
    assert damage(0.999 * limit_mpa, "ignore") == 0
    assert damage(limit_mpa / 2, "haibach") == approx(on_line(limit_mpa) / 2**9, rel=1e-3, abs=0)


def test_an_assessment_warns_of_a_line_through_the_limit():
    assert "fatigue-limit" in warnings_of(
        assessed(swings(60), curve={"kind": "basquin", "tests": TESTS})
    )
    result = assessed(swings(60), curve=FITTED | {"below_knee": "haibach"})
    assert "fatigue-limit" not in warnings_of(result)
    assert result.method.curve["median_limit_mpa"] == approx(125, abs=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "a knee needs below_knee"),
        ({"below_knee": "ignore", "knee_cycles": 1e6}, "either knee_cycles or fit_fatigue_limit"),
        ({"below_knee": "ignore", "tests": WELD_TESTS}, "the tests show no fatigue limit"),
        ({"m2": 4}, "m2 cannot be less than the slope m of 5"),
    ],
)
def test_a_fitted_limit_that_leaves_something_open_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        model_of(curve=FITTED | keys)
