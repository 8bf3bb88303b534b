"""The rules' limits, and how those of the fleet, a vehicle and a spot combine."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from fleetlife.settings.quantities import Life, Measured, Share, Span
from fleetlife.settings.table import Table, validate
from fleetlife.units import DAY_S, SECONDS_PER_HOUR, Dimension

Layer = Mapping[str, Mapping[str, Any]]
"""The keys that are set at one level, by rule, as the user wrote them."""

Patch = Mapping[str, Mapping[str, Any] | None]


class Rule(StrEnum):
    LIFE_SHORTFALL = "life-shortfall"
    INSPECTION_DUE = "inspection-due"
    LIFE_USED = "life-used"
    OVERLOAD = "overload"
    DAMAGE_SURGE = "damage-surge"
    RATE_ROSE = "rate-rose"
    SENSOR_FAULT = "sensor-fault"
    SPOT_NOT_ANNOUNCED = "spot-not-announced"
    VEHICLE_SILENT = "vehicle-silent"
    DATA_CONFLICT = "data-conflict"
    REPORTS_MISSING = "reports-missing"


VEHICLE_RULES = frozenset({Rule.VEHICLE_SILENT, Rule.DATA_CONFLICT, Rule.REPORTS_MISSING})
DEFAULT_LEAD = Span(0.25, "years")


class _InWholeUnits(Measured):
    """People read these limits back, and "10 h" tells them more than "36000 s"."""

    def write(self, value: float) -> str:
        for unit, length_s in (("days", DAY_S), ("h", SECONDS_PER_HOUR), ("min", 60)):
            count, rest_s = divmod(value, length_s)
            if not rest_s and (count > 1 or unit != "days"):
                return f"{count:.0f} {unit}"
        return super().write(value)


_Period = Annotated[float, _InWholeUnits(Dimension.TIME)]


class Switch(Table):
    """A rule that has no limit of its own."""

    enabled: bool = Field(default=True, strict=True)


class Extrapolating(Switch):
    """A rule that rests on the damage rate so far."""

    min_usage: _Period = Field(
        default=10 * SECONDS_PER_HOUR, description="Operating time needed to trust that rate."
    )


class InspectionDue(Extrapolating):
    """How early an inspection is called for."""

    lead: Life = Field(default=DEFAULT_LEAD, description="Calendar time, hours or km.")


class LifeUsed(Extrapolating):
    """The shares of the life at P_a at which the alert fires, and becomes critical."""

    warning: Share = 0.8
    critical: Share = 1.0


class DamageSurge(Extrapolating):
    """How much harsher than usual a drive must be."""

    factor: float = Field(default=10.0, gt=1, le=1e6, strict=True)
    clear_after: _Period = Field(
        default=10 * SECONDS_PER_HOUR, description="The usual driving that ends the alert."
    )


class SensorFault(Switch):
    """How long a gauge must measure without a fault to count as healthy again."""

    clear_after: _Period = SECONDS_PER_HOUR


class VehicleSilent(Switch):
    """How long a vehicle may go without a report."""

    after: _Period = 7 * DAY_S


class ReportsMissing(Switch):
    """How long a gap in a logger's reports may stay open."""

    after: _Period = DAY_S
    allowed: int = Field(
        default=0, ge=0, lt=2**53, strict=True, description="Reports that are accepted as lost."
    )


class Rules(Table):
    """The limits of every rule."""

    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", "-"))

    life_shortfall: Extrapolating = Field(default_factory=Extrapolating)
    inspection_due: InspectionDue = Field(default_factory=InspectionDue)
    life_used: LifeUsed = Field(default_factory=LifeUsed)
    overload: Switch = Field(default_factory=Switch)
    damage_surge: DamageSurge = Field(default_factory=DamageSurge)
    rate_rose: Switch = Field(default_factory=Switch)
    sensor_fault: SensorFault = Field(default_factory=SensorFault)
    spot_not_announced: Switch = Field(default_factory=Switch)
    vehicle_silent: VehicleSilent = Field(default_factory=VehicleSilent)
    data_conflict: Switch = Field(default_factory=Switch)
    reports_missing: ReportsMissing = Field(default_factory=ReportsMissing)


def combined(*layers: Layer) -> Rules:
    """The rules in force, where each layer overrides single keys of those before it."""
    merged: Layer = {}
    for layer in layers:
        merged = patched(merged, layer)
    return validate(Rules, merged)


def patched(layer: Layer, patch: Patch) -> Layer:
    """A layer after a JSON merge patch: `null` removes a key, or all of a rule's."""
    result = dict(layer)
    for rule, keys in patch.items():
        merged = {} if keys is None else {**result.get(rule, {}), **keys}
        result[rule] = {key: value for key, value in merged.items() if value is not None}
    return {rule: keys for rule, keys in result.items() if keys}


def check_patch(patch: Patch) -> None:
    """Refuse a patch with a bad value, or with an unknown key even if it only removes that."""
    defaults = Rules().model_dump(mode="json", by_alias=True)
    filled = {
        rule: {
            key: defaults.get(rule, {}).get(key) if value is None else value
            for key, value in (keys or {}).items()
        }
        for rule, keys in patch.items()
    }
    validate(Rules, filled)
