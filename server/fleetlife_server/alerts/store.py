"""Reading and writing alerts and their limits, a whole batch to a statement."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection, bindparam, delete, insert, select

from fleetlife_server.alerts.review import Alerts
from fleetlife_server.alerts.settings import Layer, Rule, Rules, combined
from fleetlife_server.alerts.states import Alert, Severity, State
from fleetlife_server.database.schema import alert_rules, alerts
from fleetlife_server.database.writes import AnyRow, update_rows

_KEY = ("vehicle", "spot", "rule")
_CHANGING = tuple(name for name in Alert.__struct_fields__ if name not in (*_KEY, "id"))
_FIGURES = ("message", "value", "calm_s")

_RULES = {each.value: each for each in Rule}
_STATES = {each.value: each for each in State}
_SEVERITIES = {each.value: each for each in Severity}

ALERT_COLUMNS = [alerts.c[name] for name in Alert.__struct_fields__]
_OF_VEHICLES = select(*ALERT_COLUMNS).where(
    alerts.c.vehicle.in_(bindparam("vehicles", expanding=True))
)
_INSERT = insert(alerts).returning(alerts.c.id, *(alerts.c[name] for name in _KEY))

ALL = ""

_RULES_OF = select(*alert_rules.c["vehicle", "spot", "layer", "revision"]).where(
    alert_rules.c.vehicle.in_(bindparam("vehicles", expanding=True))
)


def alert_of(row: AnyRow) -> Alert:
    """Read a row of `ALERT_COLUMNS`."""
    vehicle, spot, rule, number, state, severity, *others, told, told_at, again, suspended = row
    head = vehicle, spot, _RULES[rule], number, _STATES[state], _SEVERITIES[severity]
    tail = told and _SEVERITIES[told], told_at, again, suspended and _STATES[suspended]
    fields: tuple[Any, ...] = *head, *others, *tail
    return Alert(*fields)


def load_alerts(connection: Connection, vehicles: Collection[str]) -> dict[str, Alerts]:
    by_vehicle: dict[str, Alerts] = defaultdict(dict)
    for row in connection.execute(_OF_VEHICLES, {"vehicles": list(vehicles)}).all():
        alert = alert_of(row)
        by_vehicle[alert.vehicle][alert.spot, alert.rule] = alert
    return by_vehicle


def save_alerts(connection: Connection, changed: Sequence[Alert]) -> dict[tuple[str, ...], int]:
    """Write alerts, and give the ids of the new ones by vehicle, spot and rule."""
    known = (_values(a, ("id", *_CHANGING)) for a in changed if a.id is not None)
    new = [_values(a, _KEY + _CHANGING) for a in changed if a.id is None]
    update_rows(connection, alerts, known)
    rows = connection.execute(_INSERT, new) if new else ()
    return {(row.vehicle, row.spot, row.rule): row.id for row in rows}


def differs_only_in_figures(alert: Alert, before: Alert) -> bool:
    """Whether no more than its figures have changed, as they do with nearly every report."""
    return alert == replace(before, **_values(alert, _FIGURES))


def save_figures(connection: Connection, changed: Sequence[Alert]) -> None:
    """Write only the figures of alerts, which leaves the indexes alone."""
    update_rows(connection, alerts, (_values(alert, ("id", *_FIGURES)) for alert in changed))


def _values(alert: Alert, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(alert, name) for name in names}


class Rulebook:
    """The fleet's limits and those of some vehicles, read in one statement."""

    def __init__(self, connection: Connection, vehicles: Collection[str]) -> None:
        rows = connection.execute(_RULES_OF, {"vehicles": [ALL, *vehicles]}).all()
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
