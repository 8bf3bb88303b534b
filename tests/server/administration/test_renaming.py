"""Renaming and joining. Totals are held against the plain counter, on the signals end to end."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fleetlife.protocol.messages import Dating, Digests, Fate, Outcome
from fleetlife.protocol.wire import Sender, decode_answer, encode_up
from fleetlife_server.ingest import handle
from support.ledgers import NOW_S, Logger, assert_holds, fates, noise, small_nodes, tidy  # noqa: F401
from support.service import BUS, DAY, SPOT, on_both_databases

PIECES = [noise(seed) for seed in range(6)]


def drive(logger, day, piece=None, **keys):
    """The report of one of six days' drives."""
    keys = {"days_ago": 9 - day, "dating": Dating.STATED, "last": True} | keys
    return logger.report(
        PIECES[day] if piece is None else piece, keys.pop("name", f"d{day}"), **keys
    )


def logged(fleet, vehicle, days, name=None, **keys):
    logger = Logger(fleet.ledger, vehicle, name or f"of-{vehicle}", **keys).announce()
    logger.send(*(drive(logger, day) for day in days))
    return logger


def ids(fleet):
    return sorted(row["id"] for row in fleet.get("vehicles")["items"])


@on_both_databases
def test_a_renamed_vehicle_keeps_all_and_its_logger_goes_on_under_the_old_id(fleet):
    logger = logged(fleet, "bsu", range(3), required_life="1e6 years")
    fleet.patch("vehicles/bsu/alert-rules", {"life-shortfall": {"min_usage": "1 min"}})
    fleet.enter("vehicles/bsu/spots/weld/inspections", crack=False)
    routes = ["", "/history", "/drives", "/alert-rules", "/timeline"]
    before = [fleet.get(f"vehicles/bsu/spots/weld{route}") for route in routes]
    alert, news = fleet.alert("life-shortfall", "bsu"), fleet.news()

    fleet.enter("vehicles/bsu/renaming", to="tram")
    fleet.enter("vehicles/tram/renaming", to="bus")

    assert [fleet.get(SPOT + route) for route in routes] == before
    assert fleet.alert("life-shortfall") == alert | {"vehicle": "bus"} and fleet.news() == news
    answers = handle(fleet.ledger, logger.packets(drive(logger, 2), drive(logger, 3)), NOW_S)
    assert {packet.topic for packet in answers} == {"fleetlife/v1/bsu/down/of-bsu"}
    assert fates([decode_answer(packet.payload) for packet in answers]) == [Fate.HELD, Fate.COUNTED]
    logger.announce()
    assert ids(fleet) == ["bus"]
    assert_holds(fleet.ledger, PIECES[:4])


def test_another_logger_with_a_former_id_is_another_vehicle(fleet):
    first = logged(fleet, "bus-71", [0])
    fleet.enter("vehicles/bus-71/renaming", to="bus")

    logged(fleet, "bus-71", [1], name="newcomer")
    first.send(drive(first, 2))

    assert_holds(fleet.ledger, [PIECES[0], PIECES[2]])
    assert_holds(fleet.ledger, [PIECES[1]], "bus-71")


@on_both_databases
def test_a_renamed_spot_answers_to_both_names(fleet):
    old = logged(fleet, "bus", [0], spots=["wled"])
    Logger(fleet.ledger, name="of-bus", spots=["wled"], required_life="1 years").announce()

    fleet.enter(f"{BUS}/spots/wled/renaming", to="weld")

    assert "settings-changed" in [warning["code"] for warning in fleet.get(SPOT)["warnings"]]
    assert fates(old.announce().send(drive(old, 0), drive(old, 1)), "wled") == [1, 0]
    logged(fleet, "bus", [2])
    assert [(row["spot"], row["unannounced_since"]) for row in fleet.get(BUS)["spots"]] == [
        ("weld", None)
    ]
    assert_holds(fleet.ledger, PIECES[:3])


