"""Collecting the facts about a batch of vehicles from the ledger.

One statement gives every spot's status, and one the missing reports. Inspections, overloads,
conflicts and drives each cost one more, and only in a batch that may have changed them.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import TypeAlias

from sqlalchemy import Connection, exists, func, select

from fleetlife.life.load_scatter import RateScatter
from fleetlife.life.status import LifeStatus
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.units import SECONDS_PER_HOUR
from fleetlife_server.alerts.facts import (
    MeasuredService,
    NewReports,
    Overloads,
    SpotFacts,
    VehicleFacts,
)
from fleetlife_server.alerts.review import Alerts
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.store import Rulebook
from fleetlife_server.database.schema import conflicts, holdings, lives, overloads, spots
from fleetlife_server.ledger.queries import missing_reports
from fleetlife_server.ledger.records import COUNTING, DriveRecord, DriveState
from fleetlife_server.ledger.statuses import CURRENT_LIVES, CurrentLife, read_lives
from fleetlife_server.ledger.timelines import stored_figures
from fleetlife_server.ledger.transaction import Changes, SpotChange

_Spot: TypeAlias = tuple[str, str]

_FAULTS = {code for code, finding in FINDINGS.items() if finding.fault}
_NO_OVERLOADS = Overloads(0, 0.0, 0.0, 0.0, happened=False)


def gather_facts(
    connection: Connection,
    vehicles: Collection[str],
    changes: Changes,
    rulebook: Rulebook,
    new_rules: set[str],
    alerts: Mapping[str, Alerts],
) -> list[VehicleFacts]:
    """The facts of each vehicle. `new_rules` names those whose limits have changed meanwhile."""
    current = read_lives(connection, vehicles, changes.statuses)
    changed = {(change.vehicle, change.spot): change for change in changes.spots}
    restated = new_rules | {change.vehicle for change in changes.spots if change.restated}
    restated |= changes.revised
    overloaded = restated | {overload.vehicle for overload in changes.overloads}
    overloads_of = _overloads(connection, overloaded, {new.id for new in changes.overloads})
    in_conflict = restated | {conflict.vehicle for conflict in changes.conflicts}
    open_conflicts = _open_conflicts(connection, in_conflict)
    settled = {conflict.vehicle for conflict in changes.conflicts if not conflict.open}

    new_drives = restated | {change.vehicle for change in changes.spots if change.drives}
    young = [
        life.id for life in current if life.vehicle in new_drives and _is_young(life, rulebook)
    ]
    representative = {life_id for life_id in young if _representative(connection, life_id)}

    by_vehicle: dict[str, list[SpotFacts]] = defaultdict(list)
    for life in current:
        key = life.vehicle, life.spot
        change = changed.get(key)
        surge = alerts[life.vehicle].get((life.spot, Rule.DAMAGE_SURGE))
        surge = surge if life.vehicle in restated else None
        facts = SpotFacts(
            life.spot,
            life.status,
            life.as_of_s,
            life.sound,
            life.id in representative,
            change is not None and change.restated,
            _new_reports(change, life.status) if change and life.status else None,
            overloads_of.get(key, _NO_OVERLOADS) if life.vehicle in overloaded else None,
            surge_counts=bool(surge and _counts(connection, life, surge.drive)),
            signed=change is not None and change.signed,
            unconfirmed=life.unconfirmed,
            unannounced_s=life.unannounced_s,
            retired=life.retired_s is not None,
        )
        by_vehicle[life.vehicle].append(facts)

    missing = missing_reports(connection, vehicles)
    reported = {life.vehicle: life.reported_s for life in current}
    retired = {life.vehicle for life in current if life.vehicle_retired}
    return [
        VehicleFacts(
            name,
            reported[name],
            of,
            name in new_rules,
            name in settled,
            open_conflicts.get(name),
            missing.get(name, ()),
            retired=name in retired,
        )
        for name, of in by_vehicle.items()
    ]


def _new_reports(change: SpotChange, status: LifeStatus) -> NewReports | None:
    if not (change.usage.duration_s or change.drives):
        return None
    hours, usage = status.measured_hours, change.usage
    return NewReports(
        measured_s=max(usage.duration_s - usage.blind_s - usage.doubted_s - usage.quiet_s, 0.0),
        newest=change.newest,
        faults={code: count for code, count in change.findings.items() if code in _FAULTS},
        whole_life=MeasuredService(change.median_damage, hours, hours * (status.speed_kmh or 0.0)),
        ended_drives={drive.name: _service(drive) for drive in change.drives if _is_counted(drive)},
    )


def _is_counted(drive: DriveRecord) -> bool:
    return drive.damage is not None and drive.state in COUNTING


def _service(drive: DriveRecord) -> MeasuredService:
    measured_s = drive.duration_s - drive.blind_s
    km = (drive.distance_km or 0.0) * measured_s / drive.duration_s if measured_s else 0.0
    return MeasuredService(drive.damage or 0.0, measured_s / SECONDS_PER_HOUR, km)


def _is_young(life: CurrentLife, rulebook: Rulebook) -> bool:
    rules = rulebook.rules(life.vehicle, life.spot)
    extrapolating = rules.life_shortfall, rules.inspection_due, rules.life_used
    needed_s = max(rule.min_usage for rule in extrapolating)
    return (life.status.measured_hours if life.status else 0.0) * SECONDS_PER_HOUR < needed_s


def _representative(connection: Connection, life_id: int) -> bool:
    """Whether a life's drives agree on the damage rate."""
    drives = [drive for drive in stored_figures(connection, life_id) if drive.measured_hours]
    scatter = RateScatter.of(drives)
    return bool(scatter and scatter.representative)


