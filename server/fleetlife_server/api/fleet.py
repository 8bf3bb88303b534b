"""Routes for the fleet and its vehicles."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from fleetlife.life.status import Verdict
from fleetlife_server.api.dependencies import VEHICLE, Cursor, Limit, Served, VehicleId, Word
from fleetlife_server.fleet.calibration import Calibration, calibrate
from fleetlife_server.fleet.forecast import MAX_MONTHS, Forecast
from fleetlife_server.fleet.overview import Overview, overview
from fleetlife_server.fleet.ranking import (
    VehicleFilter,
    check_group,
    describe_vehicle,
    rank_vehicles,
)
from fleetlife_server.fleet.rows import VehicleDetail, VehicleRow
from fleetlife_server.paging import PAGE_SIZE, Page

router = APIRouter(tags=["Fleet"])


def _group(service: Served, group: Word | None = None) -> str | None:
    if group:
        check_group(service.ledger, group)
    return group


Group = Annotated[str | None, Depends(_group)]


async def _filter(
    group: Group,
    search: Annotated[Word | None, Query(description="A part of an id or a group.")] = None,
    verdict: Verdict | None = None,
    alerting: Annotated[bool | None, Query(description="Whether any alert is firing.")] = None,
    gauge_fault: bool | None = None,
    silent: bool | None = None,
    retired: Annotated[bool, Query(description="The retired vehicles instead.")] = False,
) -> VehicleFilter:
    return VehicleFilter(search, group, verdict, alerting, gauge_fault, silent, retired)


Wanted = Annotated[VehicleFilter, Depends(_filter)]


@router.get("/vehicles")
def list_vehicles(
    service: Served, wanted: Wanted, cursor: Cursor = None, limit: Limit = PAGE_SIZE
) -> Page[VehicleRow]:
    """Vehicles by risk. One with a firing alert comes before all that need no attention."""
    return rank_vehicles(service.ledger, wanted, service.clock(), cursor, limit)


@router.get(VEHICLE)
def get_vehicle(service: Served, vehicle: VehicleId) -> VehicleDetail:
    """A vehicle with the headline figures of each spot."""
    return describe_vehicle(service.ledger, vehicle, service.clock())


@router.get("/fleet")
def get_overview(service: Served) -> Overview:
    """The fleet in a few numbers, and its groups."""
    return overview(service.ledger)


@router.get("/fleet/forecast")
def get_forecast(
    service: Served, group: Group, months: Annotated[int, Query(ge=1, le=MAX_MONTHS)] = 12
) -> Forecast:
    """The number of cracks to expect in each month from now, with a 90 % interval."""
    return service.forecast(months, group)


@router.get("/fleet/calibration")
def get_calibration(service: Served, group: Group) -> Page[Calibration]:
    """The cracks that inspections found against those predicted, and the shift that suggests."""
    with service.heavy():
        return Page(items=calibrate(service.ledger, group), next=None)
