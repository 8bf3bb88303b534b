"""One patch for many spots, or a preview of it, worked off in the background.

The spots are chosen when the change starts, and each gets a row in `spot_effects`. A vehicle's
spots are patched and marked as done in one transaction. So a change goes on after a restart, any
worker can help with it, and no spot gets it twice. Changes take effect in the order of their ids.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    case,
    delete,
    false,
    func,
    insert,
    literal,
    select,
    update,
)

from fleetlife.errors import InputError
from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus, Verdict
from fleetlife_server.administration.retirement import patch_spot, settings_in
from fleetlife_server.database.engine import UNAVAILABLE, cause
from fleetlife_server.database.schema import fleet_changes, spot_effects, spots, vehicles
from fleetlife_server.database.writes import AnyRow, update_rows
from fleetlife_server.fleet.ranking import VehicleFilter, matching
from fleetlife_server.ledger import Ledger, NotFoundError, Signature
from fleetlife_server.ledger.audit_log import storable
from fleetlife_server.ledger.fleet_log import FleetEntryKind, log_fleet_entry
from fleetlife_server.ledger.queries import reading_spot
from fleetlife_server.ledger.rows import StoredLife
from fleetlife_server.ledger.settings import apply_patch
from fleetlife_server.ledger.snapshot import read_spot
from fleetlife_server.ledger.totals import changing, update_totals
from fleetlife_server.ledger.transaction import Transaction
from fleetlife_server.paging import Page, read_cursor, split_page
from fleetlife_server.times import instant

MAX_RUNNING = 8
CHANGES_KEPT = 50
EFFECTS_SHOWN = 100

_SPOTS_PER_STEP = 32
_DESIGNS_TRIED = 20
_KINDS_ASKED = 500
_LOCK = "/fleet-changes"  # No vehicle has this name.

_effect = spot_effects.c
_EFFECTS = select(spot_effects, spots.c.vehicle, spots.c.name.label("spot")).join(spots)
_CHANGED = _effect.verdict != _effect.verdict_before
_RUNNING = select(fleet_changes).filter_by(ended_s=None).order_by(fleet_changes.c.id)


class SpotEffect(BaseModel):
    """What a change does to one spot, or why it cannot be made there."""

    vehicle: str = Field(examples=["bus-17"])
    spot: str = Field(examples=["rear-weld"])
    verdict_before: Verdict | None
    verdict: Verdict | None
    unit: str | None = Field(description="Of both lives.", examples=["years"])
    l_g_before: float | None
    l_g: float | None
    error: str | None = Field(description="With one, the spot stays as it was.", examples=[None])


class FleetChange(BaseModel):
    """A change of many spots, and how far it has come."""

    id: int
    state: Literal["running", "done", "stopped"]
    dry_run: bool
    patch: dict[str, Any] = Field(examples=[{"required_life": "8 years"}])
    filters: dict[str, Any] = Field(examples=[{"group": "depot-north"}])
    who: str
    reason: str
    started_at: datetime
    ended_at: datetime | None
    spots: int = Field(description="How many the filters matched.")
    done: int = Field(description="How many of them have been dealt with.")
    failed: int = Field(description="Those among the done that the patch does not fit.")
    verdicts_changed: int
    now_short: int = Field(description="Spots that were not short of life, and are.")
    no_longer_short: int
    items: list[SpotEffect] = Field(description="The first 100 that failed or changed verdict.")


def start_change(
    ledger: Ledger,
    wanted: VehicleFilter,
    spot: str | None,
    patch: Mapping[str, Any],
    by: Signature,
    *,
    dry_run: bool,
) -> int:
    """Queue a patch for the spots in service that match, and give the change's id."""
    chosen: ColumnElement[bool] = spots.c.vehicle.in_(
        matching(wanted).with_only_columns(vehicles.c.id)
    )
    if patch.get("retired") is not False:
        chosen &= spots.c.retired_s.is_(None)
    if spot is not None:
        chosen &= spots.c.name == spot
    with ledger.read() as connection:
        designs = select(func.min(spots.c.id)).where(chosen).group_by(spots.c.criteria)
        _check_fits(connection, connection.scalars(designs.limit(_DESIGNS_TRIED)).all(), patch)

    given = asdict(wanted) | {"spot": spot, "retired": wanted.retired or None}
    what = {"patch": dict(patch), "filters": {k: v for k, v in given.items() if v is not None}}
    signed = {"who": storable("who", by.who), "why": storable("why", by.why), "started_s": by.now_s}
    with ledger.write([_LOCK]) as connection:
        if len(connection.execute(_RUNNING).all()) >= MAX_RUNNING:
            raise InputError(f"{MAX_RUNNING} changes are under way; wait for one, or stop it")
        adding = insert(fleet_changes).values(dry_run=dry_run, **what, **signed)
        change: int = connection.execute(adding.returning(fleet_changes.c.id)).scalar_one()
        rows = select(literal(change), spots.c.id, false()).where(chosen)
        connection.execute(insert(spot_effects).from_select(["change_id", "spot_id", "done"], rows))
        if not dry_run:
            log_fleet_entry(connection, FleetEntryKind.SETTINGS, by, what | {"change": change})
        _forget_old(connection, change - CHANGES_KEPT)
    return change


