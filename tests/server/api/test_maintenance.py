import pytest

from fleetlife_server.access.tokens import Role, make_token
from fleetlife_server.times import instant
from support.ledgers import noise
from support.service import BUS, DAY, SPOT, on_both_databases

OTHER = "vehicles/other/spots/weld"


def assert_same_total(fleet):
    ours, theirs = fleet.get(SPOT), fleet.get(OTHER)
    assert ours["damage"] == pytest.approx(theirs["damage"], rel=1e-9)
    assert ours["usage"] == pytest.approx(theirs["usage"], rel=1e-9)
    assert ours["safety"] == pytest.approx(theirs["safety"])


@on_both_databases
def test_excluding_a_drive_gives_the_same_total_as_never_having_had_it(fleet):
    bus, other = fleet.vehicle(), fleet.vehicle("other")
    signals = [noise(1), noise(2, scale_mpa=90), noise(3)]
    drives = [bus.drive(1, stress_mpa=signal) for signal in signals]
    first, faulty, last = (other.record(1, stress_mpa=signal) for signal in signals)
    other.send(first, last)

    exclusion = fleet.enter(f"{BUS}/exclusions", drive=drives[1])
    assert_same_total(fleet)
    assert fleet.get(f"{SPOT}/drives")["items"][1]["state"] == "excluded"

    fleet.enter(f"{BUS}/log/{exclusion['id']}/withdrawal")
    other.send(faulty)
    assert_same_total(fleet)


def test_excluding_a_span_leaves_out_the_reports_that_touch_it(fleet):
    bus, other = fleet.vehicle(), fleet.vehicle("other")
    signals = [noise(seed) for seed in range(4)]
    bus.send(*bus.logger.drive(signals))
    other.send(*other.logger.drive(signals)[::3])

    fleet.enter(f"{BUS}/exclusions", drive="drive", start_s=400, end_s=700)

    assert_same_total(fleet)


def test_a_repair_starts_a_new_life_at_its_date_and_keeps_the_old(fleet):
    bus = fleet.vehicle()
    bus.drive(100, uses=0.6)
    replaced_at = instant(fleet.now + DAY / 2).isoformat()
    fleet.wait(DAY)
    bus.drive(10, uses=0.01)

    fleet.enter(f"{SPOT}/repairs", kind="replacement", time=replaced_at)

    old, new = fleet.get(f"{SPOT}/lives")["items"]
    assert (old["life_used"], new["life_used"]) == pytest.approx((0.6, 0.01), rel=1e-3)
    assert fleet.get(SPOT)["usage"]["hours"] == pytest.approx(10)
    assert fleet.get(SPOT, life=old["id"])["usage"]["hours"] == pytest.approx(100)


def test_each_change_is_kept_with_who_when_and_why(fleet):
    drive = fleet.vehicle().drive(1)
    token = make_token(fleet.ledger, "workshop", Role.OPERATOR, fleet.now)
    fleet.client.headers["authorization"] = f"Bearer {token}"

    fleet.patch(SPOT, {"required_life": "8 years", "reason": "New contract"})
    fleet.post(f"{SPOT}/inspections", crack=False, reason="Dye test")
    fleet.post(f"{BUS}/exclusions", drive=drive, reason="Loose cable")
    fleet.post(f"{SPOT}/repairs", reason="Rewelded")

    log = fleet.get(f"{BUS}/log")["items"]
    assert [(entry["kind"], entry["reason"]) for entry in log] == [
        ("repair", "Rewelded"),
        ("exclusion", "Loose cable"),
        ("no-crack", "Dye test"),
        ("settings", "New contract"),
    ]
    now = instant(fleet.now).isoformat().replace("+00:00", "Z")
    assert {(entry["who"], entry["recorded_at"]) for entry in log} == {("workshop", now)}


@pytest.mark.parametrize(
    ("route", "body", "status", "cure"),
    [
        (f"{SPOT}/repairs", {"reason": " "}, 422, "reason"),
        (f"{SPOT}/repairs", {"reason": "x", "time": "2099-01-01"}, 422, "and now"),
        (f"{SPOT}/inspections", {"reason": "x"}, 422, "'crack' is missing"),
        (f"{SPOT}/inspections", {"reason": "x", "crack": "no"}, 422, "boolean"),
        (f"{BUS}/exclusions", {"reason": "x", "drive": "none"}, 404, "no drive"),
        (f"{BUS}/exclusions", {"reason": "x", "drive": "drive-1", "start_s": 1e6}, 422, "touches"),
        (f"{BUS}/log/7/withdrawal", {"reason": "x"}, 404, "no entry"),
    ],
)
def test_an_entry_that_cannot_be_right_is_refused_and_not_logged(fleet, route, body, status, cure):
    fleet.vehicle().drive(1)

    assert cure in fleet.call("POST", route, body, status)["detail"]
    assert fleet.get(f"{BUS}/log")["items"] == []
