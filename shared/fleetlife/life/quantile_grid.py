"""The grid of quantiles, carried on into both tails.

A requirement such as 0.1 % lies off the grid, and so does the probability of failure of most
sound parts. There the curve is evaluated on the spectrum. A straight extension is far quicker,
and serves wherever no verdict rests on it.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.counting import Cycles
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.material.quantiles import normal_probability
from fleetlife.settings.criteria import Criteria
from fleetlife.summary import Summary

GRID_LOWEST, GRID_HIGHEST = 0.01, 0.99

_LOWER_TAIL = np.array([normal_probability(z) for z in np.arange(-7.0, -2.45, 0.125)])
_TINY = 1e-300
# A spectrum is off by more only where a cell straddles a threshold. That error is gone once load
# or curve moves, and must not be carried along.
_MOST_CORRECTION = 1.1


class QuantileGrid:
    """A model's probabilities, which are the `inner` slice, with a tail before and after them."""

    def __init__(self, model: DamageModel, allowed_probability: float) -> None:
        lower = _LOWER_TAIL[model.lowest_probability < _LOWER_TAIL]
        tails = np.concatenate([lower, 1 - lower[::-1]])
        if not GRID_LOWEST <= allowed_probability <= GRID_HIGHEST:
            tails = np.union1d(tails, [allowed_probability])
        below = int(tails.searchsorted(0.5))
        self.model = model.at(np.insert(tails, below, model.probabilities))
        self.z = self.model.quantiles.z
        self.inner = slice(below, below + len(model.probabilities))
        self._allowed_probability = allowed_probability
        self._tail_is_counted = _may_hide_damage(model)
        self._nearest_inner = np.clip(
            np.arange(len(self.z)) - below, 0, len(model.probabilities) - 1
        )

    def evaluated(self, summary: Summary) -> Floats:
        """A summary's damage, with both tails from its spectrum."""
        damage, counted = self._tails_and_ends.damage_of(summary.cycles()), summary.damage
        end = self.inner.start
        weaker = correct_binning_error(damage[:end], damage[end], counted[0], harsher=True)
        stronger = correct_binning_error(
            damage[end + 2 :], damage[end + 1], counted[-1], harsher=False
        )
        return np.concatenate([weaker, counted, stronger])

    def extended(self, summary: Summary) -> Floats:
        """A summary's damage, with its logarithm carried on straight from the two outer steps.

        It reads the spectrum only where `needs_spectrum` says so.
        """
        if self._allowed_probability > GRID_HIGHEST or self._tail_is_counted:
            return self.evaluated(summary)
        lowest, second, next_to_last, last = summary.damage[[0, 1, -2, -1]].tolist()
        steps_below, steps_above = self._steps
        if self._allowed_probability < GRID_LOWEST:
            weaker = self._through_allowed(summary.cycles(), lowest)
        else:
            weaker = _risen(lowest, lowest / second if second > _TINY else 1.0, steps_below)
        fall = last / next_to_last if next_to_last > _TINY else 0.0
        return np.concatenate([weaker, summary.damage, last * min(fall, 1.0) ** steps_above])

    def exact_at(self, probabilities: Sequence[float]) -> Integers:
        """The indices of these probabilities, of P_a, and of the lower tail if it matters.

        At all of them, `extended` gives just what `evaluated` does.
        """
        wanted = np.array([*probabilities, self._allowed_probability])
        found = self.model.probabilities.searchsorted(wanted - 1e-12)
        tail = np.arange(0, self.inner.start if self._tail_is_counted else 0, 3)
        return np.union1d(found, tail)

    def spread(self, inner: Floats | float) -> Floats | float:
        """Values at the model's probabilities, with the outermost held through the tails."""
        if not isinstance(inner, np.ndarray) or len(inner) == 1:
            return inner
        return np.take(inner, self._nearest_inner)

    def _through_allowed(self, cycles: Cycles, lowest: float) -> Floats:
        damage = self._allowed_and_lowest.damage_of(cycles)
        (allowed,) = correct_binning_error(damage[:1], damage[1], lowest, harsher=True).tolist()
        steps = self._steps[0]
        steps = steps / steps[self.model.probabilities.searchsorted(self._allowed_probability)]
        if lowest > _TINY:
            return _risen(lowest, allowed / lowest, steps)
        return np.where(steps >= 1, allowed, lowest)

    @cached_property
    def _tails_and_ends(self) -> DamageModel:
        inner = slice(self.inner.start + 1, self.inner.stop - 1)
        return self.model.at(np.delete(self.model.probabilities, inner))

    @cached_property
    def _allowed_and_lowest(self) -> DamageModel:
        return self.model.at(np.array([self._allowed_probability, GRID_LOWEST]))

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        """How many outer steps of the grid each tail quantile lies beyond it."""
        deviates, first, last = self.model.deviates, self.inner.start, self.inner.stop - 1
        return (
            (deviates[first] - deviates[:first]) / (deviates[first + 1] - deviates[first]),
            (deviates[last + 1 :] - deviates[last]) / (deviates[last] - deviates[last - 1]),
        )


def needs_spectrum(criteria: Criteria) -> bool:
    """Whether a verdict rests on a tail that only the spectrum gives, as when P_a lies in one."""
    in_tail = not GRID_LOWEST <= criteria.allowed_probability <= GRID_HIGHEST
    return in_tail or _may_hide_damage(damage_model(criteria))


def _may_hide_damage(model: DamageModel) -> bool:
    """Whether a curve from tests ends at a limit, which may truly lie below that of 1 %."""
    return bool(model.specimens) and model.has_cut_off


def correct_binning_error(
    changed: Floats, unchanged: Floats | float, counted: Floats | float, harsher: Flags | bool
) -> Floats:
    """The damage after a change of load or curve, less the spectrum's own error.

    `changed` and `unchanged` both come from the spectrum. A `harsher` change never does less
    damage than was counted, and any other never more.
    """
    most = _MOST_CORRECTION * unchanged
    bounded = np.clip(counted, unchanged / _MOST_CORRECTION, most)
    estimate = changed * np.divide(bounded, unchanged, np.ones_like(changed), where=most > 0)
    return np.asarray(
        np.where(harsher, np.maximum(estimate, counted), np.minimum(estimate, counted))
    )


def _risen(damage: float, rise: float, steps: Floats) -> Floats:
    """The damage after so many steps that each multiply it by `rise`, short of overflowing."""
    return damage * np.exp(np.minimum(steps * math.log(max(rise, 1.0)), 100.0))


grid_for = lru_cache(maxsize=1024)(QuantileGrid)
