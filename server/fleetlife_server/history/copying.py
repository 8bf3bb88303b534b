"""Copying the ledger's points to InfluxDB.

Old points are then thinned, which keeps the ledger small. InfluxDB keeps all.
"""

from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete, exists, func, select, update

from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import points, spots, stale_series
from fleetlife_server.history.influx import Influx
from fleetlife_server.ledger.history_points import NUMBERS, Figures, unpack_figures

MEASUREMENT = "fatigue"
BATCH_POINTS = 2000  # About 1.5 MB, well under what any InfluxDB takes.

_COPYING_LOCK = 0x666C_6869_7374  # Any number that nothing else locks.

_BATCH = (
    select(points.c.id, spots.c.vehicle, spots.c.name, points.c.time_ms, points.c.figures)
    .join_from(points, spots)
    .order_by(points.c.id)
    .limit(BATCH_POINTS)
)

DAY_MS = 86_400_000
THINNED_AT_ONCE = 2000

_later = points.alias("later")
_HAS_LATER_THAT_DAY = exists().where(
    _later.c.spot_id == points.c.spot_id,
    _later.c.time_ms > points.c.time_ms,
    _later.c.time_ms < (points.c.time_ms // DAY_MS + 1) * DAY_MS,
)


def copy_new(ledger: Ledger, influx: Influx) -> int:
    """Copy the oldest batch that InfluxDB lacks, and say how many points it had.

    They are marked only once they are there. After a crash in between, the same points are
    written again with the same values. They wait while a stale series may have their name.
    """
    with ledger.read() as reading:
        if not take_turn(reading) or reading.execute(select(stale_series).limit(1)).first():
            return 0
        rows = reading.execute(_BATCH.where(~points.c.copied)).all()
        if rows:
            influx.write(_lines(rows))
            copied = points.c.id.in_([row.id for row in rows])
            with ledger.write() as writing:
                writing.execute(update(points).where(copied).values(copied=True))
    return len(rows)


def copy_all(ledger: Ledger, influx: Influx, progress: Callable[[int, int], None]) -> int:
    """Copy every point, marked or not, and say how many InfluxDB has kept.

    `progress` hears how many are done, and of how many.
    """
    with ledger.read() as connection:
        total = connection.scalar(select(func.count()).select_from(points)) or 0

    done = kept = after_id = 0
    while done < total:  # Later points are the running server's to copy.
        with ledger.read() as connection:
            rows = connection.execute(_BATCH.where(points.c.id > after_id)).all()
        if not rows:
            break
        kept += influx.write(_lines(rows))
        done, after_id = done + len(rows), rows[-1].id
        progress(min(done, total), total)
    return kept


def count_uncopied(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(~points.c.copied)) or 0


def take_turn(connection: Connection) -> bool:
    """Whether this worker may copy. One at a time may, until its transaction ends."""
    if connection.dialect.name != "postgresql":
        return True
    return bool(connection.scalar(select(func.pg_try_advisory_xact_lock(_COPYING_LOCK))))


def _lines(rows: Sequence[Row[*tuple[Any, ...]]]) -> list[str]:
    return [
        line_of(row.vehicle, row.name, row.time_ms, unpack_figures(row.figures)) for row in rows
    ]


def line_of(vehicle: str, spot: str, time_ms: int, figures: Figures) -> str:
    """A point in line protocol. A valid name has nothing in it to escape."""
    numbers = ",".join(f"{name}={figures[name]!r}" for name in NUMBERS if figures[name] is not None)
    return (
        f"{MEASUREMENT},spot={spot},vehicle={vehicle} "
        f'time_ms={time_ms}i,unit="{figures["unit"]}",{numbers} {time_ms}'
    )


def thin(ledger: Ledger, stored_before_s: float, only_copied: bool) -> int:
    """Of a batch of old points keep only each day's last, and say how many it had."""
    due = (
        select(points.c.id, _HAS_LATER_THAT_DAY)
        .where(~points.c.thinned, points.c.stored_ms < round(stored_before_s * 1000))
        .order_by(points.c.stored_ms)
        .limit(THINNED_AT_ONCE)
    )
    if only_copied:
        due = due.where(points.c.copied)

    with ledger.write(["/history"]) as connection:  # No vehicle has this name.
        rows = connection.execute(due).all()
        dropped = points.c.id.in_([id_ for id_, has_later in rows if has_later])
        kept = points.c.id.in_([id_ for id_, has_later in rows if not has_later])
        connection.execute(delete(points).where(dropped))
        connection.execute(update(points).where(kept).values(thinned=True))
    return len(rows)
