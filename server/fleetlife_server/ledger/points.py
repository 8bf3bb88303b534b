"""Adding points of history, inside the transaction that changes the totals."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from fleetlife.life.standing import Standing
from fleetlife.summary import Statistics
from fleetlife_server.ledger.figures import figures_of, pack
from fleetlife_server.ledger.schema import points, spots
from fleetlife_server.ledger.writes import insert_rows

# A subquery for each spot reads one entry of the index. GROUP BY would read them all.
_LATEST = select(
    spots.c.id,
    select(func.max(points.c.time_ms)).where(points.c.spot_id == spots.c.id).scalar_subquery(),
).where(spots.c.id.in_(bindparam("ids", expanding=True)))


class Change(NamedTuple):
    """A spot's standing after a report that ended at `at_s`, or after any other change."""

    spot_id: int
    at_s: float
    standing: Standing
    statistics: Statistics | None = None


def record(connection: Connection, changes: Sequence[Change], now_s: float) -> None:
    """Add a point for each change. The caller has the vehicles to itself.

    A spot's times always rise, so a late report or a wrong clock overwrites nothing: its point
    goes 1 ms after the latest.
    """
    if not changes:
        return
    ids = list({change.spot_id for change in changes})
    latest_ms = {spot: ms or 0 for spot, ms in connection.execute(_LATEST, {"ids": ids}).all()}

    now_ms = round(now_s * 1000)
    rows = []
    for spot_id, at_s, standing, statistics in changes:
        latest_ms[spot_id] = max(min(round(at_s * 1000), now_ms), latest_ms[spot_id] + 1)
        rows.append(
            {
                "spot_id": spot_id,
                "time_ms": latest_ms[spot_id],
                "stored_ms": now_ms,
                "figures": pack(figures_of(standing, statistics)),
            }
        )
    insert_rows(connection, points, rows)
