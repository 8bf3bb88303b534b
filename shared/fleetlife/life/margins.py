"""How far load and scatter may grow before the requirement fails (Garan, Chmelko, Schafer)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.counting import Cycles
from fleetlife.life.anchor import anchored
from fleetlife.material.bisection import bisect
from fleetlife.material.model import DamageModel
from fleetlife.summary import Summary

LOAD_MULTIPLES = (1e-4, 1e4)
MOST_S_N = 2.0

_TOLERANCE = 1e-6


class Sensitivity:
    """The damage of a record at one probability, under another load or scatter.

    It is computed on the spectrum, and anchored to the `damage` that was counted.
    """

    def __init__(self, cycles: Cycles, model: DamageModel, damage: float) -> None:
        self._cycles, self.model, self.damage = cycles, model, damage
        self._unchanged = model.damage_of(cycles)

    @classmethod
    def of(cls, summary: Summary, probability: float, damage: float) -> "Sensitivity":
        return cls(summary.cycles(), summary.model.at(np.array([probability])), damage)

    def scaled(self, multiple: float) -> "Sensitivity":
        """That of the same signal times a multiple."""
        if multiple == 1:
            return self
        return Sensitivity(self._cycles.scaled(multiple), self.model, self.at_load(multiple))

    def at_load(self, multiple: float) -> float:
        changed = self.model.damage_of(self._cycles.scaled(multiple))
        return float(anchored(changed, self._unchanged, self.damage, multiple >= 1)[0])

    def at_scatter(self, multiple: float) -> float:
        """More scatter is taken to be harsher, as it is below the median."""
        changed = self.model.at(self.model.probabilities, multiple).damage_of(self._cycles)
        return float(anchored(changed, self._unchanged, self.damage, multiple >= 1)[0])


@dataclass(frozen=True, slots=True)
class Margins:
    """Those of a service that is made of records, each with how often it is repeated."""

    service: Sequence[tuple[Sensitivity, float]]
    critical_damage: float

    def load(self) -> float | None:
        """The multiple of the signal that does the critical damage, if it is of a sane size."""
        low, high = map(math.log, LOAD_MULTIPLES)
        found = self._reach(lambda record, x: record.at_load(math.exp(x)), low, high)
        return None if found is None else math.exp(found)

    def max_s_n(self) -> float | None:
        """The scatter about the same median that gives the critical damage, if there is one."""
        lines = self.service[0][0].model.curve.lines
        if not lines:
            return None
        return self._reach(lambda record, s_n: record.at_scatter(s_n / lines[0].s_n), 0, MOST_S_N)

    def _reach(
        self, damage: Callable[[Sensitivity, float], float], low: float, high: float
    ) -> float | None:
        def fails(x: float) -> bool:
            total = sum(repeats * damage(record, x) for record, repeats in self.service)
            return total >= self.critical_damage

        return None if fails(low) or not fails(high) else bisect(fails, low, high, _TOLERANCE)
