"""How much service a spot has seen, measured or not, and how hours become km and years."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.life.rate_evidence import RateEvidence
from fleetlife.settings.operation import Operation
from fleetlife.settings.quantities import Span
from fleetlife.summary import Summary, Usage
from fleetlife.units import DAYS_PER_YEAR, HOURS_PER_DAY, SECONDS_PER_HOUR, Dimension

LifeUnit: TypeAlias = Literal["hours", "km", "years"]
LIFE_UNITS: tuple[LifeUnit, ...] = ("hours", "km", "years")

DAYS_TO_LEARN_DUTY = 7.0

# Anything slower is a vehicle that stood still, whose life cannot be told in distance.
_LEAST_SPEED_KMH = 1e-3
_LEAST_HOURS = 1e-12


@dataclass(frozen=True, slots=True)
class UsageRate:
    """Mean speed, and operating hours a day. Either may be unknown."""

    speed_kmh: float | None
    hours_per_day: float | None

    @classmethod
    def of(cls, speed_kmh: float | None, operation: Operation, learnt: float | None) -> "UsageRate":
        """The rate at a speed, by the stated duty or else by the hours a day that were `learnt`."""
        duty = operation.duty
        if duty is None:
            return cls(speed_kmh, learnt)
        if duty.dimension is Dimension.TIME_PER_DAY:
            return cls(speed_kmh, duty.value)
        return cls(speed_kmh, duty.value / speed_kmh if speed_kmh else learnt)

    def per_hour(self, unit: LifeUnit) -> float | None:
        """How much of a unit passes in one operating hour."""
        if unit == "hours":
            return 1.0
        if unit == "km":
            return self.speed_kmh
        if not self.hours_per_day or not _LEAST_HOURS < self.hours_per_day < 1 / _LEAST_HOURS:
            return None
        return 1 / (self.hours_per_day * DAYS_PER_YEAR)

    def hours_in(self, span: Span) -> float | None:
        per_hour = self.per_hour(span.unit)
        return span.value / per_hour if per_hour else None


class LifeScale(NamedTuple):
    """Turns a life in operating hours into another unit, and back.

    The `hours` so far made `used` of the unit, and each further hour makes `per_hour`.
    """

    hours: float
    used: float
    per_hour: float

    @classmethod
    def of(cls, hours: float, used: float | None, per_hour: float | None) -> "LifeScale | None":
        """The scale, or None where the past or the future cannot be told in the unit."""
        return cls(hours, used, per_hour) if used is not None and per_hour else None

    def from_hours(self, life: float) -> float:
        if life < self.hours:
            return life * self.used / self.hours
        return self.used + (life - self.hours) * self.per_hour

    def to_hours(self, life: float) -> float:
        return LifeScale(self.used, self.hours, 1 / self.per_hour).from_hours(life)


def mean_speed_kmh(distance_km: float, duration_s: float, otherwise: float | None) -> float | None:
    """The measured mean speed, or `otherwise` where the vehicle hardly moved."""
    hours = duration_s / SECONDS_PER_HOUR
    for speed in (distance_km / hours if hours > _LEAST_HOURS else None, otherwise):
        if speed and _LEAST_SPEED_KMH < speed < 1 / _LEAST_HOURS:
            return speed
    return None


def measured_hours(usage: Usage) -> float:
    """The hours in which the gauge was not blind. What rounding leaves over is none."""
    hours = (usage.duration_s - usage.blind_s) / SECONDS_PER_HOUR
    return hours if hours >= max(_LEAST_HOURS, 1e-9 * usage.duration_s / SECONDS_PER_HOUR) else 0.0


def doubted_rate_factor(summary: Summary) -> float:
    """By how much the measured rate rises once doubted time gets at least that of the rest."""
    hours, doubted_hours = measured_hours(summary.usage), summary.usage.doubted_s / SECONDS_PER_HOUR
    if hours - doubted_hours <= 1e-6 * hours:
        return 1.0
    return max((1 - summary.doubted_share) * hours / (hours - doubted_hours), 1.0)


class Assumptions(Struct, frozen=True):
    """What a timeline has assumed, and the shares of the life's damage that rest on it.

    `busy_factor` is the service as a multiple of the stated duty, while that is contradicted.
    `rate_change` is the factor of a lasting change that still holds and that nobody has explained.
    `fallen_since_s` is the start of the latest fall that is doubted, which may be over.
    """

    silent_days: float = 0.0
    silent_hours: float = 0.0
    silent_share: float = 0.0
    busy_factor: float | None = None
    duty_is_learnt: bool = False
    rate_change: float | None = None
    rate_changed_s: float | None = None
    fallen_since_s: float | None = None
    fallen_share: float = 0.0


class Exposure(Struct, frozen=True):
    """All the service that a life has seen, by how it is known, and how it goes on.

    `whole` is false where some use is known of, but cannot be put into hours. `doubted_hours` are
    among the measured ones. The life's damage is what was counted and `extra_hours` more at the
    mean measured rate; from now on it grows at `future_factor` times that rate. A timeline gives
    those two for each quantile, and the `evidence` for the rate from now on.
    """

    rate: UsageRate
    measured_hours: float
    blind_hours: float
    unlogged_hours: float
    prior_hours: float
    whole: bool
    km: float | None
    years: float | None
    extra_hours: Floats | float
    future_factor: Floats | float = 1.0
    doubted_hours: float = 0.0
    assumptions: Assumptions = Assumptions()
    evidence: RateEvidence = RateEvidence()

    @classmethod
    def of(
        cls,
        summary: Summary,
        operation: Operation,
        prior_use: Span | None,
        observed_days: float | None,
    ) -> "Exposure":
        """The exposure of a sample of service, as in the papers: one rate, and no calendar.

        Without a stated duty, one is learnt if the sample covers a week of `observed_days`.
        """
        usage = summary.usage
        speed_kmh = mean_speed_kmh(usage.distance_km, usage.distance_s, operation.average_speed)
        logged_hours, measured = usage.duration_s / SECONDS_PER_HOUR, measured_hours(usage)
        unlogged_hours = usage.unlogged_km / speed_kmh if speed_kmh else 0.0

        learnt = None
        if observed_days is not None and observed_days >= DAYS_TO_LEARN_DUTY:
            learnt = min((logged_hours + unlogged_hours) / observed_days, HOURS_PER_DAY)
        rate = UsageRate.of(speed_kmh, operation, learnt)

        prior_hours = rate.hours_in(prior_use) if prior_use else 0.0
        whole = prior_hours is not None and bool(speed_kmh or not usage.unlogged_km)
        unseen = logged_hours - measured, unlogged_hours, prior_hours or 0.0
        hours, years_per_hour = measured + sum(unseen), rate.per_hour("years")
        km, years = speed_kmh and speed_kmh * hours, years_per_hour and years_per_hour * hours
        factor, doubted_hours = doubted_rate_factor(summary), usage.doubted_s / SECONDS_PER_HOUR
        extra_hours = factor * sum(unseen) + (factor - 1) * measured
        return cls(rate, measured, *unseen, whole, km, years, extra_hours, factor, doubted_hours)

    @property
    def estimated_hours(self) -> float:
        return self.blind_hours + self.unlogged_hours + self.prior_hours

    @property
    def hours(self) -> float:
        return self.measured_hours + self.estimated_hours

    def used(self, unit: LifeUnit) -> float | None:
        """The service so far."""
        used: float | None = getattr(self, unit)
        return used
