"""Weld classes against the tables of other programs and rules, which docs/weld-classes.md names."""

import tomllib

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from fleetlife import InputError
from fleetlife.settings.criteria import Criteria, changed
from support.methods import assessed, cycle_damage, model_of, swings, warnings_of, weld_class
from support.recordings import rows, write
from support.spots import WELD, weld_spot

TWO_DEVIATIONS = norm.cdf(-2)
CATEGORIES = [160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36]
# The slope, K2 of the design curve, its range at 1e7 cycles, and K1 of the mean curve.
BS_7608 = {
    "B": (4.0, 1.01e15, 100.2, 2.343e15),
    "C": (3.5, 4.23e13, 78.2, 1.082e14),
    "D": (3.0, 1.52e12, 53.4, 3.988e12),
    "E": (3.0, 1.04e12, 47.0, 3.289e12),
    "F": (3.0, 0.63e12, 39.8, 1.726e12),
    "F2": (3.0, 0.43e12, 35.0, 1.231e12),
    "G": (3.0, 0.25e12, 29.2, 0.566e12),
    "W": (3.0, 0.16e12, 25.2, 0.368e12),
}
# Log a of the second slope, the range at 1e7 cycles, and the thickness exponent.
DNV = {
    "B1": (17.146, 106.97, 0),
    "B2": (16.856, 93.59, 0),
    "C": (16.320, 73.10, 0.05),
    "C1": (16.081, 65.50, 0.10),
    "C2": (15.835, 58.48, 0.15),
    "D": (15.606, 52.63, 0.20),
    "E": (15.350, 46.78, 0.20),
    "F": (15.091, 41.52, 0.25),
    "F1": (14.832, 36.84, 0.25),
    "F3": (14.576, 32.75, 0.25),
    "G": (14.330, 29.24, 0.25),
    "W1": (14.101, 26.32, 0.25),
    "W2": (13.845, 23.39, 0.25),
    "W3": (13.617, 21.05, 0.25),
}


def lives(curve, probability, *ranges_mpa):
    damage = [cycle_damage(mpa / 2, 0, probability, curve=curve) for mpa in ranges_mpa]
    return [1 / each if each else np.inf for each in damage]


@pytest.mark.parametrize("category", CATEGORIES)
def test_eurocode_categories_have_the_lives_that_fatpack_gives(category):
    ranges_mpa = category * np.array([1.5, 1, 0.8, 0.6, 0.41, 0.4])
    found = lives(weld_class("EN 1993-1-9", category), 0.05, *ranges_mpa)
    assert found == approx([592_592.6, 2e6, 3_906_250, 13_963_054, 93_716_783, np.inf])


@pytest.mark.parametrize("fat", CATEGORIES[1:])
def test_iiw_classes_bend_at_ten_million_cycles_and_have_no_cut_off(fat):
    knee_mpa = 0.584804 * fat
    found = lives(weld_class("IIW", fat), 0.05, 2 * fat, fat, knee_mpa, knee_mpa / 10)
    assert found == approx([2.5e5, 2e6, 1e7, 1e12], rel=1e-5)


def test_iiw_parent_metal_has_one_slope_of_5():
    assert lives(weld_class("IIW", 160), 0.05, 320, 160, 80) == approx([62_500, 2e6, 64e6])


@pytest.mark.parametrize("name", BS_7608)
def test_british_classes_have_their_design_and_mean_curves(name):
    m, design_k, knee_mpa, mean_k = BS_7608[name]
    curve = weld_class("BS 7608", name)
    above, below = lives(curve, TWO_DEVIATIONS, 200, knee_mpa / 2)
    # The table rounds K2 to two digits, and takes the range at the knee from that.
    assert [above, below] == approx([design_k / 200**m, 1e7 * 2 ** (m + 2)], rel=0.03)
    assert lives(curve, 0.5, 200) == approx([mean_k / 200**m], rel=1e-3)


