"""A faulty gauge on the server: its verdict, its timeline, and the alerts that must not end."""

import numpy as np
from pytest import approx

from fleetlife.signal.road import simulated_drive
from support.service import BUS, HOUR, SPOT, on_both_databases
from support.spots import WELD

FROZEN = np.zeros(4000)
PARKED = 0.03 * np.random.default_rng(0).standard_normal(8000)


def warnings_of(fleet):
    return {warning["code"]: warning["message"] for warning in fleet.get(SPOT)["warnings"]}


@on_both_databases
def test_the_verdict_is_withheld_while_the_fault_can_change_it(fleet):
    bus = fleet.vehicle()
    bus.drive(10, life_years=8)
    bus.drive(2, stress_mpa=FROZEN)

    (row,) = fleet.get(BUS)["spots"]
    assert (row["verdict"], row["verdict_withheld"]) == ("unknown", True)
    assert fleet.get(SPOT)["safety"]["reliable"] is None
    assert "(stuck-gauge)" in warnings_of(fleet)["verdict-withheld"]
    measured, doubted = fleet.get(f"{SPOT}/timeline")["items"]
    assert (doubted["kind"], doubted["cause"]) == ("doubted", "gauge-fault")
    assert doubted["damage"] == approx(measured["damage"] / 5, rel=0.01)

    fleet.patch(SPOT, {"required_life": "9 years"})
    assert fleet.get(BUS)["verdict"] == "short"
    fleet.patch(SPOT, {"required_life": "5 years"})
    bus.drive(20, life_years=8)
    assert fleet.get(BUS)["verdict"] == "reliable"


def test_no_alert_on_life_ends_on_time_that_may_hide_damage(fleet):
    bus = fleet.vehicle(required_life="0.25 years")
    bus.drive(12, life_years=0.15)
    rules = "life-shortfall", "inspection-due"
    assert [fleet.state(rule) for rule in rules] == ["firing", "firing"]

    bus.drive(60, stress_mpa=PARKED)

    assert fleet.state("sensor-fault") is None
    assert fleet.get(SPOT)["safety"]["l_g"] > 0.8
    assert [fleet.state(rule) for rule in rules] == ["firing", "firing"]


def test_quiet_time_does_not_clear_a_sensor_fault(fleet):
    bus = fleet.vehicle()
    bus.drive(1, stress_mpa=FROZEN)
    bus.drive(30, stress_mpa=PARKED)
    assert fleet.state("sensor-fault") == "firing"


def test_a_sensor_fault_advises_an_exclusion_only_for_invented_damage(fleet):
    bus, road = fleet.vehicle(), simulated_drive(360, 100)
    bus.drive(1, stress_mpa=FROZEN)
    assert "Do not exclude" in fleet.alert("sensor-fault")["message"]

    bus.drive(0.1, stress_mpa=road + 300 * (np.arange(len(road)) == 5000))
    assert "Exclude only the part" in fleet.alert("sensor-fault")["message"]


def test_a_suspect_jump_is_named_with_the_drive_whose_exclusion_takes_it_out(fleet):
    bus, road = fleet.vehicle(), simulated_drive(360, 100)
    bus.drive(0.1, stress_mpa=road)
    l_g = fleet.get(SPOT)["safety"]["l_g"]
    fleet.wait(HOUR)
    name = bus.drive(0.1, stress_mpa=road + 300 * (np.arange(len(road)) // 200 == 50))
    assert f"100.0 s into {name}. If it is false, exclude" in warnings_of(fleet)["suspect-damage"]

    fleet.enter(f"{BUS}/exclusions", drive=name)
    assert "suspect-damage" not in warnings_of(fleet)
    assert fleet.get(SPOT)["safety"]["l_g"] == approx(l_g)


def test_a_new_zero_and_a_placeholder_are_named(fleet):
    bus, road = fleet.vehicle(curves={"example-weld": WELD}), simulated_drive(360, 100)
    names = [bus.drive(0.1, stress_mpa=road + zero_mpa) for zero_mpa in (0, 400, 400)]

    assert f"400 MPa in the mean, before {names[1]}" in warnings_of(fleet)["suspect-damage"]
    assert "placeholder-curve" in warnings_of(fleet)
