"""What people record: repairs, inspections, standstills, changes of service and exclusions."""

from typing import Any

from sqlalchemy import delete, select, update

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.rules import plausible
from fleetlife.units import DAY_S
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import (
    conflicts,
    drive_days,
    drives,
    entries,
    holdings,
    lives,
    moves,
    spans,
    sums,
)
from fleetlife_server.database.writes import AnyRow
from fleetlife_server.ledger.audit_log import entry_of, log_entry
from fleetlife_server.ledger.conflicts import (
    close_conflict,
    reconsider,
    review_conflicts,
    span_us_of,
    spans_of,
    stored_drive,
    touches,
)
from fleetlife_server.ledger.drives import store_figures
from fleetlife_server.ledger.positions import WHOLE_DRIVE_US, prefix_of
from fleetlife_server.ledger.records import AuditEntry, EntryKind, Signature, SpanState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot
from fleetlife_server.ledger.settings import set_prior_use
from fleetlife_server.ledger.spans import OVER_BY_S, end_drive, recount, restate, restate_spot
from fleetlife_server.ledger.totals import changing
from fleetlife_server.ledger.transaction import Transaction


def record_repair(
    ledger: Ledger,
    vehicle: str,
    spot: str,
    by: Signature,
    *,
    at_s: float | None = None,
    replaced: bool = False,
    prior_use: str | None = None,
) -> AuditEntry:
    """Start a new life. It gets each report that is not known to have ended by then.

    `prior_use` is what a used part has behind it.
    """
    at_s = checked_moment(at_s, by)
    with changing(ledger, [vehicle], by.now_s) as transaction:
        details = renew(transaction, transaction.vehicle(vehicle).spot(spot), at_s, prior_use)
        kind = EntryKind.REPLACEMENT if replaced else EntryKind.REPAIR
        return log_entry(transaction, vehicle, kind, by, spot=spot, at_s=at_s, details=details)


def renew(
    transaction: Transaction, spot: StoredSpot, at_s: float, prior_use: str | None = None
) -> dict[str, Any]:
    """End a spot's life and start the next. Gives the details of the entry that is to log it."""
    old = spot.current
    if old.started_s is not None and at_s < old.started_s:
        raise InputError(
            f"{spot.name} of {spot.vehicle} has a later repair; repairs are entered in their order"
        )

    end_drive(transaction, spot, old)
    old.ended_s = at_s
    new = transaction.start_life(spot, at_s, None)
    set_before = spot.overrides.get("prior_use")
    set_prior_use(transaction, spot, prior_use)
    _move_spans(transaction, spot, old, new, at_s)

    uses = {"prior_use": new.prior_use, "prior_use_set_before": set_before}
    return {"ended_life": old.id, "new_life": new.id} | {k: use for k, use in uses.items() if use}


def record_inspection(
    ledger: Ledger,
    vehicle: str,
    spot: str,
    by: Signature,
    *,
    crack: bool,
    probability_of_detection: float = 1.0,
    at_s: float | None = None,
) -> AuditEntry:
    """Record what an inspection found. It is kept with the damage that the spot had then."""
    at_s = checked_moment(at_s, by)
    with changing(ledger, [vehicle], by.now_s) as transaction:
        held = transaction.vehicle(vehicle).spot(spot)
        life = held.life_at(at_s)
        restate(transaction, held, life)
        kind = EntryKind.CRACK if crack else EntryKind.NO_CRACK
        details = {"probability_of_detection": probability_of_detection}
        return log_entry(
            transaction, vehicle, kind, by, spot=spot, at_s=at_s, life_id=life.id, details=details
        )


def record_standstill(
    ledger: Ledger, vehicle: str, start_s: float, end_s: float, by: Signature
) -> AuditEntry:
    """Record that a vehicle did not drive. What was logged, or the odometer shows, still counts."""
    if end_s <= start_s:
        raise InputError("end: a standstill must end after it starts")
    if end_s > by.now_s + DAY_S:
        raise InputError("end: a standstill can be recorded only up to now")
    start_s, details = checked_moment(start_s, by), {"end_s": min(end_s, by.now_s)}
    with changing(ledger, [vehicle], by.now_s) as transaction:
        for spot in _spots(transaction, vehicle, None):
            restate_spot(transaction, spot)
        kind = EntryKind.STANDSTILL
        return log_entry(transaction, vehicle, kind, by, at_s=start_s, details=details)


