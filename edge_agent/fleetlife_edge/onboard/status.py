"""What `fleetlife status` says, worked out from the logger's state folder."""

from datetime import UTC, datetime
from typing import overload

from pydantic import BaseModel

from fleetlife.blocks import US_PER_S
from fleetlife.life.assurance import assured_result
from fleetlife.life.hidden_damage import doubt_text
from fleetlife.life.results import Assured
from fleetlife.life.status import LifeStatus
from fleetlife.life.usage import LifeUnit
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.vehicle import Vehicle
from fleetlife.units import SECONDS_PER_HOUR
from fleetlife_edge.onboard.lives import LifeOnBoard, lives_on_board
from fleetlife_edge.state.statuses import ServerStatus
from fleetlife_edge.state.store import StateView


class GaugeFinding(BaseModel):
    code: str
    count: int
    fault: bool
    message: str


class FromServer(BaseModel):
    """When the server last gave a spot's status, by its clock, and what was counted since."""

    at: datetime
    hours_since: float
    repaired_at: datetime | None


class SpotStatus(BaseModel):
    """A spot's damage and lives at the allowed probability `p_a`, estimated use included.

    Without a `server`, they are as this logger alone has counted them. With one, `assured` has
    no figures, only its verdict.
    """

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
    withheld_because: str | None
    assured: Assured
    measuring: bool
    findings: list[GaugeFinding]
    cracked: bool
    server: FromServer | None
    note: str | None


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
    lives = lives_on_board(vehicle, state.counts)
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
        spots={name: _spot(name, life, state) for name, life in lives.items()},
    )


def _spot(name: str, life: LifeOnBoard, state: StateView) -> SpotStatus:
    now, criteria, recent = life.brief, life.criteria, state.recent.get(name)
    unit, total = now.unit(criteria), state.totals[name]
    return SpotStatus(
        place=total.governing or None,
        hours=now.hours,
        estimated_hours=now.hours - now.measured_hours,
        p_a=criteria.allowed_probability,
        damage=now.life_used * criteria.critical_damage,
        life_used=now.life_used,
        unit=unit,
        remaining=now.remaining(unit),
        l_g=now.life(unit),
        l_req=criteria.required_life.value if criteria.required_life else None,
        reliable=now.reliable,
        withheld_because=doubt_text(total, now.hidden_factor)
        if now.is_withheld(criteria)
        else None,
        assured=_assured(life),
        cracked=now.cracked,
        server=_from_server(life.server) if life.server else None,
        note=life.note,
        measuring=recent is not None and recent.usage.blind_s < recent.usage.duration_s,
        findings=[
            GaugeFinding(code=code, count=count, fault=known.fault, message=known.text)
            for code, count in (recent.findings.items() if recent else ())
            if (known := FINDINGS.get(code))
        ],
    )


def _assured(life: LifeOnBoard) -> Assured:
    if projection := life.projection:
        return assured_result(projection, LifeStatus.of(projection))
    return Assured(l_g=None, p_g=None, reliable=life.brief.assured, life=[])


def _from_server(server: ServerStatus) -> FromServer:
    return FromServer(
        at=_moment(server.at_us),
        hours_since=server.since.usage.duration_s / SECONDS_PER_HOUR,
        repaired_at=_moment(server.terms.started_us),
    )


@overload
def _moment(wall_us: int) -> datetime: ...
@overload
def _moment(wall_us: int | None) -> datetime | None: ...
def _moment(wall_us: int | None) -> datetime | None:
    return None if wall_us is None else datetime.fromtimestamp(wall_us // US_PER_S, UTC)
