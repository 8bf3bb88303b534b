"""Each drive's own figures: for lists in `holdings`, and for assessments in `drive_days`.

They are worked out from its spans when a drive ends, and again when the spans or settings change.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np
from msgspec import msgpack, structs
from sqlalchemy import Connection, bindparam, delete, select, true, update

from fleetlife.life.drive_figures import DriveFigures, median
from fleetlife.material.model import DamageModel
from fleetlife.summary import Summary, Usage
from fleetlife.units import SECONDS_PER_HOUR
from fleetlife_server.database.schema import drive_days, drives, holdings, spans
from fleetlife_server.database.writes import AnyRow, insert_rows, update_rows
from fleetlife_server.ledger.positions import DAY_US, after_drive, day_of, position_of
from fleetlife_server.ledger.records import DriveRecord, DriveState, SpanState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot, parse_criteria
from fleetlife_server.ledger.spans import of_drive
from fleetlife_server.ledger.transaction import Transaction

# As many drives are recomputed while someone waits. After new settings, the rest follow bit by bit.
AT_ONCE = 100

_FORMAT = 1


class _Listed(NamedTuple):
    life_id: int
    state: str
    duration_s: float
    distance_km: float | None
    damage: float | None
    blind_s: float


class _Day(NamedTuple):
    """What one life counts of 24 hours of a drive, under the logger's model."""

    life: StoredLife
    position: bytes
    summary: Summary
    started_s: float | None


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
_OUTLINE = (
    select(*spans.c["life_id", "position", "state", "started_s", "dated"])
    .where(
        spans.c.life_id.in_(bindparam("lives")),
        spans.c.position.between(bindparam("first"), bindparam("last")),
    )
    .order_by(spans.c.life_id, spans.c.position)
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
            listed, _ = _work_out(transaction, spot, row.prefix)
        elif row.outdated:
            listed = listed._replace(damage=None)
        if listed.life_id == life.id:
            records.append(_record(transaction, spot, row, listed))
    return records


def drive_figures(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, model: DamageModel | None = None
) -> list[DriveFigures]:
    """The figures of all that a life counts: as stored, or worked out under another model.

    A drive that still waits to be recomputed is left out.
    """
    stored = defaultdict(list)
    days = select(*drive_days.c["drive", "figures"]).filter_by(life_id=life.id)
    for name, packed in transaction.execute(days.order_by(drive_days.c.position)):
        stored[name].append(_unpack(packed))

    found = []
    for row in transaction.execute(_HELD, _of(spot)).all():
        figures = [] if row.outdated else stored[row.name]
        if row.name == life.open_drive or (model and figures):
            _, worked_out = _work_out(transaction, spot, row.prefix, model)
            figures = [each for (owner, _), each in worked_out.items() if owner == life.id]
        found += [structs.replace(each, labels=row.labels) for each in figures]
    return found


def stored_figures(
    connection: Connection, life_ids: Collection[int]
) -> dict[int, list[DriveFigures]]:
    """The figures of the drives that have ended in these lives, without their labels."""
    found = defaultdict(list)
    days = select(*drive_days.c["life_id", "figures"]).where(drive_days.c.life_id.in_(life_ids))
    for life_id, packed in connection.execute(days.order_by(drive_days.c.position)):
        found[life_id].append(_unpack(packed))
    return found


def store_figures(
    transaction: Transaction, spot: StoredSpot, names: Collection[str]
) -> dict[int, list[DriveRecord]]:
    """Work out and store the figures of some drives. Gives their records by life."""
    records: dict[int, list[DriveRecord]] = defaultdict(list)
    if not names:
        return records
    connection = transaction.connection
    for row in connection.execute(_NAMED, _of(spot) | {"names": list(names)}).all():
        listed, days = _work_out(transaction, spot, row.prefix)
        records[listed.life_id].append(_record(transaction, spot, row, listed))
        key = {"spot_id": spot.id, "drive": row.name}
        update_rows(connection, holdings, [listed._asdict() | key | {"outdated": False}])
        connection.execute(delete(drive_days).where(of_drive(drive_days, spot, row.prefix)))
        new = [
            {"life_id": life_id, "position": position, "drive": row.name, "figures": _pack(figures)}
            for (life_id, position), figures in days.items()
        ]
        insert_rows(connection, drive_days, new)
    return records


def outdate_figures(transaction: Transaction, spot: StoredSpot) -> None:
    """Have all of a spot's drives recomputed, now that its model or governing place has changed."""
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


def drive_summary(transaction: Transaction, spot: StoredSpot, prefix: bytes) -> Summary:
    """What was counted of a drive, or else what was left out, under the logger's model."""
    return _sum_drive(transaction, spot, prefix, spectrum=True)[2]


def _sum_drive(
    transaction: Transaction, spot: StoredSpot, prefix: bytes, *, spectrum: bool
) -> tuple[StoredLife, DriveState, Summary, list[_Day]]:
    """A drive's life, state and summary, and its counted days.

    A drive that a repair has cut in two belongs to the later life, with that part of it.
    """
    bounds = {"first": prefix, "last": after_drive(prefix)}
    rows = transaction.execute(_OUTLINE, bounds | {"lives": spot.life_ids}).all()
    life = spot.life(rows[-1].life_id)
    states = {row.state for row in rows if row.life_id == life.id}
    days = list(_days(transaction, spot, prefix, rows, spectrum))

    tree = transaction.tree(spot, life)
    if own := [day.summary for day in days if day.life is life]:
        summary = Summary.sum(tree.model, own) if own[1:] else own[0]
        return life, DriveState.COUNTED if len(states) == 1 else DriveState.PARTLY, summary, days
    state = SpanState.EXCLUDED if SpanState.EXCLUDED in states else SpanState.ASIDE
    return life, DriveState[state.name], tree.left_out(prefix, bounds["last"], state), days


def _days(
    transaction: Transaction,
    spot: StoredSpot,
    prefix: bytes,
    rows: Sequence[AnyRow],
    spectrum: bool,
) -> Iterator[_Day]:
    counted = (row for row in rows if row.state == SpanState.COUNTED)
    summed_until: dict[int, bytes] = {}
    for (life_id, day), group in groupby(counted, lambda row: (row.life_id, day_of(row.position))):
        life, run = spot.life(life_id), list(group)
        after, summed_until[life_id] = summed_until.get(life_id, prefix), run[-1].position
        summary = transaction.tree(spot, life).total(after, run[-1].position, spectrum=spectrum)
        started_s = min((row.started_s for row in run if row.dated), default=None)
        yield _Day(life, position_of(prefix, day * DAY_US), summary, started_s)


def _work_out(
    transaction: Transaction, spot: StoredSpot, prefix: bytes, model: DamageModel | None = None
) -> tuple[_Listed, dict[tuple[int, bytes], DriveFigures]]:
    """What lists show of a drive, and the figures of its days by life and position."""
    model = model or parse_criteria(spot.criteria).model
    recomputed = model.digest != parse_criteria(spot.announced).model.digest
    life, state, logged, days = _sum_drive(transaction, spot, prefix, spectrum=recomputed)
    summary = logged.under(model)
    figures = {
        (day.life.id, day.position): DriveFigures.of(
            summary if day.summary is logged else day.summary.under(model),
            started_s=day.started_s,
            place=day.life.place,
        )
        for day in days
    }
    usage = summary.usage
    distance_km = DriveFigures.of(summary).distance_km if usage.distance_s else None
    damage = median(summary.damage)
    listed = _Listed(life.id, state.value, usage.duration_s, distance_km, damage, usage.blind_s)
    return listed, figures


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


def _pack(figures: DriveFigures) -> bytes:
    """Figures as stored. Single precision has too small a range, so sums are shares of a scale."""
    scale = float(figures.total.max()) or 1.0
    shares = (figures.total / scale).astype("<f4").tobytes()
    fields = figures.usage, scale, shares, figures.largest_mpa, figures.started_s
    return msgpack.encode((_FORMAT, *fields))


_read = msgpack.Decoder(tuple[Literal[1], Usage, float, bytes, float, float | None]).decode


def _unpack(packed: bytes) -> DriveFigures:
    _, usage, scale, shares, largest_mpa, started_s = _read(packed)
    total = np.multiply(np.frombuffer(shares, "<f4"), scale, dtype=np.float64)
    return DriveFigures(usage, total, largest_mpa, started_s)
