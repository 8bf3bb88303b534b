"""How far load and scatter may grow before the requirement fails (Garan, Chmelko, Schafer)."""

import math
from collections.abc import Callable

import numpy as np

from fleetlife.life.anchor import anchored
from fleetlife.material.bisection import bisect
from fleetlife.summary import Summary

LOAD_MULTIPLES = (1e-4, 1e4)
MOST_S_N = 2.0

_TOLERANCE = 1e-6


class Sensitivity:
    """The damage of a summary at one probability, under another load or scatter.

    It is computed on the spectrum, and anchored to the `damage` that was counted.
    """

    def __init__(self, summary: Summary, probability: float, damage: float) -> None:
        self._cycles = summary.cycles()
        self._model = summary.model.at(np.array([probability]))
        self._counted = damage
        self._unchanged = self._model.damage_of(self._cycles)

    def at_load(self, multiple: float) -> float:
        changed = self._model.damage_of(self._cycles.scaled(multiple))
        return float(anchored(changed, self._unchanged, self._counted, multiple >= 1)[0])

    def at_scatter(self, multiple: float) -> float:
        """More scatter is taken to be harsher, as it is below the median."""
        changed = self._model.at(self._model.probabilities, multiple).damage_of(self._cycles)
        return float(anchored(changed, self._unchanged, self._counted, multiple >= 1)[0])

    def load_margin(self, allowed_damage: float) -> float | None:
        """The multiple of the signal that does the allowed damage, if it is of a sane size."""
        low, high = map(math.log, LOAD_MULTIPLES)
        found = _reach(lambda x: self.at_load(math.exp(x)), allowed_damage, low, high)
        return None if found is None else math.exp(found)

    def max_s_n(self, allowed_damage: float) -> float | None:
        """The scatter about the same median that gives the allowed damage, if there is one."""
        if not self._model.curve.lines:
            return None
        s_n = self._model.curve.lines[0].s_n
        return _reach(lambda x: self.at_scatter(x / s_n), allowed_damage, 0.0, MOST_S_N)


def _reach(
    damage: Callable[[float], float], allowed: float, low: float, high: float
) -> float | None:
    if damage(low) >= allowed or damage(high) < allowed:
        return None
    return bisect(lambda x: damage(x) >= allowed, low, high, _TOLERANCE)
