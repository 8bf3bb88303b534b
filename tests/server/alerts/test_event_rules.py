"""Timelines of the rules on what happens to a vehicle, on a fake clock."""

import numpy as np
import pytest

from fleetlife.protocol.messages import Dating
from support.service import (
    BUS,
    DAY,
    HOUR,
    SPOT,
    on_both_databases,
    stress_that_uses,
)

BROKEN_WIRE = np.r_[stress_that_uses(1e-6), 9999]


@on_both_databases
def test_an_overload_stays_until_somebody_has_looked(fleet):
    bus = fleet.vehicle()
    bus.overload(-212.4)
    alert = fleet.alert("overload")
    assert "limit of 180 MPa once" in alert["message"]
    assert (alert["severity"], alert["value"]) == ("critical", pytest.approx(212.4))

    fleet.post(f"alerts/{alert['id']}/acknowledgement")
    bus.overload(190)
    assert fleet.alert("overload")["acknowledged_by"] is None
    assert fleet.news() == ["critical"]

    bus.drive(50)
    assert "2 times" in fleet.alert("overload")["message"]
    assert fleet.news() == ["critical", "critical"]

    fleet.enter(f"{SPOT}/inspections", crack=False)
    bus.overload(200, ago_s=HOUR)  # It arrives late, and the inspection has seen its effect.
    assert fleet.state("overload") == "resolved"

    bus.overload(195)
    assert fleet.alert("overload")["value"] == 195
    assert fleet.news() == ["critical", "critical", "resolved", "critical"]


@on_both_databases
def test_the_alert_names_the_position_of_the_latest_overload_and_no_other(fleet):
    bus = fleet.vehicle()
    bus.overload(200, position=(0.0, -78.5))
    bus.overload(250, position=(49.7, 13.4), ago_s=HOUR)
    assert "at the position 0.00000, -78.50000, and" in fleet.alert("overload")["message"]
    bus.overload(190)
    assert "position" not in fleet.alert("overload")["message"]


def test_a_slow_clock_cannot_hide_an_overload_behind_an_inspection(fleet):
    bus = fleet.vehicle()
    fleet.enter(f"{SPOT}/inspections", crack=False)

    bus.overload(200, ago_s=30 * DAY, dating=Dating.UNCHECKED)

    assert fleet.state("overload") == "firing"


def test_the_overload_of_an_excluded_drive_does_not_count(fleet):
    bus = fleet.vehicle()
    drive = bus.drive(1)
    bus.overload(900, drive)

    exclusion = fleet.enter(f"{BUS}/exclusions", drive=drive)
    assert fleet.state("overload") == "resolved"

    fleet.enter(f"{BUS}/log/{exclusion['id']}/withdrawal")
    assert fleet.state("overload") == "firing"


@on_both_databases
def test_a_surge_fires_on_a_harsh_drive_and_ends_after_usual_driving(fleet):
    bus = fleet.vehicle()
    bus.drive(200, life_years=500)

    bus.drive(1, life_years=60)
    assert fleet.state("damage-surge") is None

    harsh = bus.drive(1, life_years=20)
    alert = fleet.alert("damage-surge")
    usual = (200 / 500 + 1 / 60) / 201
    assert alert["value"] == pytest.approx(1 / 20 / usual, rel=1e-3)
    assert harsh in alert["message"]

    bus.drive(9, life_years=500)
    assert fleet.state("damage-surge") == "firing"
    bus.drive(1, life_years=500)
    assert fleet.news() == ["warning", "resolved"]


def test_a_second_surge_is_news_and_excluding_it_ends_the_alert(fleet):
    bus = fleet.vehicle()
    bus.drive(200, life_years=500)
    bus.drive(1, life_years=20)
    fleet.post(f"alerts/{fleet.alert('damage-surge')['id']}/acknowledgement")

    second = bus.drive(2, life_years=20)
    assert fleet.alert("damage-surge")["acknowledged_by"] is None

    fleet.enter(f"{BUS}/exclusions", drive=second)
    assert fleet.news() == ["warning", "warning", "resolved"]


