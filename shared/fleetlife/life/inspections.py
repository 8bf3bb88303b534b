"""The risk of a crack in a part in which an inspection found none.

With F the FLDF and F0 its value at the inspection, a part that was sound then cracks with the
probability (F - F0) / (1 - F0). It is taken through logarithms, so that it holds where F0 is nearly
1. An inspection finds a crack only with its probability of detection q. If there was one with the
probability p before, Bayes' rule leaves p (1 - q) / (1 - p q) for one that was *missed*.
"""

import math
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.life.fldf import DamageQuantiles
from fleetlife.life.projection import finite
from fleetlife.life.status import LifeStatus
from fleetlife.life.usage import LIFE_UNITS, LifeUnit


class RiskAfterInspection(NamedTuple):
    """Probabilities of a crack given that none was found, and the life left until P_a."""

    p_now: float
    p_in_a_year: float | None
    p_g: float | None
    remaining_hours: float | None
    remaining_km: float | None
    remaining_years: float | None

    @classmethod
    def of(
        cls, status: LifeStatus, survived: DamageQuantiles, missed: float
    ) -> "RiskAfterInspection":
        """The risk of a life that was inspected when it had the damage `survived`."""
        from scipy.special import log_ndtr, ndtri_exp

        sound_z = survived.multiples().deviates(1.0)
        lives = status.quantiles.lives(status.hours)

        def cracked_by(life: float | None, unit: LifeUnit) -> float | None:
            scale = status.scale(unit)
            if life is None or scale is None or not status.measured_hours:
                return None
            z = lives.deviates(scale.to_hours(life))
            return float(crack_probability(z, sound_z, missed)[0])

        due_hours = status.hours
        if missed < status.p_a:
            log_survival = log_ndtr(-sound_z[0]) + math.log1p(-status.p_a) - math.log1p(-missed)
            due_hours = max(lives.life_at(-float(ndtri_exp(log_survival))), due_hours)
        now_z = status.quantiles.multiples().deviates(1.0)
        known = status.remaining_hours is not None
        return cls(
            float(crack_probability(now_z, sound_z, missed)[0]),
            cracked_by(None if status.years is None else status.years + 1, "years"),
            cracked_by(status.l_req, status.unit),
            *(
                finite(scale.from_hours(due_hours) - scale.used) if scale and known else None
                for scale in map(status.scale, LIFE_UNITS)
            ),
        )

    def remaining(self, unit: LifeUnit) -> float | None:
        remaining: float | None = getattr(self, f"remaining_{unit}")
        return remaining


def survived_damage(
    then: DamageQuantiles, estimated_hours: float, now: DamageQuantiles
) -> DamageQuantiles:
    """The damage at an inspection, with its estimated hours charged at the rate known today.

    At the rate known then, one harsh drive would pass for years of harsh use that were survived.
    """
    per_hour = np.interp(then.z, now.z, now.per_hour)
    measured = np.maximum(then.damage - estimated_hours * then.per_hour, 0.0)
    return DamageQuantiles(then.z, measured + estimated_hours * per_hour, per_hour)


def crack_probability(z: Floats, sound_z: Floats | float, missed: Floats | float = 0.0) -> Floats:
    """The probability of a crack by the deviate `z`, where that by `sound_z` was `missed`."""
    from scipy.special import log_ndtr

    since = np.abs(np.expm1(np.minimum(log_ndtr(-z) - log_ndtr(-sound_z), 0.0)))
    return np.asarray(missed + (1 - missed) * since)


def missed_probability(cracked: Floats, detection: Floats | float) -> Floats:
    """The probability of a crack once an inspection has found none; before, it was `cracked`."""
    unseen = cracked * (1 - detection)
    return np.asarray(unseen / np.maximum(unseen + (1 - cracked), 1e-300))
