"""A vehicle's page, which is that of one of its spots, and the same as a report to download."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from urllib.parse import quote

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.life.questions import Questions
from fleetlife.presentation.case import Case
from fleetlife.presentation.charts.figure import Figure
from fleetlife.presentation.charts.life import fldf_chart
from fleetlife.presentation.charts.service import DamagePoint, history_chart, overload_chart
from fleetlife.presentation.html import assessment_report
from fleetlife_server.alerts.queries import AlertFilter, list_alerts
from fleetlife_server.alerts.states import State
from fleetlife_server.api.dependencies import SPOT, VEHICLE, Reader, Served, SpotName, VehicleId
from fleetlife_server.fleet.ranking import describe_spot, describe_vehicle
from fleetlife_server.fleet.what_if import what_if
from fleetlife_server.ledger import queries
from fleetlife_server.ledger.records import AuditEntry, DriveState, OverloadRecord
from fleetlife_server.ledger.snapshot import SpotSnapshot, read_spot
from fleetlife_server.pages.drive_list import Order, ranked, usual_rate
from fleetlife_server.pages.responses import Context, address, live_page
from fleetlife_server.pages.timeline import marks_of, suggested_fields
from fleetlife_server.pages.times import moment_text
from fleetlife_server.pages.what_if import filled_in, question_from, rule_choices
from fleetlife_server.service import WebService
from fleetlife_server.times import instant

router = APIRouter()

_HISTORY_POINTS = 400
_MOST_ALERTS = 20
_DRIVES_SHOWN = 5
_OVERLOADS_SHOWN = 4
_ENTRIES_SHOWN = 50


@router.get(VEHICLE)
def vehicle_page(service: Served, _: Reader, vehicle: VehicleId) -> Response:
    """Redirect to the worst spot, which then stays in view if another overtakes it."""
    worst = describe_vehicle(service.ledger, vehicle, service.clock()).worst
    where = address(vehicle, worst.spot) if worst else f"{address(vehicle)}/manage"
    return RedirectResponse(where, HTTPStatus.SEE_OTHER)


@router.get(SPOT)
def spot_page(
    request: Request, service: Served, caller: Reader, vehicle: VehicleId, spot: SpotName
) -> Response:
    def build() -> tuple[str, Context]:
        snapshot = read_spot(service.ledger, vehicle, spot)
        row = describe_spot(service.ledger, vehicle, spot, service.clock())
        entries = _entries(service, vehicle, spot)
        case = case_of(spot, snapshot, entries)
        return "spot.html", {
            "case": case,
            "charts": case.charts() | {"history": _history(service, vehicle, spot, snapshot)},
            "row": row,
            "entries": entries[:_ENTRIES_SHOWN],
            "suggested": suggested_fields(snapshot, case.periods),
            **_vehicle_and_alerts(service, vehicle),
            **_records(service, vehicle, spot, snapshot),
            **_what_if(service, vehicle, case, filled_in(request.query_params)),
        }

    return live_page(request, service, caller, build, vehicle)


def case_of(name: str, snapshot: SpotSnapshot, entries: Sequence[AuditEntry]) -> Case:
    """The spot as it stands today, with all that its charts need."""
    assessment = snapshot.assessment(Questions(load_curve=True))
    basis = snapshot.summary, snapshot.criteria, snapshot.operation
    return Case(
        name,
        *basis,
        assessment,
        snapshot.gauge or {},
        snapshot.cracked,
        snapshot.exposure,
        snapshot.periods(),
        marks=marks_of(entries, snapshot),
    )


def _entries(service: WebService, vehicle: str, spot: str) -> list[AuditEntry]:
    """The entries of the vehicle's log that bear on a spot, the last entered first."""
    entries = queries.list_entries(service.ledger, vehicle)
    return [entry for entry in entries if entry.spot in (None, spot)]