@pytest.mark.parametrize(
    ("keys", "usual", "harsh", "state"),
    [
        ({}, (9, 500), (1, 5), None),
        ({}, (20, 500), (0.01, 20), None),
        ({"prior_use": "2 years"}, (1, 5000), (0.3, 250), None),
        ({"prior_use": "2 years"}, (10, 5000), (5, 50), "firing"),
        ({"operation": {}}, (20, 500), (1, 20), "firing"),
        ({}, (20, 1e14), (1, 1), "firing"),
    ],
    ids=["no usual yet", "a pothole", "estimates", "beside prior use", "per hour", "vast"],
)
def test_a_surge_is_held_against_enough_measured_service(fleet, keys, usual, harsh, state):
    bus = fleet.vehicle(**keys)

    bus.drive(*usual)
    bus.drive(*harsh)

    assert fleet.state("damage-surge") == state


def test_a_surge_inside_a_backlog_is_not_hidden_by_the_calm_after_it(fleet):
    bus = fleet.vehicle()

    bus.send(bus.record(20, 500), bus.record(1, 20), bus.record(20, 500))

    assert fleet.state("damage-surge") == "firing"


def test_a_sensor_fault_ends_after_an_hour_of_new_and_sound_measurement(fleet):
    bus = fleet.vehicle(valid_range=[-500, 500])
    late = bus.record(5)

    bus.drive(1, stress_mpa=BROKEN_WIRE)
    assert "Check the gauge's wiring" in fleet.alert("sensor-fault")["message"]
    assert fleet.get(BUS)["gauge_fault"]

    bus.send(late)
    bus.drive(5, stress_mpa=np.full(200, np.nan))
    bus.drive(0.6)
    bus.drive(0.1, stress_mpa=BROKEN_WIRE)
    bus.drive(0.6)
    fleet.wait(DAY)
    assert fleet.state("sensor-fault") == "firing"

    bus.drive(0.4)
    assert fleet.news("sensor-fault") == ["warning", "resolved"]


@on_both_databases
def test_a_vehicle_is_silent_after_a_week_and_only_a_report_ends_that(fleet):
    bus = fleet.vehicle()
    bus.drive(1)
    fleet.wait(5 * DAY)
    bus.drive(1)

    fleet.wait(7 * DAY - 1)
    assert fleet.state("vehicle-silent") is None

    fleet.wait(1)
    bus.logger.announce(fleet.now)
    alert = fleet.alert("vehicle-silent")
    assert (alert["state"], alert["spot"]) == ("firing", None)

    bus.drive(2)
    assert fleet.news() == ["warning", "resolved"]


def test_a_vehicle_that_never_reports_falls_silent_too(fleet):
    fleet.vehicle()
    fleet.wait(2 * DAY)

    fleet.patch("alert-rules", {"vehicle-silent": {"after": "1 day"}})

    assert fleet.state("vehicle-silent") == "firing"


@on_both_databases
@pytest.mark.parametrize(("count", "hours"), [(False, 2), (True, 4)])
def test_a_conflict_fires_until_it_is_settled(fleet, count, hours):
    bus, started_s = fleet.vehicle(), fleet.now
    live = bus.drive(2)

    bus.drive(2, name="copy", number=None, started_s=started_s, dating=Dating.STATED)
    fleet.wait(DAY)
    (conflict,) = fleet.get(f"{BUS}/conflicts")["items"]
    assert (conflict["drive"], conflict["rival"]) == ("copy", live)
    assert fleet.state("data-conflict") == "firing"

    fleet.enter(f"{BUS}/conflicts/{conflict['id']}/settlement", count=count)
    assert fleet.news() == ["warning", "resolved"]
    assert fleet.get(SPOT)["usage"]["hours"] == pytest.approx(hours)
