"""Making the records of two spots one, with every span counted once.

The right spot keeps its settings, and takes over what a person has set only on the wrong one. Each
drive keeps the higher stress factor. What cannot be merged without a guess is refused.
"""

from collections import defaultdict
from typing import Any

from sqlalchemy import bindparam, delete, func, insert, select, update

from fleetlife.errors import InputError
from fleetlife.protocol.ranges import covered
from fleetlife_server.database.ownership import relabel, rows_below_spots
from fleetlife_server.database.schema import drives, entries, holdings, moves, points, spans, spots
from fleetlife_server.database.writes import AnyRow, update_rows
from fleetlife_server.history.stale_series import note_stale
from fleetlife_server.ledger import Signature
from fleetlife_server.ledger.conflicts import span_state, span_us_of, spans_of, stored_drive
from fleetlife_server.ledger.drives import outdate_figures, store_figures
from fleetlife_server.ledger.maintenance import renew
from fleetlife_server.ledger.positions import after_drive, position_of, prefix_of, start_us_of
from fleetlife_server.ledger.records import SpanState
from fleetlife_server.ledger.rows import StoredSpot, StoredVehicle, parse_criteria
from fleetlife_server.ledger.settings import override, restating
from fleetlife_server.ledger.spans import drop_drive, recount, restate_spot
from fleetlife_server.ledger.transaction import Transaction

_MOVE_SPAN = update(spans).where(
    spans.c.life_id == bindparam("old_life"), spans.c.position == bindparam("old_position")
)


def merge_drives(transaction: Transaction, wrong: StoredVehicle, right: StoredVehicle) -> None:
    """Give the right vehicle the wrong one's drives. One that both have gets the times of both."""
    names = select(drives.c.name).filter_by(vehicle=wrong.id).correlate(None)
    shared = select(drives.c.name).filter_by(vehicle=right.id).where(drives.c.name.in_(names))
    for name in transaction.execute(shared).scalars().all():
        one, other = (stored_drive(transaction, each.id, name) for each in (wrong, right))
        both = {
            "ended_s": max(one.ended_s, other.ended_s),
            "dated_from_s": min(filter(None, (one.dated_from_s, other.dated_from_s)), default=None),
            "dated_until_s": max(one.dated_until_s or 0.0, other.dated_until_s or 0.0) or None,
            "has_exclusions": one.has_exclusions or other.has_exclusions,
        }
        transaction.execute(update(drives).filter_by(vehicle=right.id, name=name).values(both))
    relabel(transaction.connection, {"vehicle": wrong.id}, {"vehicle": right.id}, [drives])


def merge_spot(
    transaction: Transaction, wrong: StoredSpot, right: StoredSpot, by: Signature
) -> None:
    """Move the lives, spans and history of a spot into another, and drop it."""
    _check_lives(transaction, wrong, right)
    _merge_lives(transaction, wrong, right)
    _merge_settings(transaction, wrong, right, by)
    _merge_spans(transaction, wrong, right)
    _merge_history(transaction, wrong, right)
    for table, rows in reversed(list(rows_below_spots(spots.c.id == wrong.id))):
        transaction.execute(delete(table).where(rows))
    transaction.execute(delete(spots).filter_by(id=wrong.id))
    for life in wrong.lives:
        transaction.touched.pop(life, None)


def _check_lives(transaction: Transaction, wrong: StoredSpot, right: StoredSpot) -> None:
    moved = select(moves).where(moves.c.source_id.in_(wrong.life_ids))
    if any(life.inheritance for life in wrong.lives) or transaction.execute(moved).first():
        raise InputError(
            f"a part was moved to or from {_name(wrong)}; join the other way round and rename"
        )
    if len(wrong.lives) > 1 and len(right.lives) > 1:
        raise InputError(
            f"{_name(wrong)} and {_name(right)} both have repairs; take back those of one, join "
            "them, and record again any that is then missing"
        )


