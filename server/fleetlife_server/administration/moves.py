"""Moving a part, such as an axle, to another vehicle, with the life that it has behind it.

Loggers stay with their vehicles. So the life ends where it was, and a new one starts on the other
vehicle with a copy of its total (`life.inheritance`). The copy outlasts the first vehicle, and is
made again whenever the ended life changes, as by a report that comes late.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sqlalchemy import delete, insert, select, update

from fleetlife.errors import InputError
from fleetlife.life.inheritance import Inheritance
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack
from fleetlife_server.database.schema import entries, lives, moves, overloads, spans, spots
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.audit_log import entry_of, log_entry
from fleetlife_server.ledger.maintenance import (
    checked_moment,
    log_withdrawal,
    renew,
    undo_repair,
    withdraw,
)
from fleetlife_server.ledger.positions import INHERITED
from fleetlife_server.ledger.records import AuditEntry, EntryKind, SpanState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot, parse_criteria
from fleetlife_server.ledger.spans import recount
from fleetlife_server.ledger.timelines import StoredTimeline
from fleetlife_server.ledger.totals import changing, update_totals
from fleetlife_server.ledger.transaction import Transaction

# What a life is asked for belongs to the vehicle, and the stress factor to its gauge.
_NOT_OF_THE_PART = {"required_life", "allowed_probability", "prior_use", "stress_factor"}
# A life's own findings lie after its start, and an overload is forgotten at an inspection.
_CRACK_AFTER_S, _OVERLOAD_AFTER_S = 0.001, 0.002

_Place = tuple[str, str]


def move_part(
    ledger: Ledger,
    source: _Place,
    target: _Place,
    by: Signature,
    *,
    at_s: float | None = None,
    swap: bool = False,
    life_id: int | None = None,
) -> AuditEntry:
    """Hand a spot's life on to another. Its own place gets a new part or, with `swap`, the other's.

    With `life_id`, the part is one that was taken off earlier, and its old place stays as it is.
    """
    at_s = checked_moment(at_s, by)
    with changing(ledger, [source[0], target[0]], by.now_s) as transaction:
        giver, taker = (
            transaction.vehicle(vehicle).spot(spot) for vehicle, spot in (source, target)
        )
        moved = giver.current if life_id is None else giver.life(life_id)
        displaced, on_vehicle = taker.current, moved is giver.current
        _check_move(transaction, giver, taker)
        if swap:
            _check_move(transaction, taker, giver)
        if not on_vehicle:
            _check_shelved(transaction, moved, at_s, swap)

        taken_off = renew(transaction, giver, at_s) if on_vehicle else {}
        fitted = renew(transaction, taker, at_s)
        update_totals(transaction)
        _hand_on(transaction, (giver, moved), taker)
        if swap:
            _hand_on(transaction, (taker, displaced), giver)

        def log(spot: StoredSpot, details: dict[str, Any]) -> AuditEntry:
            places = {"from": list(source), "to": list(target), "swap": swap}
            about = {"spot": spot.name, "at_s": at_s, "details": details | places}
            return log_entry(transaction, spot.vehicle, EntryKind.MOVE, by, **about)

        twin = log(taker, fitted)
        entry = log(giver, taken_off | {"twin": twin.id})
        twin.details["twin"] = entry.id
        transaction.execute(update(entries).filter_by(id=twin.id).values(details=twin.details))
        return entry


def take_back(ledger: Ledger, vehicle: str, entry_id: int, by: Signature) -> AuditEntry:
    """Take back any entry that can be. A move is taken back on both of its vehicles."""
    if not (pair := _move_entries(ledger, vehicle, entry_id)):
        return withdraw(ledger, vehicle, entry_id, by)
    with changing(ledger, [entry.vehicle for entry in pair], by.now_s) as transaction:
        pair = [entry_of(transaction.numbered(entries, e.vehicle, e.id, "entry")) for e in pair]
        withdrawals = [log_withdrawal(transaction, entry, by) for entry in pair]
        renewed = [
            (transaction.vehicle(entry.vehicle).spot(entry.spot or ""), entry)
            for entry in pair
            if "new_life" in entry.details
        ]
        for spot, entry in renewed:
            _disinherit(transaction, spot, spot.life(entry.details["new_life"]), by)
        for spot, entry in renewed:
            undo_repair(transaction, spot, entry)
        return withdrawals[0]


def follow_moves(ledger: Ledger, now_s: float, source: str | None = None) -> Iterator[None]:
    """Copy anew each life that has changed since its part moved on, of one vehicle or of all."""
    old_life, old_spot = lives.alias(), spots.alias()
    stale = (
        select(old_spot.c.vehicle, spots.c.vehicle, moves.c.source_id, moves.c.life_id)
        .join_from(moves, lives, lives.c.id == moves.c.life_id)
        .join(spots, spots.c.id == lives.c.spot_id)
        .join(old_life, old_life.c.id == moves.c.source_id)
        .join(old_spot, old_spot.c.id == old_life.c.spot_id)
        .where(moves.c.stale)
    )
    if source is not None:
        stale = stale.where(old_spot.c.vehicle == source)
    while True:
        with ledger.read() as connection:
            if (
                due := connection.execute(stale.order_by(moves.c.life_id).limit(1)).first()
            ) is None:
                return
        with changing(ledger, due[:2], now_s) as transaction:
            if transaction.execute(stale.where(moves.c.life_id == due[3])).first() == due:
                _inherit(transaction, *(_find(transaction, life_id) for life_id in due[2:]))
        yield


def _find(transaction: Transaction, life_id: int) -> tuple[StoredSpot, StoredLife]:
    held = (spot for vehicle in transaction.vehicles.values() for spot in vehicle.spots.values())
    return next((spot, spot.life(life_id)) for spot in held if life_id in spot.life_ids)


def _check_move(transaction: Transaction, giver: StoredSpot, taker: StoredSpot) -> None:
    if giver is taker:
        raise InputError("the part is at that spot already")
    if taker.retired_s or transaction.vehicles[taker.vehicle].retired_s:
        raise InputError(f"{taker.name} of {taker.vehicle} is retired; bring it back first")
    old, new = (parse_criteria(spot.criteria).criteria for spot in (giver, taker))
    differing = [k for k, value in old if k not in _NOT_OF_THE_PART and value != getattr(new, k)]
    if differing:
        raise InputError(
            f"the two spots differ in {', '.join(differing)}, so the move would change the part's "
            "life; give them the same settings first"
        )


def _check_shelved(transaction: Transaction, life: StoredLife, at_s: float, swap: bool) -> None:
    if swap:
        raise InputError("swap: only a part that is still fitted can be swapped")
    if at_s < (life.ended_s or 0.0):
        raise InputError("time: the part had not been taken off by then")
    if transaction.execute(select(moves).filter_by(source_id=life.id)).first():
        raise InputError(f"life {life.id} has been moved already")


def _hand_on(
    transaction: Transaction, source: tuple[StoredSpot, StoredLife], taker: StoredSpot
) -> None:
    link = {"life_id": taker.current.id, "source_id": source[1].id, "stale": True}
    transaction.execute(insert(moves), link)
    _inherit(transaction, source, (taker, taker.current))


def _inherit(
    transaction: Transaction,
    source: tuple[StoredSpot, StoredLife],
    target: tuple[StoredSpot, StoredLife],
) -> None:
    """Give a life all that an ended one has: cycles, estimated service, cracks and overloads."""
    (giver, old), (taker, new) = source, target
    exposure = StoredTimeline(transaction, giver, old).finished().exposure
    announced = parse_criteria(taker.announced)
    transaction.execute(delete(spans).filter_by(life_id=new.id, position=INHERITED))
    new.inheritance = None
    if exposure.measured_hours:
        as_measured = announced.with_stress_factor(giver.criteria_of(old).model.stress_factor)
        total = transaction.tree(giver, old).total().under(as_measured)
        _store_total(transaction, new, replace(total, model=announced.model))
        new.inheritance = Inheritance.of(exposure, announced.model.stress_factor).pack()
    elif not new.prior_use:
        new.prior_use = f"{exposure.hours!r} h" if exposure.hours else old.prior_use
    recount(transaction, taker, new, INHERITED, INHERITED)
    transaction.pending(taker, new).anew = True
    _inherit_findings(transaction, source, target)
    transaction.execute(update(moves).filter_by(life_id=new.id).values(stale=False))


def _store_total(transaction: Transaction, life: StoredLife, total: Summary) -> None:
    # The old vehicle's odometer says nothing of the new one's.
    usage = replace(total.usage, odometer=None, unlogged_km=0.0)
    times = dict.fromkeys(("started_s", "ended_s", "received_s"), life.started_s)
    span = {"life_id": life.id, "position": INHERITED, "end_us": 1, "dated": False, "folded": True}
    packed = pack(replace(total, usage=usage), exact=True)
    span |= {"state": int(SpanState.COUNTED), "summary": packed}
    transaction.execute(insert(spans), span | times)


def _inherit_findings(
    transaction: Transaction,
    source: tuple[StoredSpot, StoredLife],
    target: tuple[StoredSpot, StoredLife],
) -> None:
    """Copy a crack, and the overloads that no inspection has followed."""
    (giver, old), (taker, new) = source, target
    fitted_s, here = new.started_s or 0.0, {"vehicle": taker.vehicle, "spot": taker.name}
    if old.cracked and not new.cracked:
        by = Signature(
            "fleetlife", f"Found on {giver.vehicle}, before the move.", transaction.now_s
        )
        about = {"spot": taker.name, "at_s": fitted_s + _CRACK_AFTER_S, "life_id": new.id}
        signed = transaction.signed
        log_entry(transaction, taker.vehicle, EntryKind.CRACK, by, **about)
        transaction.signed = signed

    since_s = max(old.inspected_s or 0.0, old.started_s or 0.0)
    unseen = select(overloads).filter_by(vehicle=giver.vehicle, spot=giver.name)
    unseen = unseen.where(overloads.c.over_by_s > since_s, overloads.c.over_by_s <= old.ended_s)
    for row in transaction.execute(unseen).all():
        key = here | {"drive": row.drive, "at_us": row.at_us}
        copy = row._asdict() | key | {"over_by_s": fitted_s + _OVERLOAD_AFTER_S}
        del copy["id"]
        # A part that comes back to its spot finds its own overload there.
        transaction.execute(delete(overloads).filter_by(**key))
        transaction.execute(insert(overloads), copy)


def _disinherit(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, by: Signature
) -> None:
    """Take out of a life all that `_inherit` has put in."""
    execute, fitted_s = transaction.execute, life.started_s or 0.0
    execute(delete(moves).filter_by(life_id=life.id))
    execute(delete(spans).filter_by(life_id=life.id, position=INHERITED))
    copied = {"vehicle": spot.vehicle, "spot": spot.name, "over_by_s": fitted_s + _OVERLOAD_AFTER_S}
    execute(delete(overloads).filter_by(**copied))
    cracks = {"life_id": life.id, "at_s": fitted_s + _CRACK_AFTER_S, "withdrawn_by": None}
    for row in execute(select(entries).filter_by(**cracks)).all():
        log_withdrawal(transaction, entry_of(row), by)


def _move_entries(ledger: Ledger, vehicle: str, entry_id: int) -> list[AuditEntry]:
    """Both entries of a move, the one asked for first; none if that is of another kind."""
    of_moves = select(entries).filter_by(kind=EntryKind.MOVE.value)
    with ledger.read() as connection:
        one = connection.execute(of_moves.filter_by(id=entry_id, vehicle=vehicle)).first()
        if one is None:
            return []
        twin = connection.execute(of_moves.filter_by(id=one.details["twin"])).first()
    if twin is None or twin.details["twin"] != one.id:
        raise InputError("the other vehicle of this move has been deleted, so the move stands")
    return [entry_of(one), entry_of(twin)]
