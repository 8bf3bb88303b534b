"""Each drive's own usage and damage, as lists show them. They are kept in `holdings`.

They are worked out from its spans when a drive ends, and again when the spans or settings change.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import bindparam, select, true, update

from fleetlife.life.drive_figures import DriveFigures, median
from fleetlife.summary import Summary
from fleetlife.units import SECONDS_PER_HOUR
from fleetlife_server.database.schema import drives, holdings, spans
from fleetlife_server.database.writes import AnyRow, update_rows
from fleetlife_server.ledger.positions import after_drive
from fleetlife_server.ledger.records import DriveRecord, DriveState, SpanState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot, parse_criteria
from fleetlife_server.ledger.timelines import AT_ONCE
from fleetlife_server.ledger.transaction import Transaction


class _Listed(NamedTuple):
    life_id: int
    state: str
    duration_s: float
    distance_km: float | None
    damage: float | None
    blind_s: float


_HELD = (
    select(
        *(holdings.c[name] for name in _Listed._fields),
        *drives.c["name", "logger", "number", "started_s", "ended_s", "clock_corrected", "labels"],
        *holdings.c["outdated", "prefix"],
    )
    .join_from(holdings, drives, holdings.c.drive == drives.c.name)
    .where(holdings.c.spot_id == bindparam("spot"), drives.c.vehicle == bindparam("vehicle"))
    .order_by(holdings.c.prefix)
)
_NAMED = _HELD.where(holdings.c.drive.in_(bindparam("names")))


_STATES = (
    select(spans.c.life_id, spans.c.state)
    .where(
        spans.c.life_id.in_(bindparam("lives")),
        spans.c.position.between(bindparam("first"), bindparam("last")),
    )
    .distinct()
)


def drive_records(
    transaction: Transaction, spot: StoredSpot, life: StoredLife
) -> list[DriveRecord]:
    """The drives of a life, in the order of addition."""
    mine = _HELD.where((holdings.c.life_id == life.id) | (holdings.c.drive == life.open_drive))
    records = []
    for row in transaction.execute(mine, _of(spot)).all():
        listed = _Listed(*row[: len(_Listed._fields)])
        if row.name == life.open_drive:
            listed = _work_out(transaction, spot, row.prefix)
        elif row.outdated:
            listed = listed._replace(damage=None)
        if listed.life_id == life.id:
            records.append(_record(transaction, spot, row, listed))
    return records


def store_figures(
    transaction: Transaction, spot: StoredSpot, names: Collection[str]
) -> dict[int, list[DriveRecord]]:
    """Work out and store the figures of some drives. Gives their records by life."""
    records: dict[int, list[DriveRecord]] = defaultdict(list)
    if not names:
        return records
    connection = transaction.connection
    for row in connection.execute(_NAMED, _of(spot) | {"names": list(names)}).all():
        listed = _work_out(transaction, spot, row.prefix)
        records[listed.life_id].append(_record(transaction, spot, row, listed))
        key = {"spot_id": spot.id, "drive": row.name}
        update_rows(connection, holdings, [listed._asdict() | key | {"outdated": False}])
    return records


def outdate_figures(transaction: Transaction, spot: StoredSpot) -> None:
    """Have all of a spot's drives recomputed, now that its damage model has changed."""
    outdating = update(holdings).filter_by(spot_id=spot.id).values(outdated=True)
    transaction.execute(outdating)
    recompute_outdated(transaction, spot)


def recompute_outdated(transaction: Transaction, spot: StoredSpot) -> None:
    """Recompute the newest `AT_ONCE` of the drives that wait for it."""
    newest = (
        select(holdings.c.drive)
        .where(holdings.c.spot_id == spot.id, holdings.c.outdated == true())
        .order_by(holdings.c.prefix.desc())
        .limit(AT_ONCE)
    )
    store_figures(transaction, spot, transaction.connection.scalars(newest).all())


def sum_drive(
    transaction: Transaction, spot: StoredSpot, prefix: bytes, *, spectrum: bool = True
) -> tuple[StoredLife, DriveState, Summary]:
    """What was counted of a drive, or else what was left out, under the logger's model.

    A drive that a repair has cut in two belongs to the later life, with that part of it.
    """
    first, last = prefix, after_drive(prefix)
    bounds = {"lives": spot.life_ids, "first": first, "last": last}
    found = transaction.execute(_STATES, bounds).all()
    life = spot.life(max(life_id for life_id, _ in found))
    states = {state for life_id, state in found if life_id == life.id}

    tree = transaction.tree(spot, life)
    if SpanState.COUNTED in states:
        state = DriveState.COUNTED if len(states) == 1 else DriveState.PARTLY
        return life, state, tree.total(first, last, spectrum=spectrum)
    left_out = SpanState.EXCLUDED if SpanState.EXCLUDED in states else SpanState.ASIDE
    return life, DriveState[left_out.name], tree.left_out(first, last, left_out)


def _work_out(transaction: Transaction, spot: StoredSpot, prefix: bytes) -> _Listed:
    model = parse_criteria(spot.criteria).model
    recomputed = model.digest != parse_criteria(spot.announced).model.digest
    life, state, logged = sum_drive(transaction, spot, prefix, spectrum=recomputed)
    summary, usage = logged.under(model), logged.usage
    distance_km = DriveFigures.of(summary).distance_km if usage.distance_s else None
    damage = median(summary.damage)
    return _Listed(life.id, state.value, usage.duration_s, distance_km, damage, usage.blind_s)


def _record(
    transaction: Transaction, spot: StoredSpot, row: AnyRow, listed: _Listed
) -> DriveRecord:
    distance_km, speed_kmh = listed.distance_km, transaction.operation(spot).average_speed
    if distance_km is None and speed_kmh is not None:
        distance_km = speed_kmh * listed.duration_s / SECONDS_PER_HOUR
    return DriveRecord(
        row.name,
        row.logger,
        row.number is not None,
        row.started_s,
        row.ended_s,
        row.clock_corrected,
        row.labels,
        DriveState(listed.state),
        listed.duration_s,
        distance_km,
        listed.damage,
        listed.blind_s,
    )


def _of(spot: StoredSpot) -> dict[str, object]:
    return {"spot": spot.id, "vehicle": spot.vehicle}
