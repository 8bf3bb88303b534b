"""The grid of quantiles, carried on into both tails.

A requirement such as 0.1 % lies off the grid, and so does the probability of failure of most
sound parts. There the curve is evaluated on the spectrum. A straight extension needs no spectrum,
and serves where no verdict rests on it.
"""

from functools import cached_property, lru_cache

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.material.model import DamageModel
from fleetlife.material.quantiles import normal_probability
from fleetlife.summary import Summary

GRID_LOWEST, GRID_HIGHEST = 0.01, 0.99

_LOWER_TAIL = np.array([normal_probability(z) for z in np.arange(-7.0, -2.45, 0.125)])
_TINY = 1e-300


class Ladder:
    """The probabilities of a model's grid with those of the tails before and after them."""

    def __init__(self, model: DamageModel, allowed_probability: float) -> None:
        lower = _LOWER_TAIL[model.lowest_probability < _LOWER_TAIL]
        tails = np.concatenate([lower, 1 - lower[::-1]])
        if not GRID_LOWEST <= allowed_probability <= GRID_HIGHEST:
            tails = np.union1d(tails, [allowed_probability])
        below = int(tails.searchsorted(0.5))
        self.model = model.at(np.insert(tails, below, model.probabilities))
        self.z = self.model.quantiles.z
        self.grid = slice(below, below + len(model.probabilities))

    def evaluated(self, summary: Summary) -> Floats:
        """A summary's damage, with tails from its spectrum that are scaled to meet the grid."""
        damage = self.model.damage(self.model.sums(summary.cycles())).copy()
        first, last = self.grid.start, self.grid.stop - 1
        if damage[first] > 0 and summary.damage[0] > 0:
            damage[:first] *= summary.damage[0] / damage[first]
        if damage[last] > 0:
            damage[last + 1 :] *= summary.damage[-1] / damage[last]
        damage[:first] = np.maximum(damage[:first], summary.damage[0])
        damage[self.grid] = summary.damage
        return damage

    def extended(self, damage: Floats) -> Floats:
        """The grid's damage, with its logarithm carried on straight from the two outer steps."""
        lowest, second, next_to_last, last = damage[[0, 1, -2, -1]].tolist()
        steps_below, steps_above = self._steps
        rise = lowest / second if second > _TINY else 1.0
        fall = last / next_to_last if next_to_last > _TINY else 0.0
        return np.concatenate(
            [
                lowest * np.exp(np.minimum(steps_below * np.log(max(rise, 1.0)), 100.0)),
                damage,
                last * min(fall, 1.0) ** steps_above,
            ]
        )

    def spread(self, on_grid: Floats) -> Floats:
        """Values of the grid, with the outermost held through the tails."""
        return np.interp(self.z, self.z[self.grid], on_grid)

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        """How many outer steps of the grid each tail quantile lies beyond it."""
        deviates, first, last = self.model.deviates, self.grid.start, self.grid.stop - 1
        return (
            (deviates[first] - deviates[:first]) / (deviates[first + 1] - deviates[first]),
            (deviates[last + 1 :] - deviates[last]) / (deviates[last] - deviates[last - 1]),
        )


ladder_of = lru_cache(maxsize=1024)(Ladder)
