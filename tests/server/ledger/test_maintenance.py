"""Repairs and inspections."""

import pytest
from sqlalchemy import select

from fleetlife.errors import InputError
from fleetlife.protocol.messages import Dating, Fate
from fleetlife_server.database import schema
from fleetlife_server.ledger.maintenance import exclude, record_inspection, record_repair, withdraw
from fleetlife_server.ledger.queries import list_drives
from fleetlife_server.ledger.snapshot import read_spot
from support import plain
from support.ledgers import (
    DAY_S,
    NOW_S,
    OPERATION,
    SIGNED,
    Logger,
    assert_holds,
    fates,
    noise,
    warnings_of,
    wear_at,
)

PIECES = [noise(seed) for seed in range(6)]
DATED = {"dating": Dating.STATED}
START_S = NOW_S - DAY_S


def repair(ledger, at_s=None):
    return record_repair(ledger, "bus", "weld", SIGNED, at_s=at_s)


@pytest.mark.parametrize("entered_after", [0, 1, 6])
def test_a_repair_parts_the_reports_by_their_dates_whenever_it_is_entered(ledger, entered_after):
    logger = Logger(ledger, spots=("weld", "bracket")).announce()
    reports = logger.drive(PIECES, **DATED)
    logger.send(*reports[:entered_after])
    entry = repair(ledger, START_S + 750)
    logger.send(*reports[entered_after:])
    assert set(fates(logger.send(*reports))) == {Fate.HELD}

    assert_holds(ledger, PIECES[:2], life_id=entry.details["ended_life"])
    assert_holds(ledger, PIECES[2:])
    assert_holds(ledger, PIECES, spot="bracket")


def test_a_report_of_uncertain_date_never_hides_in_a_life_that_has_ended(ledger):
    logger = Logger(ledger).announce()
    entry = repair(ledger, NOW_S - 60)
    logger.send(*logger.drive(PIECES, dating=Dating.UNCHECKED, days_ago=20))
    assert_holds(ledger, [], life_id=entry.details["ended_life"])
    assert_holds(ledger, PIECES)


def test_use_before_the_logger_belongs_to_the_first_life_alone(ledger):
    logger = Logger(ledger, prior_use="1000 h").announce()
    logger.send(*logger.drive(PIECES, **DATED))
    old = repair(ledger, START_S + 900).details["ended_life"]
    hours = [
        read_spot(ledger, "bus", "weld", life).assessment().usage.hours for life in (old, None)
    ]
    assert hours == pytest.approx([1000.25, 0.25])


def test_repairs_are_entered_in_order_and_taken_back_in_reverse(ledger):
    logger = Logger(ledger).announce()
    reports = logger.drive(PIECES, **DATED)
    logger.send(*reports[:5])
    first, second = repair(ledger, START_S + 300), repair(ledger, START_S + 900)
    record_inspection(ledger, "bus", "weld", SIGNED, crack=True)
    for at_s, message in [(START_S, "later repair"), (NOW_S + DAY_S, "and now"), (0, "2001")]:
        with pytest.raises(InputError, match=message):
            repair(ledger, at_s)
    with pytest.raises(InputError, match="take that back first"):
        withdraw(ledger, "bus", first.id, SIGNED)

    withdraw(ledger, "bus", second.id, SIGNED)
    assert_holds(ledger, PIECES[1:5])
    withdraw(ledger, "bus", first.id, SIGNED)
    logger.send(*reports)
    assert_holds(ledger, PIECES)
    assert [drive.duration_s for drive in list_drives(ledger, "bus", "weld")] == [1800]
    assert "crack-found" in warnings_of(ledger)


def test_an_inspection_has_the_wear_of_its_day_as_the_past_changes(ledger):
    def assert_saw(pieces):
        cycles = plain.count([sample for piece in pieces for sample in piece])
        assert wear_at(ledger, entry) == pytest.approx(plain.morrow_damage(cycles, 0.5), rel=1e-6)

    logger = Logger(ledger, operation=OPERATION | {"always_recorded": True}).announce()
    logger.send(*logger.drive(PIECES[2:], "second", **DATED))
    entry = record_inspection(ledger, "bus", "weld", SIGNED, crack=False, at_s=START_S + 750)
    assert_saw(PIECES[2:4])
    logger.send(*logger.drive(PIECES[:2], "first", days_ago=9, **DATED))
    assert_saw(PIECES[:4])
    exclude(ledger, "bus", "second", SIGNED)
    assert_saw(PIECES[:2])


def test_a_crack_that_was_seen_outranks_any_prediction_until_it_is_repaired(ledger):
    def worst():
        with ledger.read() as connection:
            return connection.scalar(select(vehicle.id).order_by(vehicle.risk.desc()))

    vehicle = schema.vehicles.c
    for name, scale in [("bus", 0.1), ("truck", 5)]:
        logger = Logger(ledger, name).announce()
        logger.send(logger.report(scale * PIECES[0]))

    mistaken = record_inspection(ledger, "bus", "weld", SIGNED, crack=True)
    assert worst() == "bus"
    cracked = read_spot(ledger, "bus", "weld").assessment()
    assert (cracked.safety.reliable, cracked.safety.remaining) == (False, 0)
    assert set(cracked.remaining.years) == {0}

    withdraw(ledger, "bus", mistaken.id, SIGNED)
    assert worst() == "truck"
    assert read_spot(ledger, "bus", "weld").assessment().safety.reliable
    record_inspection(ledger, "bus", "weld", SIGNED, crack=True)
    repair(ledger)
    assert worst() == "truck" and "crack-found" not in warnings_of(ledger)
