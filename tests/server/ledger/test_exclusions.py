"""Data that is left out by hand, or kept aside because another drive has the same time."""

import pytest

from fleetlife.errors import InputError
from fleetlife.protocol.messages import Dating, Fate
from fleetlife_server.ledger import NotFoundError
from fleetlife_server.ledger.maintenance import exclude, settle_conflict, withdraw
from fleetlife_server.ledger.queries import list_conflicts, list_drives, list_entries
from fleetlife_server.ledger.snapshot import read_spot
from support.ledgers import SIGNED, Logger, assert_holds, fates, noise, warnings_of

PIECES = [noise(seed) for seed in range(6)]


def states(ledger):
    return {drive.name: drive.state for drive in list_drives(ledger, "bus", "weld")}


def test_excluding_a_drive_gives_the_same_total_as_never_having_had_it(ledger):
    for vehicle, numbers in [("bus", [0, 1, 2]), ("twin", [0, 2])]:
        logger = Logger(ledger, vehicle).announce()
        for n in numbers:
            logger.send(*logger.drive(PIECES[2 * n : 2 * n + 2], f"d{n}", number=n))

    entry = exclude(ledger, "bus", "d1", SIGNED)
    assert_holds(ledger, PIECES[:2] + PIECES[4:])
    bus, twin = (read_spot(ledger, vehicle, "weld").assessment() for vehicle in ("bus", "twin"))
    assert bus.model_dump(exclude={"warnings"}) == twin.model_dump(exclude={"warnings"})
    assert warnings_of(ledger) - warnings_of(ledger, "twin") == {"data-left-out"}
    assert states(ledger) == {"d0": "counted", "d1": "excluded", "d2": "counted"}

    taken_back = withdraw(ledger, "bus", entry.id, SIGNED)
    assert_holds(ledger, PIECES)
    assert [(e.kind, e.who, e.why, e.withdrawn_by) for e in list_entries(ledger, "bus")] == [
        ("withdrawal", SIGNED.who, SIGNED.why, None),
        ("exclusion", SIGNED.who, SIGNED.why, taken_back.id),
    ]


def test_an_exclusion_holds_against_duplicates_and_reports_still_to_come(ledger):
    logger = Logger(ledger, spots=("weld", "bracket")).announce()
    reports = logger.drive(PIECES)
    logger.send(*reports[:2])
    entry = exclude(ledger, "bus", "drive", SIGNED, spot="weld")
    logger.send(*reports)
    assert_holds(ledger, [])
    assert_holds(ledger, PIECES, spot="bracket")

    withdraw(ledger, "bus", entry.id, SIGNED)
    assert_holds(ledger, PIECES)


def test_a_span_leaves_out_the_reports_that_touch_it_until_no_exclusion_does(ledger):
    logger = Logger(ledger).announce()
    logger.send(*logger.drive(PIECES))
    wide = exclude(ledger, "bus", "drive", SIGNED, span_us=(599_000_000, 1_200_000_000))
    exclude(ledger, "bus", "drive", SIGNED, span_us=(700_000_000, 700_000_001))
    assert_holds(ledger, PIECES[:1] + PIECES[4:])
    assert states(ledger) == {"drive": "partly-counted"}

    withdraw(ledger, "bus", wide.id, SIGNED)
    assert_holds(ledger, PIECES[:2] + PIECES[3:])


def test_a_mistake_is_named_and_leaves_no_entry(ledger):
    logger = Logger(ledger).announce()
    logger.send(*logger.drive(PIECES))
    Logger(ledger, "truck").announce()
    entry = exclude(ledger, "bus", "drive", SIGNED)
    undone = withdraw(ledger, "bus", entry.id, SIGNED)

    for message, mistake in {
        "no vehicle": lambda: exclude(ledger, "b\0s", "drive", SIGNED),
        "no drive": lambda: exclude(ledger, "bus", "dr\0ve", SIGNED),
        "no spot": lambda: exclude(ledger, "bus", "drive", SIGNED, spot="axle"),
        "end after": lambda: exclude(ledger, "bus", "drive", SIGNED, span_us=(5, 5)),
        "touches": lambda: exclude(ledger, "bus", "drive", SIGNED, span_us=(10**12, 10**13)),
        "no entry": lambda: withdraw(ledger, "truck", entry.id, SIGNED),
        "no conflict": lambda: settle_conflict(ledger, "bus", 10**30, SIGNED),
        "already": lambda: withdraw(ledger, "bus", entry.id, SIGNED),
        "only an exclusion": lambda: withdraw(ledger, "bus", undone.id, SIGNED),
    }.items():
        with pytest.raises((InputError, NotFoundError), match=message):
            mistake()
    assert len(list_entries(ledger, "bus")) == 2
    assert_holds(ledger, PIECES)


