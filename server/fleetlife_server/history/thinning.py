"""Keeping the ledger small: of old points, it keeps the last of each day. InfluxDB keeps all."""

from sqlalchemy import delete, exists, select, update

from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import points

DAY_MS = 86_400_000
BATCH_POINTS = 2000

_later = points.alias("later")
_HAS_LATER_THAT_DAY = exists().where(
    _later.c.spot_id == points.c.spot_id,
    _later.c.time_ms > points.c.time_ms,
    _later.c.time_ms < (points.c.time_ms // DAY_MS + 1) * DAY_MS,
)


def thin(ledger: Ledger, stored_before_s: float, only_copied: bool) -> int:
    """Thin one batch of points, and say how many it had."""
    due = (
        select(points.c.id, _HAS_LATER_THAT_DAY)
        .where(~points.c.thinned, points.c.stored_ms < round(stored_before_s * 1000))
        .order_by(points.c.stored_ms)
        .limit(BATCH_POINTS)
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
