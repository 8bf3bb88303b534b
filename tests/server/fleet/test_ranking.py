import pytest

from support.service import BUS, DAY, HOURS_A_YEAR, SPOT, on_both_databases


@pytest.fixture
def depot(fleet):
    fleet.vehicle("quiet", group="south").drive(1, life_years=40)
    fleet.now += 7 * DAY
    fleet.vehicle("new")
    for name, life_years in [("sound", 20), ("short", 4), ("shorter", 2), ("cracked", 90)]:
        fleet.vehicle(name, group="north", spots=("weld", "hinge")).drive(12, life_years)
    fleet.enter("vehicles/cracked/spots/weld/inspections", crack=True)
    fleet.wait()


def ids(fleet, **query):
    page = fleet.get("vehicles", limit=2, **query)
    rest = ids(fleet, **query | {"cursor": page["next"]}) if page["next"] else []
    return [vehicle["id"] for vehicle in page["items"]] + rest


@on_both_databases
def test_vehicles_that_need_attention_come_first_and_filters_narrow_them(fleet, depot):
    assert ids(fleet) == ["cracked", "shorter", "short", "quiet", "sound", "new"]
    assert ids(fleet, verdict="short") == ["cracked", "shorter", "short"]
    assert ids(fleet, verdict="reliable") == ["quiet", "sound"]
    assert ids(fleet, verdict="unknown") == ["new"]
    assert ids(fleet, group="north", alerting=False) == ["sound"]
    assert ids(fleet, silent=True) == ids(fleet, search="SOUTH") == ["quiet"]
    assert ids(fleet, search="%") == ids(fleet, gauge_fault=True) == []

    cracked = fleet.get("vehicles/cracked")
    assert (cracked["verdict"], cracked["rules"]) == ("short", ["life-used"])
    assert cracked["worst"]["remaining_years"] == 0
    assert fleet.get("fleet") == {
        "vehicles": 6,
        "retired": 0,
        "needing_attention": 4,
        "short_of_life": 3,
        "gauge_faults": 0,
        "silent": 1,
        "alerting": 4,
        "open_alerts": 6,
        "groups": ["north", "south"],
    }


def test_a_spot_that_has_outlived_its_requirement_is_not_reliable_once_its_life_is_used(fleet):
    fleet.vehicle().drive(7 * HOURS_A_YEAR, life_years=6)

    assert fleet.get(SPOT)["safety"]["reliable"]
    assert fleet.get(BUS)["verdict"] == "short"
    assert (ids(fleet, verdict="short"), ids(fleet, verdict="reliable")) == (["bus"], [])
    assert fleet.get("fleet")["short_of_life"] == 1


def test_a_short_life_needs_attention_before_its_alert_fires(fleet):
    fleet.vehicle("young").drive(1, life_years=2)
    fleet.vehicle("overloaded").overload(200)

    totals = fleet.get("fleet")
    assert (totals["short_of_life"], totals["alerting"], totals["needing_attention"]) == (1, 1, 2)