def record_service_change(
    ledger: Ledger, vehicle: str, spot: str, by: Signature, *, at_s: float | None = None
) -> AuditEntry:
    """Record that the service really changed at a time, and that the spot's gauge is sound."""
    at_s = checked_moment(at_s, by)
    with changing(ledger, [vehicle], by.now_s) as transaction:
        restate_spot(transaction, transaction.vehicle(vehicle).spot(spot))
        return log_entry(transaction, vehicle, EntryKind.SERVICE_CHANGE, by, spot=spot, at_s=at_s)


def undo_repair(transaction: Transaction, spot: StoredSpot, repair: AuditEntry) -> None:
    """Join the life that a repair started to the one that it ended."""
    if spot.current.id != repair.details["new_life"]:
        raise InputError("this spot has a later repair; take that back first")
    *_, old, new = spot.lives
    if transaction.execute(select(moves).filter_by(source_id=old.id)).first():
        raise InputError("the part that was taken off has been moved; take that back first")
    old.ended_s = None
    old.clock_corrections += new.clock_corrections
    _move_spans(transaction, spot, new, old, after_s=0.0)

    spot.lives.remove(new)
    del transaction.touched[new]
    prior_use = old.prior_use
    set_prior_use(transaction, spot, repair.details.get("prior_use_set_before"))
    old.prior_use = prior_use
    for table in (sums, drive_days):
        transaction.execute(delete(table).filter_by(life_id=new.id))
    transaction.execute(delete(lives).filter_by(id=new.id))


def _move_spans(
    transaction: Transaction, spot: StoredSpot, giver: StoredLife, taker: StoredLife, after_s: float
) -> None:
    """Move the spans and inspections after a time from one of a spot's lives to another."""
    moved = transaction.connection.scalars(
        update(spans)
        .where(spans.c.life_id == giver.id, after_s < OVER_BY_S)
        .values(life_id=taker.id)
        .returning(spans.c.position)
    ).all()
    transaction.execute(
        update(entries)
        .where(entries.c.life_id == giver.id, entries.c.at_s > after_s)
        .values(life_id=taker.id)
    )
    for life in (giver, taker):
        if moved:
            recount(transaction, spot, life, min(moved), max(moved))
        else:
            restate(transaction, spot, life)

    prefixes = {prefix_of(position) for position in moved}
    held = select(holdings.c.drive, holdings.c.prefix).filter_by(spot_id=spot.id)
    rows = transaction.execute(held).all()
    store_figures(transaction, spot, [name for name, prefix in rows if prefix in prefixes])


def checked_moment(at_s: float | None, by: Signature) -> float:
    """When something happened that a person records: now, unless they say otherwise."""
    if at_s is None:
        return by.now_s
    if not plausible(round(at_s * US_PER_S), round(by.now_s * US_PER_S)):
        raise InputError("the date must lie between 2001 and now")
    return min(at_s, by.now_s)


def exclude(
    ledger: Ledger,
    vehicle: str,
    drive: str,
    by: Signature,
    *,
    spot: str | None = None,
    span_us: Range | None = None,
) -> AuditEntry:
    """Leave a drive out, at one spot or all, with any of its reports that are still to come.

    With `span_us`, only the reports that touch that stretch of drive time are left out.
    """
    if span_us is not None and not 0 <= span_us[0] < span_us[1] <= WHOLE_DRIVE_US[1]:
        raise InputError("the span must start at 0 or later, and end after it starts")

    with changing(ledger, [vehicle], by.now_s) as transaction:
        spots = _spots(transaction, vehicle, spot)
        held = stored_drive(transaction, vehicle, drive)
        if span_us is not None:
            _check_span(
                [row for each in spots for row in spans_of(transaction, each, drive)], span_us
            )

        held.has_exclusions = True
        transaction.writes.change(drives, held)
        details = {"span_us": span_us}
        entry = log_entry(
            transaction, vehicle, EntryKind.EXCLUSION, by, spot=spot, drive=drive, details=details
        )
        for each in spots:
            reconsider(transaction, each, held, SpanState.COUNTED)
            review_conflicts(transaction, each)
        return entry


