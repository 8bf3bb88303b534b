"""The factor on life that best explains what inspections found.

Each inspection is one trial: it finds a crack with the probability that the part cracked since it
was last seen sound. The factor is the one of maximum likelihood, and its 90 % interval is where
the log-likelihood is within half the chi-squared quantile of its peak.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fleetlife.arrays import Flags, Floats
from fleetlife.life.fldf import LifeDistribution
from fleetlife.life.inspections import crack_probability

_LOG_FACTORS = np.linspace(-3.0, 3.0, 61)
_HALF_CHI_SQUARED_90 = 1.352772
_IMPOSSIBLE = 1e-300


class Shift(NamedTuple):
    """A factor on life with its interval. None is where the inspections set no bound."""

    factor: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Trials:
    """A row for each inspection: lives as multiples of the service then, and what it found.

    `follows` marks one that comes after another of the same life, which is the row before it.
    """

    then: LifeDistribution
    follows: Flags
    cracked: Flags

    def probabilities(self, life_factor: float = 1.0) -> Floats:
        """The probability of each trial to find a crack."""
        z = self.then.deviates(1 / life_factor)
        return crack_probability(z, np.where(self.follows, np.roll(z, 1), -np.inf))

    def log_likelihood(self, log_factor: float) -> float:
        probabilities = self.probabilities(10.0**log_factor)
        of_outcomes = np.where(self.cracked, probabilities, 1 - probabilities)
        return float(np.log(np.maximum(of_outcomes, _IMPOSSIBLE)).sum())


def curve_shift(trials: Trials) -> Shift:
    """Find the factor. With no crack it has only a lower bound; with no survivor, an upper."""
    on_grid = np.array([trials.log_likelihood(log_factor) for log_factor in _LOG_FACTORS])
    best = int(on_grid.argmax())
    around = _LOG_FACTORS[max(best - 1, 0)], _LOG_FACTORS[min(best + 1, len(on_grid) - 1)]
    peak = minimize_scalar(lambda x: -trials.log_likelihood(x), bounds=around, method="bounded")
    floor = -peak.fun - _HALF_CHI_SQUARED_90

    def bound(end: int) -> float | None:
        if on_grid[end] >= floor:
            return None
        crossing = brentq(lambda x: trials.log_likelihood(x) - floor, peak.x, _LOG_FACTORS[end])
        return float(10.0**crossing)

    low, high = bound(0), bound(-1)
    return Shift(float(10.0**peak.x) if low and high else None, low, high)
