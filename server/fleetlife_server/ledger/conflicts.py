"""Whether a span counts: it may be excluded by a person, or in conflict with another drive.

Of two accounts of the same time, the one that came second is kept aside and not added.
"""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import bindparam, insert, select, update

from fleetlife.blocks import US_PER_S
from fleetlife.protocol import rules
from fleetlife.protocol.ranges import Range
from fleetlife_server.database.schema import conflicts, drives, entries, holdings, spans
from fleetlife_server.database.writes import AnyRow, stored_columns, update_rows
from fleetlife_server.ledger import NotFoundError
from fleetlife_server.ledger.drives import store_figures
from fleetlife_server.ledger.positions import WHOLE_DRIVE_US, start_us_of
from fleetlife_server.ledger.records import ConflictRecord, EntryKind, SpanState
from fleetlife_server.ledger.rows import StoredDrive, StoredSpot
from fleetlife_server.ledger.spans import of_drive, recount
from fleetlife_server.ledger.transaction import Transaction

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


def span_state(
    transaction: Transaction,
    spot: StoredSpot,
    drive: StoredDrive,
    span_us: Range,
    dated_s: tuple[float, float] | None,
) -> SpanState:
    """The state that a span deserves now. It can have a rival only by its trusted `dated_s`."""
    if touches(span_us, _excluded_spans_us(transaction, spot, drive)):
        return SpanState.EXCLUDED
    if dated_s and (rival := _rival_of(transaction, spot, drive, *dated_s)):
        _open_conflict(transaction, spot, drive.name, rival, *dated_s)
        return SpanState.ASIDE
    return SpanState.COUNTED


def reconsider(
    transaction: Transaction,
    spot: StoredSpot,
    drive: StoredDrive,
    old_state: SpanState,
    *,
    despite_rivals: bool = False,
) -> None:
    """Give each of a drive's spans in one state the state that it deserves now."""
    may_have_rival = old_state is not SpanState.COUNTED and not despite_rivals
    changed: list[dict[str, Any]] = []
    for row in spans_of(transaction, spot, drive.name):
        if row.state == old_state:
            dated_s = (row.started_s, row.ended_s) if row.dated and may_have_rival else None
            if (
                state := span_state(transaction, spot, drive, span_us_of(row), dated_s)
            ) != old_state:
                key = {"life_id": row.life_id, "position": row.position}
                changed.append(key | {"state": int(state)})

    update_rows(transaction.connection, spans, changed)
    for life in spot.lives:
        if positions := [row["position"] for row in changed if row["life_id"] == life.id]:
            recount(transaction, spot, life, min(positions), max(positions))
    if changed:
        store_figures(transaction, spot, [drive.name])


def review_conflicts(transaction: Transaction, spot: StoredSpot) -> None:
    """Reconsider what waits aside: after an exclusion it may have no rival, or be excluded too."""
    undecided = select(conflicts.c.drive).filter_by(vehicle=spot.vehicle, spot=spot.name, open=True)
    for name in transaction.connection.scalars(undecided.order_by(conflicts.c.id)).all():
        reconsider(
            transaction, spot, stored_drive(transaction, spot.vehicle, name), SpanState.ASIDE
        )
        if all(row.state != SpanState.ASIDE for row in spans_of(transaction, spot, name)):
            close_conflict(transaction, spot, name)