def _merge_lives(transaction: Transaction, wrong: StoredSpot, right: StoredSpot) -> None:
    """Give the right spot the wrong one's repairs, inspections and prior use."""
    first, other = right.lives[0], wrong.lives[0]
    # Prior use is what came before the first report, so it is that of the one that was there first.
    came_first = bool(other.frontier) and (not first.frontier or other.frontier < first.frontier)
    if other.prior_use and (came_first or not first.prior_use):
        first.prior_use = other.prior_use
        transaction.pending(right, first)

    new_ids = {other.id: first.id}
    for life in wrong.lives[1:]:
        new_ids[life.id] = renew(transaction, right, life.started_s or 0.0, life.prior_use)[
            "new_life"
        ]
    log = select(*entries.c["id", "at_s", "life_id", "details"])
    rows = []
    for row in transaction.execute(log.filter_by(vehicle=right.vehicle, spot=right.name)).all():
        details = row.details | {
            key: new_ids[row.details[key]]
            for key in ("ended_life", "new_life")
            if row.details.get(key) in new_ids
        }
        life_id = row.life_id and right.life_at(row.at_s).id
        rows.append({"id": row.id, "life_id": life_id, "details": details})
    update_rows(transaction.connection, entries, rows)

    right.current.clock_corrections += sum(life.clock_corrections for life in wrong.lives)
    waiting = {*(right.current.unconfirmed or ()), *(wrong.current.unconfirmed or ())}
    right.current.unconfirmed = sorted(waiting) or None


def _merge_settings(
    transaction: Transaction, wrong: StoredSpot, right: StoredSpot, by: Signature
) -> None:
    curves: dict[str, Any] = {}
    for spot in (wrong, right):
        curves |= transaction.execute(select(spots.c.curves).filter_by(id=spot.id)).scalar_one()
    transaction.execute(update(spots).filter_by(id=right.id).values(curves=curves))

    with restating(transaction, right):
        right.live |= wrong.live
        if wrong.unannounced_s is None and right.unannounced_s is not None:
            right.logger, right.unannounced_s = wrong.logger, None
        right.earlier_factors = _higher_factors(wrong, right)

    decided = {"prior_use", *(key.partition(".")[0] for key in right.overrides)}
    patch = {k: v for k, v in wrong.overrides.items() if k.partition(".")[0] not in decided}
    if patch:
        try:
            override(transaction, right, patch, by)
        except InputError as error:
            raise InputError(f"what is set on {_name(wrong)} does not fit: {error}") from None


def _higher_factors(wrong: StoredSpot, right: StoredSpot) -> list[tuple[str, float]]:
    """Earlier stress factors under which no drive of either spot gets a lower one than it had."""
    factors = [
        (until, factor) for until, factor in (*wrong.earlier_factors, *right.earlier_factors)
    ]
    if frontier := max(life.frontier for life in wrong.lives):
        until = after_drive(prefix_of(frontier)).hex()
        factors.append((until, parse_criteria(wrong.announced).model.stress_factor))
    kept, highest = [], parse_criteria(right.announced).model.stress_factor
    for until, factor in sorted(factors, reverse=True):
        if factor > highest:
            kept.append((until, highest := factor))
    return kept[::-1]


def _merge_spans(transaction: Transaction, wrong: StoredSpot, right: StoredSpot) -> None:
    execute = transaction.execute
    own = {row.drive: row for row in execute(select(holdings).filter_by(spot_id=right.id))}
    moved: list[dict[str, Any]] = []
    added = []
    for held in execute(select(holdings).filter_by(spot_id=wrong.id)).all():
        rows = spans_of(transaction, wrong, held.drive)
        if held.drive in own:
            rows = _not_held(transaction, (wrong, held), (right, own[held.drive]), rows)
        if not rows:
            continue
        kept = execute(select(holdings).filter_by(spot_id=right.id, drive=held.drive)).first()
        moved += _placed(transaction, right, kept or held, rows)
        if kept is None:
            added.append(held._asdict() | {"spot_id": right.id, "life_id": moved[-1]["life_id"]})

    # Only now, since the wrong spot's drives are no rivals of each other.
    if added:
        execute(insert(holdings), added)
    if moved:
        execute(_MOVE_SPAN, moved)
    positions = defaultdict(list)
    for span in moved:
        positions[span["life_id"]].append(span["position"])
    for life_id, its_own in positions.items():
        recount(transaction, right, right.life(life_id), min(its_own), max(its_own))
    restate_spot(transaction, right)
    store_figures(transaction, right, [life.open_drive for life in wrong.lives if life.open_drive])
    outdate_figures(transaction, right)


