"""Retiring, what is set on a vehicle, and spots that their logger leaves out."""

import pytest
from msgspec.structs import replace

from support.ledgers import Logger, noise
from support.service import BUS, DAY, SPOT, on_both_databases


def ids(fleet, **filters):
    return [row["id"] for row in fleet.get("vehicles", **filters)["items"]]


def kinds(fleet):
    return [entry["kind"] for entry in fleet.get(f"{BUS}/log")["items"]]


@on_both_databases
def test_a_retired_vehicle_leaves_lists_alerts_and_forecast_and_stays_in_calibration(fleet):
    fleet.vehicle("coach").drive(20)
    fleet.vehicle(group="north").drive(20, life_years=2)
    fleet.enter(f"{SPOT}/inspections", crack=False)
    before = fleet.get(SPOT), fleet.get("fleet/calibration")

    assert fleet.patch(BUS, {"retired": True, "reason": "Scrapped"})["retired_at"]
    fleet.wait(30 * DAY)

    assert (ids(fleet), ids(fleet, retired=True)) == (["coach"], ["bus"])
    assert "bus" not in fleet.get("spots.csv")
    assert [row["vehicle"] for row in fleet.get("loggers")["items"]] == ["coach"]
    totals = fleet.get("fleet")
    assert [totals[key] for key in ("vehicles", "retired", "short_of_life")] == [1, 1, 0]
    assert totals["groups"] == [] and fleet.get("fleet/forecast")["spots"] == 1
    assert fleet.get("alerts", vehicle="bus", state="firing")["items"] == []
    assert "the vehicle was retired" in fleet.alert("life-shortfall")["message"]
    assert fleet.news("life-shortfall")[-1] == "resolved"
    assert (fleet.get(SPOT), fleet.get("fleet/calibration")) == before
    assert kinds(fleet)[0] == "retirement"


@pytest.mark.parametrize("route", [BUS, SPOT])
def test_what_comes_back_has_all_its_damage_and_every_alert(fleet, route):
    bus = fleet.vehicle()
    bus.drive(20, life_years=2)
    bus.drive(1, uses=0.1)
    firing = {a["rule"] for a in fleet.get("alerts", state="firing")["items"]}
    assert {"life-shortfall", "damage-surge"} <= firing

    fleet.patch(route, {"retired": True})
    bus.drive(1, uses=0.001)
    bus.overload(300)
    assert fleet.get("alerts", state="firing")["items"] == []
    fleet.patch(route, {"retired": False})

    assert {a["rule"] for a in fleet.get("alerts", state="firing")["items"]} == firing | {
        "overload"
    }
    assert not fleet.alert("damage-surge")["message"].startswith("Resolved")
    assert fleet.news("damage-surge")[1:] == ["resolved", fleet.news("damage-surge")[0]]
    assert fleet.get(BUS)["worst"]["hours"] == pytest.approx(22)
    assert kinds(fleet) == ["return", "retirement"]


def test_a_retired_spot_no_longer_gives_its_vehicle_the_verdict(fleet):
    fleet.vehicle(spots=("weld", "hitch")).drive(20)
    fleet.patch(SPOT, {"required_life": "80 years"})
    assert fleet.get(BUS)["verdict"] == "short"

    fleet.patch(SPOT, {"retired": True})

    bus = fleet.get(BUS)
    assert (bus["verdict"], bus["rules"]) == ("reliable", [])
    assert [[row["spot"] for row in bus[key]] for key in ("spots", "retired_spots")] == [
        ["hitch"],
        ["weld"],
    ]
    assert fleet.get("fleet/forecast")["spots"] == 1


@on_both_databases
def test_group_and_duty_set_on_the_server_win_until_they_are_unset(fleet):
    fleet.vehicle(group="north").drive(10, life_years=6)

    fleet.patch(BUS, {"group": "south", "duty": "10 h/day"})
    Logger(fleet.ledger, group="east", operation={"duty": "15 h/day"}).announce(fleet.now)

    bus = fleet.get(BUS)
    assert (bus["group"], bus["set_here"]["duty"]) == ("south", "10 h/day")
    assert bus["worst"]["l_g"] == pytest.approx(12, rel=1e-3)

    bus = fleet.patch(BUS, {"group": None, "duty": None})
    assert (bus["group"], bus["set_here"]) == ("east", {})
    assert bus["worst"]["l_g"] == pytest.approx(8, rel=1e-3)
    effect = fleet.get(f"{BUS}/log")["items"][0]["details"]["effects"]["weld"]
    assert [effect["l_g_before"], effect["l_g"]] == pytest.approx([12, 8], rel=1e-3)


@pytest.mark.parametrize(
    "patch", [{"duty": "30 h/day"}, {"duty": "10"}, {"group": ""}, {"grop": "a"}, {"retired": "no"}]
)
def test_a_bad_patch_of_a_vehicle_changes_nothing(fleet, patch):
    fleet.vehicle()
    before = fleet.get(BUS)

    problem = fleet.call("PATCH", BUS, {"retired": True} | patch, status=422)

    assert next(iter(patch)) in problem["detail"]
    assert fleet.get(BUS) == before and kinds(fleet) == []


def announce(fleet, name, spots, *, live=True, gauges=None):
    logger = Logger(fleet.ledger, name=name, spots=spots)
    hello = replace(logger.hello(), live=live)
    gauge = {name: {"channel": "SG", "unit": "MPa"} for name in gauges or ()}
    logger.send(replace(hello, announcement=replace(hello.announcement, gauges=gauge)))
    return logger


def left_out(fleet):
    return [row["spot"] for row in fleet.get(BUS)["spots"] if row["unannounced_since"]]


@pytest.mark.parametrize(
    ("logger", "spots", "keys", "expected"),
    [
        ("first", ["hitch"], {}, ["weld"]),
        ("first", ["hitch", "weld"], {"gauges": ["hitch"]}, ["weld"]),
        ("successor", ["hitch"], {}, ["weld"]),
        ("second", ["roof"], {}, []),
        ("first", ["hitch"], {"live": False}, []),
    ],
)
def test_a_spot_is_pointed_out_when_its_logger_leaves_it_out(fleet, logger, spots, keys, expected):
    first = announce(fleet, "first", ["weld", "hitch"])
    first.send(first.report(noise(1), number=1))

    announce(fleet, logger, spots, **keys)

    assert left_out(fleet) == expected
    assert fleet.state("spot-not-announced") == ("firing" if expected else None)
    codes = [warning["code"] for warning in fleet.get(SPOT)["warnings"]]
    assert ("spot-not-announced" in codes) == ("unannounced" in kinds(fleet)) == bool(expected)

    announce(fleet, "first", ["weld", "hitch"])
    assert left_out(fleet) == [] and fleet.state("spot-not-announced") != "firing"
