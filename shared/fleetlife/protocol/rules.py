"""What both ends must decide alike: above all, that each span counts once in any order."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from zlib import crc32

from msgspec import msgpack

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating, Fate, Remark, Report, Terms
from fleetlife.protocol.ranges import Range, covered, gaps, newest, union

STORED_RANGES = 1024
ANSWERED_RANGES = 32

# Clocks without a battery wake up in 1970, 1980 or on the first days of 2000.
EARLIEST_US = 978_307_200 * US_PER_S  # 2001-01-01
FUTURE_TOLERANCE_US = 300 * US_PER_S
WRONG_CLOCK_US = 60 * US_PER_S
CONFLICT_TOLERANCE_US = 10 * US_PER_S


@dataclass(frozen=True, slots=True)
class HeldSpans:
    """What the ledger has of one spot's drive: counted, set aside and excluded spans alike."""

    calibration: str
    revision: int
    spans_us: Sequence[Range]


@dataclass(frozen=True, slots=True)
class DriveTime:
    """A span of trusted wall time that some drive accounts for, at one spot.

    `drive_us` is the length of that whole drive, where it is known.
    """

    drive: str
    logger: str
    number: int | None
    wall_us: Range
    drive_us: int | None = None


def supersedes(report: Report, holding: HeldSpans) -> bool:
    """Whether all that is held of the spot's drive must go before the report is judged."""
    return report.drive.revision > holding.revision


def objection(report: Report, spot: str, holding: HeldSpans | None) -> Remark | None:
    """Why a part cannot join what is held of its drive, or None if its span is new."""
    if holding is None or supersedes(report, holding):
        return None
    if report.parts[spot].calibration != holding.calibration:
        return Remark(Fate.DIFFERS, holding.revision)

    start_us, end_us = report.span_us
    held_us = covered(report.span_us, holding.spans_us)
    if held_us == 0:
        return None
    if held_us == end_us - start_us:
        return Remark(Fate.HELD, holding.revision)

    touching = [span for span in union(holding.spans_us) if span[0] < end_us and span[1] > start_us]
    return Remark(Fate.OVERLAP, holding.revision, touching[:ANSWERED_RANGES])


def plausible(wall_us: int, now_us: int) -> bool:
    """Whether something can have happened at this time."""
    return EARLIEST_US <= wall_us <= now_us + FUTURE_TOLERANCE_US


def trusted(dating: Dating, wall_us: Range, now_us: int) -> bool:
    """Whether a wall-clock span is good enough to make a conflict."""
    return dating.trusted and all(plausible(time_us, now_us) for time_us in wall_us)


def conflicts(new: DriveTime, counted: Iterable[DriveTime]) -> bool:
    """Whether other drives already account for most of this time, or it holds most of one of them.

    One logger cannot measure twice at once, so its drives conflict only where they bear the same
    number, which takes a copy of its state.
    """
    rivals = [
        other for other in counted if other.drive != new.drive and not _in_succession(new, other)
    ]

    def shares_most_of(length_us: int, others: Iterable[DriveTime]) -> bool:
        shared_us = covered(new.wall_us, (other.wall_us for other in others))
        return shared_us > max(CONFLICT_TOLERANCE_US, length_us // 2)

    lengths_us = {other.drive: other.drive_us for other in rivals if other.drive_us}
    return shares_most_of(new.wall_us[1] - new.wall_us[0], rivals) or any(
        shares_most_of(length_us, (other for other in rivals if other.drive == drive))
        for drive, length_us in lengths_us.items()
    )


def receive(received: Iterable[Range], sequence: Range) -> list[Range]:
    """A logger's received sequence numbers, with those of one more message."""
    return newest(union([*received, sequence]), STORED_RANGES)


def to_answer(received: Sequence[Range]) -> list[Range]:
    """As much of a logger's received sequence numbers as goes into an answer."""
    return newest(received, ANSWERED_RANGES)


def never_received(received: Sequence[Range], by_others: Iterable[Range]) -> list[Range]:
    """The numbers of a logger's messages that have not come, though later ones have.

    A logger that takes a new name numbers on, so what precedes its first may have come `by_others`.
    """
    if not received:
        return []
    first, beyond = received[0][0], received[-1][1]
    return gaps((0, first), by_others) + gaps((first, beyond), received)


def grouped_terms(
    spots: Mapping[str, tuple[str, str | None, int | None]],
) -> tuple[int, list[Terms]]:
    """The digest and the terms of spots that each have their criteria, prior use and start.

    A logger works them out from its own settings too, so that it is not sent back what it said.
    """
    alike = defaultdict(list)
    for name in sorted(spots):
        alike[spots[name]].append(name)
    terms = [Terms(names, *shared) for shared, names in alike.items()]
    return crc32(msgpack.encode(terms)), terms


def _in_succession(one: DriveTime, other: DriveTime) -> bool:
    live = one.number is not None and other.number is not None
    return live and one.logger == other.logger and one.number != other.number
