"""A spot's assessment, its settings, what-if questions and its records."""

from collections import Counter

import numpy as np
import pytest

from fleetlife_server.times import instant
from support.methods import KNEED, STRAIN, weld_class
from support.service import BUS, DAY, HOURS_A_YEAR, SPOT, on_both_databases
from support.spots import WELD

SLOPE = -1 / WELD["b"]


@pytest.fixture
def bus(fleet):
    """One year into a life of four."""
    bus = fleet.vehicle(curves={"weld": WELD, "ground": WELD | {"sigma_f": "1574.68 MPa"}})
    bus.drive(HOURS_A_YEAR, life_years=4)
    return bus


def test_the_assessment_has_the_lives_that_the_formula_gives(fleet, bus):
    assessment = fleet.get(SPOT)

    safety, at_5 = assessment["safety"], assessment["probabilities"].index(0.05)
    assert assessment["usage"] == pytest.approx({"hours": 7305, "km": 7305 * 19.2, "years": 1})
    assert assessment["damage"][at_5] == pytest.approx(0.25, rel=1e-4)
    assert assessment["remaining"]["years"][at_5] == pytest.approx(3, rel=1e-4)
    assert (safety["l_g"], safety["life_margin"]) == pytest.approx((4, 0.8), rel=1e-4)
    assert safety["load_margin"] == pytest.approx(0.8 ** (1 / SLOPE), rel=1e-3)
    assert (safety["reliable"], safety["unit"]) == (False, "years")


def test_a_spot_that_has_not_reported_has_no_verdict(fleet):
    fleet.vehicle()

    assert fleet.get(SPOT)["safety"]["reliable"] is None
    assert fleet.get(BUS)["verdict"] == "unknown"
    assert fleet.get(f"{SPOT}/history")["items"] == fleet.get(f"{SPOT}/spectrum")["items"] == []


@pytest.mark.parametrize(
    ("patch", "l_g"),
    [
        ({"stress_factor": 2}, 4 / 2**SLOPE),
        ({"curve": "ground"}, 4 * 2**SLOPE),
        ({"curve": WELD | {"sigma_f": "393.67 MPa"}}, 4 / 2**SLOPE),
        ({"curve.s_n": 0.1}, 4 * 10 ** (1.644854 * 0.113)),
        ({"allowed_probability": "50 %"}, 4 * 10 ** (1.644854 * 0.213)),
    ],
)
def test_a_patch_applies_to_the_past_as_what_if_foretold_and_null_undoes_it(fleet, bus, patch, l_g):
    before = fleet.get(SPOT)

    foretold = fleet.call("POST", f"{SPOT}/what-if", patch)
    assert fleet.get(SPOT) == before

    patched = fleet.patch(SPOT, patch)
    assert patched["safety"] == pytest.approx(foretold["safety"])
    assert patched["safety"]["l_g"] == pytest.approx(l_g, rel=2e-3)
    assert fleet.get(BUS)["worst"]["l_g"] == pytest.approx(l_g, rel=2e-3)
    assert fleet.get(f"{SPOT}/settings")["set_here"] == patch

    assert fleet.patch(SPOT, dict.fromkeys(patch))["damage"] == pytest.approx(before["damage"])


def test_a_lower_load_from_now_on_stretches_only_what_remains(fleet, bus):
    answer = fleet.post(f"{SPOT}/what-if", future_load=0.9)

    assert answer["safety"]["l_g"] == pytest.approx(1 + 3 / 0.9**SLOPE, rel=2e-3)


def test_another_mix_of_roads_gives_the_life_of_its_weighted_rate(fleet):
    bus = fleet.vehicle()
    bus.drive(10, life_years=20, labels={"road": "asphalt"})
    bus.drive(10, life_years=2, labels={"road": "paving"})

    answer = fleet.post(f"{SPOT}/what-if", mix={"road=asphalt": "90 %", "road=paving": "10 %"})

    assert answer["safety"]["l_g"] == pytest.approx(1 / (0.9 / 20 + 0.1 / 2), rel=0.01)


@pytest.mark.parametrize(
    ("patch", "cure"),
    [
        ({"required_lif": None}, "required_life"),
        ({"curve.sn": None}, "curve.s_n"),
        ({"required_life": 5}, "unit"),
        ({"curve": "grund"}, "ground"),
        ({"curve": {"kind": "basquin", "tests": "tests.csv"}}, "only in vehicle.toml"),
        ({"mean_stress": "goodman"}, "ultimate_strength"),
        ({"future_load": 0.9}, "unknown key"),
    ],
)
def test_a_bad_patch_names_its_cure_and_changes_nothing(fleet, bus, patch, cure):
    assert cure in fleet.call("PATCH", SPOT, patch, 422)["detail"]
    assert fleet.get(f"{BUS}/log")["items"] == []


@pytest.mark.parametrize(
    "patch",
    [
        {"stress_factor": 1e6},
        {"stress_factor": 1e-6},
        {"curve.s_n": 1e-6},
        {"curve.fatigue_limit": "900 MPa", "curve.below_knee": "ignore"},
        {"allowed_probability": "1e-6 %"},
        {"allowed_probability": "99.9 %"},
        {"prior_use": "1e12 years"},
        {"required_life": "1e-6 km"},
    ],
    ids=str,
)
def test_at_the_ends_of_the_settings_the_fleets_figures_are_still_the_spots(fleet, bus, patch):
    fleet.enter(f"{SPOT}/inspections", crack=False)

    safety = fleet.patch(SPOT, patch)["safety"]

    row = fleet.get(BUS)["worst"]
    assert [row["l_g"], row["life_used"]] == pytest.approx([safety["l_g"], safety["damage"]])
    for route in ("fleet/forecast", "fleet/calibration", "alerts", "spots.csv", f"{SPOT}/history"):
        fleet.get(route)


