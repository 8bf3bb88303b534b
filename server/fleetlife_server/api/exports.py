"""Routes for CSV files, which are safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends
from fastapi.responses import StreamingResponse

from fleetlife_server.api.dependencies import SPOT, Served, SpotName, VehicleId
from fleetlife_server.api.fleet import Wanted
from fleetlife_server.api.records import Cell, DriveRow, History, Point, get_history, get_spectrum
from fleetlife_server.fleet.ranking import vehicles_after
from fleetlife_server.fleet.rows import SpotRow
from fleetlife_server.ledger.queries import list_drives
from fleetlife_server.paging import Page


class Csv(StreamingResponse):
    media_type = "text/csv"


router = APIRouter(tags=["Exports"], default_response_class=Csv)

_VEHICLES_AT_ONCE = 500
_STARTS_A_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_SEPARATORS = str.maketrans(";\t\r\n", "    ")
_CHUNK = 64_000
_SPOT_COLUMNS = [
    "vehicle",
    "group",
    *(
        name
        for name in SpotRow.model_fields
        if name not in ("outlook", "assured", "unannounced_since", "retired_at")
    ),
    "inspected_at",
    "cracked",
    "last_contact",
    "assured",
]


@router.get("/spots.csv")
def export_spots(service: Served, wanted: Wanted) -> Csv:
    """A row for each spot of each vehicle, with the filters of the list of vehicles."""

    def rows() -> Iterator[dict[str, Any]]:
        now, last_id = service.clock(), ""
        while found := vehicles_after(service.ledger, wanted, now, last_id, _VEHICLES_AT_ONCE):
            for vehicle in found:
                of_vehicle = dict(vehicle, vehicle=vehicle.id)
                yield from (of_vehicle | dict(s.outlook or {}) | dict(s) for s in vehicle.spots)
            last_id = found[-1].id

    return _file("spots", _SPOT_COLUMNS, rows())


@router.get(SPOT + "/drives.csv")
def export_drives(service: Served, vehicle: VehicleId, spot: SpotName) -> Csv:
    """A row for each drive of the spot, oldest first."""
    rows = (
        dict(DriveRow.of(drive), labels=", ".join(map("=".join, sorted(drive.labels.items()))))
        for drive in list_drives(service.ledger, vehicle, spot)
    )
    return _file(f"{vehicle}-{spot}-drives", list(DriveRow.model_fields), rows)


@router.get(SPOT + "/spectrum.csv")
def export_spectrum(
    vehicle: VehicleId, spot: SpotName, spectrum: Annotated[Page[Cell], Depends(get_spectrum)]
) -> Csv:
    """A row for each class of the spectrum."""
    return _file(f"{vehicle}-{spot}-spectrum", list(Cell.model_fields), map(dict, spectrum.items))


@router.get(SPOT + "/history.csv")
def export_history(
    vehicle: VehicleId, spot: SpotName, history: Annotated[History, Depends(get_history)]
) -> Csv:
    """A row for each point of the history."""
    return _file(f"{vehicle}-{spot}-history", list(Point.model_fields), map(dict, history.items))


def _file(name: str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Csv:
    text = csv_text(columns, ([row.get(column) for column in columns] for row in rows))
    return Csv(
        text, headers={"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.csv"}
    )


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """The file in pieces. It starts with a byte-order mark, by which Excel knows UTF-8."""
    text = io.StringIO()
    text.write("\ufeff")
    writer = csv.writer(text)
    writer.writerow(header)
    for row in rows:
        writer.writerow(map(_cell, row))
        if text.tell() > _CHUNK:
            yield text.getvalue()
            text.seek(0)
            text.truncate()
    yield text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if not isinstance(value, str):
        return value
    # Where a spreadsheet splits at semicolons or tabs, any of those would start a new cell.
    text = value.translate(_SEPARATORS)
    return f"'{text}" if text.lstrip(' "').startswith(_STARTS_A_FORMULA) else text