def _vehicle_and_alerts(service: WebService, vehicle: str) -> Context:
    detail = describe_vehicle(service.ledger, vehicle, service.clock())
    wanted = AlertFilter(state=[State.FIRING], vehicle=vehicle)
    return {
        "vehicle": detail,
        "alerts": list_alerts(service.ledger, wanted, None, _MOST_ALERTS).items,
    }


def _records(service: WebService, vehicle: str, spot: str, snapshot: SpotSnapshot) -> Context:
    ledger = service.ledger
    overloads = queries.list_overloads(ledger, vehicle, spot, _OVERLOADS_SHOWN)
    conflicts = queries.list_conflicts(ledger, vehicle)
    return {
        "drives": ranked(snapshot.drives, Order.HARSHEST)[:_DRIVES_SHOWN],
        "drive_count": len(snapshot.drives),
        "usual_rate": usual_rate(snapshot.drives),
        "overloads": [(one, _trace(one)) for one in overloads],
        "conflicts": [one for one in conflicts if one.open and one.spot == spot][:_ENTRIES_SHOWN],
    }


def _what_if(service: WebService, vehicle: str, today: Case, fields: Mapping[str, str]) -> Context:
    panel = {"fields": fields, "choices": rule_choices(today.criteria), "answer": None}
    if not fields:
        return panel
    try:
        question = question_from(fields, today.criteria, today.assessment.safety.unit)
        with service.heavy():
            answer = what_if(service.ledger, vehicle, today.name, question)
    except InputError as error:
        return panel | {"refusal": str(error)}
    both = fldf_chart({"Today": today.assessment, "What if": answer}, marked=answer)
    return panel | {"answer": answer, "compared": both}


def _history(service: WebService, vehicle: str, spot: str, snapshot: SpotSnapshot) -> Figure | None:
    series = service.history.read(vehicle, spot, snapshot.started_s, limit=_HISTORY_POINTS)
    return history_chart(
        [
            DamagePoint(
                instant(point["time"]), *(point[f"damage_p{p}"] for p in ("05", "50", "95"))
            )
            for point in series.items
        ]
    )


def _trace(overload: OverloadRecord) -> Figure:
    trace_mpa = np.frombuffer(overload.trace_mpa, "<f4").astype(float)
    lead_s = overload.lead_us / US_PER_S
    return overload_chart(trace_mpa, overload.rate_hz, lead_s, overload.limit_mpa)


@router.get(SPOT + "/report")
def spot_report(
    request: Request, service: Served, caller: Reader, vehicle: VehicleId, spot: SpotName
) -> Response:
    now = instant(service.clock())
    with service.heavy():
        snapshot = read_spot(service.ledger, vehicle, spot)
        entries = _entries(service, vehicle, spot)
        inputs = {**_inputs(snapshot, entries), "Asked for by": caller.name}
        if alerts := _open_alerts(service, vehicle, spot):
            inputs["Open alerts"] = alerts
        if notice := request.app.state.notice:
            inputs["Note"] = notice
        report = assessment_report(vehicle, [case_of(spot, snapshot, entries)], inputs, now)
    name = quote(f"{vehicle}-{spot}-{now:%Y-%m-%d}.html")
    return HTMLResponse(
        report, headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    )


def _open_alerts(service: WebService, vehicle: str, spot: str) -> str:
    """The spot's open alerts. An overload bears on the verdict, and is in none of its figures."""
    alerts = list_alerts(service.ledger, AlertFilter(state=[State.FIRING], vehicle=vehicle)).items
    return " ".join(alert.message for alert in alerts if alert.spot in (None, spot))


def _inputs(snapshot: SpotSnapshot, entries: Sequence[AuditEntry]) -> dict[str, str]:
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
    for entry in sorted(entries, key=lambda one: one.id):
        if not entry.withdrawn_by:
            what = f"{entry.kind} {entry.drive or ''}".strip()
            inputs[f"Log entry {entry.id}"] = (
                f"{moment_text(entry.at_s)}, {entry.who}: {what}. {entry.why}"
            )
    return inputs
