"""Silences, limits and lists of alerts."""

import pytest

from fleetlife_server.ledger import Ledger
from fleetlife_server.times import instant
from support.service import BUS, DAY, HOUR, SPOT, on_both_databases


def silence(fleet, rule, for_s):
    route = f"alerts/{fleet.alert(rule)['id']}/silence"
    fleet.call("PUT", route, {"until": instant(fleet.now + for_s).isoformat()})
    return route


def test_a_silence_holds_back_the_news_but_not_the_state(fleet):
    bus = fleet.vehicle()
    bus.drive(20, uses=0.9)
    silence(fleet, "life-used", 2 * DAY)

    bus.drive(24, uses=0.2)
    fleet.wait(DAY - 1)
    assert fleet.alert("life-used")["severity"] == "critical"
    assert fleet.news("life-used") == ["warning"]

    fleet.wait(1)
    assert fleet.news("life-used") == ["warning", "critical"]


def test_lifting_a_silence_sends_what_it_held_back(fleet):
    bus = fleet.vehicle()
    bus.drive(20, uses=0.9)
    route = silence(fleet, "life-used", 5 * DAY)
    bus.drive(1, uses=0.2)

    assert fleet.call("DELETE", route)["silenced_until"] is None
    assert fleet.news("life-used") == ["warning", "critical"]


def test_a_silence_in_the_past_and_a_needless_acknowledgement_are_refused(fleet):
    fleet.vehicle().drive(20, uses=0.9)
    route = f"alerts/{fleet.alert('life-used')['id']}"
    fleet.enter(f"{SPOT}/repairs")

    assert "passed" in fleet.call("PUT", f"{route}/silence", {"until": "2020-01-01"}, 422)["detail"]
    assert "resolved" in fleet.call("POST", f"{route}/acknowledgement", status=422)["detail"]


def test_a_restart_repeats_nothing_and_forgets_nothing(fleet, tmp_path):
    fleet.vehicle().drive(12, life_years=3)
    fleet.post(f"alerts/{fleet.alert('life-shortfall')['id']}/acknowledgement")
    before = fleet.alert("life-shortfall")

    with Ledger.open(tmp_path / "ledger.db") as reopened:
        fleet.serve(reopened)
        fleet.wait(8 * DAY)

        assert fleet.alert("life-shortfall") == before
        assert fleet.news("life-shortfall") == fleet.news("vehicle-silent") == ["warning"]


@pytest.mark.parametrize("after", ["7 days", "24 h", "1 h", "90 min", "61 s", "0.5 s"])
def test_a_period_reads_back_as_people_write_it(fleet, after):
    rules = fleet.patch("alert-rules", {"vehicle-silent": {"after": after}})

    assert rules["in_force"]["vehicle-silent"]["after"] == after


def test_the_narrowest_level_that_sets_a_key_wins_and_null_removes_it(fleet):
    fleet.vehicle()
    fleet.patch("alert-rules", {"life-used": {"warning": "50 %", "critical": "90 %"}})
    fleet.patch(f"{BUS}/alert-rules", {"life-used": {"warning": "60 %"}})

    spot = fleet.patch(f"{SPOT}/alert-rules", {"life-used": {"warning": "70 %"}})
    limits = {"warning": "70 %", "critical": "90 %"}
    assert spot["in_force"]["life-used"] == {"enabled": True, "min_usage": "10 h"} | limits

    spot = fleet.patch(f"{SPOT}/alert-rules", {"life-used": {"warning": None}})
    assert (spot["in_force"]["life-used"]["warning"], spot["set_here"]) == ("60 %", {})
    assert spot["changed_by"] == "local user"
    assert fleet.get("alert-rules")["in_force"]["life-used"]["warning"] == "50 %"


@pytest.mark.parametrize(
    ("patch", "cure"),
    [
        ({"life-use": {}}, "life-used"),
        ({"life-used": {"warnin": None}}, "warning"),
        ({"inspection-due": {"lead": 3}}, "unit"),
        ({"damage-surge": {"factor": 1}}, "greater than 1"),
        ({"vehicle-silent": {"after": "1 day"}}, "whole vehicle"),
    ],
)
def test_a_bad_limit_is_refused_with_its_cure(fleet, patch, cure):
    fleet.vehicle()

    assert cure in fleet.call("PATCH", f"{SPOT}/alert-rules", patch, 422)["detail"]
    assert fleet.get(f"{SPOT}/alert-rules")["set_here"] == {}


@on_both_databases
def test_alerts_are_listed_by_urgency_in_pages(fleet):
    fleet.vehicle("critical").overload(200)
    fleet.vehicle("older").drive(12, life_years=3)
    fleet.vehicle("newer").drive(12, life_years=3)
    fleet.vehicle("pending").drive(1, life_years=3)
    fleet.wait(HOUR)

    first = fleet.get("alerts", limit=2)
    second = fleet.get("alerts", limit=2, cursor=first["next"])

    vehicles = [alert["vehicle"] for alert in first["items"] + second["items"]]
    assert (vehicles, second["next"]) == (["critical", "newer", "older", "pending"], None)
    assert fleet.get("alerts", state="pending")["items"] == second["items"][1:]