def test_a_logger_gets_its_statuses_under_the_names_that_it_uses(fleet):
    logger = logged(fleet, "bsu", [0], spots=["wled"])
    fleet.enter("vehicles/bsu/renaming", to="bus")
    fleet.enter(f"{BUS}/spots/wled/renaming", to="weld")

    asking = Sender("bsu", "of-bsu", 1, Digests(0, 0))
    (packet,) = handle(fleet.ledger, encode_up(asking, logger.hello()), NOW_S)

    assert list(decode_answer(packet.payload).statuses.briefs) == ["wled"]


def test_a_former_name_that_is_measured_beside_the_new_one_is_a_spot_of_its_own(fleet):
    logged(fleet, "bus", [0], spots=["rear"])
    fleet.enter(f"{BUS}/spots/rear/renaming", to="weld")
    both = Logger(fleet.ledger, spots=["rear", "weld"]).announce()

    assert both.send(drive(both, 1))[0].outcome is Outcome.ANNOUNCE
    both.announce().send(drive(both, 1))

    assert_holds(fleet.ledger, PIECES[:2])
    assert_holds(fleet.ledger, [PIECES[1]], spot="rear")


@pytest.mark.parametrize(
    ("route", "body", "words"),
    [
        (f"{BUS}/renaming", {"to": "coach"}, "join them"),
        (f"{BUS}/renaming", {"to": "a/b"}, "cannot be a name"),
        (f"{SPOT}/renaming", {"to": "hitch"}, "join them"),
        (f"{SPOT}/renaming", {"to": "hook"}, "may still say"),
        (f"{BUS}/join", {"into": "bus"}, "itself"),
        (f"{BUS}/join", {"into": "coach"}, "retired"),
    ],
)
def test_a_name_that_would_mix_two_things_up_is_refused(fleet, route, body, words):
    logged(fleet, "bus", [0], spots=["weld", "hook"]), logged(fleet, "coach", [1])
    fleet.enter(f"{BUS}/spots/hook/renaming", to="hitch")
    fleet.patch("vehicles/coach", {"retired": True})

    assert words in fleet.call("POST", route, body | {"reason": "x"}, status=422)["detail"]
    assert_holds(fleet.ledger, PIECES[:1])


@on_both_databases
@pytest.mark.usefixtures("small_nodes")
def test_a_join_counts_every_drive_once_however_they_were_shared_out(fleet):
    numbers = iter(range(1000))

    @settings(max_examples=8, deadline=None, suppress_health_check=list(HealthCheck))
    @given(st.lists(st.sampled_from(["w", "r", "wr"]), min_size=6, max_size=6), st.booleans())
    def check(holders, fold):
        number = next(numbers)
        wrong, right = f"w{number}", f"r{number}"
        for vehicle in (wrong, right):
            logged(fleet, vehicle, [day for day, h in enumerate(holders) if vehicle[0] in h])
        if fold:
            tidy(fleet.ledger, NOW_S + 40 * DAY)

        fleet.enter(f"vehicles/{wrong}/join", into=right)

        assert_holds(fleet.ledger, PIECES, right)
        spot = f"vehicles/{right}/spots/weld"
        assert all(row["damage"] for row in fleet.get(f"{spot}/drives")["items"])
        logged(fleet, f"whole{number}", range(6))
        whole = fleet.get(f"vehicles/whole{number}")["worst"]
        assert fleet.get(f"vehicles/{right}")["worst"]["l_g"] == pytest.approx(
            whole["l_g"], rel=1e-5
        )
        fleet.call("GET", f"vehicles/{wrong}", status=404)

    check()