def _rival_of(
    transaction: Transaction, spot: StoredSpot, drive: StoredDrive, started_s: float, ended_s: float
) -> str | None:
    """A drive that has already been counted for this stretch of trusted time, if there is one."""
    if all((life.dated_until_s or 0.0) <= started_s + _TOLERANCE_S for life in spot.lives):
        return None

    wall_us = _wall_us(started_s, ended_s)
    new = rules.DriveTime(drive.name, drive.logger, drive.number, wall_us)
    when = {"vehicle": spot.vehicle, "spot": spot.id, "started_s": started_s, "ended_s": ended_s}
    counted = []
    near = transaction.execute(_DRIVES_AT_THE_TIME, when).all()
    for name, logger, number, prefix, length_s in near:
        # Most drives that come near are this one and its neighbours, whose spans need no look.
        if rules.conflicts(new, [rules.DriveTime(name, logger, number, wall_us)]):
            times = select(spans.c.started_s, spans.c.ended_s).where(
                of_drive(spot, prefix),
                spans.c.state == SpanState.COUNTED,
                spans.c.dated,
                spans.c.ended_s > started_s,
                spans.c.started_s < ended_s,
            )
            counted += [
                rules.DriveTime(name, logger, number, _wall_us(*row), round(length_s * US_PER_S))
                for row in transaction.execute(times)
            ]
    return counted[0].drive if rules.conflicts(new, counted) else None


def _open_conflict(
    transaction: Transaction,
    spot: StoredSpot,
    drive: str,
    rival: str,
    started_s: float,
    ended_s: float,
) -> None:
    """Show that part of a drive was kept aside. One conflict stands for all such parts."""
    key = {"vehicle": spot.vehicle, "spot": spot.name, "drive": drive}
    known = transaction.execute(select(conflicts).filter_by(**key)).first()
    values = {
        "rival": rival,
        "started_s": min(started_s, known.started_s) if known else started_s,
        "ended_s": max(ended_s, known.ended_s) if known else ended_s,
        "received_s": transaction.now_s,
        "open": True,
    }
    statement = update(conflicts).filter_by(**key) if known else insert(conflicts).values(key)
    row = transaction.execute(statement.values(values).returning(*conflicts.c)).one()
    transaction.changes.conflicts.append(ConflictRecord(*row))


def close_conflict(transaction: Transaction, spot: StoredSpot, drive: str) -> None:
    closing = (
        update(conflicts)
        .filter_by(vehicle=spot.vehicle, spot=spot.name, drive=drive, open=True)
        .values(open=False)
        .returning(*conflicts.c)
    )
    transaction.changes.conflicts += [ConflictRecord(*row) for row in transaction.execute(closing)]


def _wall_us(started_s: float, ended_s: float) -> tuple[int, int]:
    return round(started_s * US_PER_S), round(ended_s * US_PER_S)


def _excluded_spans_us(
    transaction: Transaction, spot: StoredSpot, drive: StoredDrive
) -> list[Range]:
    """The stretches of a drive that are to be left out at a spot."""
    if not drive.has_exclusions:
        return []
    in_force = select(entries.c.spot, entries.c.details).filter_by(
        vehicle=drive.vehicle, drive=drive.name, kind=EntryKind.EXCLUSION.value, withdrawn_by=None
    )
    stretches = [
        details["span_us"] or WHOLE_DRIVE_US
        for name, details in transaction.execute(in_force)
        if name in (None, spot.name)
    ]
    return [(start_us, end_us) for start_us, end_us in stretches]


def touches(span_us: Range, others: Iterable[Range]) -> bool:
    return any(start < span_us[1] and span_us[0] < end for start, end in others)


def stored_drive(transaction: Transaction, vehicle: str, name: str) -> StoredDrive:
    wanted = select(*stored_columns(StoredDrive, drives)).filter_by(vehicle=vehicle, name=name)
    row = transaction.execute(wanted).first() if name.isprintable() else None
    if row is None:
        raise NotFoundError(f"{vehicle!r} has no drive {name[:80]!r}")
    return StoredDrive(*row)


def spans_of(transaction: Transaction, spot: StoredSpot, drive: str) -> list[AnyRow]:
    held = select(holdings.c.prefix).filter_by(spot_id=spot.id, drive=drive)
    prefix = transaction.connection.scalar(held)
    if prefix is None:
        return []
    columns = [column for column in spans.c if column is not spans.c.summary]
    return list(transaction.execute(select(*columns).where(of_drive(spot, prefix))))


def span_us_of(row: AnyRow) -> Range:
    return start_us_of(row.position), row.end_us
