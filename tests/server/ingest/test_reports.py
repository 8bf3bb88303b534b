"""Every span of a drive counts once, in whatever order and however often it comes."""

from random import Random

import pytest
from sqlalchemy import event, func, select

from fleetlife.protocol.messages import Dating, Fate, Outcome
from fleetlife_server.database import schema
from fleetlife_server.ledger.queries import list_drives, list_refusals
from fleetlife_server.ledger.snapshot import read_spot
from support.ledgers import DAY_S, NOW_S, Logger, assert_holds, fates, noise, warnings_of

PIECES = [noise(seed) for seed in range(6)]


def test_the_order_of_the_pieces_matters_to_the_judge(ledger):
    logger = Logger(ledger).announce()
    logger.send(*logger.drive(PIECES))
    assert_holds(ledger, PIECES)
    with pytest.raises(AssertionError):
        assert_holds(ledger, [PIECES[index] for index in (0, 2, 1, 4, 3, 5)])


def test_any_order_with_duplicates_gives_the_total_of_a_clean_run(ledger, small_nodes):
    random, pieces = Random(1), [noise(seed, 30) for seed in range(40)]
    logger = Logger(ledger, spots=("weld", "bracket")).announce()
    reports = [
        report
        for n in range(5)
        for report in logger.drive(pieces[8 * n : 8 * n + 8], f"d{n}", number=n, days_ago=9 - n)
    ]
    arrivals = random.sample(reports + random.choices(reports, k=20), 60)
    while arrivals:
        size = random.choice([1, 3, 9])
        answers, arrivals = logger.send(*arrivals[:size]), arrivals[size:]
        assert {answer.outcome for answer in answers} == {Outcome.STORED}

    assert answers[-1].received == [(0, 40)]
    assert_holds(ledger, pieces)
    assert_holds(ledger, pieces, spot="bracket")
    drives = list_drives(ledger, "bus", "weld")
    assert [(d.name, d.duration_s) for d in drives] == [(f"d{n}", 2400) for n in range(5)]


def test_a_late_drive_and_a_new_logger_take_their_places_in_time(ledger):
    old, new = (Logger(ledger, name=name).announce() for name in ("old", "new"))
    new.send(*new.drive(PIECES[4:], "third", number=0, days_ago=1))
    old.send(*old.drive(PIECES[:2], "first", number=70, days_ago=40))
    old.send(*old.drive(PIECES[2:4], "second", number=71, days_ago=30))
    assert_holds(ledger, PIECES)


def test_a_report_costs_no_more_statements_when_the_vehicle_is_old(ledger, small_nodes):
    logger, piece, rows = Logger(ledger).announce(), noise(0, 8), []
    reports = logger.drive([piece] * 27 * 4, days_ago=2)[:-1]
    event.listen(ledger.engine, "before_cursor_execute", lambda *call: rows.append(call[2]))

    def cost(report):
        rows.clear()
        logger.send(report)
        return len(rows)

    logger.send(*reports[:4], *reports[5:27])
    young = cost(reports[27]), cost(reports[4])
    logger.send(*reports[28:40], *reports[41:-1])
    old = cost(reports[-1]), cost(reports[40])
    assert old[0] <= young[0] and old[1] <= 1.5 * young[1]


def test_an_overlapping_span_is_not_added_and_the_answer_says_what_is_held(ledger):
    logger = Logger(ledger).announce()
    logger.send(logger.report(PIECES[0]), logger.report(PIECES[2], start_s=600))
    within, across = logger.send(
        logger.report(PIECES[3], start_s=100, duration_s=100),
        logger.report(PIECES[3], start_s=200, duration_s=500),
    )
    assert fates([within, across]) == [Fate.HELD, Fate.OVERLAP]
    assert across.remarks["weld"].held_us == [(0, 300e6), (600e6, 900e6)]

    logger.send(logger.report(PIECES[1], start_s=300))
    assert_holds(ledger, PIECES[:3])


def test_a_spot_that_is_new_gets_its_share_of_a_drive_that_is_held(ledger):
    first = Logger(ledger).announce()
    first.send(*first.drive(PIECES))
    second = Logger(ledger, name="second", spots=("weld", "bracket")).announce()
    answers = second.send(*second.drive(PIECES))
    assert set(fates(answers)) == {Fate.HELD}
    assert_holds(ledger, PIECES)
    assert_holds(ledger, PIECES, spot="bracket")


