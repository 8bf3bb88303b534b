"""Turns the service of a regime into hours, km and damage, and a whole life's into its exposure."""

import math
from operator import add

import numpy as np
from msgspec import Struct, field, structs

from fleetlife.arrays import Floats
from fleetlife.life.rate_changes import RegimeRate, Tally, level
from fleetlife.life.usage import Assumptions, Exposure, UsageRate
from fleetlife.settings.quantities import Span


class Charges(Struct, frozen=True, array_like=True):
    """What some regimes add to a life. `extra` is the damage beyond that `counted`.

    `km` leaves out the `hours_at_no_speed`. `unknown` counts service that cannot be put into hours.
    The last four say how much rests on silent weeks, and on falls that are doubted.
    """

    counted: Floats = field(default_factory=lambda: np.zeros(1))
    extra: Floats = field(default_factory=lambda: np.zeros(1))
    measured_hours: float = 0.0
    doubted_hours: float = 0.0
    blind_hours: float = 0.0
    unlogged_hours: float = 0.0
    prior_hours: float = 0.0
    km: float = 0.0
    hours_at_no_speed: float = 0.0
    unknown: int = 0
    silent_days: float = 0.0
    silent_hours: float = 0.0
    silent_damage: float = 0.0
    fallen_damage: float = 0.0

    @classmethod
    def of(
        cls,
        service: Tally,
        rate: RegimeRate,
        usage: UsageRate,
        duty_in_km: bool,
        prior_use: Span | None,
    ) -> "Charges":
        """Charge service at a rate.

        What no gauge saw gets that rate. What is doubted gets the greater of that and its count.
        """
        speed_kmh, hours_per_day = usage.speed_kmh, usage.hours_per_day
        logged = service.silent_km / speed_kmh if duty_in_km and speed_kmh else service.silent_hours
        silent_hours = max((hours_per_day or 0.0) * service.silent_days - logged, 0.0)
        unlogged_hours = silent_hours + (service.unlogged_km / speed_kmh if speed_kmh else 0.0)
        prior_hours = usage.hours_in(prior_use) if prior_use else 0.0
        unseen_hours = service.blind_hours + unlogged_hours + (prior_hours or 0.0)
        hours = service.measured_hours + unseen_hours

        counted = service.sound + service.doubted
        in_force = rate.per_hour if rate.is_doubted else service.rate
        doubted_hours = service.measured_hours if rate.is_doubted else service.doubted_hours
        hidden = np.maximum(in_force * service.measured_hours - counted, 0.0) * bool(doubted_hours)
        no_duty = service.silent_days > 1 and not hours_per_day
        return cls(
            counted,
            hidden + rate.per_hour * unseen_hours,
            service.measured_hours,
            doubted_hours,
            service.blind_hours,
            unlogged_hours,
            prior_hours or 0.0,
            km=hours * (speed_kmh or 0.0),
            hours_at_no_speed=0.0 if speed_kmh else hours,
            unknown=(prior_hours is None) + bool(service.unlogged_km and not speed_kmh) + no_duty,
            silent_days=service.silent_days if silent_hours or no_duty else 0.0,
            silent_hours=silent_hours,
            silent_damage=level(rate.per_hour) * silent_hours,
            fallen_damage=level(hidden) if rate.is_doubted else 0.0,
        )

    def __add__(self, other: "Charges") -> "Charges":
        return Charges(*map(add, structs.astuple(self), structs.astuple(other)))

    @property
    def hours(self) -> float:
        return self.measured_hours + self.blind_hours + self.unlogged_hours + self.prior_hours

    def distance_km(self, speed_kmh: float | None) -> float | None:
        """The whole distance. Hours from before any speed was known go at this one."""
        return self.km + self.hours_at_no_speed * speed_kmh if speed_kmh else None

    def exposure(
        self, per_hour: Floats, usage: UsageRate, years: float | None, assumptions: Assumptions
    ) -> Exposure:
        """The exposure of a life that goes on at these rates."""
        measured = self.counted / (self.measured_hours or math.inf)
        damage = level(self.counted + self.extra) or math.inf
        return Exposure(
            usage,
            self.measured_hours,
            self.blind_hours,
            self.unlogged_hours,
            self.prior_hours,
            whole=not self.unknown,
            km=self.distance_km(usage.speed_kmh),
            years=years,
            doubted_hours=self.doubted_hours,
            extra_hours=_in_hours(self.extra, measured, self.hours - self.measured_hours),
            future_factor=_in_hours(per_hour, measured, 1.0),
            assumptions=structs.replace(
                assumptions,
                silent_days=self.silent_days,
                silent_hours=self.silent_hours,
                silent_share=self.silent_damage / damage,
                fallen_share=self.fallen_damage / damage,
            ),
        )


def _in_hours(damage: Floats, measured: Floats, otherwise: float) -> Floats:
    """A damage as hours at the mean measured rate, in which form it fits any total."""
    hours: Floats = np.full(len(measured), otherwise)
    np.divide(damage, measured, out=hours, where=measured > 0)
    return hours
