"""The uncertainty of the damage rate, from resampling whole drives, and what it does to life."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.life.drive_figures import DriveFigures, median
from fleetlife.life.fldf import LifeDistribution
from fleetlife.material.quantiles import normal_deviate
from fleetlife.units import DAY_S

LEAST_SAMPLES = 10
MOST_UNCERTAINTY = 0.1

# Drives of one day share route, load and weather, so days are the safer unit once there are enough.
_MANY_DAYS = 20
_MOST_SAMPLES = 200
_RESAMPLINGS = 2000
_LOAD_QUANTILES = 200
_LEAST_FACTOR = 1e-6


@dataclass(frozen=True, slots=True)
class RateScatter:
    """Equally likely factors on the damage rate, in rising order."""

    factors: Floats
    samples: int
    resampled: Literal["drives", "days"]

    @classmethod
    def of(cls, drives: Sequence[DriveFigures]) -> "RateScatter | None":
        """Resample the drives. None where there are not two, or none does damage at the median."""
        hours = np.array([drive.measured_hours for drive in drives])
        damage = np.array([median(drive.total) for drive in drives])
        if len(drives) < 2 or not damage.sum() > 0:
            return None

        groups = np.arange(len(drives))
        starts_s = np.array([drive.started_s for drive in drives])
        days = np.unique(starts_s // DAY_S, return_inverse=True)[1]
        by_day = all(drive.dated for drive in drives) and days.max() + 1 >= _MANY_DAYS
        if by_day:
            groups = days
        samples = int(groups.max()) + 1
        # Joining neighbours leaves the variance of their sum as it is, and bounds the work.
        blocks = min(samples, _MOST_SAMPLES)
        groups = groups * blocks // samples
        hours, damage = np.bincount(groups, hours), np.bincount(groups, damage)

        # Drawing one fewer than there are makes up for the bootstrap's too small variance.
        picks = np.random.default_rng(0).integers(blocks, size=(_RESAMPLINGS, blocks - 1))
        rates = damage[picks].sum(axis=1) / hours[picks].sum(axis=1)
        factors = np.maximum(np.sort(rates) * hours.sum() / damage.sum(), _LEAST_FACTOR)
        return cls(factors, samples, "days" if by_day else "drives")

    @property
    def uncertainty(self) -> float:
        return float(self.factors.std())

    @property
    def representative(self) -> bool:
        return self.samples >= LEAST_SAMPLES and self.uncertainty <= MOST_UNCERTAINTY

    def alone(self, life: float) -> LifeDistribution:
        """The distribution of one life under the scatter of the load."""
        return LifeDistribution(_RESAMPLED_Z, life / self.factors[::-1])

    def combined(self, material: LifeDistribution) -> LifeDistribution:
        """The distribution of a material's lives, each divided by a factor drawn apart from it."""
        from scipy.special import ndtr, ndtri

        bounded = np.isfinite(material.lives)
        if bounded.sum() < 2:
            return material
        log_lives, z = np.log(material.lives[bounded]), material.z[bounded]
        log_factors = np.log(self.factors).reshape(_LOAD_QUANTILES, -1).mean(axis=1)
        trials = np.union1d(log_lives - log_factors[-1], log_lives - log_factors[0])
        trials = np.union1d(trials, log_lives)
        failed = ndtr(np.interp(trials[:, None] + log_factors, log_lives, z)).mean(axis=1)
        lives = material.lives.copy()
        lives[bounded] = np.exp(np.interp(z, ndtri(failed), trials))
        return LifeDistribution(material.z, lives)


_RESAMPLED_Z = np.array([normal_deviate((i + 0.5) / _RESAMPLINGS) for i in range(_RESAMPLINGS)])