def test_the_british_class_for_tubular_joints_is_90_mpa_at_two_million_cycles():
    found = lives(weld_class("BS 7608", "T"), TWO_DEVIATIONS, 90, 52.63 / 2)
    assert found == approx([2e6, 32e7], rel=2e-3)


@pytest.mark.parametrize("name", DNV)
def test_dnv_classes_meet_their_second_line_at_the_knee(name):
    log_a2, knee_mpa, exponent = DNV[name]
    m = 4 if name.startswith("B") else 3
    found = lives(weld_class("DNV-RP-C203", name), TWO_DEVIATIONS, 2 * knee_mpa, knee_mpa / 2)
    assert found == approx([1e7 / 2**m, 10**log_a2 / (knee_mpa / 2) ** 5], rel=0.005)
    thick = weld_class("DNV-RP-C203", name, thickness="50 mm")
    assert lives(thick, TWO_DEVIATIONS, knee_mpa / 2**exponent) == approx([1e7], rel=0.005)


@pytest.mark.parametrize(
    ("curve", "keys", "factor"),
    [
        (weld_class("EN 1993-1-9", 71), {"thickness": "5 cm"}, 2**0.2),
        (weld_class("EN 1993-1-9", 71), {"thickness": "8 mm"}, 1),
        (weld_class("IIW", 71), {"thickness": "50 mm"}, 2**0.3),
        (weld_class("IIW", 71), {"thickness": "50 mm", "thickness_exponent": 0.1}, 2**0.1),
        (weld_class("BS 7608", "F"), {"thickness": "32 mm"}, 2**0.25),
    ],
)
def test_thickness_multiplies_the_stress_above_the_reference(curve, keys, factor):
    ranges_mpa = np.array([100, 45, 30, 26, 24])
    assert lives(curve | keys, 0.3, *ranges_mpa) == approx(lives(curve, 0.3, *factor * ranges_mpa))


def test_another_scatter_keeps_the_design_curve():
    curve = weld_class("EN 1993-1-9", 71, s_n=0.3)
    assert lives(curve, 0.05, 71) + lives(curve, 0.5, 142) == approx([2e6, 25e4 * 10**0.493456])


@pytest.mark.parametrize(
    ("code", "name"),
    [("en1993-1-9", 71), ("EN 1993\N{EN DASH}1\N{EN DASH}9", 71.0), ("Eurocode 3", "fat 71")],
)
def test_a_class_is_the_same_however_it_is_spelt(code, name):
    assert model_of(curve=weld_class(code, name)) is model_of(curve=weld_class("EN 1993-1-9", "71"))


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (weld_class("BS 7608:2014", "F"), "no code 'BS 7608:2014'; the codes are EN 1993-1-9, "),
        (weld_class("BS 7608", "F1"), "class: BS 7608 has no class 'F1'; its classes are B, C"),
        (weld_class("EN 1993-1-9", "36*"), "has no class"),
        ({"kind": "weld-class", "code": "IIW"}, "the key 'class' is missing"),
        (weld_class("IIW", 71, thickness=30), 'thickness: .*"30 mm"'),
        (weld_class("IIW", 71, thickness="30 m"), "thickness: should be less than"),
        (weld_class("IIW", 71, thickness_exponent=0.2), "needs thickness"),
        (weld_class("IIW", 71, tests={"cycles": [1e5]}), "either tests or code"),
    ],
)
def test_a_class_that_is_not_known_is_refused(curve, message):
    with pytest.raises(InputError, match=message):
        model_of(curve=curve)


def stored(criteria):
    return Criteria.model_validate_json(criteria.model_dump_json())


def test_a_class_takes_no_mean_stress_rule_unless_one_is_asked_for():
    curve = weld_class("IIW", 71)
    plain = cycle_damage(40, curve=curve)
    assert [cycle_damage(40, mean, curve=curve) for mean in (-200, 200)] == [plain, plain]
    assert cycle_damage(40, -200, curve=curve, mean_stress="morrow") < 0.95 * plain
    assert stored(weld_spot(curve=curve).criteria()).mean_stress == "none"
    assert stored(weld_spot(curve=curve, mean_stress="morrow").criteria()).mean_stress == "morrow"


