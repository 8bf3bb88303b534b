"""A life's result: L_g, P_g, the remaining life and the verdict, as one flat record.

It is cheap enough to make for every report. The ledger stores it, and alerts, lists, history and
the logger all read it.
"""

from enum import StrEnum

from msgspec import Struct

from fleetlife.life.fldf import DamageQuantiles
from fleetlife.life.projection import LifeProjection
from fleetlife.life.usage import Exposure, LifeScale, LifeUnit, UsageRate
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary

# A crack that has been seen outranks any that is only predicted.
CRACKED_RISK = 1e12


class Verdict(StrEnum):
    """Short of the required life, or with the life at P_a used up, or cracked; or none of these."""

    RELIABLE = "reliable"
    SHORT = "short"
    UNKNOWN = "unknown"


class LifeStatus(Struct, frozen=True):
    """The result of one life, estimated service included. None is unknown, or an infinite life.

    `l_req` and `l_g` are in `unit`. `life_used` and the remaining life are at P_a. `risk` ranks
    spots, and is 1 or more just where the verdict is short. `speed_kmh` and `hours_per_day` hold
    from now on. `rate_change` is the factor of a lasting change of the damage rate that nobody has
    explained; it began at `rate_changed_s`. `counted_used` is the part of `life_used` that a gauge
    counted. Faults of the gauge may hide up to `hidden_factor` times the damage. `assured` takes
    more work, and is None until `life.assured.with_assurance` adds it.
    """

    verdict: Verdict
    risk: float
    reliable: bool | None
    cracked: bool
    unit: LifeUnit
    p_a: float
    p_g: float | None
    l_req: float | None
    l_g: float | None
    life_margin: float | None
    life_used: float
    counted_used: float
    remaining_hours: float | None
    remaining_km: float | None
    remaining_years: float | None
    hours: float
    measured_hours: float
    km: float | None
    years: float | None
    speed_kmh: float | None
    hours_per_day: float | None
    rate_change: float | None
    rate_changed_s: float | None
    hidden_factor: float
    quantiles: DamageQuantiles
    assured: bool | None = None

    @classmethod
    def of(cls, projection: LifeProjection, cracked: bool = False) -> "LifeStatus":
        """Hold a projection against the requirement. `cracked` is an inspection's word."""
        criteria, exposure, unit = projection.criteria, projection.exposure, projection.unit
        p_a, required = criteria.allowed_probability, criteria.required_life
        l_g, p_g, reliable = projection.judge(projection.distribution, projection.scale(unit))
        margin = l_g / required.value if l_g and required else None
        life_used = projection.at_p_a(projection.quantiles.damage)

        risk = min(max(life_used, 1 / margin if margin else reliable is False), CRACKED_RISK / 2)
        if cracked:
            risk, reliable = CRACKED_RISK, False
        passed = Verdict.RELIABLE if reliable else Verdict.UNKNOWN
        return cls(
            verdict=Verdict.SHORT if risk >= 1 else passed,
            risk=float(risk),
            reliable=reliable,
            cracked=cracked,
            unit=unit,
            p_a=p_a,
            p_g=p_g,
            l_req=required.value if required else None,
            l_g=l_g,
            life_margin=margin,
            life_used=life_used,
            counted_used=projection.at_p_a(projection.counted) / criteria.critical_damage,
            remaining_hours=0.0 if cracked else projection.remaining("hours", p_a),
            remaining_km=0.0 if cracked else projection.remaining("km", p_a),
            remaining_years=0.0 if cracked else projection.remaining("years", p_a),
            hours=exposure.hours,
            measured_hours=exposure.measured_hours,
            km=exposure.used("km"),
            years=exposure.used("years"),
            speed_kmh=projection.usage_rate.speed_kmh,
            hours_per_day=projection.usage_rate.hours_per_day,
            rate_change=exposure.assumptions.rate_change,
            rate_changed_s=exposure.assumptions.rate_changed_s,
            hidden_factor=projection.hidden_factor,
            quantiles=projection.quantiles,
        )

    @property
    def is_withheld(self) -> bool:
        """Whether the spot would be reliable, but for what its gauge may have hidden."""
        return self.reliable is None and self.p_g is not None

    def remaining(self, unit: LifeUnit) -> float | None:
        """The remaining life at P_a."""
        remaining: float | None = getattr(self, f"remaining_{unit}")
        return remaining

    def scale(self, unit: LifeUnit) -> LifeScale | None:
        """How hours become this unit."""
        per_hour = UsageRate(self.speed_kmh, self.hours_per_day).per_hour(unit)
        return LifeScale.of(self.hours, getattr(self, unit), per_hour)


def life_status(
    summary: Summary, criteria: Criteria, operation: Operation, observed_days: float | None = None
) -> LifeStatus:
    """The status of a summary that covers `observed_days` of the calendar.

    It needs no spectrum, unless P_a lies outside 1 % to 99 %. A P_g out there is a straight
    extension of the grid; L_g and the verdict are always those of `assess`.
    """
    return LifeStatus.of(sample_projection(summary, criteria, operation, observed_days))


def sample_projection(
    summary: Summary, criteria: Criteria, operation: Operation, observed_days: float | None = None
) -> LifeProjection:
    """The projection behind `life_status`."""
    exposure = Exposure.of(summary, operation, criteria.prior_use, observed_days)
    return LifeProjection.of(summary, criteria, exposure, exact=False)
