"""Routes for what has been measured and received."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field, create_model

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.life.usage import LifeUnit
from fleetlife.summary import Summary
from fleetlife.units import YEAR_S, Dimension, parse_quantity
from fleetlife_server.api.dependencies import (
    SPOT,
    VEHICLE,
    Cursor,
    Limit,
    Served,
    SpotName,
    VehicleId,
    Word,
)
from fleetlife_server.ledger import queries
from fleetlife_server.ledger.history_points import NUMBERS
from fleetlife_server.ledger.records import DriveRecord, DriveState
from fleetlife_server.ledger.snapshot import read_spot
from fleetlife_server.paging import PAGE_SIZE, Page, page_of
from fleetlife_server.times import GivenTime, instant, seconds

router = APIRouter(tags=["Records"])

MAX_POINTS = 10_000

_DRIVE_ORDERS: dict[str, Callable[[DriveRecord], float]] = {
    "time": lambda drive: drive.started_s,
    "damage": lambda drive: drive.damage or 0.0,
    "harshness": lambda drive: drive.harshness,
}


_FIGURES: dict[str, Any] = dict.fromkeys(NUMBERS, (float | None, None))
Point: TypeAlias = create_model(  # type: ignore[valid-type]
    "Point",
    __doc__="A spot's figures at one time. Lives are in `unit`; stresses are those of one report.",
    time=datetime,
    unit=(LifeUnit | None, None),
    **_FIGURES,
)


class History(BaseModel):
    """A spot's figures over time, oldest first."""

    items: list[Point]
    step_s: float | None = Field(description="The step used; null if these are all the points.")
    source: Literal["influxdb", "ledger"]


class DriveRow(BaseModel):
    """A drive as one spot saw it. The figures are of what counts; if nothing does, of all of it."""

    name: str = Field(examples=["7c1f04b2-000412"])
    logger: str
    live: bool = Field(description="False for a replayed recording.")
    state: DriveState
    started_at: datetime
    ended_at: datetime
    clock_corrected: bool
    duration_s: float = Field(examples=[3596.4])
    distance_km: float | None = Field(examples=[19.2])
    damage: float | None = Field(
        description="At the median, of the drive alone. Null while new settings are applied to it.",
        examples=[1.7e-05],
    )
    damage_per_km: float | None
    labels: dict[str, str] = Field(examples=[{"road": "paving"}])

    @classmethod
    def of(cls, drive: DriveRecord) -> "DriveRow":
        damage, km = drive.damage, drive.distance_km
        return cls(
            **asdict(drive),
            started_at=instant(drive.started_s),
            ended_at=instant(drive.ended_s),
            damage_per_km=damage / km if km and damage is not None else None,
        )


class Cell(BaseModel):
    """Cycles of nearly the same amplitude and mean."""

    amplitude_mpa: float = Field(description="Half of the range.", examples=[24.1])
    mean_mpa: float = Field(examples=[-3.2])
    count: float = Field(examples=[1520])
    damage_share: float = Field(description="Of the median damage.", examples=[0.031])


class Overload(BaseModel):
    """A stress past the spot's limit, with the signal around it."""

    id: int
    spot: str = Field(examples=["rear-weld"])
    drive: str
    time: datetime
    peak_mpa: float = Field(examples=[212.4])
    limit_mpa: float = Field(examples=[180])
    rate_hz: float = Field(examples=[400])
    lead_s: float = Field(description="How long before the peak the trace starts.")
    trace_mpa: list[float | None]
    latitude: float | None = Field(description="In degrees, if the vehicle sends positions.")
    longitude: float | None


class Conflict(BaseModel):
    """A drive that was kept aside, because `rival` had been counted for the same time."""

    id: int
    spot: str
    drive: str
    rival: str
    started_at: datetime
    ended_at: datetime
    open: bool


class Refusal(BaseModel):
    """A message that the server could not accept."""

    logger: str
    time: datetime
    reason: str


