"""Each kind of curve against lives that follow from its equation by hand."""

import numpy as np
import pytest
from pytest import approx

from fleetlife import InputError
from fleetlife.material.curves import diagram
from support.methods import (
    KNEED,
    MANSON_COFFIN,
    METHODS,
    POINTS,
    STEEL,
    STRAIN,
    TESTED_WELD,
    THRESHOLD,
    WELD_TESTS,
    cycle_damage,
    model_of,
)
from support.spots import WELD, weld_spot

Z_5 = -1.6448536
MODULUS_MPA = 210_000
WOEHLER = {key: value for key, value in KNEED.items() if key != "knee_cycles"}


def life(amplitude, curve, **keys):
    return 1 / cycle_damage(amplitude, curve=curve, **keys)


def without(table, *keys):
    return {key: value for key, value in table.items() if key not in keys}


def test_basquin_counts_reversals_and_shifts_in_log_life():
    median = 0.5 * (40 / 787.34) ** (1 / -0.22921)
    assert life(40, WELD) == approx(median)
    assert life(40, WELD, probability=0.05) == approx(median * 10 ** (Z_5 * 0.213))


def test_a_range_for_an_amplitude_is_32_fold_at_a_slope_of_5():
    assert life(100, WOEHLER) == approx(1e6)
    assert life(100, WOEHLER | {"measure": "range"}) == approx(1e6 / 32)


def test_woehler_takes_k_in_place_of_a_point():
    assert life(50, without(WOEHLER, "strength", "cycles") | {"k": 1e16}) == approx(32e6)


def test_a_design_curve_holds_at_its_own_probability():
    design = WOEHLER | {"probability": "5 %"}
    assert life(100, design, probability=0.05) == approx(1e6)
    assert life(100, design) == approx(1e6 * 10 ** (-Z_5 * 0.2))


def test_a_scatter_range_of_4_is_a_deviation_of_0_234895():
    curve = without(WELD, "s_n") | {"t_n": 4}
    assert model_of(curve=curve).curve.line.s_n == approx(0.234895, abs=1e-6)
    assert life(40, curve, probability=0.9) / life(40, curve, probability=0.1) == approx(4)


@pytest.mark.parametrize("knee", [{"knee_cycles": 1e6}, {"fatigue_limit": "100 MPa"}])
@pytest.mark.parametrize(
    ("below_knee", "damage"), [("continue", 0.03125), ("haibach", 0.001953125), ("ignore", 0)]
)
def test_the_three_treatments_below_the_fatigue_limit(knee, below_knee, damage):
    curve = WOEHLER | knee | {"below_knee": below_knee}
    assert 1e6 * cycle_damage(50, curve=curve) == approx(damage)
    assert [life(100, curve), life(200, curve)] == approx([1e6, 1e6 / 32])


def test_amplitudes_under_a_share_of_the_limit_can_be_left_out():
    curve = KNEED | {"below_knee": "continue", "omit_below": "60 %"}
    assert cycle_damage(59.9, curve=curve) == 0
    assert life(60, curve) == approx(1e6 / 0.6**5)


def test_a_eurocode_detail_class_can_be_typed_in():
    """Class 71: slope 3 to 52.3 MPa at 5 million cycles, then 5 to the cut-off at 28.7 MPa."""
    curve = {
        "kind": "woehler",
        "m": 3,
        "strength": "71 MPa",
        "cycles": 2e6,
        "measure": "range",
        "probability": "5 %",
        "s_n": 0.2,
        "knee_cycles": 5e6,
        "below_knee": "haibach",
        "omit_below": "54.9 %",
    }
    damage = [cycle_damage(s / 2, probability=0.05, curve=curve) for s in (71, 52.31, 28.74, 28.6)]
    assert damage == approx([1 / 2e6, 1 / 5e6, 1 / 1e8, 0], rel=2e-3)


@pytest.mark.parametrize("m2", [3, 5, 6.5, 22, 100])
def test_a_second_slope_starts_at_the_knee(m2):
    curve = KNEED | {"m2": m2}
    lives = [life(amplitude, curve) for amplitude in (200, 100, 80)]
    assert lives == approx([1e6 / 32, 1e6, 1e6 * 1.25**m2])


@pytest.mark.parametrize("knee", [{"knee_cycles": 1e6}, {"fatigue_limit": "100 MPa"}])
def test_a_limit_with_its_own_scatter_is_given_at_the_curves_probability(knee):
    curve = WOEHLER | knee | {"probability": "5 %", "m2": 9, "s_limit": 0.1}
    assert life(50, curve, probability=0.05) == approx(1e6 * 2**9)
    limit = 100 * 10 ** (-Z_5 * 0.1)
    at_limit = 1e6 * 10 ** (-Z_5 * 0.2) * (100 / limit) ** 5
    assert [life(limit, curve), life(limit / 2, curve)] == approx([at_limit, at_limit * 2**9])


def test_a_curve_of_points_is_straight_between_them_and_goes_on_above():
    ranges = np.array([500, 420, 400, 100, 40, 30, 20])
    expected = [1e4 * 0.8**20, 1e4 / 1.05**20, 1e4, 64e4, 1e7, 1e7 / 0.75**7, 1.28e9]
    in_any_order = POINTS | {"points": POINTS["points"][::-1]}
    assert [life(mpa / 2, in_any_order, probability=0.1) for mpa in ranges] == approx(expected)
    assert cycle_damage(9.99, probability=0.1, curve=POINTS) == 0
    no_limit = POINTS | {"points": POINTS["points"][:-1]}
    assert life(5, no_limit, probability=0.1) == approx(1.28e9 * 2**7)


