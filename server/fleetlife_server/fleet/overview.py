"""The fleet in a few numbers."""

from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Column, Select, func, select, true

from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import State
from fleetlife_server.database.schema import alerts, entries, fleet_entries, vehicles
from fleetlife_server.fleet.ranking import NEEDS_ATTENTION, RETIRED, SHORT
from fleetlife_server.ledger import Ledger


class Overview(BaseModel):
    """How many vehicles there are, and how many of them need attention."""

    vehicles: int = Field(examples=[120])
    retired: int = Field(description="Vehicles that are retired, and in no other number here.")
    needing_attention: int = Field(description="Vehicles that are short of life, or alerting.")
    short_of_life: int = Field(description="Vehicles with a spot whose verdict is short.")
    gauge_faults: int = Field(description="Vehicles on which `sensor-fault` is firing.")
    silent: int = Field(description="Vehicles on which `vehicle-silent` is firing.")
    alerting: int = Field(description="Vehicles on which any alert is firing.")
    open_alerts: int = Field(description="Alerts that are firing.")
    groups: list[str] = Field(examples=[["depot-north", "depot-south"]])


def overview(ledger: Ledger) -> Overview:
    kinds = {"all": true(), "short": SHORT, "attention": NEEDS_ATTENTION}
    counts = (func.count().filter(~RETIRED & kind).label(name) for name, kind in kinds.items())
    by_group = select(vehicles.c.group, func.count().filter(RETIRED).label("retired"), *counts)
    firing = select(func.count(alerts.c.vehicle.distinct())).where(alerts.c.state == State.FIRING)
    with ledger.read() as connection:
        groups = connection.execute(by_group.group_by("group")).all()
        by_rule = connection.execute(
            firing.add_columns(alerts.c.rule, func.count()).group_by("rule")
        ).all()
        alerting = connection.scalar(firing)
    affected = {rule: vehicle_count for vehicle_count, rule, _ in by_rule}
    return Overview(
        vehicles=sum(row.all for row in groups),
        retired=sum(row.retired for row in groups),
        needing_attention=sum(row.attention for row in groups),
        short_of_life=sum(row.short for row in groups),
        gauge_faults=affected.get(Rule.SENSOR_FAULT, 0),
        silent=affected.get(Rule.VEHICLE_SILENT, 0),
        alerting=alerting or 0,
        open_alerts=sum(alert_count for _, _, alert_count in by_rule),
        groups=sorted(row.group for row in groups if row.group and row.all),
    )


def revision(ledger: Ledger, vehicle: str | None = None) -> str:
    """Text that changes whenever a message, an entry or an alert does. Pages poll it."""

    def of(query: Select[Any], name: Column[str]) -> Select[Any]:
        return query if vehicle is None else query.where(name == vehicle)

    times = alerts.c["since", "acknowledged_at", "silenced_until"]
    queries = (
        of(select(func.max(vehicles.c.last_contact_s)), vehicles.c.id),
        of(select(func.max(entries.c.id)), entries.c.vehicle),
        select(func.max(fleet_entries.c.id)),
        of(select(*map(func.max, times), func.count(alerts.c.silenced_until)), alerts.c.vehicle),
    )
    with ledger.read() as connection:
        return "/".join(str(part) for query in queries for part in connection.execute(query).one())


def alert_counts(ledger: Ledger) -> dict[tuple[str, str], int]:
    """How many alerts there are, by state and rule."""
    query = select(alerts.c.state, alerts.c.rule, func.count()).group_by("state", "rule")
    with ledger.read() as connection:
        return {(state, rule): count for state, rule, count in connection.execute(query)}
