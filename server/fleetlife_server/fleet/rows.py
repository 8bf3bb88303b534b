"""A vehicle and its spots, as lists show them."""

import json
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Row

from fleetlife.life.status import Verdict
from fleetlife.units import YEAR_S
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.ledger.queries import is_online
from fleetlife_server.ledger.statuses import CurrentLife
from fleetlife_server.times import instant

_FURTHEST_DATE_YEARS = 200


class Outlook(BaseModel):
    """A spot's prospects since its last inspection. They are null where that found a crack."""

    inspected_at: datetime
    cracked: bool = Field(description="Whether the inspection found a crack.")
    probability_of_detection: float = Field(description="Of that inspection.", examples=[0.8])
    p_missed: float | None = Field(default=None, description="Of a crack that it did not find.")
    next_inspection_at: datetime | None = Field(
        default=None, description="When the next is due, to stay within P_a: the spot's `due_at`."
    )
    p_now: float | None = Field(default=None, description="Of a crack by the end of the data.")
    p_in_a_year: float | None = Field(default=None, description="Of one by a year after that.")
    p_g: float | None = Field(default=None, description="Of one within the required life.")
    remaining_hours: float | None = Field(default=None, description="Until P_a is reached.")
    remaining_km: float | None = None
    remaining_years: float | None = None


class SpotRow(BaseModel):
    """The headline of a spot's assessment. The figures are null until its first report."""

    spot: str = Field(examples=["rear-weld"])
    verdict: Verdict
    assured: bool | None = Field(
        description="Whether it is reliable with the uncertainty of curve and damage rate taken "
        "in. Null without a verdict, and never true while the gauge has a fault."
    )
    risk: float | None = Field(description="What spots and vehicles are ranked by.", examples=[1.4])
    life_used: float | None = Field(description="Of the life at P_a.", examples=[0.42])
    p_g: float | None = Field(examples=[0.168])
    p_a: float | None = Field(examples=[0.05])
    l_g: float | None = Field(examples=[3.58])
    l_req: float | None = Field(examples=[5])
    unit: str | None = Field(description="Of `l_g` and `l_req`.", examples=["years"])
    life_margin: float | None = Field(examples=[0.716])
    as_of: datetime | None = Field(description="The end of the data behind these figures.")
    remaining_hours: float | None = Field(description="At P_a, like the next two; 0 once cracked.")
    remaining_km: float | None
    remaining_years: float | None
    due_at: datetime | None = Field(
        description="When P_a is reached, given the last inspection. Null beyond 200 years."
    )
    hours: float | None = Field(description="The service so far.")
    km: float | None
    gauge_fault: bool = Field(description="Whether `sensor-fault` is firing.")
    verdict_withheld: bool = Field(
        default=False,
        description="Whether only what the gauge may have hidden keeps it from `reliable`.",
    )
    outlook: Outlook | None = Field(description="Null until this life has been inspected.")
    unannounced_since: datetime | None = Field(description="Since when its logger leaves it out.")
    retired_at: datetime | None

    @classmethod
    def of(cls, life: CurrentLife, gauge_fault: bool) -> "SpotRow":
        status, inspection, outlook, due_at = life.status, life.inspection, None, None
        ahead = life.sound or status
        years = ahead.remaining_years if ahead else None
        if years is not None and years < _FURTHEST_DATE_YEARS:
            due_at = instant(round(life.as_of_s + years * YEAR_S))
        if inspection:
            found: dict[str, Any] = {
                "inspected_at": instant(inspection.at_s),
                "cracked": inspection.cracked,
            }
            found |= {"probability_of_detection": inspection.detection}
            if life.sound:
                found |= {"p_missed": inspection.missed, "next_inspection_at": due_at}
                found |= life.sound._asdict()
            outlook = Outlook.model_validate(found)
            due_at = outlook.inspected_at if inspection.cracked else due_at
        figures = {name: getattr(status, name, None) for name in cls.model_fields}
        figures.update(
            spot=life.spot,
            verdict=status.verdict if status else Verdict.UNKNOWN,
            assured=None
            if (gauge_fault or life.unannounced_s) and figures["assured"]
            else figures["assured"],
            as_of=instant(life.as_of_s) if status and status.hours else None,
            due_at=due_at,
            gauge_fault=gauge_fault,
            verdict_withheld=bool(status and status.is_withheld),
            outlook=outlook,
            unannounced_since=instant(life.unannounced_s),
            retired_at=instant(life.retired_s),
        )
        return cls.model_validate(figures)


class VehicleRow(BaseModel):
    """A vehicle, with the spot that puts it most at risk."""

    id: str = Field(examples=["bus-17"])
    group: str | None = Field(examples=["depot-north"])
    risk: float = Field(description="That of its worst spot.", examples=[1.4])
    verdict: Verdict = Field(description="Short if any spot is, otherwise unknown if any is.")
    assured: bool | None = Field(
        description="False if any spot's is; otherwise null if any is, or while it is silent."
    )
    online: bool
    last_contact: datetime
    newest_data: datetime | None = Field(description="The end of its newest report.")
    rules: list[Rule] = Field(description="Those that are firing.", examples=[["overload"]])
    silent: bool = Field(description="Whether `vehicle-silent` is firing.")
    gauge_fault: bool
    retired_at: datetime | None
    worst: SpotRow | None


class VehicleDetail(VehicleRow):
    """A vehicle with all of its spots, the worst first."""

    spots: list[SpotRow]
    retired_spots: list[SpotRow]
    duty: str | None = Field(description="The one in force.", examples=["14 h/day"])
    set_here: dict[str, str] = Field(
        description="The keys that win over the agent's.", examples=[{"group": "depot-north"}]
    )


def vehicle_detail(
    row: Row[Any], spots: list[SpotRow], firing: list[Rule], now: float
) -> VehicleDetail:
    spots = sorted(spots, key=lambda spot: (-(spot.risk or 0.0), spot.spot))
    retired, spots = [s for s in spots if s.retired_at], [s for s in spots if not s.retired_at]
    assured = {spot.assured for spot in spots}
    if not spots or Rule.VEHICLE_SILENT in firing:
        assured.add(None)
    return VehicleDetail(
        id=row.id,
        group=row.group,
        risk=row.risk,
        verdict=row.verdict,
        assured=False if False in assured else None if None in assured else True,
        online=is_online(row, now),
        last_contact=instant(row.last_contact_s),
        newest_data=instant(row.newest_s),
        rules=sorted(set(firing)),
        silent=Rule.VEHICLE_SILENT in firing,
        gauge_fault=any(spot.gauge_fault for spot in spots),
        worst=spots[0] if spots else None,
        spots=spots,
        retired_at=instant(row.retired_s),
        retired_spots=retired,
        duty=json.loads(row.operation).get("duty"),
        set_here=row.overrides or {},
    )
