"""Routes for the limits of the alert rules, at each of their three levels."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Body
from pydantic import BaseModel, Field

from fleetlife_server.alerts.actions import change_rules
from fleetlife_server.alerts.settings import Rules
from fleetlife_server.alerts.store import ALL, Rulebook, last_change
from fleetlife_server.api.dependencies import (
    SPOT,
    VEHICLE,
    Operator,
    Reason,
    Served,
    SpotName,
    VehicleId,
)
from fleetlife_server.fleet.ranking import describe_spot, describe_vehicle
from fleetlife_server.service import WebService
from fleetlife_server.times import instant

router = APIRouter(tags=["Alert rules"])

RulesPatch = Annotated[
    dict[str, dict[str, Any] | None],
    Body(
        description="Keys by rule. Null removes a key, or all of a rule's, from this level.",
        examples=[{"inspection-due": {"lead": "6 months"}, "damage-surge": {"enabled": False}}],
    ),
]


class RuleSettings(BaseModel):
    """The limits at one level."""

    in_force: Rules
    set_here: dict[str, dict[str, Any]] = Field(
        description="The keys that override those of the level above.",
        examples=[{"inspection-due": {"lead": "6 months"}}],
    )
    changed_at: datetime | None = Field(description="Of the last change at this level.")
    changed_by: str | None


@router.get("/alert-rules")
def get_fleet_rules(service: Served) -> RuleSettings:
    """The limits for every vehicle that has none of its own."""
    return rule_settings(service, ALL, ALL)


@router.patch("/alert-rules")
def change_fleet_rules(
    service: Served, caller: Operator, patch: RulesPatch, reason: Reason = ""
) -> RuleSettings:
    """Change the fleet's limits. Every vehicle is judged again."""
    change_rules(service.ledger, ALL, ALL, patch, service.signature(caller, reason))
    return rule_settings(service, ALL, ALL)


@router.get(VEHICLE + "/alert-rules")
def get_vehicle_rules(service: Served, vehicle: VehicleId) -> RuleSettings:
    """The limits for a vehicle."""
    describe_vehicle(service.ledger, vehicle, service.clock())
    return rule_settings(service, vehicle, ALL)


@router.patch(VEHICLE + "/alert-rules")
def change_vehicle_rules(
    service: Served, caller: Operator, vehicle: VehicleId, patch: RulesPatch, reason: Reason = ""
) -> RuleSettings:
    """Override the fleet's limits for a vehicle."""
    describe_vehicle(service.ledger, vehicle, service.clock())
    change_rules(service.ledger, vehicle, ALL, patch, service.signature(caller, reason))
    return rule_settings(service, vehicle, ALL)


@router.get(SPOT + "/alert-rules")
def get_spot_rules(service: Served, vehicle: VehicleId, spot: SpotName) -> RuleSettings:
    """The limits for a spot."""
    describe_spot(service.ledger, vehicle, spot, service.clock())
    return rule_settings(service, vehicle, spot)


@router.patch(SPOT + "/alert-rules")
def change_spot_rules(
    service: Served,
    caller: Operator,
    vehicle: VehicleId,
    spot: SpotName,
    patch: RulesPatch,
    reason: Reason = "",
) -> RuleSettings:
    """Override the vehicle's limits for a spot."""
    describe_spot(service.ledger, vehicle, spot, service.clock())
    change_rules(service.ledger, vehicle, spot, patch, service.signature(caller, reason))
    return rule_settings(service, vehicle, spot)


def rule_settings(service: WebService, vehicle: str, spot: str) -> RuleSettings:
    with service.ledger.read() as connection:
        rulebook = Rulebook(connection, [vehicle])
        changed_s, who = last_change(connection, vehicle, spot)
    return RuleSettings(
        in_force=rulebook.rules(vehicle, spot),
        set_here={rule: dict(keys) for rule, keys in rulebook.layer(vehicle, spot).items()},
        changed_at=instant(changed_s),
        changed_by=who,
    )
