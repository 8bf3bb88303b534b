"""Old reports are folded into one for each drive, with their exact damage."""

import pytest
from sqlalchemy import func, select, update

from fleetlife.errors import InputError
from fleetlife.protocol.messages import Dating, Fate
from fleetlife.summary.codec import pack
from fleetlife_server.database.schema import spans, sums
from fleetlife_server.ledger import sum_tree
from fleetlife_server.ledger.maintenance import exclude, record_inspection, record_repair, withdraw
from fleetlife_server.ledger.queries import list_drives
from fleetlife_server.ledger.snapshot import read_spot
from support.ledgers import (
    DAY_S,
    NOW_S,
    SIGNED,
    Logger,
    assert_holds,
    fates,
    noise,
    tidy,
    wear_at,
)

PIECES = [noise(seed, 60) for seed in range(12)]
DATED = {"dating": Dating.STATED}
START_S = NOW_S - DAY_S
LATER_S = NOW_S + 31 * DAY_S


def span_ends_s(ledger):
    with ledger.read() as connection:
        return [us / 1e6 for us in connection.scalars(select(spans.c.end_us).order_by("position"))]


def test_totals_what_if_duplicates_late_drives_and_exclusions_stay_the_same(ledger, small_nodes):
    def what_if():
        return read_spot(ledger, "bus", "weld", patch={"mean_stress": "swt"}).assessment().damage

    logger = Logger(ledger).announce()
    first, late, third = (
        logger.drive(PIECES[4 * n : 4 * n + 4], f"d{n}", number=n, days_ago=5 - n) for n in range(3)
    )
    logger.send(*first, *third)
    asked, drives = what_if(), list_drives(ledger, "bus", "weld")
    tidy(ledger, NOW_S + 29 * DAY_S)
    assert len(span_ends_s(ledger)) == 8

    tidy(ledger, LATER_S)
    assert span_ends_s(ledger) == [1200, 1200]
    assert_holds(ledger, PIECES[:4] + PIECES[8:])
    assert what_if() == pytest.approx(asked, rel=1e-3, abs=0)
    assert list_drives(ledger, "bus", "weld") == drives

    assert fates(logger.send(first[1], third[3], late[0], now_s=LATER_S)) == [Fate.HELD] * 2 + [0]
    logger.send(*late, now_s=LATER_S)
    assert_holds(ledger, PIECES)
    entry = exclude(ledger, "bus", "d0", SIGNED)
    assert_holds(ledger, PIECES[4:])
    withdraw(ledger, "bus", entry.id, SIGNED)
    assert_holds(ledger, PIECES)


def test_a_gap_stays_open_for_its_report_and_is_folded_later(ledger):
    logger = Logger(ledger).announce()
    reports = logger.drive(PIECES[:5])
    logger.send(*reports[:2], *reports[3:])
    tidy(ledger, LATER_S)
    assert span_ends_s(ledger) == [600, 1500]

    logger.send(reports[2], now_s=LATER_S)
    tidy(ledger, LATER_S + 31 * DAY_S)
    assert span_ends_s(ledger) == [1500]
    assert_holds(ledger, PIECES[:5])


def test_nothing_is_folded_across_an_exclusion_an_inspection_or_a_repair(ledger):
    logger = Logger(ledger).announce()
    logger.send(*logger.drive(PIECES[:10], **DATED))
    excluded = exclude(ledger, "bus", "drive", SIGNED, span_us=(600_000_000, 1_200_000_000))
    seen = record_inspection(ledger, "bus", "weld", SIGNED, crack=False, at_s=START_S + 1800)
    old = record_repair(ledger, "bus", "weld", SIGNED, at_s=START_S + 2400).details["ended_life"]
    tidy(ledger, LATER_S)
    assert span_ends_s(ledger) == [600, 1200, 1800, 2400, 3000]

    withdraw(ledger, "bus", excluded.id, SIGNED)
    assert_holds(ledger, PIECES[:8], life_id=old)
    assert_holds(ledger, PIECES[8:10])
    summary = sum(logger.summary(piece) for piece in PIECES[:6])
    assert wear_at(ledger, seen) == pytest.approx(summary.damage[49], rel=1e-6)


def test_a_span_inside_a_fold_is_refused_rather_than_widened(ledger):
    logger = Logger(ledger).announce()
    logger.send(*logger.drive(PIECES[:4]))
    tidy(ledger, LATER_S)
    with pytest.raises(InputError, match="from 0 s to 1200 s have been folded"):
        exclude(ledger, "bus", "drive", SIGNED, span_us=(0, 300_000_000))


def test_a_drive_that_never_ends_is_folded_day_by_day(ledger):
    logger = Logger(ledger).announce()
    for index, report in enumerate(logger.drive(PIECES[:7], duration_s=DAY_S / 2)[:-1]):
        logger.send(report, now_s=NOW_S + index * DAY_S / 2)
    tidy(ledger, NOW_S + 31.6 * DAY_S)
    assert [end_s / DAY_S for end_s in span_ends_s(ledger)] == [1, 2, 2.5, 3]
    tidy(ledger, NOW_S + 33 * DAY_S)
    assert [end_s / DAY_S for end_s in span_ends_s(ledger)] == [1, 2, 3]


def test_a_drive_that_cannot_be_folded_holds_up_no_other_vehicle(ledger):
    damaged, sound = (Logger(ledger, vehicle).announce() for vehicle in ("van", "bus"))
    damaged.send(*damaged.drive(PIECES[:2], "first"))
    with ledger.write() as connection:
        connection.execute(update(spans).values(summary=b"rot"))
    sound.send(*sound.drive(PIECES[:3], "second"), now_s=NOW_S + 1)

    for _ in range(2):
        with pytest.raises(RuntimeError, match="vehicle van"):
            tidy(ledger, LATER_S)
        assert sorted(span_ends_s(ledger)) == [300, 600, 900]
    assert_holds(ledger, PIECES[:3])


def test_a_long_drive_is_summed_once_and_then_kept_in_a_fraction_of_its_size(ledger, monkeypatch):
    def stored_bytes():
        with ledger.read() as connection:
            sizes = (select(func.sum(func.length(table.c.summary))) for table in (spans, sums))
            return sum(connection.scalar(size) or 0 for size in sizes)

    def counting(data, model, spectrum=True):
        read.append(data)
        return read_sum(data, model, spectrum=spectrum)

    read, read_sum = [], sum_tree.read_sum
    monkeypatch.setattr(sum_tree, "read_sum", counting)
    logger, pieces = Logger(ledger).announce(), [noise(seed, 300) for seed in range(100)]
    reports = [
        report
        for n in range(2)
        for report in logger.drive(pieces[50 * n : 50 * n + 50], f"d{n}", number=n, days_ago=3 - n)
    ]
    for start in range(0, 100, 10):
        logger.send(*reports[start : start + 10])
    before = read_spot(ledger, "bus", "weld").summary
    tidy(ledger, LATER_S)

    assert {read.count(report.parts["weld"].summary) for report in reports} == {1}
    assert stored_bytes() < 2 * len(pack(before, exact=True)) / 6
    after = read_spot(ledger, "bus", "weld").summary
    assert after.damage.tolist() == before.damage.tolist()
    assert after.place.spectrum.cells.cycles.tolist() == before.place.spectrum.cells.cycles.tolist()