@pytest.mark.parametrize(
    ("spot", "patch", "rule"),
    [
        ({}, {"curve": "toe"}, "none"),
        ({}, {"curve": weld_class("IIW", 71), "mean_stress": None}, "none"),
        ({}, {"curve": "toe", "mean_stress": "morrow"}, "morrow"),
        ({"mean_stress": "swt"}, {"curve": "toe"}, "swt"),
        ({}, {"curve.s_n": 0.1}, "morrow"),
        ({"curve": weld_class("IIW", 71)}, {"curve.class": 80}, "none"),
        ({"curve": weld_class("IIW", 71)}, {"curve": WELD}, "none"),
        ({"curve": weld_class("IIW", 71), "mean_stress": "morrow"}, {"curve": "toe"}, "morrow"),
    ],
)
def test_a_change_to_a_class_leaves_the_default_rule_behind(spot, patch, rule):
    curves = {"toe": weld_spot(curve=weld_class("BS 7608", "F")).curve}
    assert changed(stored(weld_spot(**spot).criteria()), patch, curves).mean_stress == rule


@pytest.mark.parametrize(("rule", "warned"), [("none", False), ("morrow", True), ("swt", True)])
def test_a_credit_for_compression_under_a_class_is_warned_of(rule, warned):
    result = assessed(swings(40, mean=-20), curve=weld_class("IIW", 71), mean_stress=rule)
    assert ("compressive-credit" in warnings_of(result)) == warned


def test_an_assessment_names_its_class_and_edition():
    method = assessed(swings(40), curve=weld_class("dnv", "f1", thickness="3 cm")).method
    named = {"code": "DNV-RP-C203", "class": "F1", "thickness": "30 mm", "edition": "2016, in air"}
    assert method.curve.items() >= (named | {"s_n": 0.2, "s_n_assumed": True}).items()


def test_curves_lists_every_class_with_the_constants_that_it_is_judged_by(run):
    codes = run("curves", "--json").json["codes"]
    assert [len(code["classes"]) for code in codes] == [14, 14, 9, 14]
    for code in codes:
        for row in code["classes"]:
            curve, knee_mpa = weld_class(code["code"], row["class"]), row["range_at_knee_mpa"]
            found = lives(curve, code["probability"], row["range_at_2e6_mpa"], 0.8 * knee_mpa)
            assert found == approx([2e6, code["knee_cycles"] / 0.8 ** row["m2"]])

    out = " ".join(run("curves", "--code", "ec3").out.split())
    assert out.startswith("EN 1993-1-9 (2005)") and "IIW" not in out
    assert "71 71.0 52.3 28.7 11.855 3 5 0.2 0.2" in out and "s_n is assumed" in out


@pytest.mark.parametrize(
    ("options", "curves"),
    [
        ((), {"example-weld": weld_class("IIW", "36")}),
        (("--code", "bs7608", "--class", "f2"), {"weld": weld_class("BS 7608", "F2")}),
    ],
)
def test_init_writes_a_class_with_no_mean_stress_rule(options, curves, run, tmp_path):
    drive = write(tmp_path / "drive.csv", "time [s],SG1 [um/m]\n" + rows("{t:.2f},{x:.2f}"))
    config = tmp_path / "vehicle.toml"
    assert "need each other" in run("init", drive, "-o", config, "--class", 71).err
    run("init", drive, "-o", config, *options)
    assert tomllib.loads(config.read_text())["curves"] == curves
    method = run("assess", drive, "--config", config, "--json").json["spots"]["sg1"]["method"]
    assert (method["curve"]["kind"], method["mean_stress"]) == ("weld-class", "none")
    assert ("placeholder-curve" in run("assess", drive, "--config", config).out) == (not options)
