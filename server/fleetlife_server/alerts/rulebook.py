"""The stored limits of the fleet, its vehicles and their spots."""

import json
from collections.abc import Collection
from functools import lru_cache

from sqlalchemy import Connection, bindparam, delete, insert, select

from fleetlife_server.alerts.settings import Layer, Rules, combined
from fleetlife_server.database.schema import alert_rules

ALL = ""

_OF_VEHICLES = select(*alert_rules.c["vehicle", "spot", "layer", "revision"]).where(
    alert_rules.c.vehicle.in_(bindparam("vehicles", expanding=True))
)


class Rulebook:
    """The fleet's limits and those of some vehicles, read in one statement."""

    def __init__(self, connection: Connection, vehicles: Collection[str]) -> None:
        rows = connection.execute(_OF_VEHICLES, {"vehicles": [ALL, *vehicles]}).all()
        self._layers = {(row.vehicle, row.spot): json.dumps(row.layer) for row in rows}
        self._revisions = {(row.vehicle, row.spot): row.revision for row in rows}

    def revision(self, vehicle: str = ALL, spot: str = ALL) -> int:
        """How often the limits at one level have been changed."""
        return int(self._revisions.get((vehicle, spot), 0))

    def layer(self, vehicle: str, spot: str) -> Layer:
        """What is set at exactly this level."""
        layer: Layer = json.loads(self._layers.get((vehicle, spot), "{}"))
        return layer

    def rules(self, vehicle: str, spot: str) -> Rules:
        """What is in force at this level."""
        levels = (ALL, ALL), (vehicle, ALL), (vehicle, spot)
        return _combined(*map(self._layers.get, levels))


@lru_cache(maxsize=4096)
def _combined(*layers: str | None) -> Rules:
    return combined(*(json.loads(layer) for layer in layers if layer))


def last_change(connection: Connection, vehicle: str, spot: str) -> tuple[float | None, str | None]:
    """When the limits at one level were last changed, and by whom."""
    query = select(*alert_rules.c["changed_at", "changed_by"]).filter_by(vehicle=vehicle, spot=spot)
    row = connection.execute(query).first()
    return (row.changed_at, row.changed_by) if row else (None, None)


def store_layer(
    connection: Connection, vehicle: str, spot: str, layer: Layer, who: str, now: float
) -> None:
    revision = Rulebook(connection, [vehicle]).revision(vehicle, spot) + 1
    level = (alert_rules.c.vehicle == vehicle) & (alert_rules.c.spot == spot)
    connection.execute(delete(alert_rules).where(level))
    row = {"vehicle": vehicle, "spot": spot, "layer": layer, "revision": revision}
    connection.execute(insert(alert_rules), row | {"changed_at": now, "changed_by": who})
