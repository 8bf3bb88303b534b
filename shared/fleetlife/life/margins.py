"""How far load and scatter may grow before the requirement fails (Garan, Chmelko, Schafer)."""

import math
from collections.abc import Callable

import numpy as np

from fleetlife.material.bisection import bisect
from fleetlife.summary import Summary

LOAD_MULTIPLES = (1e-4, 1e4)
MOST_S_N = 2.0

_TOLERANCE = 1e-6


class Sensitivity:
    """The damage of a summary at one probability, under another load or scatter.

    It is computed on the spectrum, and scaled so that with no change it is the counted `damage`.
    """

    def __init__(self, summary: Summary, probability: float, damage: float) -> None:
        self._cycles = summary.cycles()
        self._model = summary.model.at(np.array([probability]))
        self._scale = 1.0
        if damage > 0 and (from_spectrum := self.at_load(1.0)) > 0:
            self._scale = damage / from_spectrum

    def at_load(self, multiple: float) -> float:
        sums = self._model.sums(self._cycles.scaled(multiple))
        return self._scale * float(self._model.damage(sums)[0])

    def at_scatter(self, multiple: float) -> float:
        model = self._model.at(self._model.probabilities, multiple)
        return self._scale * float(model.damage(model.sums(self._cycles))[0])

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
