"""Assessing an uploaded recording with a spot's settings. Nothing is stored."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from fleetlife.archive import summarise
from fleetlife.errors import InputError
from fleetlife.life.assessment import assess
from fleetlife.presentation.case import Case
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife_server.api.dependencies import SPOT, Operator, Served, SpotName, VehicleId, Word
from fleetlife_server.ledger.snapshot import SpotSnapshot, read_spot
from fleetlife_server.pages.responses import page
from fleetlife_server.service import Allowance

MAX_UPLOAD_BYTES = 500_000_000

router = APIRouter(max_body_size=MAX_UPLOAD_BYTES)

_uploads = Allowance("uploads", at_once=2, wait_s=0.0)
_LONGEST_NAME = 60


@router.get(SPOT + "/upload")
def upload_page(
    request: Request, service: Served, caller: Operator, vehicle: VehicleId, spot: SpotName
) -> Response:
    gauge = read_spot(service.ledger, vehicle, spot).gauge or {}
    context = {"vehicle": vehicle, "spot": spot, "gauge": gauge, "limit_bytes": MAX_UPLOAD_BYTES}
    return page(request, service, caller, "upload.html", {**context, "charts": True})


@router.post(SPOT + "/upload")
async def upload(
    request: Request,
    service: Served,
    caller: Operator,
    vehicle: VehicleId,
    spot: SpotName,
    name: Annotated[str, Query(max_length=1000)],
    channel: Word = "",
    unit: Word = "",
    rate: Word = "",
) -> Response:
    """Assess the file in the body. `channel`, `unit` and `rate` serve one from another logger."""
    snapshot = await run_in_threadpool(read_spot, service.ledger, vehicle, spot)
    settings = _settings(vehicle, spot, snapshot, {"channel": channel, "unit": unit}, rate)

    with _uploads(), tempfile.TemporaryDirectory(prefix="fleetlife-upload-") as folder:
        path = Path(folder, _file_name(name))
        with path.open("wb") as file:
            async for chunk in request.stream():
                await run_in_threadpool(file.write, chunk)
        context = await run_in_threadpool(_assess, path, settings, snapshot)

    context |= {"name": name}
    return await run_in_threadpool(page, request, service, caller, "uploaded.html", context)


def _file_name(name: str) -> str:
    """A name that is safe on any disk. Its end stays, for the readers that go by it."""
    return re.sub(r"[^\w.-]|^\.", "_", name[-_LONGEST_NAME:]) or "recording"


def _settings(
    vehicle: str, spot: str, snapshot: SpotSnapshot, given: Mapping[str, str], rate: str
) -> Vehicle:
    """The spot as the server knows it, but new: the question is what this drive does to it."""
    keys = {
        **(snapshot.gauge or {}),
        **snapshot.criteria.model_dump(mode="json"),
        "prior_use": None,
    }
    keys |= {key: text for key, text in given.items() if text}
    tables = {
        "vehicle": {"id": vehicle, **snapshot.operation.model_dump(mode="json")},
        "spots": {spot: keys},
        "recordings": {"rate": f"{rate} Hz" if rate[-1:].isdigit() else rate or None},
    }
    return validate(Vehicle, tables)


def _assess(path: Path, settings: Vehicle, snapshot: SpotSnapshot) -> dict[str, Any]:
    try:
        counted = summarise(path, settings)
    except InputError as error:
        raise InputError(str(error).replace(str(path), path.name)) from None
    ((name, spot),) = settings.spots.items()
    summary, criteria, operation = counted.summaries[name], spot.criteria(), settings.operation
    assessment = assess(summary, criteria, operation)
    case = Case(name, summary, criteria, operation, assessment, spot.gauge_keys())
    return {"case": case, "notes": counted.notes, "in_service": snapshot.assessment().safety}