@router.get(SPOT + "/history")
def get_history(
    service: Served,
    vehicle: VehicleId,
    spot: SpotName,
    start: GivenTime | None = None,
    end: GivenTime | None = None,
    step: Annotated[Word | None, Query(examples=["1 day"], description="With its unit.")] = None,
    limit: Annotated[int, Query(ge=1, le=MAX_POINTS)] = 2000,
) -> History:
    """The last point of each step. The step is widened until there are at most `limit` points."""
    if start and end and end < start:
        raise InputError("end: it lies before start")
    step_s = None if step is None else _step_s(step)
    series = service.history.read(vehicle, spot, seconds(start), seconds(end), step_s, limit)
    items = [Point(**item | {"time": instant(item["time"])}) for item in series.items]
    return History(items=items, step_s=series.step_s, source=series.source)


def _step_s(step: str) -> float:
    try:
        step_s = parse_quantity(step, Dimension.TIME).value
    except InputError as error:
        raise InputError(f"step: {error}") from None
    if not 1 <= step_s <= 100 * YEAR_S:
        raise InputError("step: it must be from 1 s to 100 years")
    return step_s


@router.get(SPOT + "/drives")
def list_drives(
    service: Served,
    vehicle: VehicleId,
    spot: SpotName,
    order: Annotated[
        Literal["time", "damage", "harshness"],
        Query(description="The newest first, the most damage, or the most damage per hour."),
    ] = "time",
    cursor: Cursor = None,
    limit: Limit = PAGE_SIZE,
) -> Page[DriveRow]:
    """The drives of all of the spot's lives, with their damage."""
    drives, rank = queries.list_drives(service.ledger, vehicle, spot), _DRIVE_ORDERS[order]
    page, after = page_of(drives, lambda drive: (rank(drive), drive.name), cursor, limit)
    return Page(items=[DriveRow.of(drive) for drive in page], next=after)


@router.get(SPOT + "/spectrum")
def get_spectrum(
    service: Served,
    vehicle: VehicleId,
    spot: SpotName,
    drive: Annotated[Word | None, Query(description="Otherwise the whole present life.")] = None,
) -> Page[Cell]:
    """The rainflow cycles in classes, and each cycle of the residue; the largest first."""
    if drive is None:
        summary = read_spot(service.ledger, vehicle, spot).summary
    else:
        summary = queries.sum_drives(service.ledger, vehicle, spot, [drive])
    return Page(items=_cells_of(summary), next=None)


@router.get(VEHICLE + "/overloads")
def list_overloads(
    service: Served,
    vehicle: VehicleId,
    cursor: Cursor = None,
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
) -> Page[Overload]:
    """A vehicle's overloads, newest first."""
    found = queries.list_overloads(service.ledger, vehicle)
    page, after = page_of(found, lambda one: (one.at_s, str(one.id)), cursor, limit)
    items = [
        Overload(
            **asdict(one) | {"trace_mpa": np.frombuffer(one.trace_mpa, "<f4").tolist()},
            time=instant(one.at_s),
            lead_s=one.lead_us / US_PER_S,
        )
        for one in page
    ]
    return Page(items=items, next=after)


@router.get(VEHICLE + "/conflicts")
def list_conflicts(
    service: Served, vehicle: VehicleId, cursor: Cursor = None, limit: Limit = PAGE_SIZE
) -> Page[Conflict]:
    """The drives that were kept aside as second accounts of the same time, newest first."""
    found = queries.list_conflicts(service.ledger, vehicle)
    page, after = page_of(found, lambda one: (one.started_s, str(one.id)), cursor, limit)
    items = [
        Conflict(**asdict(one), started_at=instant(one.started_s), ended_at=instant(one.ended_s))
        for one in page
    ]
    return Page(items=items, next=after)


@router.get(VEHICLE + "/refusals")
def list_refusals(service: Served, vehicle: VehicleId) -> Page[Refusal]:
    """The vehicle's latest messages that the server could not accept, and why."""
    found = queries.list_refusals(service.ledger, vehicle)
    items = [Refusal(logger=one.logger, time=instant(one.at_s), reason=one.reason) for one in found]
    return Page(items=items, next=None)


def _cells_of(summary: Summary) -> list[Cell]:
    """The governing place's spectrum with its residue, the largest amplitude first."""
    cycles = summary.cycles()
    columns = cycles.amplitude, cycles.mean, cycles.count, summary.model.shares(cycles)
    rows = sorted(zip(*(column.tolist() for column in columns), strict=True), reverse=True)
    return [Cell(**dict(zip(Cell.model_fields, row, strict=True))) for row in rows]
