"""Reading and writing alerts, a whole batch to a statement."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, insert, select

from fleetlife_server.alerts.review import Alerts
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import Alert, Severity, State
from fleetlife_server.database.schema import alerts
from fleetlife_server.database.writes import update_rows

_KEY = ("vehicle", "spot", "rule")
_CHANGING = tuple(name for name in Alert.__struct_fields__ if name not in (*_KEY, "id"))

_OF_VEHICLES = select(alerts).where(alerts.c.vehicle.in_(bindparam("vehicles", expanding=True)))
_INSERT = insert(alerts).returning(alerts.c.id, *(alerts.c[name] for name in _KEY))


def alert_of(row: Row[Any]) -> Alert:
    values = row._asdict()
    values.update(
        rule=Rule(values["rule"]),
        state=State(values["state"]),
        severity=Severity(values["severity"]),
        told=values["told"] and Severity(values["told"]),
    )
    return Alert(**values)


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


def _values(alert: Alert, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(alert, name) for name in names}
