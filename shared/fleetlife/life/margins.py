"""How far load and scatter may grow before the requirement fails (Garan, Chmelko, Schafer)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import Cycles
from fleetlife.life.projection import LifeProjection, has_load
from fleetlife.life.quantile_grid import correct_binning_error
from fleetlife.material.bisection import bisect
from fleetlife.material.model import DamageModel
from fleetlife.summary import Summary

LOAD_MULTIPLES = (1e-4, 1e4)
MOST_S_N = 2.0

_TOLERANCE = 1e-6


def cycles_by_place(summary: Summary) -> list[Cycles]:
    """The cycles of each place, the governing one first. Another may govern at another load."""
    others = (name for name in summary.places if name != summary.governing)
    alone = (replace(summary, places={name: summary.places[name]}) for name in others)
    return [place.cycles() for place in (summary, *alone)]


@dataclass(frozen=True, slots=True)
class DamageResponse:
    """The damage of a record's worst place at one probability, under another load or scatter.

    It is computed on the spectrum, which gives `unchanged` for the `damage` that was counted.
    """

    places: Sequence[Cycles]
    model: DamageModel
    damage: float
    unchanged: float

    @classmethod
    def of(cls, summary: Summary, probability: float, damage: float) -> "DamageResponse":
        places, model = cycles_by_place(summary), summary.model.at(np.array([probability]))
        return cls(places, model, damage, _most_damage(model, places[:1]))

    def scaled(self, multiple: float) -> "DamageResponse":
        """The response of the same signal times a multiple."""
        if multiple == 1:
            return self
        places = [cycles.scaled(multiple) for cycles in self.places]
        changed = _most_damage(self.model, places)
        return DamageResponse(places, self.model, self._corrected(changed, multiple), changed)

    def at_place(self, index: int) -> "DamageResponse":
        return replace(self, places=[self.places[index]])

    def at_load(self, multiple: float) -> float:
        places = (cycles.scaled(multiple) for cycles in self.places)
        return self._corrected(_most_damage(self.model, places), multiple)

    def at_scatter(self, multiple: float) -> float:
        """The damage with the scatter multiplied. More is taken as harsher, as below the median."""
        model = self.model.at(self.model.probabilities, multiple)
        return self._corrected(_most_damage(model, self.places), multiple)

    def _corrected(self, changed: float, multiple: float) -> float:
        return float(
            correct_binning_error(np.array(changed), self.unchanged, self.damage, multiple >= 1)
        )


def _most_damage(model: DamageModel, places: Iterable[Cycles]) -> float:
    return max(float(model.damage_of(cycles)[0]) for cycles in places)


@dataclass(frozen=True, slots=True)
class Margins:
    """The margins of the service up to the required life: records, and how often each repeats."""

    service: Sequence[tuple[DamageResponse, float]]
    critical_damage: float

    @classmethod
    def of(cls, projection: LifeProjection) -> "Margins | None":
        """The margins of a projection with exact tails, or None where it has no P_g."""
        criteria, exposure = projection.criteria, projection.exposure
        scale, required = projection.scale(projection.unit), criteria.required_life
        if required is None or scale is None or not has_load(projection.summary):
            return None
        counted = projection.at_p_a(projection.counted)
        measured = DamageResponse.of(projection.summary, criteria.allowed_probability, counted)

        def repeated(load: float, hours: float, per_hour: Floats) -> tuple[DamageResponse, float]:
            record = measured.scaled(load)
            if record.damage:
                return record, hours * projection.at_p_a(per_hour) / record.damage
            return record, hours / exposure.measured_hours

        hours = scale.to_hours(required.value)
        service = [repeated(1.0, min(hours, exposure.hours), projection.damage / exposure.hours)]
        if hours > exposure.hours:
            record, repeats = repeated(projection.load, hours - exposure.hours, projection.per_hour)
            if record is measured:
                repeats += service.pop()[1]
            service.append((record, repeats))
        return cls(service, criteria.critical_damage)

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
        self, damage: Callable[[DamageResponse, float], float], low: float, high: float
    ) -> float | None:
        """The least x at which some place fails."""

        def fails(place: int, x: float) -> bool:
            each = (repeats * damage(record.at_place(place), x) for record, repeats in self.service)
            return sum(each) >= self.critical_damage

        found = None
        # Most places take one look, which shows that they outlast the weakest so far.
        for place in range(len(self.service[0][0].places)):
            if fails(place, high):
                if fails(place, low):
                    return None
                found = high = bisect(partial(fails, place), low, high, _TOLERANCE)
        return found