def test_history_gives_the_last_point_of_each_step_in_a_range(fleet):
    bus = fleet.vehicle()
    fleet.now = start_s = fleet.now - fleet.now % DAY + DAY + 60
    bus.send(*(bus.record(6) for _ in range(11)))

    def hours(**query):
        return [round(point["hours"]) for point in fleet.get(f"{SPOT}/history", **query)["items"]]

    assert hours() == list(range(6, 67, 6))
    assert hours(step="1 day") == [18, 42, 66]
    assert hours(
        start=instant(start_s + DAY - 1).isoformat(), end=instant(start_s + 1.6 * DAY).isoformat()
    ) == [24, 30, 36]
    assert len(hours(limit=4)) <= 4
    assert hours(limit=4)[-1] == 66


@on_both_databases
def test_drives_come_in_pages_in_the_order_asked_for(fleet):
    bus = fleet.vehicle()
    long, harsh, last = bus.drive(100, uses=0.1), bus.drive(1, uses=0.01), bus.drive(1, uses=1e-4)

    def names(**query):
        first = fleet.get(f"{SPOT}/drives", limit=2, **query)
        rest = fleet.get(f"{SPOT}/drives", cursor=first["next"], **query)
        return [drive["name"] for drive in first["items"] + rest["items"]]

    assert names() == [last, harsh, long]
    assert names(order="damage") == [long, harsh, last]
    assert names(order="harshness") == [harsh, long, last]


def test_the_spectrum_holds_every_cycle_of_a_life_or_of_a_drive(fleet):
    bus, wave = fleet.vehicle(), np.sin(np.arange(160) * np.pi / 8)
    bus.drive(1, stress_mpa=40 * wave)
    small = bus.drive(1, stress_mpa=20 * wave)

    cells = fleet.get(f"{SPOT}/spectrum")["items"]

    def by_amplitude(cells, column):
        sums = Counter()
        for cell in cells:
            sums[round(cell["amplitude_mpa"])] += cell[column]
        return dict(sums)

    assert by_amplitude(cells, "count") == {40: 10, 20: 10}
    assert by_amplitude(cells, "damage_share")[40] == pytest.approx(1 / (1 + 2**-SLOPE), rel=1e-3)
    assert by_amplitude(fleet.get(f"{SPOT}/spectrum", drive=small)["items"], "count") == {20: 10}


def test_an_overload_comes_with_its_trace(fleet):
    fleet.vehicle().overload(200)

    (overload,) = fleet.get(f"{BUS}/overloads")["items"]

    assert (overload["trace_mpa"], overload["lead_s"]) == ([None, 200, 0], 0.0025)


@pytest.mark.parametrize("curve", [STRAIN, WELD])
def test_the_modulus_that_turned_strain_into_stress_cannot_be_changed_afterwards(fleet, curve):
    fleet.vehicle(unit="um/m", youngs_modulus="70 GPa", curve=curve).drive(1)

    for method, route in (("PATCH", SPOT), ("POST", f"{SPOT}/what-if")):
        refusal = fleet.call(method, route, {"youngs_modulus": "210 GPa"}, status=422)
        assert "already turned strain into stress" in refusal["detail"]
    fleet.patch(SPOT, {"youngs_modulus": "70000 MPa"})


def test_a_key_of_a_curve_replaces_the_one_that_says_the_same(fleet):
    fleet.vehicle(curve=KNEED | {"below_knee": "haibach"}).drive(1)

    for key, value, s_n in (("t_n", 4, 0.234895), ("s_n", 0.3, 0.3), ("t_n", 4, 0.234895)):
        curve = fleet.patch(SPOT, {f"curve.{key}": value})["method"]["curve"]
        assert curve["s_n"] == pytest.approx(s_n, rel=1e-5)
    curve = fleet.patch(SPOT, {"curve.fatigue_limit": "80 MPa"})["method"]["curve"]
    assert curve["fatigue_limit"] == "80 MPa" and "knee_cycles" not in curve


def test_a_second_slope_replaces_the_treatment_below_the_knee(fleet):
    fleet.vehicle(curve=KNEED | {"below_knee": "haibach"}).drive(1)

    curve = fleet.patch(SPOT, {"curve.m2": 7})["method"]["curve"]
    assert curve["m2"] == 7 and "below_knee" not in curve


def test_a_weld_class_takes_no_rule_from_a_logger_that_announced_the_default(fleet):
    fleet.vehicle(curves={"toe": weld_class("IIW", 36)}).drive(1)

    def rule(patch):
        foretold = fleet.call("POST", f"{SPOT}/what-if", patch)["method"]
        assert fleet.patch(SPOT, patch)["method"] == foretold
        return foretold["mean_stress"]

    assert [rule({"curve": "toe"}), rule({"curve.class": 40})] == ["none", "none"]
    assert [rule({"mean_stress": "morrow"}), rule({"mean_stress": None})] == ["morrow", "none"]
    assert rule({"curve": None}) == "morrow"


def test_a_vehicle_that_announces_no_group_leaves_its_old_one(fleet):
    fleet.vehicle(group="depot-north")
    fleet.vehicle()

    assert fleet.get("vehicles/bus")["group"] is None