def stop_change(ledger: Ledger, change: int, by: Signature) -> None:
    """Leave the spots that a change has not reached as they are."""
    with ledger.write([_LOCK]) as connection:
        row = _find(connection, change)
        if row.ended_s is None:
            stopping = update(fleet_changes).filter_by(id=change)
            connection.execute(stopping.values(ended_s=by.now_s, stopped_by=by.who))
            if not row.dry_run:
                log_fleet_entry(connection, FleetEntryKind.SETTINGS_STOPPED, by, {"change": change})


def work_off(ledger: Ledger, now_s: float, only: int | None = None) -> bool:
    """Take a step with the oldest change and the oldest preview, and say whether there was any.

    With `only`, take one with that change, unless it has ended or must wait for its turn.
    """
    with ledger.read() as connection:
        running = connection.execute(_RUNNING).all()
    previews = [row for row in running if row.dry_run and only in (None, row.id)]
    due = [*[row for row in running if not row.dry_run][:1], *previews[:1]]
    due = [row for row in due if only in (None, row.id)]
    for change in due:
        _step(ledger, change, now_s)
    return bool(due)


def describe_change(ledger: Ledger, change: int) -> FleetChange:
    with ledger.read() as connection:
        return _described(connection, _find(connection, change), EFFECTS_SHOWN)


def list_changes(ledger: Ledger, limit: int = CHANGES_KEPT) -> list[FleetChange]:
    """The latest changes and previews, newest first, without their `items`."""
    newest = select(fleet_changes).order_by(fleet_changes.c.id.desc()).limit(limit)
    with ledger.read() as connection:
        return [_described(connection, row, 0) for row in connection.execute(newest).all()]


def list_effects(ledger: Ledger, change: int, cursor: str | None, limit: int) -> Page[SpotEffect]:
    """What a change has done to every spot so far."""
    query = _EFFECTS.where(_effect.change_id == change, _effect.done)
    if cursor:
        query = query.where(_effect.spot_id > read_cursor(cursor, int)[0])
    with ledger.read() as connection:
        _find(connection, change)
        found = connection.execute(query.order_by(_effect.spot_id).limit(limit + 1)).all()
    rows, after = split_page(found, limit, lambda row: [row.spot_id])
    return Page(items=[SpotEffect(**row._asdict()) for row in rows], next=after)


def curve_names(ledger: Ledger) -> list[str]:
    """The names of the curves that loggers have announced, by the newest spot of each kind."""
    kinds = spots.c.name, vehicles.c.group
    designs = select(func.max(spots.c.id)).join(vehicles).group_by(*kinds).limit(_KINDS_ASKED)
    with ledger.read() as connection:
        announced = connection.scalars(
            select(spots.c.curves).where(spots.c.id.in_(designs.correlate(None)))
        )
        return sorted({name for curves in announced for name in curves})


def _check_fits(connection: Connection, spot_ids: Sequence[int], patch: Mapping[str, Any]) -> None:
    """Refuse at once a patch that fits none of some spots, each of another design."""
    refusal: Exception = NotFoundError("no spot in service matches these filters")
    tried = select(spots.c.vehicle, spots.c.name).where(spots.c.id.in_(spot_ids))
    for vehicle, name in connection.execute(tried).all():
        transaction = Transaction(connection, [vehicle])
        spot = transaction.vehicle(vehicle).spot(name)
        try:
            return apply_patch(transaction, spot, spot.current, settings_in(patch))
        except InputError as error:
            refusal = error
    raise refusal


def _waiting(change: AnyRow) -> Select[Any]:
    return _EFFECTS.where(_effect.change_id == change.id, _effect.done == false())


