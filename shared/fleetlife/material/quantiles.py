"""Probabilities of failure, and how far from its median a curve lies at each."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.settings.criteria import ScatterRule

normal_deviate = NormalDist().inv_cdf


def normal_probability(z: float) -> float:
    """The normal distribution function, accurate far into the lower tail."""
    return 0.5 * math.erfc(-z / math.sqrt(2))


def probability_grid(step: float) -> Floats:
    """Probabilities from 1 % to 99 % in equal steps."""
    return np.round(np.linspace(0.01, 0.99, round(0.98 / step) + 1), 6)


@dataclass(frozen=True, slots=True)
class Quantiles:
    """Probabilities with their normal deviates `z`, times `scale` where another scatter is tried.

    `paired` holds the quantiles of a curve's second constant, where they differ.
    """

    probabilities: Floats
    z: Floats
    rule: ScatterRule
    scale: float
    paired: "Quantiles | None" = None

    @classmethod
    def at(cls, probabilities: Floats, rule: ScatterRule = "shift", scale: float = 1.0) -> Self:
        z = np.array([normal_deviate(probability) for probability in probabilities.tolist()])
        return cls(probabilities, scale * z, rule, scale)

    def student(self, degrees_of_freedom: int) -> Floats:
        """The deviates of Student's distribution, which limits use in place of `z`."""
        from scipy.special import stdtrit

        return self.scale * stdtrit(degrees_of_freedom, self.probabilities)

    def variance_share(self, specimens: int) -> float:
        """A limit's variance at the centre of the tests, as a share of a specimen's."""
        return 1 / specimens + (self.rule == "prediction")
