"""InfluxDB's series of spots that have been renamed, joined or deleted.

The change only notes the series, in its own transaction, so it does not depend on InfluxDB being
up. They are moved and deleted in that order, before any new point is copied. The points are read
from InfluxDB itself, since the ledger has thinned out its old ones.
"""

import logging
import time

from sqlalchemy import Connection, delete, insert, select, update

from fleetlife_server.database.schema import stale_series
from fleetlife_server.database.writes import AnyRow
from fleetlife_server.history.copying import BATCH_POINTS, MEASUREMENT, line_of, take_turn
from fleetlife_server.history.influx import Influx, InfluxError
from fleetlife_server.history.reading import LATEST_MS, Question, ask_influx
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.fleet_log import FleetEntryKind, log_fleet_entry

log = logging.getLogger(__name__)


def note_stale(
    connection: Connection,
    old: tuple[str, str],
    new: tuple[str, str] | tuple[None, None] = (None, None),
    before_ms: int | None = None,
) -> None:
    """Have a spot's series deleted, with its points before a time kept under the `new` names."""
    names = dict(
        zip(("old_vehicle", "old_spot", "new_vehicle", "new_spot"), old + new, strict=True)
    )
    connection.execute(insert(stale_series).values(after_ms=-1, before_ms=before_ms, **names))


def clear_stale(ledger: Ledger, influx: Influx) -> bool:
    """Take one step with the oldest stale series, and say whether there was any."""
    with ledger.read() as reading:
        series = reading.execute(select(stale_series).order_by(stale_series.c.id).limit(1)).first()
        if series is None or not take_turn(reading):
            return False
        # Another worker may have done this one since it was read: then it is no longer there.
        with ledger.read() as now:
            if now.execute(select(stale_series).filter_by(id=series.id)).first() != series:
                return True
        try:
            moved_ms, refusal = _move_or_delete(influx, series), None
        except InfluxError as error:
            if not error.final:
                raise
            moved_ms, refusal = None, error

        with ledger.write() as writing:
            if moved_ms is not None:
                writing.execute(
                    update(stale_series).filter_by(id=series.id), {"after_ms": moved_ms}
                )
                return True
            writing.execute(delete(stale_series).filter_by(id=series.id))
            # InfluxDB 3 cannot delete. Waiting for that would stop the whole fleet's history.
            if refusal and "database not found" not in str(refusal):
                log.warning("The history of %s stays: %s", series.old_vehicle, refusal)
                by = Signature("fleetlife", str(refusal)[:500], time.time())
                about = {"vehicle": series.old_vehicle, "spot": series.old_spot}
                log_fleet_entry(writing, FleetEntryKind.HISTORY_KEPT, by, about)
    return True


def _move_or_delete(influx: Influx, series: AnyRow) -> int | None:
    """Move the next points and give the time of the last, or delete the series if none is left."""
    vehicle, spot = series.old_vehicle, series.old_spot
    if series.new_vehicle:
        until_ms = LATEST_MS if series.before_ms is None else series.before_ms - 1
        left = Question(vehicle, spot, series.after_ms + 1, until_ms, 1, BATCH_POINTS)
        if found := ask_influx(influx, left):
            influx.write([line_of(series.new_vehicle, series.new_spot, *point) for point in found])
            return found[-1][0]
    deleting = f"DELETE FROM {MEASUREMENT} WHERE vehicle = $vehicle AND spot = $spot"
    influx.query(deleting, {"vehicle": vehicle, "spot": spot}, method="POST")
    return None