def _counts(connection: Connection, life: CurrentLife, drive: str | None) -> bool:
    """Whether all of a drive is part of this life."""
    query = select(holdings.c.state).where(
        holdings.c.spot_id == life.spot_id, holdings.c.drive == drive, holdings.c.life_id == life.id
    )
    return bool(connection.scalar(query) == DriveState.COUNTED)


def _overloads(connection: Connection, vehicles: set[str], new: set[int]) -> dict[_Spot, Overloads]:
    if not vehicles:
        return {}
    row = overloads.c
    figures = func.abs(row.peak_mpa), row.limit_mpa, row.at_s, row.id
    of_spot = (row.vehicle == spots.c.vehicle) & (row.spot == spots.c.name)
    excluded = exists().where(
        holdings.c.spot_id == spots.c.id,
        holdings.c.drive == row.drive,
        holdings.c.state == DriveState.EXCLUDED,
    )
    query = (
        select(row.vehicle, row.spot, func.count(), *map(func.max, figures))
        .select_from(CURRENT_LIVES.join(overloads, of_spot))
        .where(spots.c.vehicle.in_(vehicles), ~excluded)
        .where(row.over_by_s > func.coalesce(lives.c.inspected_s, lives.c.started_s, 0.0))
        .group_by(row.vehicle, row.spot)
    )
    found = {}
    for vehicle, spot, count, peak, limit, at_s, last_id in connection.execute(query).all():
        position = _overload_position(connection, vehicle, spot, at_s)
        found[vehicle, spot] = Overloads(count, peak, limit, at_s, last_id in new, position)
    return found


def _overload_position(
    connection: Connection, vehicle: str, spot: str, at_s: float
) -> tuple[float, float] | None:
    query = select(overloads.c.latitude, overloads.c.longitude)
    row = connection.execute(query.filter_by(vehicle=vehicle, spot=spot, at_s=at_s)).first()
    return (row.latitude, row.longitude) if row and row.latitude is not None else None


def _open_conflicts(connection: Connection, vehicles: set[str]) -> dict[str, int]:
    if not vehicles:
        return {}
    query = (
        select(conflicts.c.vehicle, func.count(conflicts.c.drive.distinct()).label("drives"))
        .where(conflicts.c.vehicle.in_(vehicles), conflicts.c.open)
        .group_by(conflicts.c.vehicle)
    )
    counts = {row.vehicle: row.drives for row in connection.execute(query)}
    return {vehicle: counts.get(vehicle, 0) for vehicle in vehicles}
