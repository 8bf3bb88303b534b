"""The page of a spot's drives, where any of them can be excluded."""

from collections.abc import Callable, Sequence
from enum import StrEnum

from fastapi import APIRouter, Request, Response

from fleetlife_server.api.dependencies import SPOT, Cursor, Reader, Served, SpotName, VehicleId
from fleetlife_server.ledger.queries import list_drives
from fleetlife_server.ledger.records import COUNTING, DriveRecord
from fleetlife_server.pages.responses import Context, live_page, neighbours
from fleetlife_server.paging import page_of

router = APIRouter()

_PAGE_SIZE = 50


class Order(StrEnum):
    NEWEST = "newest"
    HARSHEST = "harshest"


_RANKS: dict[Order, Callable[[DriveRecord], float]] = {
    Order.NEWEST: lambda drive: drive.started_s,
    Order.HARSHEST: lambda drive: drive.harshness,
}


def ranked(drives: Sequence[DriveRecord], order: Order) -> list[DriveRecord]:
    return sorted(drives, key=_RANKS[order], reverse=True)


def usual_rate(drives: Sequence[DriveRecord]) -> float | None:
    """The damage per second of the drives that count."""
    counted = [
        (drive.damage, drive.duration_s)
        for drive in drives
        if drive.damage is not None and drive.state in COUNTING
    ]
    damage, duration_s = sum(one for one, _ in counted), sum(one for _, one in counted)
    return damage / duration_s if damage and duration_s else None


@router.get(SPOT + "/drives")
def drives_page(
    request: Request,
    service: Served,
    caller: Reader,
    vehicle: VehicleId,
    spot: SpotName,
    order: Order = Order.NEWEST,
    cursor: Cursor = None,
) -> Response:
    def build() -> tuple[str, Context]:
        drives, rank = list_drives(service.ledger, vehicle, spot), _RANKS[order]
        shown, after = page_of(drives, lambda drive: (rank(drive), drive.name), cursor, _PAGE_SIZE)
        return "drives.html", {
            "vehicle": vehicle,
            "spot": spot,
            "drives": shown,
            "usual_rate": usual_rate(drives),
            "order": order,
            "pages": neighbours(request, after),
        }

    return live_page(request, service, caller, build, vehicle)
