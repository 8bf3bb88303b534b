"""The risk of a crack in a part that an inspection found sound.

With F the FLDF and F0 its value at the inspection, the probability of a crack from then on is
(F - F0) / (1 - F0). It is taken through logarithms, so that it holds where F0 is nearly 1.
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
    """Probabilities of a crack given that there was none, and the life left until P_a."""

    p_now: float
    p_in_a_year: float | None
    p_g: float | None
    remaining_hours: float | None
    remaining_km: float | None
    remaining_years: float | None

    @classmethod
    def of(cls, status: LifeStatus, survived: DamageQuantiles) -> "RiskAfterInspection":
        """The risk of a life that was sound when it had the damage `survived`."""
        from scipy.special import log_ndtr, ndtri_exp

        sound_z = survived.multiples().deviates(1.0)
        lives = status.quantiles.lives(status.hours)

        def cracked_by(life: float | None, unit: LifeUnit) -> float | None:
            scale = status.scale(unit)
            if life is None or scale is None or not status.measured_hours:
                return None
            return float(crack_probability(lives.deviates(scale.to_hours(life)), sound_z)[0])

        allowed_z = -float(ndtri_exp(log_ndtr(-sound_z[0]) + math.log1p(-status.p_a)))
        due_hours = max(lives.life_at(allowed_z), status.hours)
        known = status.remaining_hours is not None
        return cls(
            float(crack_probability(status.quantiles.multiples().deviates(1.0), sound_z)[0]),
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


def crack_probability(z: Floats, sound_z: Floats | float) -> Floats:
    """The probability of a crack by the deviate `z`, given that there was none by `sound_z`."""
    from scipy.special import log_ndtr

    return np.asarray(np.abs(np.expm1(np.minimum(log_ndtr(-z) - log_ndtr(-sound_z), 0.0))))
