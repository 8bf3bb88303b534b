"""A spot's report, as a download."""

from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from fleetlife.presentation.html import assessment_report
from fleetlife_server.alerts.queries import AlertFilter, list_alerts
from fleetlife_server.alerts.states import State
from fleetlife_server.api.dependencies import SPOT, Reader, Served, SpotName, VehicleId
from fleetlife_server.ledger import queries
from fleetlife_server.ledger.records import DriveState
from fleetlife_server.ledger.snapshot import SpotSnapshot, read_spot
from fleetlife_server.pages.spot import case_of
from fleetlife_server.pages.times import moment_text
from fleetlife_server.service import WebService
from fleetlife_server.times import instant

router = APIRouter()


@router.get(SPOT + "/report")
def spot_report(
    request: Request, service: Served, caller: Reader, vehicle: VehicleId, spot: SpotName
) -> Response:
    now = instant(service.clock())
    with service.heavy():
        snapshot = read_spot(service.ledger, vehicle, spot)
        inputs = {**_inputs(service, vehicle, spot, snapshot), "Asked for by": caller.name}
        if alerts := _open_alerts(service, vehicle, spot):
            inputs["Open alerts"] = alerts
        if notice := request.app.state.notice:
            inputs["Note"] = notice
        report = assessment_report(vehicle, [case_of(spot, snapshot)], inputs, now)
    name = quote(f"{vehicle}-{spot}-{now:%Y-%m-%d}.html")
    return HTMLResponse(
        report, headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    )


def _open_alerts(service: WebService, vehicle: str, spot: str) -> str:
    """The spot's open alerts. An overload bears on the verdict, and is in none of its figures."""
    alerts = list_alerts(service.ledger, AlertFilter(state=[State.FIRING], vehicle=vehicle)).items
    return " ".join(alert.message for alert in alerts if alert.spot in (None, spot))


def _inputs(service: WebService, vehicle: str, spot: str, snapshot: SpotSnapshot) -> dict[str, str]:
    """What a filed report must say about its data, with all that people have changed."""
    drives = snapshot.drives
    whole = sum(drive.state is DriveState.COUNTED for drive in drives)
    inputs = {"Drives": f"{len(drives):,} in the ledger, {whole:,} of them counted in full"}
    if drives:
        first, last = min(one.started_s for one in drives), max(one.ended_s for one in drives)
        inputs["Period"] = f"{moment_text(first)} to {moment_text(last)}"
    if snapshot.overrides:
        changes = (f"{key} = {value}" for key, value in snapshot.overrides.items())
        inputs["Set on the server"] = ", ".join(changes)
    for entry in sorted(queries.list_entries(service.ledger, vehicle), key=lambda one: one.id):
        if entry.spot in (None, spot) and not entry.withdrawn_by:
            what = f"{entry.kind} {entry.drive or ''}".strip()
            inputs[f"Log entry {entry.id}"] = (
                f"{moment_text(entry.at_s)}, {entry.who}: {what}. {entry.why}"
            )
    return inputs
