"""A part that moves to another vehicle takes all of its life along."""

import pytest

from fleetlife.protocol.messages import Dating
from fleetlife_server.administration.moves import follow_moves
from support.ledgers import NOW_S, Logger, assert_holds, noise
from support.service import BUS, DAY, HOUR, HOURS_A_YEAR, SPOT, on_both_databases

PIECES = [noise(seed) for seed in range(6)]
THERE = "vehicles/coach/spots/weld"
MOVED_S = NOW_S - 5.5 * DAY


def drive(logger, *days):
    keys = {"dating": Dating.STATED, "last": True}
    logger.send(*(logger.report(PIECES[d], f"d{d}", days_ago=9 - d, **keys) for d in days))
    return logger


def pieces(*days):
    return [PIECES[day] for day in days]


def row(fleet, vehicle):
    return fleet.get(f"vehicles/{vehicle}")["worst"]


@pytest.fixture
def loggers(fleet):
    """The move falls between days 3 and 4."""
    bus, coach = (Logger(fleet.ledger, name).announce() for name in ("bus", "coach"))
    return drive(bus, 0, 2, 4), drive(coach, 1, 5)


@on_both_databases
def test_a_life_goes_on_with_late_reports_and_outlasts_its_first_vehicle(fleet, loggers):
    fleet.enter(f"{SPOT}/moves", vehicle="coach", time=MOVED_S)
    assert_holds(fleet.ledger, pieces(0, 2, 5), "coach")
    assert_holds(fleet.ledger, pieces(4))

    drive(loggers[0], 3, 2)
    list(follow_moves(fleet.ledger, fleet.now))
    assert_holds(fleet.ledger, pieces(0, 2, 3, 5), "coach")

    drive(loggers[0], 1)
    fleet.call("DELETE", BUS)
    assert_holds(fleet.ledger, pieces(0, 1, 2, 3, 5), "coach")
    periods = fleet.get(f"{THERE}/timeline")["items"]
    assert sum(p["damage"] for p in periods) == pytest.approx(row(fleet, "coach")["life_used"])
    assert sum(p["hours"] for p in periods) == pytest.approx(row(fleet, "coach")["hours"])


@on_both_databases
def test_a_swap_exchanges_two_lives_and_can_be_taken_back_on_either_vehicle(fleet, loggers):
    before = fleet.get(SPOT), fleet.get(THERE)
    fleet.enter(f"{SPOT}/moves", vehicle="coach", time=MOVED_S, swap=True)
    assert_holds(fleet.ledger, pieces(0, 2, 5), "coach")
    assert_holds(fleet.ledger, pieces(1, 4))

    (entry,) = fleet.get("vehicles/coach/log")["items"]
    fleet.enter(f"vehicles/coach/log/{entry['id']}/withdrawal")

    for route, old in zip((SPOT, THERE), before, strict=True):
        assert fleet.get(route)["safety"]["l_g"] == pytest.approx(old["safety"]["l_g"], rel=1e-5)
    assert_holds(fleet.ledger, pieces(0, 2, 4))
    assert_holds(fleet.ledger, pieces(1, 5), "coach")


def test_a_part_from_the_shelf_moves_on_twice_and_back(fleet, loggers):
    repair = fleet.enter(f"{SPOT}/repairs", kind="replacement", time=MOVED_S - HOUR)
    shelved = repair["details"]["ended_life"]

    fleet.enter(f"{SPOT}/moves", vehicle="coach", time=MOVED_S, life=shelved)
    again = {"vehicle": "coach", "life": shelved, "reason": "x"}
    assert "already" in fleet.call("POST", f"{SPOT}/moves", again, status=422)["detail"]
    fleet.call("POST", f"{BUS}/log/{repair['id']}/withdrawal", {"reason": "x"}, status=422)
    fleet.enter(f"{THERE}/moves", vehicle="bus")
    drive(loggers[0], 3)
    list(follow_moves(fleet.ledger, fleet.now))

    assert_holds(fleet.ledger, pieces(0, 2, 3, 5))


