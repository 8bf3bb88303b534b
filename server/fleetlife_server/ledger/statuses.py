"""The stored status of every spot's current life, and what inspections have seen of it."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs
from sqlalchemy import Connection, bindparam, case, func, select

from fleetlife.life.fldf import DamageQuantiles
from fleetlife.life.inspections import (
    RiskAfterInspection,
    crack_probability,
    missed_probability,
    survived_damage,
)
from fleetlife.life.status import LifeStatus, Verdict
from fleetlife_server.database.schema import entries, lives, spots, vehicles
from fleetlife_server.database.writes import AnyRow
from fleetlife_server.ledger.records import EntryKind

_IDS_AT_ONCE = 10_000

CURRENT_LIVES = spots.join(lives, (lives.c.spot_id == spots.c.id) & lives.c.ended_s.is_(None))
IN_SERVICE = vehicles.c.retired_s.is_(None) & spots.c.retired_s.is_(None)

# When a spot's figures were true: the end of its data, however late that arrived. Where the dates
# cannot be trusted it is the last arrival, less the time by which the spot lags behind the others.
_REPORTED_S = func.coalesce(vehicles.c.last_report_s, vehicles.c.first_contact_s)
AS_OF_S = case(
    (lives.c.dated_until_s >= lives.c.newest_s, lives.c.newest_s),
    else_=_REPORTED_S - func.coalesce(vehicles.c.newest_s - lives.c.newest_s, 0.0),
)

INSPECTIONS = (
    select(*entries.c["life_id", "kind", "at_s", "wear", "hours", "measured_hours", "details"])
    .add_columns(lives.c.wear.label("wear_now"))
    .add_columns((lives.c.hours - lives.c.measured_hours).label("estimated_hours_now"))
    .join(lives, lives.c.id == entries.c.life_id)
    .where(entries.c.kind.in_([EntryKind.CRACK, EntryKind.NO_CRACK]))
    .where(entries.c.withdrawn_by.is_(None))
    .order_by(entries.c.life_id, entries.c.at_s, entries.c.id)
)

# The column of each field of a status. Two keep the names under which they were first stored.
_COLUMNS = {name: name for name in LifeStatus.__struct_fields__}
_COLUMNS |= {"life_used": "damage", "quantiles": "wear"}
_OF_VEHICLES = (
    select(spots.c.vehicle, spots.c.name, spots.c.id, lives.c.id, _REPORTED_S, AS_OF_S)
    .add_columns(
        lives.c.unconfirmed.is_not(None),
        spots.c.unannounced_s,
        spots.c.retired_s,
        vehicles.c.retired_s.is_not(None),
        lives.c.inspected_s,
    )
    .select_from(CURRENT_LIVES.join(vehicles))
    .where(spots.c.vehicle.in_(bindparam("ids", expanding=True)))
)
_STATUS_COLUMNS = [lives.c[column] for column in _COLUMNS.values()]
_WITH_STATUSES = _OF_VEHICLES.add_columns(*_STATUS_COLUMNS)
_STATUSES = select(lives.c.id, *_STATUS_COLUMNS).where(
    lives.c.id.in_(bindparam("ids")), lives.c.wear.is_not(None)
)


class InspectionRecord(NamedTuple):
    """What an inspection found, and the damage that the part had by then.

    It finds a crack with the probability `detection`. For a life's latest, `missed` is that of a
    crack which it and all before it have failed to find.
    """

    at_s: float
    cracked: bool
    damage: DamageQuantiles
    detection: float
    missed: float = 0.0

    @classmethod
    def of(cls, row: AnyRow) -> "InspectionRecord":
        """Read a row of `INSPECTIONS`."""
        damage = DamageQuantiles.unpack(row.wear)
        if (estimated_hours := min(row.hours - row.measured_hours, row.estimated_hours_now)) > 0:
            damage = survived_damage(damage, estimated_hours, DamageQuantiles.unpack(row.wear_now))
        return cls(row.at_s, row.kind == EntryKind.CRACK, damage, _detection(row))

    @classmethod
    def latest(cls, rows: Sequence[AnyRow]) -> "InspectionRecord":
        """The last of a life's rows. A crack stays found, whatever follows it."""
        if crack := next((row for row in rows if row.kind == EntryKind.CRACK), None):
            return cls.of(crack)
        certain = [index for index, row in enumerate(rows) if _detection(row) == 1]
        records = [cls.of(row) for row in rows[max(certain, default=0) :]]
        if records[-1].detection == 1:
            return records[-1]
        missed, sound_z = np.zeros(1), np.full(1, -np.inf)
        for record in records:
            z = record.damage.multiples().deviates(1.0)
            missed = missed_probability(crack_probability(z, sound_z, missed), record.detection)
            sound_z = z
        return records[-1]._replace(missed=float(missed[0]))


