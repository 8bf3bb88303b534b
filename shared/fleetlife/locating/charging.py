"""Charges the damage of each cycle to its two turning points.

They may lie hours apart: the peak of one pothole closes with the valley of another. So the damage
is shared between them, by the fourth power of each one's distance from the local mean of the
signal. A lone peak then bears nearly all of it, and the ordinary valley that it happens to close
with is no event. Nothing is spread over the time between.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.blocks import Trace
from fleetlife.counting import Cycles, ResidueRule
from fleetlife.counting.rainflow import (
    MAX_RESIDUE_POINTS,
    Pairs,
    pair_up,
    residue_pairs,
    surplus_pairs,
)

Weigh: TypeAlias = Callable[[Cycles], Floats]
"""Gives the damage of each of some cycles."""

NO_SAMPLES = Trace(np.empty(0, np.int64), np.empty(0))


class TurningPoints(NamedTuple):
    """Turning points in order of time. One that `is_open` is in the residue.

    `excursion` is a point's distance from the local mean. Its position may be NaN.
    """

    time_us: Integers
    value: Floats
    excursion: Floats
    latitude: Floats
    longitude: Floats
    is_open: Flags

    @classmethod
    def of(
        cls,
        points: Trace = NO_SAMPLES,
        excursion: Floats = NO_SAMPLES.values,
        positions: tuple[Floats, Floats] | None = None,
    ) -> "TurningPoints":
        """Points that are all open."""
        latitude, longitude = positions or np.full((2, len(excursion)), np.nan)
        is_open = np.ones(len(excursion), bool)
        return cls(points.times_us, points.values, excursion, latitude, longitude, is_open)

    def followed_by(self, later: "TurningPoints") -> "TurningPoints":
        return TurningPoints._make(map(np.concatenate, zip(self, later, strict=True)))

    def only(self, which: Integers) -> "TurningPoints":
        return TurningPoints._make(column[which] for column in self)

    def delayed(self, by_us: int) -> "TurningPoints":
        return self._replace(time_us=self.time_us + by_us)


class CycleParts(NamedTuple):
    """Parts of cycles' damage, each with the index of its point and the range of its cycle."""

    point: Integers
    damage: Floats
    range: Floats

    def per_point(self, count: int) -> Floats:
        return np.bincount(self.point, self.damage, count).astype(np.float64, copy=False)


def charge_closed(points: TurningPoints, weigh: Weigh) -> CycleParts:
    """Charge the cycles that the open points close. Only the residue is left open."""
    opened = np.flatnonzero(points.is_open)
    pairs, left = pair_up(points.value[opened])
    first, second, left = opened[pairs.first], opened[pairs.second], opened[left]
    if len(left) > MAX_RESIDUE_POINTS:
        early, stay = surplus_pairs(points.value[left])
        first, second = np.append(first, left[early.first]), np.append(second, left[early.second])
        left = left[stay]
    points.is_open[:] = False
    points.is_open[left] = True
    return _charge(points, Pairs(first, second), weigh)


def charge_residue(points: TurningPoints, rule: ResidueRule, weigh: Weigh) -> CycleParts:
    """Charge the cycles of the residue. No point is left open."""
    opened = np.flatnonzero(points.is_open)
    pairs = residue_pairs(points.value[opened], rule)
    points.is_open[:] = False
    return _charge(
        points, Pairs(opened[pairs.first], opened[pairs.second], pairs.each_counts), weigh
    )


def _charge(points: TurningPoints, pairs: Pairs, weigh: Weigh) -> CycleParts:
    cycles = pairs.cycles(points.value)
    damage = weigh(cycles) if len(cycles) else np.empty(0)
    with np.errstate(all="ignore"):
        ratio = np.square(points.excursion[pairs.second] / points.excursion[pairs.first])
        ratio[np.isnan(ratio)] = 1.0
        firsts_part = damage / (1 + np.square(ratio))
    return CycleParts(
        np.concatenate([pairs.first, pairs.second]),
        np.concatenate([firsts_part, damage - firsts_part]),
        np.tile(2 * cycles.amplitude, 2),
    )
