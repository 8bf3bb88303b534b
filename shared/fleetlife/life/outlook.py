"""Life from the damage so far and the damage rate to come (Kliman et al., eq. 19 to 21)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.life.distribution import LifeDistribution
from fleetlife.life.exposure import Exposure, LifeUnit, Pace
from fleetlife.life.ladder import Ladder

# A life of more hours than this counts as infinite, so that no product of it overflows.
_LONGEST_HOURS = 1e200


@dataclass(frozen=True, slots=True)
class Future:
    """Service from now on that differs from the past, at `load` times the measured signal.

    The rate is per hour, on the ladder.
    """

    rate: Floats
    pace: Pace
    load: float = 1.0


class Stretch(NamedTuple):
    """Operating hours at one damage rate and one multiple of the measured signal."""

    hours: float
    rate: Floats
    load: float


@dataclass(frozen=True)
class Outlook:
    """`rate` is the measured damage per hour at each quantile of the ladder."""

    ladder: Ladder
    exposure: Exposure
    critical_damage: float
    rate: Floats
    future: Future | None = None

    def distribution(self, unit: LifeUnit) -> LifeDistribution | None:
        """Life from new, or None where it cannot be told in this unit."""
        per_hour = self.exposure.pace.per_hour(unit)
        if per_hour is None or not self.exposure.measured_hours:
            return None
        lives = per_hour * self._as_measured.lives
        if self.future:
            future_per_hour = self.future.pace.per_hour(unit)
            if future_per_hour is None or not self.exposure.whole:
                return None
            left = self.critical_damage - self.rate * self.exposure.hours
            ahead = future_per_hour * _hours_to(left, self.future.rate)
            lives = _rising(np.where(left > 0, per_hour * self.exposure.hours + ahead, lives))
        return LifeDistribution(self.ladder.z, lives)

    def life(self, unit: LifeUnit, probability: float) -> float | None:
        """One point of `distribution`. Without a future, all units share one distribution."""
        if self.future:
            distribution = self.distribution(unit)
            return distribution.life(probability) if distribution else None
        per_hour = self.exposure.pace.per_hour(unit)
        if per_hour is None or not self.exposure.measured_hours:
            return None
        return per_hour * self._as_measured.life(probability)

    def service_until(self, life: float, unit: LifeUnit) -> list[Stretch]:
        """What the spot goes through up to this life from new, in a unit that is known."""
        per_hour = self.exposure.pace.per_hour(unit)
        assert per_hour
        used = per_hour * self.exposure.hours
        if self.future is None or life <= used:
            return [Stretch(life / per_hour, self.rate, 1.0)]
        future_per_hour = self.future.pace.per_hour(unit)
        assert future_per_hour
        return [
            Stretch(self.exposure.hours, self.rate, 1.0),
            Stretch((life - used) / future_per_hour, self.future.rate, self.future.load),
        ]

    @cached_property
    def _as_measured(self) -> LifeDistribution:
        """In hours."""
        return LifeDistribution(self.ladder.z, _rising(_hours_to(self.critical_damage, self.rate)))


def _rising(lives: Floats) -> Floats:
    """Rounding in a report, or a tail from the spectrum, must not make life fall with P."""
    return np.minimum.accumulate(lives[::-1])[::-1]


def _hours_to(damage: Floats | float, rate: Floats) -> Floats:
    hours = np.full(len(rate), np.inf)
    np.divide(damage, rate, out=hours, where=rate * _LONGEST_HOURS > np.abs(damage))
    return hours