def _step(ledger: Ledger, change: AnyRow, now_s: float) -> None:
    with ledger.read() as connection:
        next_ones = _waiting(change).order_by(_effect.spot_id).limit(_SPOTS_PER_STEP)
        rows = connection.execute(next_ones).all()
    if change.dry_run:
        _store(ledger, [_preview(ledger, change, row) for row in rows])
    else:
        for vehicle, its_own in groupby(rows, attrgetter("vehicle")):
            try:
                _apply(ledger, change, vehicle, now_s)
            except UNAVAILABLE:
                raise
            except Exception as error:  # One vehicle must not hold up the fleet.
                _store(ledger, [_outcome(row, error=cause(error)) for row in its_own])
    with ledger.write() as connection:
        if connection.execute(_waiting(change).limit(1)).first() is None:
            ending = update(fleet_changes).filter_by(id=change.id, ended_s=None)
            connection.execute(ending.values(ended_s=now_s))


def _apply(ledger: Ledger, change: AnyRow, vehicle: str, now_s: float) -> None:
    by = Signature(change.who, change.why, now_s)
    with changing(ledger, [vehicle], now_s) as transaction:
        if _find(transaction.connection, change.id).ended_s is not None:
            return
        outcomes = []
        for row in transaction.execute(_waiting(change).where(spots.c.vehicle == vehicle)).all():
            spot = transaction.vehicle(vehicle).spot(row.spot)
            before = _figures(spot.current)
            try:
                patch_spot(transaction, spot, change.patch, by)
            except InputError as error:
                outcomes.append(_outcome(row, error=str(error)))
                continue
            update_totals(transaction)
            outcomes.append(_outcome(row, before, _figures(spot.current)))
        update_rows(transaction.connection, spot_effects, outcomes)


def _preview(ledger: Ledger, change: AnyRow, row: AnyRow) -> dict[str, Any]:
    try:
        then = read_spot(ledger, row.vehicle, row.spot, patch=settings_in(change.patch))
        with reading_spot(ledger, row.vehicle, row.spot) as (_, spot):
            before = _figures(spot.current)
        projection = LifeProjection.of(then.summary, then.criteria, then.exposure, exact=True)
        return _outcome(row, before, _figures(LifeStatus.of(projection, then.cracked)))
    except UNAVAILABLE:
        raise
    except Exception as error:
        return _outcome(row, error=str(error) if isinstance(error, InputError) else cause(error))


_Figures = tuple[str | None, str | None, float | None]
_NONE: _Figures = None, None, None


def _figures(life: StoredLife | LifeStatus) -> _Figures:
    return str(life.verdict), life.unit, life.l_g


def _outcome(
    row: AnyRow, before: _Figures = _NONE, after: _Figures = _NONE, error: str | None = None
) -> dict[str, Any]:
    return {
        "change_id": row.change_id,
        "spot_id": row.spot_id,
        "done": True,
        "verdict_before": before[0],
        "l_g_before": before[2] if before[1] == after[1] else None,
        **dict(zip(("verdict", "unit", "l_g"), after, strict=True)),
        "error": error and storable("error", error[:500]),
    }


def _store(ledger: Ledger, outcomes: list[dict[str, Any]]) -> None:
    with ledger.write() as connection:
        update_rows(connection, spot_effects, outcomes)


def _find(connection: Connection, change: int) -> AnyRow:
    if (row := connection.execute(select(fleet_changes).filter_by(id=change)).first()) is None:
        raise NotFoundError(f"there is no change {change}; the last {CHANGES_KEPT} are kept")
    return row


def _described(connection: Connection, change: AnyRow, shown: int) -> FleetChange:
    short = Verdict.SHORT.value
    counted = {
        "spots": _effect.spot_id.is_not(None),
        "done": _effect.done,
        "failed": _effect.error.is_not(None),
        "verdicts_changed": _CHANGED,
        "now_short": _CHANGED & (_effect.verdict == short),
        "no_longer_short": _CHANGED & (_effect.verdict_before == short),
    }
    counting = select(*(func.count(case((holds, 1))).label(k) for k, holds in counted.items()))
    counts = connection.execute(counting.where(_effect.change_id == change.id)).one()
    notable = _EFFECTS.where(_effect.change_id == change.id, _CHANGED | counted["failed"])
    notable = notable.order_by(_effect.error.is_(None), spots.c.vehicle, spots.c.name).limit(shown)
    return FleetChange(
        **change._asdict(),
        **counts._asdict(),
        state="running" if change.ended_s is None else "stopped" if change.stopped_by else "done",
        reason=change.why,
        started_at=instant(change.started_s),
        ended_at=instant(change.ended_s),
        items=[SpotEffect(**row._asdict()) for row in connection.execute(notable)],
    )


def _forget_old(connection: Connection, up_to: int) -> None:
    old = (fleet_changes.c.id <= up_to) & fleet_changes.c.ended_s.is_not(None)
    of_old = _effect.change_id.in_(select(fleet_changes.c.id).where(old))
    connection.execute(delete(spot_effects).where(of_old))
    connection.execute(delete(fleet_changes).where(old))
