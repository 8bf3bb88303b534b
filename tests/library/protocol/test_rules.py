import pytest

from fleetlife.protocol.messages import Dating, Drive, Fate, Remark, Report, SpotPart
from fleetlife.protocol.rules import (
    DriveTime,
    HeldSpans,
    conflicts,
    never_received,
    objection,
    trusted,
)

S = 1_000_000
NOW = 1_800_000_000 * S
HELD = HeldSpans("right", 5, [(0, 10), (10, 20), (40, 50), (90, 99)])


@pytest.mark.parametrize(
    ("span", "calibration", "revision", "expected"),
    [
        ((20, 40), "right", 0, None),
        ((5, 15), "right", 0, Remark(Fate.HELD, 5)),
        ((15, 45), "right", 5, Remark(Fate.OVERLAP, 5, [(0, 20), (40, 50)])),
        ((20, 40), "wrong", 5, Remark(Fate.DIFFERS, 5)),
        ((0, 10), "wrong", 6, None),
    ],
)
def test_a_span_joins_only_where_nothing_is_held(span, calibration, revision, expected):
    drive, parts = Drive("d", None, 0, {}, revision), {"weld": SpotPart(calibration, b"")}
    report = Report((0, 1), drive, span, (0, 0), Dating.STATED, False, parts)

    assert objection(report, "weld", HELD) == expected


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (DriveTime("other", "second", 1, (0, 300 * S)), True),
        (DriveTime("recording", "first", None, (100 * S, 400 * S)), True),
        (DriveTime("of a copy", "first", 7, (0, 300 * S)), True),
        (DriveTime("the next", "first", 8, (0, 300 * S)), False),
        (DriveTime("live", "second", 7, (0, 300 * S)), False),
        (DriveTime("after a swap", "second", 0, (200 * S, 500 * S)), False),
        (DriveTime("piped in", "second", 0, (S, 3 * S)), False),
    ],
    ids=lambda value: getattr(value, "drive", ""),
)
def test_only_a_second_account_of_most_of_the_time_conflicts(new, expected):
    assert conflicts(new, [DriveTime("live", "first", 7, (0, 300 * S))]) is expected


@pytest.mark.parametrize(
    ("received", "expected"),
    [
        ([[], [(0, 9)]], 0),
        ([[(4, 9)]], 4),
        ([[(0, 2), (5, 9)], [(0, 20)]], 3),
        ([[(0, 6)], [(4, 9)]], 0),
    ],
    ids=["whole", "an empty ledger", "an old backup", "a logger under a new name"],
)
def test_gaps_in_the_numbers_are_messages_that_never_came(received, expected):
    by_any = [numbers for of_one in received for numbers in of_one]
    gaps = [gap for of_one in received for gap in never_received(of_one, by_any)]
    assert sum(beyond - first for first, beyond in gaps) == expected


@pytest.mark.parametrize(
    ("dating", "start", "expected"),
    [
        (Dating.CHECKED, NOW - 600 * S, True),
        (Dating.STATED, NOW - 600 * S, True),
        (Dating.STATED, 946_684_800 * S, False),
        (Dating.STATED, NOW + 600 * S, False),
        (Dating.UNCHECKED, NOW - 600 * S, False),
        (Dating.GUESSED, NOW - 600 * S, False),
    ],
)
def test_a_time_is_trusted_by_its_source_and_only_if_it_can_be_true(dating, start, expected):
    assert trusted(dating, (start, start + 300 * S), NOW) is expected