def test_another_calibration_counts_only_when_it_replaces_the_drive(ledger):
    logger = Logger(ledger).announce()
    wrong = logger.drive([3 * piece for piece in PIECES[:3]], days_ago=1)
    logger.send(*wrong, *logger.drive(PIECES[3:], "other", days_ago=2))

    answers = logger.send(*logger.drive(PIECES[:2], calibration="right"))
    assert fates(answers) == [Fate.DIFFERS] * 2
    assert "--replace" in list_refusals(ledger, "bus")[0].reason

    logger.send(*logger.drive(PIECES[:2], calibration="right", revision=1, days_ago=3))
    assert fates(logger.send(*wrong)) == [Fate.DIFFERS] * 3
    assert_holds(ledger, PIECES[:2] + PIECES[3:])


@pytest.mark.parametrize(
    "wrong_s", [5.0, NOW_S + 3000 * DAY_S, NOW_S - 300 * DAY_S], ids=["1970", "future", "back"]
)
def test_a_wrong_clock_changes_neither_damage_nor_the_order_of_drives(ledger, wrong_s):
    starts_s = [NOW_S - 9 * DAY_S, wrong_s, NOW_S - DAY_S]
    for vehicle, order in [("in-order", [0, 1, 2]), ("late", [2, 0, 1]), ("early", [1, 2, 0])]:
        logger = Logger(ledger, vehicle).announce()
        for n in order:
            keys = {"number": n, "started_s": starts_s[n], "dating": Dating.UNCHECKED}
            logger.send(*logger.drive(PIECES[2 * n : 2 * n + 2], f"d{n}", **keys))
        assert_holds(ledger, PIECES, vehicle)

        drives = list_drives(ledger, vehicle, "weld")
        assert all(1e9 < drive.started_s <= drive.ended_s <= NOW_S for drive in drives)
        impossible = not 1e9 < wrong_s < NOW_S
        assert [drive.clock_corrected for drive in drives] == [False, impossible, False]
        assert ("clock-corrected" in warnings_of(ledger, vehicle)) == impossible

    with ledger.read() as connection:
        points = schema.points.c
        count, latest_ms = connection.execute(select(func.count(), func.max(points.time_ms))).one()
    assert count == 18 and latest_ms <= 1000 * NOW_S + 10


@pytest.mark.parametrize(
    ("keys", "learnt", "warned"),
    [
        ({"dating": Dating.CHECKED, "number": 0}, True, False),
        ({"dating": Dating.STATED}, True, True),
        ({"dating": Dating.UNCHECKED, "number": 0}, False, False),
    ],
)
def test_the_duty_is_learnt_from_trusted_dates_alone(ledger, keys, learnt, warned):
    logger = Logger(ledger, operation={}).announce()
    for days_ago in (11, 6, 1):
        logger.send(logger.report(PIECES[0], f"d{days_ago}", days_ago=days_ago, **keys))

    years = read_spot(ledger, "bus", "weld").assessment().usage.years
    assert years == (pytest.approx(10.5 / 365, abs=0.6 / 365) if learnt else None)
    assert ("duty-from-recordings" in warnings_of(ledger)) == warned


@pytest.mark.parametrize(("first_s", "fate"), [(-20, Fate.ASIDE), (-40, Fate.COUNTED)])
def test_a_short_drive_is_not_counted_again_inside_a_longer_report(ledger, first_s, fate):
    logger, start_s, dated = Logger(ledger).announce(), NOW_S - DAY_S, {"dating": Dating.STATED}
    logger.send(logger.report(PIECES[0], "short", 0, 60, started_s=start_s + first_s, **dated))

    answers = logger.send(logger.report(PIECES[1], "long", started_s=start_s, **dated))

    assert fates(answers) == [fate]


def test_the_assessment_warns_for_as_long_as_a_live_report_is_missing(ledger):
    logger, laptop = Logger(ledger).announce(), Logger(ledger, name="laptop").announce()
    first, second = logger.drive(PIECES[:2], number=0)

    logger.send(second)
    assert "data-missing" in warnings_of(ledger)

    logger.send(first)
    laptop.send(laptop.drive(PIECES[2:], "recording")[2])
    assert "data-missing" not in warnings_of(ledger)
