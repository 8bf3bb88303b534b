"""Timelines of the rules on life, from real reports to the API, on a fake clock."""

from datetime import datetime

import numpy as np
import pytest
from scipy.stats import norm

from fleetlife.protocol.messages import Dating
from support.service import BUS, DAY, HOUR, HOURS_A_YEAR, SPOT, YEAR, on_both_databases


@on_both_databases
def test_a_shortfall_waits_for_ten_hours_and_ends_only_well_within_the_limit(fleet):
    bus = fleet.vehicle()

    bus.drive(9, life_years=4)
    assert fleet.state("life-shortfall") == "pending"
    assert "only 9 h" in fleet.alert("life-shortfall")["message"]
    assert fleet.news() == []

    bus.drive(1, life_years=4)
    alert = fleet.alert("life-shortfall")
    p_g = norm.cdf(norm.ppf(0.05) + np.log10(5 / 4) / 0.213)
    assert (alert["state"], alert["threshold"]) == ("firing", 0.05)
    assert alert["value"] == pytest.approx(p_g, rel=1e-3)
    assert "required 5 years" in alert["message"]

    bus.drive(2.75, life_years=1e6)  # 5.1 years: reliable, but P_g is still 4.6 %.
    assert fleet.get(SPOT)["safety"]["reliable"]
    assert fleet.state("life-shortfall") == "firing"
    assert "ends once it is under 4 %" in fleet.alert("life-shortfall")["message"]

    bus.drive(2, life_years=1e6)
    assert fleet.state("life-shortfall") == "resolved"
    assert fleet.news() == ["warning", "resolved"]


def test_a_representative_record_needs_no_ten_hours(fleet):
    bus = fleet.vehicle()

    bus.send(*(bus.record(0.2, life_years=0.1) for _ in range(9)))
    assert fleet.state("life-shortfall") == fleet.state("inspection-due") == "pending"

    bus.drive(0.2, life_years=0.1)
    assert not fleet.get(SPOT)["provisional"]
    assert fleet.state("life-shortfall") == fleet.state("inspection-due") == "firing"


def test_use_before_the_logger_was_fitted_is_no_evidence(fleet):
    fleet.vehicle(prior_use="1 year").drive(0.2, life_years=3)

    assert fleet.state("life-shortfall") == "pending"


def test_a_change_of_settings_takes_effect_at_once_in_both_directions(fleet):
    fleet.vehicle().drive(12, life_years=6)
    states = []

    for route, patch in [
        (SPOT, {"required_life": "8 years"}),
        (SPOT, {"required_life": "5.9 years"}),  # Inside the hysteresis.
        (SPOT, {"allowed_probability": "1 %"}),
        ("alert-rules", {"life-shortfall": {"min_usage": "100 h"}}),
        (f"{SPOT}/alert-rules", {"life-shortfall": {"min_usage": "1 h"}}),
        (f"{BUS}/alert-rules", {"life-shortfall": {"enabled": False}}),
    ]:
        fleet.patch(route, patch)
        states.append(fleet.state("life-shortfall"))

    assert states == ["firing", "resolved", "firing", "pending", "firing", "resolved"]
    assert fleet.news() == ["warning", "resolved"] * 3


def test_neither_silence_nor_a_faulty_gauge_ends_a_shortfall(fleet):
    bus = fleet.vehicle(valid_range=[-500, 500])
    bus.drive(10, life_years=4)

    fleet.wait(YEAR)
    assert fleet.state("life-shortfall") == "firing"

    too_quiet = np.r_[np.sin(np.arange(200) / 3), 9999]
    bus.drive(30, stress_mpa=too_quiet)
    assert fleet.get(SPOT)["safety"]["p_g"] < 0.001
    assert fleet.state("life-shortfall") == "firing"

    fleet.patch("alert-rules", {"vehicle-silent": {"after": "30 days"}})
    assert fleet.state("life-shortfall") == "firing"

    fleet.patch("alert-rules", {"life-shortfall": {"enabled": False}})
    assert fleet.state("life-shortfall") == "resolved"


def test_an_inspection_falls_due_by_the_calendar_and_a_sound_weld_earns_more_time(fleet):
    fleet.patch("alert-rules", {"vehicle-silent": {"enabled": False}})
    fleet.vehicle(required_life="1 year").drive(0.7 * HOURS_A_YEAR * 2, life_years=2)

    fleet.wait(0.35 * YEAR - DAY)
    assert fleet.state("inspection-due") is None

    fleet.wait(2 * DAY)
    alert = fleet.alert("inspection-due")
    assert (alert["state"], alert["severity"]) == ("firing", "warning")
    assert alert["value"] == pytest.approx(0.25 - DAY / YEAR, abs=1e-3)

    fleet.wait(0.25 * YEAR)
    assert fleet.news() == ["warning", "critical"]


def test_an_old_drive_that_arrives_late_does_not_put_off_an_inspection(fleet):
    bus = fleet.vehicle()
    late = bus.record(1, life_years=2)
    bus.drive(1.5 * HOURS_A_YEAR, life_years=2)
    fleet.wait(0.3 * YEAR)
    due_at = datetime.fromisoformat(fleet.get(BUS)["worst"]["due_at"])

    bus.send(late)

    assert abs(datetime.fromisoformat(fleet.get(BUS)["worst"]["due_at"]) - due_at).days == 0
    assert fleet.state("inspection-due") == "firing"
    assert "since its data ended on" in fleet.alert("inspection-due")["message"]