@pytest.fixture
def conflict(ledger):
    """A drive that was counted live, and then a recording of the same time."""
    live, laptop = Logger(ledger).announce(), Logger(ledger, name="laptop").announce()
    live.send(*live.drive(PIECES[:3], "live", number=0, dating=Dating.CHECKED))
    answers = laptop.send(*laptop.drive(PIECES[3:], "recording", dating=Dating.STATED))
    assert fates(answers) == [Fate.ASIDE] * 3
    (conflict,) = list_conflicts(ledger, "bus")
    return conflict


def test_a_second_account_of_the_same_time_is_shown_and_not_added(ledger, conflict):
    assert_holds(ledger, PIECES[:3])
    assert (conflict.drive, conflict.rival, conflict.open) == ("recording", "live", True)
    assert conflict.ended_s - conflict.started_s == 900
    assert states(ledger) == {"live": "counted", "recording": "aside"}
    assert "data-conflict" in warnings_of(ledger)


@pytest.mark.parametrize("count", [False, True])
def test_a_conflict_is_settled_either_way(ledger, conflict, count):
    settle_conflict(ledger, "bus", conflict.id, SIGNED, count=count)
    assert_holds(ledger, PIECES[3:] * count + PIECES[:3])
    assert "data-conflict" not in warnings_of(ledger)


def test_what_was_kept_aside_counts_once_its_rival_is_excluded(ledger, conflict):
    entry = exclude(ledger, "bus", "live", SIGNED)
    assert_holds(ledger, PIECES[3:])
    assert "data-conflict" not in warnings_of(ledger)

    withdraw(ledger, "bus", entry.id, SIGNED)
    assert_holds(ledger, PIECES[3:])
    assert [c.drive for c in list_conflicts(ledger, "bus") if c.open] == ["live"]


def test_excluding_what_was_kept_aside_ends_its_conflict(ledger, conflict):
    exclude(ledger, "bus", "recording", SIGNED)
    assert states(ledger) == {"live": "counted", "recording": "excluded"}
    assert "data-conflict" not in warnings_of(ledger)


def test_the_next_report_of_an_excluded_clone_stays_excluded(ledger):
    live, clone = Logger(ledger).announce(), Logger(ledger, name="clone").announce()
    live.send(*live.drive(PIECES[:2], "live", number=0, dating=Dating.CHECKED))
    first, second = clone.drive(PIECES[2:4], "cloned", number=0, dating=Dating.CHECKED)
    clone.send(first)
    exclude(ledger, "bus", "cloned", SIGNED)

    clone.send(second)

    assert states(ledger) == {"live": "counted", "cloned": "excluded"}
    assert [conflict.open for conflict in list_conflicts(ledger, "bus")] == [False]


@pytest.mark.parametrize(
    ("keys", "fate"),
    [
        ({"number": 0, "dating": Dating.CHECKED}, Fate.ASIDE),
        ({"number": 1, "dating": Dating.CHECKED}, Fate.COUNTED),
        ({"dating": Dating.GUESSED}, Fate.COUNTED),
        ({"dating": Dating.STATED, "days_ago": 1 - 200 / 86_400}, Fate.COUNTED),
    ],
    ids=["cloned card", "next drive", "undated recording", "overlap of a third"],
)
def test_only_a_true_second_account_is_a_conflict(ledger, keys, fate):
    logger = Logger(ledger).announce()
    logger.send(logger.report(PIECES[0], "first", number=0, dating=Dating.CHECKED))
    assert fates(logger.send(logger.report(PIECES[1], "second", **keys))) == [fate]
