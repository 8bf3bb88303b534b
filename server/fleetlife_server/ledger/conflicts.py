"""Two accounts of the same time: the one that came second is kept aside, not added."""

from sqlalchemy import bindparam, insert, select, update

from fleetlife.blocks import US_PER_S
from fleetlife.protocol import rules
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.posting import spans_of
from fleetlife_server.ledger.records import Conflict, SpanState
from fleetlife_server.ledger.rows import Drive, Spot
from fleetlife_server.ledger.schema import conflicts, drives, holdings, spans

_TOLERANCE_S = rules.CONFLICT_TOLERANCE_US / US_PER_S

_DRIVES_AT_THE_TIME = (
    select(drives.c.name, drives.c.logger, drives.c.number, holdings.c.prefix)
    .add_columns(drives.c.dated_until_s - drives.c.dated_from_s)
    .join_from(drives, holdings, holdings.c.drive == drives.c.name)
    .where(
        drives.c.vehicle == bindparam("vehicle"),
        drives.c.dated_until_s > bindparam("started_s"),
        drives.c.dated_from_s < bindparam("ended_s"),
        holdings.c.spot_id == bindparam("spot"),
    )
)


def rival_of(book: Book, spot: Spot, drive: Drive, started_s: float, ended_s: float) -> str | None:
    """A drive that has already been counted for this stretch of trusted time, if there is one."""
    if all((life.dated_until_s or 0.0) <= started_s + _TOLERANCE_S for life in spot.lives):
        return None

    wall_us = _wall_us(started_s, ended_s)
    new = rules.Account(drive.name, drive.logger, drive.number, wall_us)
    when = {"vehicle": spot.vehicle, "spot": spot.id, "started_s": started_s, "ended_s": ended_s}
    counted = []
    near = book.connection.execute(_DRIVES_AT_THE_TIME, when).all()
    for name, logger, number, prefix, length_s in near:
        # Most drives that come near are this one and its neighbours, whose spans need no look.
        if rules.conflicts(new, [rules.Account(name, logger, number, wall_us)]):
            times = select(spans.c.started_s, spans.c.ended_s).where(
                spans_of(spot, prefix),
                spans.c.state == SpanState.COUNTED,
                spans.c.dated,
                spans.c.ended_s > started_s,
                spans.c.started_s < ended_s,
            )
            counted += [
                rules.Account(name, logger, number, _wall_us(*row), round(length_s * US_PER_S))
                for row in book.connection.execute(times)
            ]
    return counted[0].drive if rules.conflicts(new, counted) else None


def open_conflict(
    book: Book, spot: Spot, drive: str, rival: str, started_s: float, ended_s: float
) -> None:
    """Show that part of a drive was kept aside. One conflict stands for all such parts."""
    key = {"vehicle": spot.vehicle, "spot": spot.name, "drive": drive}
    known = book.connection.execute(select(conflicts).filter_by(**key)).first()
    values = {
        "rival": rival,
        "started_s": min(started_s, known.started_s) if known else started_s,
        "ended_s": max(ended_s, known.ended_s) if known else ended_s,
        "received_s": book.now_s,
        "open": True,
    }
    statement = update(conflicts).filter_by(**key) if known else insert(conflicts).values(key)
    row = book.connection.execute(statement.values(values).returning(*conflicts.c)).one()
    book.changes.conflicts.append(Conflict(*row))


def close_conflict(book: Book, spot: Spot, drive: str) -> None:
    closing = (
        update(conflicts)
        .filter_by(vehicle=spot.vehicle, spot=spot.name, drive=drive, open=True)
        .values(open=False)
        .returning(*conflicts.c)
    )
    book.changes.conflicts += [Conflict(*row) for row in book.connection.execute(closing)]


def _wall_us(started_s: float, ended_s: float) -> tuple[int, int]:
    return round(started_s * US_PER_S), round(ended_s * US_PER_S)