@on_both_databases
@pytest.mark.parametrize("dating", [Dating.CHECKED, Dating.UNCHECKED])
def test_a_spot_that_stops_reporting_ages_while_the_others_go_on(fleet, dating):
    bus = fleet.vehicle(spots=("weld", "hinge"))
    bus.drive(1.5 * HOURS_A_YEAR, life_years=2, dating=dating)
    bus.logger.spots = ("hinge",)
    fleet.now += 0.3 * YEAR
    fleet.enter(f"{BUS}/spots/hinge/repairs")

    bus.drive(1, dating=dating)

    (alert,) = fleet.get("alerts", rule="inspection-due")["items"]
    assert (alert["spot"], alert["value"]) == ("weld", pytest.approx(0.2, abs=1e-3))


def test_an_inspection_that_finds_no_crack_ends_the_call_for_one(fleet):
    bus = fleet.vehicle()
    bus.drive(0.96 * HOURS_A_YEAR * 4, life_years=4)
    assert fleet.state("inspection-due") == "firing"

    outlook = fleet.enter(f"{SPOT}/inspections", crack=False)["outlook"]
    assert fleet.state("inspection-due") == "resolved"

    bus.drive((outlook["remaining_years"] - 0.26) * HOURS_A_YEAR, life_years=4)
    assert fleet.state("inspection-due") == "resolved"
    bus.drive(0.02 * HOURS_A_YEAR, life_years=4)
    assert fleet.state("inspection-due") == "firing"
    assert "inspection found no crack" in fleet.alert("life-used")["message"]


@pytest.mark.parametrize(
    ("operation", "lead", "text"),
    [
        ({"average_speed": "20 km/h"}, "20000 km", "is 18,000 km"),
        ({}, "1000 h", "is 900 hours"),
        ({}, "3 months", "37.5 days if driven around the clock"),
        ({"duty": "20 h/day"}, "20000 km", "is 45 days"),
    ],
)
def test_a_lead_in_any_unit_watches_a_vehicle_of_which_little_is_known(
    fleet, operation, lead, text
):
    fleet.patch("alert-rules", {"inspection-due": {"lead": lead}})

    fleet.vehicle(operation=operation).drive(100, uses=0.1)

    alert = fleet.alert("inspection-due")
    assert alert["state"] == "firing"
    assert text in alert["message"]


@on_both_databases
def test_life_used_warns_at_80_is_critical_at_100_and_ends_with_a_repair(fleet):
    bus = fleet.vehicle()

    bus.drive(100, uses=0.79)
    assert fleet.state("life-used") is None

    bus.drive(100, uses=0.02)
    alert = fleet.alert("life-used")
    assert (alert["value"], alert["threshold"]) == pytest.approx((0.81, 0.8), rel=1e-3)

    fleet.post(f"alerts/{alert['id']}/acknowledgement", reason="Booked")
    bus.drive(100, uses=0.1)
    assert fleet.alert("life-used")["acknowledged_reason"] == "Booked"

    bus.drive(100, uses=0.1)
    assert fleet.alert("life-used")["acknowledged_by"] is None

    fleet.enter(f"{SPOT}/repairs")
    assert fleet.news("life-used") == ["warning", "critical", "resolved"]
    assert fleet.get("alerts", state=["firing", "pending"])["items"] == []


@pytest.mark.parametrize(
    ("hours", "life_years", "state"),
    [(0.2, 3, "pending"), (12, 3, "firing"), (0.2, 0.1 / HOURS_A_YEAR, "firing")],
    ids=["estimated from a short drive", "estimated from enough", "measured"],
)
def test_life_used_by_prior_use_needs_evidence_of_the_rate(fleet, hours, life_years, state):
    fleet.vehicle(prior_use="4 years").drive(hours, life_years=life_years)

    assert fleet.state("life-used") == state


def test_life_used_is_a_share_of_the_critical_sum(fleet):
    fleet.vehicle().drive(100, uses=0.45)

    fleet.patch(SPOT, {"critical_damage": 0.5})

    assert fleet.alert("life-used")["value"] == pytest.approx(0.9, rel=1e-3)
    assert fleet.get(BUS)["worst"]["life_used"] == pytest.approx(0.9, rel=1e-3)


@pytest.mark.parametrize("hours", [0, 12])
def test_a_crack_is_critical_however_little_damage_was_counted(fleet, hours):
    bus = fleet.vehicle()
    if hours:
        bus.drive(hours)

    crack = fleet.enter(f"{SPOT}/inspections", crack=True)
    fleet.enter(f"{SPOT}/inspections", crack=False)
    assert "found a crack" in fleet.alert("life-used")["message"]

    fleet.enter(f"{BUS}/log/{crack['id']}/withdrawal")
    assert fleet.news() == ["critical", "resolved"]


def test_a_repair_that_is_taken_back_brings_its_alerts_back(fleet):
    fleet.vehicle().drive(100, uses=0.9)
    repair = fleet.enter(f"{SPOT}/repairs")

    fleet.enter(f"{BUS}/log/{repair['id']}/withdrawal")

    assert fleet.news("life-used") == ["warning", "resolved", "warning"]


def test_a_replayed_year_of_drives_sends_a_few_messages(fleet):
    bus = fleet.vehicle()
    fleet.now -= YEAR
    # Each harsh week takes the life below 5 years, and the next three take it back above.
    lives = [1e6 if week % 4 else 1.36 for week in range(24)]
    weeks = [bus.record(140, life_years=years, dating=Dating.GUESSED) for years in lives]
    fleet.now += YEAR
    flips = 0

    for report in weeks:
        before = fleet.state("life-shortfall")
        bus.send(report)
        fleet.wait(1)
        flips += fleet.state("life-shortfall") != before

    assert flips == 12
    assert fleet.news("life-shortfall") == ["warning"]
    fleet.wait(HOUR)
    assert fleet.news("life-shortfall") == ["warning", "resolved"]