def _not_held(
    transaction: Transaction,
    wrong: tuple[StoredSpot, AnyRow],
    right: tuple[StoredSpot, AnyRow],
    rows: list[AnyRow],
) -> list[AnyRow]:
    """Of a drive that both spots hold, the wrong one's spans that are to be added."""
    (one, held), (other, own) = wrong, right
    if one.vehicle == other.vehicle and own.calibration != held.calibration:
        raise InputError(
            f"drive {held.drive} measured {one.name} and {other.name} differently, so they are "
            "two spots; retire the one that is not needed"
        )
    if own.calibration != held.calibration:
        raise InputError(
            f"{_name(one)} and {_name(other)} hold drive {held.drive} under different "
            "calibrations; send it to both alike with 'fleetlife replay --replace'"
        )
    theirs_us = [span_us_of(row) for row in spans_of(transaction, other, own.drive)]
    ours_us = [span_us_of(row) for row in rows]
    shared_us = [covered(span_us, theirs_us) for span_us in ours_us]
    if all(us in (0, end - start) for us, (start, end) in zip(shared_us, ours_us, strict=True)):
        return [row for row, us in zip(rows, shared_us, strict=True) if not us]
    if all(covered((start, end), ours_us) == end - start for start, end in theirs_us):
        drop_drive(transaction, other, own.drive, own.prefix)
        return rows
    raise InputError(
        f"{_name(one)} and {_name(other)} hold overlapping parts of drive {held.drive}; "
        "replay all of it to one of them"
    )


def _placed(
    transaction: Transaction, spot: StoredSpot, held: AnyRow, rows: list[AnyRow]
) -> list[dict[str, Any]]:
    """The life, position and state that a drive's spans get at the right spot."""
    drive, placed = stored_drive(transaction, spot.vehicle, held.drive), []
    for row in rows:
        state = row.state
        if state == SpanState.COUNTED:
            dated_s = (row.started_s, row.ended_s) if row.dated else None
            state = span_state(transaction, spot, drive, span_us_of(row), dated_s)
            if state is SpanState.ASIDE and drive.number is not None:
                rival = transaction.changes.conflicts[-1].rival
                if stored_drive(transaction, spot.vehicle, rival).number is not None:
                    raise InputError(
                        f"the live drives {drive.name} and {rival} measured {spot.name} at the "
                        "same time, so these are two different parts; if not, exclude one first"
                    )
        life = spot.life_at(row.ended_s if row.dated else row.received_s)
        placed.append(
            {"old_life": row.life_id, "old_position": row.position, "life_id": life.id}
            | {"position": position_of(held.prefix, start_us_of(row.position)), "state": int(state)}
        )
    return placed


def _merge_history(transaction: Transaction, wrong: StoredSpot, right: StoredSpot) -> None:
    """Keep the wrong spot's points from before the right one had any. Later ones would zigzag."""
    first = select(func.min(points.c.time_ms)).filter_by(spot_id=right.id)
    first_ms = transaction.execute(first).scalar()
    earlier = update(points).filter_by(spot_id=wrong.id).values(spot_id=right.id)
    transaction.execute(earlier if first_ms is None else earlier.where(points.c.time_ms < first_ms))
    names = (wrong.vehicle, wrong.name), (right.vehicle, right.name)
    note_stale(transaction.connection, *names, first_ms)


def _name(spot: StoredSpot) -> str:
    return f"{spot.name} of {spot.vehicle}"