def test_the_scatter_of_points_is_that_of_their_steepest_part():
    assert life(50, POINTS, probability=0.05) / life(50, POINTS) == approx(10 ** (Z_5 * 0.2))


@pytest.mark.parametrize("reversals", [10, 1e3, 1e5, 1e8, 1e12])
@pytest.mark.parametrize("mean", [0, 200, -200])
def test_manson_coffin_with_morrow_lowers_the_elastic_line(reversals, mean):
    strain = (900 - mean) / MODULUS_MPA * reversals**-0.09 + 0.5 * reversals**-0.6
    assert life(strain * MODULUS_MPA, MANSON_COFFIN, mean=mean, **STEEL) == approx(reversals / 2)


def test_manson_coffin_with_swt_has_that_rules_own_equation():
    reversals = 2 * life(300, MANSON_COFFIN, mean=100, mean_stress="swt", **STEEL)
    product = 900**2 / MODULUS_MPA * reversals**-0.18 + 900 * 0.5 * reversals**-0.69
    assert product == approx(400 * 300 / MODULUS_MPA)


def test_manson_coffin_shifts_both_lines_by_the_same_deviate():
    curve = MANSON_COFFIN | {"s_n_plastic": 0.1}
    reversals = 2 * life(800, curve, probability=0.05, **STEEL)
    elastic = 900 * (reversals / 10 ** (Z_5 * 0.2)) ** -0.09
    plastic = 0.5 * (reversals / 10 ** (Z_5 * 0.1)) ** -0.6
    assert elastic + plastic * MODULUS_MPA == approx(800)


def test_the_one_term_curve_is_applied_to_strain():
    assert life(0.03 * 1e4**-0.25 * MODULUS_MPA, STRAIN, **STEEL) == approx(5e3)


def test_the_threshold_curve_gives_the_lives_of_the_papers_constants():
    curve = THRESHOLD | {"log_c": np.log10(2.179e14), "log_threshold": np.log10(411.7)}
    lives = [life(level, curve) for level in (450, 500, 600)]
    assert lives == approx([4.5245e6, 7.8132e5, 1.4678e5], rel=1e-4)
    assert cycle_damage(411.6, curve=curve) == 0


def test_the_threshold_curve_has_the_stress_ratio_inside_it():
    stress_range, ratio = 700, 0.2
    mean = stress_range / 2 * (1 + ratio) / (1 - ratio)
    reversed_amplitude = stress_range / np.sqrt(2 * (1 - ratio))
    assert life(350, THRESHOLD, mean=mean) == approx(life(reversed_amplitude, THRESHOLD))


@pytest.mark.parametrize(
    "name",
    ["none", "prediction", "haibach", "threshold", "manson-coffin", "points", "scattered-limit"],
)
def test_the_drawn_curve_is_the_one_that_does_the_damage(name):
    spot = weld_spot(**METHODS[name])
    drawn = diagram(spot.curve, np.array([0.05]), spot.youngs_modulus, spot.scatter)
    amplitudes = drawn.amplitudes[:80:16, 0] * (MODULUS_MPA if drawn.of_strain else 1)
    lives = [1 / cycle_damage(level, probability=0.05, **METHODS[name]) for level in amplitudes]
    assert lives == approx(drawn.cycles[:80:16])


def test_the_grid_has_steps_of_one_per_cent_or_half():
    assert model_of().probabilities == approx(np.arange(1, 100) / 100)
    assert model_of(quantile_step="0.5 %").probabilities == approx(np.arange(2, 199) / 200)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (without(WELD, "s_n"), "'s_n' is missing"),
        (WELD | {"s_n": 0}, "s_n: should be greater than 0"),
        (WELD | {"b": 0.2}, "b: should be less than"),
        (WELD | {"t_n": 4}, "either s_n or t_n"),
        (WELD | {"tests": WELD_TESTS}, "either tests or sigma_f"),
        (WELD | {"knee_cycles": 1e6}, "a knee needs below_knee"),
        (WELD | {"below_knee": "haibach"}, "need knee_cycles or fatigue_limit"),
        (WELD | {"m2": 9}, "need knee_cycles or fatigue_limit"),
        (KNEED | {"m2": 9, "below_knee": "ignore"}, "either below_knee or m2"),
        (WELD | {"fit_fatigue_limit": True, "m2": 9}, "needs tests"),
        (without(POINTS, "measure"), "'measure' is missing .* 32-fold in life.$"),
        (POINTS | {"points": POINTS["points"][3:]}, "the strength must fall"),
        (POINTS | {"points": POINTS["points"][:2] * 2}, "the strength must fall"),
        (
            POINTS | {"points": [*POINTS["points"], {"cycles": 1e5, "strength": "1 GPa"}]},
            "must fall",
        ),
        (without(WOEHLER, "measure"), "'measure' is missing .* 32-fold"),
        (without(WOEHLER, "probability"), "'probability' is missing"),
        (WOEHLER | {"k": 1e16}, "either k or strength"),
        (without(WOEHLER, "strength", "cycles") | {"k": 1e100}, "no material"),
        (THRESHOLD | {"log_c_std": 0, "log_threshold_std": 0}, "has no scatter"),
        (TESTED_WELD | {"kind": "strain"}, "column of strain"),
        ({"kind": "basquin", "tests": WELD_TESTS | {"run_out": [True]}}, "one entry for each"),
        ({"kind": "basquin", "tests": "tests.csv"}, "only in vehicle.toml"),
    ],
)
def test_a_curve_that_leaves_something_open_is_refused(curve, message):
    with pytest.raises(InputError, match=message):
        model_of(curve=curve)