class CurrentLife(NamedTuple):
    """A spot's current life as it is stored. It has no status until its first report.

    `reported_s` is when the vehicle's last report arrived, and `as_of_s` when the status was true.
    `sound` is the risk given its last `inspection`, if that found no crack. `unconfirmed` says
    that a change which nobody signed has made it look better.
    """

    vehicle: str
    spot: str
    spot_id: int
    id: int
    reported_s: float
    as_of_s: float
    unconfirmed: bool
    unannounced_s: float | None
    retired_s: float | None
    vehicle_retired: bool
    status: LifeStatus | None
    inspection: InspectionRecord | None
    sound: RiskAfterInspection | None


def status_columns(status: LifeStatus) -> dict[str, Any]:
    """A status as columns of `lives`."""
    columns = dict(zip(_COLUMNS.values(), structs.astuple(status), strict=True))
    return columns | {"verdict": status.verdict.value, "wear": status.quantiles.pack()}


def read_statuses(
    connection: Connection, life_ids: Collection[int], fresh: Mapping[int, LifeStatus]
) -> Mapping[int, LifeStatus]:
    """The statuses of those lives that have one. The `fresh` ones have just been stored."""
    found = dict(fresh)
    wanted = [life_id for life_id in life_ids if life_id not in fresh]
    for start in range(0, len(wanted), _IDS_AT_ONCE):
        rows = connection.execute(_STATUSES, {"ids": wanted[start : start + _IDS_AT_ONCE]})
        found |= {row[0]: _status(row) for row in rows.all()}
    return found


def read_lives(
    connection: Connection,
    vehicle_ids: Collection[str],
    fresh: Mapping[int, LifeStatus] | None = None,
) -> list[CurrentLife]:
    """The current lives of all spots of some vehicles. `fresh` is as in `read_statuses`."""
    query = _OF_VEHICLES if fresh else _WITH_STATUSES
    rows = connection.execute(query, {"ids": list(vehicle_ids)}).all()
    if fresh:
        statuses = read_statuses(connection, [row[3] for row in rows], fresh)
    else:
        statuses = {row[3]: _status(row) for row in rows if row.wear is not None}
    inspected = [row[3] for row in rows if row.inspected_s is not None]
    inspections = latest_inspections(connection, inspected) if inspected else {}
    found = []
    for row in rows:
        status, inspection, sound = statuses.get(row[3]), inspections.get(row[3]), None
        if status and inspection and not inspection.cracked:
            sound = RiskAfterInspection.of(status, inspection.damage, inspection.missed)
        found.append(CurrentLife._make((*row[:10], status, inspection, sound)))
    return found


def latest_inspections(
    connection: Connection, life_ids: Collection[int] | None = None
) -> dict[int, InspectionRecord]:
    """The last inspection of these lives or of all."""
    query = INSPECTIONS if life_ids is None else INSPECTIONS.where(entries.c.life_id.in_(life_ids))
    by_life = defaultdict(list)
    for row in connection.execute(query):
        by_life[row.life_id].append(row)
    return {life_id: InspectionRecord.latest(rows) for life_id, rows in by_life.items()}


def _detection(row: AnyRow) -> float:
    return float(row.details.get("probability_of_detection", 1.0))


def _status(row: AnyRow) -> LifeStatus:
    fields: dict[str, Any] = dict(zip(_COLUMNS, row[-len(_COLUMNS) :], strict=True))
    fields |= {"verdict": Verdict(row.verdict), "quantiles": DamageQuantiles.unpack(row.wear)}
    return LifeStatus(**fields)