@on_both_databases
def test_a_join_brings_repairs_cracks_exclusions_settings_and_other_spots_along(fleet):
    wrong = logged(fleet, "bsu", [0, 1, 3, 4], spots=["weld", "hitch"], prior_use="100 h")
    logged(fleet, "bus", [2, 5])
    there = "vehicles/bsu/spots/weld"
    repair = fleet.enter(f"{there}/repairs", time=NOW_S - 6.5 * DAY)
    fleet.enter(f"{there}/inspections", crack=True)
    excluded = fleet.enter("vehicles/bsu/exclusions", drive="d4")
    fleet.patch(there, {"required_life": "9 years"})
    fleet.patch("vehicles/bsu", {"group": "north"})

    fleet.enter("vehicles/bsu/join", into="bus")

    first, _ = fleet.get(f"{SPOT}/lives")["items"]
    assert_holds(fleet.ledger, PIECES[:3], life_id=first["id"])
    assert_holds(fleet.ledger, [PIECES[3], PIECES[5]])
    assert_holds(fleet.ledger, [PIECES[day] for day in (0, 1, 3)], spot="hitch")
    assert fleet.get(SPOT, life=first["id"])["estimated"]["prior_hours"] == 100
    bus = fleet.get(BUS)
    assert (bus["group"], bus["worst"]["l_req"], bus["worst"]["risk"]) == ("north", 9, 1e12)

    for entry in (repair, excluded):
        fleet.enter(f"{BUS}/log/{entry['id']}/withdrawal")
    assert fates(wrong.send(drive(wrong, 0))) == [Fate.HELD]
    assert_holds(fleet.ledger, PIECES)


def test_a_join_keeps_the_higher_stress_factor_of_each_drive(fleet):
    logged(fleet, "bsu", [0, 1], stress_factor=2)
    logged(fleet, "bus", [2])

    fleet.enter("vehicles/bsu/join", into="bus")

    logger = Logger(fleet.ledger, "truth").announce()
    logger.send(*(drive(logger, day, PIECES[day] * (2 if day < 2 else 1)) for day in range(3)))
    used = [fleet.get(f"vehicles/{name}")["worst"]["life_used"] for name in ("bus", "truth")]
    assert used[0] == pytest.approx(used[1], rel=0.01)


def test_a_join_ends_no_alert_that_only_the_mistyped_vehicle_had(fleet):
    wrong = fleet.vehicle("bsu")
    wrong.drive(20, name="a"), wrong.drive(1, uses=0.01, name="b"), wrong.overload(300, "b")
    fleet.vehicle().drive(1)
    alerts = fleet.get("alerts", state="firing")["items"]
    assert {"overload", "damage-surge"} <= {alert["rule"] for alert in alerts}

    fleet.enter("vehicles/bsu/join", into="bus")

    after = fleet.get("alerts", state="firing", vehicle="bus")["items"]
    assert {alert["id"] for alert in after} == {alert["id"] for alert in alerts}
    assert "resolved" not in fleet.news()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"name": "other", "number": 1}, "at the same time"),
        ({"calibration": "other"}, "different calibrations"),
        ({"start_s": 100}, "overlapping parts"),
    ],
)
def test_a_join_that_would_need_a_guess_is_refused_whole(fleet, keys, words):
    right, wrong = logged(fleet, "bus", []), logged(fleet, "bsu", [1])
    right.send(drive(right, 0, number=1)), wrong.send(drive(wrong, 0, **keys))

    problem = fleet.call("POST", "vehicles/bsu/join", {"into": "bus", "reason": "x"}, status=422)

    assert words in problem["detail"] and ids(fleet) == ["bsu", "bus"]
    assert_holds(fleet.ledger, PIECES[:1])
    assert_holds(fleet.ledger, PIECES[:2], "bsu")


def test_a_recording_of_a_time_that_the_right_vehicle_has_counted_is_kept_aside(fleet):
    logged(fleet, "bus", [0])
    wrong = logged(fleet, "bsu", [1])
    wrong.send(drive(wrong, 0, name="copy"))

    fleet.enter("vehicles/bsu/join", into="bus")

    assert_holds(fleet.ledger, PIECES[:2])
    assert fleet.state("data-conflict") == "firing"


@on_both_databases
def test_a_spot_whose_name_was_corrected_on_the_logger_is_joined_to_its_past(fleet):
    old = logged(fleet, "bus", [0, 1], spots=["wled"])
    logged(fleet, "bus", [3])
    assert fleet.state("spot-not-announced") == "firing"

    fleet.enter(f"{BUS}/spots/wled/join", into="weld")
    old.send(drive(old, 2))

    assert [row["spot"] for row in fleet.get(BUS)["spots"]] == ["weld"]
    assert fleet.state("spot-not-announced") == "resolved"
    assert_holds(fleet.ledger, PIECES[:4])