def withdraw(ledger: Ledger, vehicle: str, entry_id: int, by: Signature) -> AuditEntry:
    """Take back something that a person recorded. Of a spot's repairs, only the latest can be."""
    with changing(ledger, [vehicle], by.now_s) as transaction:
        old = entry_of(transaction.numbered(entries, vehicle, entry_id, "entry"))
        entry = log_withdrawal(transaction, old, by)
        match old.kind:
            case EntryKind.EXCLUSION:
                drive = stored_drive(transaction, vehicle, old.drive or "")
                for spot in _spots(transaction, vehicle, old.spot):
                    reconsider(transaction, spot, drive, SpanState.EXCLUDED)
            case EntryKind.CRACK | EntryKind.NO_CRACK:
                spot = transaction.vehicle(vehicle).spot(old.spot or "")
                restate(transaction, spot, spot.life_at(old.at_s))
            case EntryKind.REPAIR | EntryKind.REPLACEMENT:
                undo_repair(transaction, transaction.vehicle(vehicle).spot(old.spot or ""), old)
            case EntryKind.STANDSTILL | EntryKind.SERVICE_CHANGE:
                for spot in _spots(transaction, vehicle, old.spot):
                    restate_spot(transaction, spot)
            case _:
                raise InputError(
                    "only an exclusion, an inspection, a repair, a move, a standstill or a change "
                    "of service can be taken back"
                )
        return entry


def log_withdrawal(transaction: Transaction, old: AuditEntry, by: Signature) -> AuditEntry:
    """Mark an entry as taken back, by a new one."""
    if old.withdrawn_by is not None:
        raise InputError(f"entry {old.id} has already been taken back")
    about = {"spot": old.spot, "drive": old.drive, "details": {"entry": old.id}}
    entry = log_entry(transaction, old.vehicle, EntryKind.WITHDRAWAL, by, **about)
    transaction.execute(update(entries).filter_by(id=old.id).values(withdrawn_by=entry.id))
    return entry


def settle_conflict(
    ledger: Ledger, vehicle: str, conflict_id: int, by: Signature, *, count: bool = False
) -> AuditEntry:
    """Close a conflict. With `count`, what was kept aside is added after all."""
    with changing(ledger, [vehicle], by.now_s) as transaction:
        conflict = transaction.numbered(conflicts, vehicle, conflict_id, "conflict")
        spot = transaction.vehicle(vehicle).spot(conflict.spot)
        if count:
            drive = stored_drive(transaction, vehicle, conflict.drive)
            reconsider(transaction, spot, drive, SpanState.ASIDE, despite_rivals=True)
        close_conflict(transaction, spot, conflict.drive)
        details = {"conflict": conflict.id, "counted": count}
        return log_entry(
            transaction,
            vehicle,
            EntryKind.CONFLICT,
            by,
            spot=spot.name,
            drive=conflict.drive,
            details=details,
        )


def _check_span(rows: list[AnyRow], span_us: Range) -> None:
    """Refuse a span that would leave out nothing, or far more than was asked for."""
    touched = [row for row in rows if touches(span_us_of(row), [span_us])]
    if not touched:
        raise InputError("no report of this drive touches that span; give it in drive time")
    for start_us, end_us in (span_us_of(row) for row in touched if row.folded):
        if start_us < span_us[0] or span_us[1] < end_us:
            raise InputError(
                f"this drive's reports from {start_us / US_PER_S:.15g} s to "
                f"{end_us / US_PER_S:.15g} s have been folded into one; "
                "exclude at least that span, or the whole drive"
            )


def _spots(transaction: Transaction, vehicle: str, spot: str | None) -> list[StoredSpot]:
    held = transaction.vehicle(vehicle)
    return list(held.spots.values()) if spot is None else [held.spot(spot)]
