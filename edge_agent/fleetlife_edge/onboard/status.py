"""What `fleetlife status` says, worked out from the logger's own state."""

from datetime import UTC, datetime

from pydantic import BaseModel

from fleetlife.blocks import US_PER_S
from fleetlife.life.status import life_status
from fleetlife.life.usage import LifeUnit
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.state.store import StateView


class GaugeFinding(BaseModel):
    code: str
    count: int
    fault: bool
    message: str


class SpotStatus(BaseModel):
    """A spot's damage and lives at the allowed probability `p_a`, estimated use included."""

    place: str | None
    hours: float
    estimated_hours: float
    p_a: float
    damage: float
    life_used: float
    unit: LifeUnit
    remaining: float | None
    l_g: float | None
    l_req: float | None
    reliable: bool | None
    measuring: bool
    findings: list[GaugeFinding]


class Status(BaseModel):
    vehicle: str
    logger: str
    running: bool
    saved_at: datetime | None
    link: str
    last_answer_at: datetime | None
    waiting: int
    waiting_bytes: int
    refused: int
    spots: dict[str, SpotStatus]


def status_of(vehicle: Vehicle, state: StateView) -> Status:
    return Status(
        vehicle=vehicle.id,
        logger=state.facts.logger,
        running=state.running,
        saved_at=_moment(state.facts.saved_us),
        link=state.facts.link if state.running else "no agent is running",
        last_answer_at=_moment(state.facts.last_answer_us),
        waiting=state.backlog.messages,
        waiting_bytes=state.backlog.size_bytes,
        refused=state.refused,
        spots={name: _spot(vehicle, name, state) for name in vehicle.spots if name in state.totals},
    )


def _spot(vehicle: Vehicle, name: str, state: StateView) -> SpotStatus:
    criteria, total = vehicle.spots[name].criteria(), state.totals[name]
    now = life_status(total, criteria, vehicle.operation, state.facts.observed_days)
    recent = state.recent.get(name)
    return SpotStatus(
        place=total.governing or None,
        hours=now.hours,
        estimated_hours=now.hours - now.measured_hours,
        p_a=now.p_a,
        damage=now.life_used * criteria.critical_damage,
        life_used=now.life_used,
        unit=now.unit,
        remaining=now.remaining(now.unit) if now.l_g is not None else None,
        l_g=now.l_g,
        l_req=now.l_req,
        reliable=now.reliable,
        measuring=recent is not None and recent.usage.blind_s < recent.usage.duration_s,
        findings=[
            GaugeFinding(code=code, count=count, fault=known.fault, message=known.text)
            for code, count in (recent.findings.items() if recent else ())
            if (known := FINDINGS.get(code))
        ],
    )


def _moment(wall_us: int | None) -> datetime | None:
    return None if wall_us is None else datetime.fromtimestamp(wall_us // US_PER_S, UTC)