def test_neither_a_milder_vehicle_nor_its_duty_or_gauge_takes_any_damage_away(fleet):
    bus = fleet.vehicle(prior_use="2 years", stress_factor=1.5)
    coach = fleet.vehicle("coach", operation={"duty": "10 h/day"})
    bus.drive(20, name="first")
    fleet.wait(40 * DAY)
    bus.drive(20, name="after-a-silence")
    before = row(fleet, "bus")
    assert before["hours"] > 2 * HOURS_A_YEAR + 700

    fleet.enter(f"{SPOT}/moves", vehicle="coach")

    moved = row(fleet, "coach")
    for key in ("life_used", "hours", "km", "remaining_hours"):
        assert moved[key] == pytest.approx(before[key], rel=0.002), key
    fleet.patch(THERE, {"stress_factor": 0.5})
    assert row(fleet, "coach")["life_used"] == pytest.approx(before["life_used"], rel=0.01)
    fleet.patch(THERE, {"stress_factor": None})

    remaining = []
    for _ in range(9):
        coach.drive(10, uses=1e-6)
        fleet.wait(14 * HOUR)
        remaining.append(row(fleet, "coach")["remaining_hours"])
    assert row(fleet, "coach")["life_used"] == pytest.approx(moved["life_used"] + 9e-6, rel=1e-3)
    assert remaining[5] <= before["remaining_hours"] * 1.002, "a lower rate needs a week"
    assert remaining[-1] == pytest.approx(1e7 * (1 - moved["life_used"]), rel=0.01)
    assert fleet.state("sensor-fault", "coach") is None


def test_a_new_curve_applies_to_what_the_part_bore_before(fleet):
    for name in ("bus", "twin"):
        fleet.vehicle(name, prior_use="1000 h").drive(20, stress_mpa=noise(1))
    fleet.vehicle("coach")
    fleet.enter(f"{SPOT}/moves", vehicle="coach")

    fleet.patch("spots", {"curve": {"kind": "weld-class", "code": "IIW", "class": "71"}})

    used = [row(fleet, name)["life_used"] for name in ("coach", "twin")]
    assert used[0] == pytest.approx(used[1], rel=1e-5)


def test_a_crack_and_an_overload_go_with_the_part(fleet):
    bus, _ = fleet.vehicle(), fleet.vehicle("coach")
    bus.drive(20)
    fleet.enter(f"{SPOT}/inspections", crack=True)
    bus.overload(300)

    move = fleet.enter(f"{SPOT}/moves", vehicle="coach")

    assert row(fleet, "coach")["outlook"]["cracked"] and row(fleet, "bus")["outlook"] is None
    assert [fleet.state("overload", name) for name in ("bus", "coach")] == ["resolved", "firing"]

    fleet.enter(f"{BUS}/log/{move['id']}/withdrawal")
    assert row(fleet, "bus")["outlook"]["cracked"] and row(fleet, "coach")["outlook"] is None
    assert [fleet.state("overload", name) for name in ("bus", "coach")] == ["firing", "resolved"]


def test_an_inspection_after_the_move_is_credited_with_all_that_the_part_has_survived(fleet):
    fleet.vehicle(prior_use="4 years").drive(20, life_years=4)
    fleet.vehicle("coach")
    fleet.enter(f"{SPOT}/moves", vehicle="coach")

    outlook = fleet.enter(f"{THERE}/inspections", crack=False)["outlook"]

    assert outlook["p_now"] == pytest.approx(0, abs=1e-5)


def test_a_part_that_no_gauge_has_measured_takes_its_prior_use_along(fleet):
    fleet.vehicle(prior_use="300000 km")
    coach = fleet.vehicle("coach")

    fleet.enter(f"{SPOT}/moves", vehicle="coach")
    coach.drive(10)

    assert row(fleet, "coach")["km"] == pytest.approx(300_192)


def test_a_move_to_a_spot_with_another_curve_is_refused(fleet, loggers):
    fleet.patch(THERE, {"critical_damage": 2})

    problem = fleet.call("POST", f"{SPOT}/moves", {"vehicle": "coach", "reason": "x"}, status=422)

    assert "critical_damage" in problem["detail"]
    assert_holds(fleet.ledger, pieces(0, 2, 4))


def test_an_overload_that_arrives_after_the_move_reaches_the_part(fleet):
    bus, _ = fleet.vehicle(), fleet.vehicle("coach")
    bus.drive(20)
    fleet.enter(f"{SPOT}/moves", vehicle="coach")

    bus.overload(300, ago_s=HOUR)
    list(follow_moves(fleet.ledger, fleet.now))

    assert [fleet.state("overload", name) for name in ("bus", "coach")] == [None, "firing"]


def test_the_old_vehicles_logger_cannot_make_a_moved_part_younger(fleet):
    fleet.vehicle(prior_use="2 years").drive(20), fleet.vehicle("coach")
    fleet.enter(f"{SPOT}/moves", vehicle="coach")
    before = row(fleet, "coach")

    fleet.vehicle(prior_use="2 years", operation={"duty": "5 h/day"})
    list(follow_moves(fleet.ledger, fleet.now))

    assert row(fleet, "coach") == before
