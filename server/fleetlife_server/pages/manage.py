"""The pages on which a fleet is run: its vehicles, settings, alert rules, targets and log."""

import json
from typing import Any, get_args

from fastapi import APIRouter, Request, Response

from fleetlife.presentation.wording import name_of
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.weld_classes import CODES
from fleetlife_server.access.tokens import Caller
from fleetlife_server.administration.deletion import list_deleted
from fleetlife_server.administration.fleet_changes import curve_names, describe_change, list_changes
from fleetlife_server.alerts.delivery.queue import delivery_log
from fleetlife_server.alerts.delivery.targets import list_targets
from fleetlife_server.alerts.settings import VEHICLE_RULES
from fleetlife_server.alerts.store import ALL
from fleetlife_server.api.dependencies import (
    SPOT,
    VEHICLE,
    Admin,
    Cursor,
    Id,
    Reader,
    Served,
    SpotName,
    VehicleId,
)
from fleetlife_server.api.rules import rule_settings
from fleetlife_server.api.spots import get_settings, list_lives
from fleetlife_server.fleet.overview import overview
from fleetlife_server.fleet.ranking import describe_spot, describe_vehicle
from fleetlife_server.ledger.fleet_log import list_fleet_entries
from fleetlife_server.pages.responses import neighbours, page
from fleetlife_server.service import WebService

router = APIRouter()

_CHANGES_SHOWN = 10
_ENTRIES_SHOWN = 50
_DELETED_SHOWN = 1000
_CHOSEN = ("mean_stress", "scatter", "hypothesis", "plasticity", "residue")


@router.get("/manage")
def manage_fleet(request: Request, service: Served, caller: Reader) -> Response:
    context = {
        "totals": overview(service.ledger),
        "changes": list_changes(service.ledger, _CHANGES_SHOWN),
        "choices": _choices(curve_names(service.ledger), keeps_class_keys=False),
    }
    return page(request, service, caller, "manage_fleet.html", context)


@router.get("/changes/{change}")
def change_page(request: Request, service: Served, caller: Reader, change: Id) -> Response:
    context = {"change": describe_change(service.ledger, change), "live": True}
    return page(request, service, caller, "change.html", context)


@router.get("/log")
def log_page(request: Request, service: Served, caller: Reader, cursor: Cursor = None) -> Response:
    entries = list_fleet_entries(service.ledger, cursor, _ENTRIES_SHOWN)
    context = {
        "entries": entries.items,
        "pages": neighbours(request, entries.next),
        "deleted": {row.id for row in list_deleted(service.ledger, None, _DELETED_SHOWN).items},
    }
    return page(request, service, caller, "fleet_log.html", context)


@router.get("/targets")
def targets_page(request: Request, service: Served, caller: Admin) -> Response:
    targets = [
        (target, next(iter(delivery_log(service.ledger, target.id, None, 1).items), None))
        for target in list_targets(service.ledger)
    ]
    return page(request, service, caller, "targets.html", {"targets": targets})


@router.get(VEHICLE + "/manage")
def manage_vehicle(
    request: Request, service: Served, caller: Reader, vehicle: VehicleId
) -> Response:
    detail = describe_vehicle(service.ledger, vehicle, service.clock())
    return page(request, service, caller, "manage_vehicle.html", {"vehicle": detail})


@router.get(SPOT + "/manage")
def manage_spot(
    request: Request, service: Served, caller: Reader, vehicle: VehicleId, spot: SpotName
) -> Response:
    settings = get_settings(service, vehicle, spot)
    curve = settings.in_force.curve
    unsetting: dict[str, dict[str, None]] = {}
    for key in settings.set_here:
        unsetting.setdefault(key.partition(".")[0], {})[key] = None
    context = {
        "vehicle": describe_vehicle(service.ledger, vehicle, service.clock()),
        "row": describe_spot(service.ledger, vehicle, spot, service.clock()),
        "in_force": settings.in_force.model_dump(mode="json", exclude_none=True),
        "set_here": unsetting,
        "choices": _choices(settings.curves, keeps_class_keys=curve.kind == "weld-class"),
        "ended_lives": list_lives(service, vehicle, spot).items[-2::-1],
    }
    return page(request, service, caller, "manage_spot.html", context)


@router.get("/alert-rules")
def fleet_rules_page(request: Request, service: Served, caller: Reader) -> Response:
    return _rules_page(request, service, caller, ALL, ALL)


@router.get(VEHICLE + "/alert-rules")
def vehicle_rules_page(
    request: Request, service: Served, caller: Reader, vehicle: VehicleId
) -> Response:
    describe_vehicle(service.ledger, vehicle, service.clock())
    return _rules_page(request, service, caller, vehicle, ALL)


@router.get(SPOT + "/alert-rules")
def spot_rules_page(
    request: Request, service: Served, caller: Reader, vehicle: VehicleId, spot: SpotName
) -> Response:
    describe_spot(service.ledger, vehicle, spot, service.clock())
    return _rules_page(request, service, caller, vehicle, spot)


def _rules_page(
    request: Request, service: WebService, caller: Caller, vehicle: str, spot: str
) -> Response:
    settings = rule_settings(service, vehicle, spot)
    rules = settings.in_force.model_dump(mode="json", by_alias=True)
    context = {
        "vehicle": vehicle,
        "spot": spot,
        "rules": {
            rule: keys for rule, keys in rules.items() if not spot or rule not in VEHICLE_RULES
        },
        "set_here": settings.set_here,
    }
    return page(request, service, caller, "alert_rules.html", context)


def _choices(curves: list[str], *, keeps_class_keys: bool) -> dict[str, dict[str, str]]:
    """The options of the settings form. That of a curve is a part of the patch, as JSON.

    With `keeps_class_keys`, another class keeps the thickness and the scatter of today's.
    """
    patches: list[tuple[dict[str, Any], str]] = [({"curve": name}, name) for name in curves]
    for code, table in CODES.items():
        for name in table.classes:
            whole = {"curve": {"kind": "weld-class", "code": code, "class": name}}
            keys = {"curve.code": code, "curve.class": name}
            patches.append((keys if keeps_class_keys else whole, f"{code}: {name}"))
    choices = {"curve": {json.dumps(patch): text for patch, text in patches}}
    for key in _CHOSEN:
        choices[key] = {
            one: name_of(one) for one in get_args(Criteria.model_fields[key].annotation)
        }
    return {key: {"": "Leave as it is", **options} for key, options in choices.items()}
