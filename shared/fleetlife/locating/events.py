"""Finds the worst events of a signal.

An event is the second on either side of a peak: a turning point that bears more damage than any
other in that time. So a pothole is one event, however long the structure rings after it.

The search keeps only the residue and the points around the worst peaks so far. Nor does it count
most samples: a second in which no cycle can outdo those peaks goes by its two extremes alone.
"""

from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.blocks import US_PER_S, Trace
from fleetlife.counting import Cycles, ResidueRule
from fleetlife.counting.rainflow import pair_up
from fleetlife.locating.charging import (
    CycleParts,
    TurningPoints,
    Weigh,
    charge_closed,
    charge_residue,
)
from fleetlife.locating.envelope import largest_in_runs
from fleetlife.locating.track import Position

MOST_EVENTS = 10
REACH_US = US_PER_S

# Peaks go by their own damage and events by that of two seconds, so more peaks are kept.
_PEAKS = 3 * MOST_EVENTS
_WIDEST_OPEN_STEPS = 64
_SLOT_US = REACH_US // 50
_MOST_POINTS = 16_384
_FEWEST_SAMPLES_IN_A_RUN = 16


class LoadEvent(NamedTuple):
    """An event, with the time and position of its peak and the range of that peak's cycle."""

    time_us: int
    range: float
    damage: float
    position: Position | None


class _Burden(NamedTuple):
    """What each point bears. `lumped` is the damage of the lesser points that it stands for."""

    damage: Floats
    lumped: Floats
    range: Floats
    is_peak: Flags

    @classmethod
    def none(cls, count: int) -> "_Burden":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count, bool))


class EventSearch(Struct):
    """The turning points that are or may become part of an event, and their damage so far."""

    points: TurningPoints
    burden: _Burden

    @classmethod
    def empty(cls) -> Self:
        return cls(TurningPoints.of(), _Burden.none(0))

    def worth_counting(self, samples: Trace, per_second: int, weigh: Weigh) -> Integers:
        """The indices of those of the next valid samples that the events depend on.

        They are cut into runs of about a second. A cycle that is not between the extremes of runs
        is no larger than its own run. So the extremes alone show where a new peak can be.
        """
        length, least = max(per_second, _FEWEST_SAMPLES_IN_A_RUN), self._least_peak
        runs = samples.values[: len(samples.values) // length * length].reshape(-1, length)
        if not least or not len(runs):
            return np.arange(len(samples.values))
        starts = np.arange(len(runs)) * length
        ends = np.sort([starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)], axis=0)
        extremes = ends.T.ravel()

        residue = self.points.value[self.points.is_open]
        outline = np.append(residue, samples.values[extremes])
        closed, left = pair_up(outline)
        lows = len(residue) + np.arange(0, len(extremes), 2)
        first = np.concatenate([closed.first, left[:-1], lows])
        second = np.concatenate([closed.second, left[1:], lows + 1])
        rivals = weigh(Cycles.between(outline[first], outline[second])) > least
        rival_runs = (np.append(first[rivals], second[rivals]) - len(residue)) // 2

        # The ends are counted too, since an event beyond them may reach across.
        whole = np.zeros(len(runs) + 2, bool)
        whole[rival_runs[rival_runs >= 0] + 1] = whole[0] = whole[-1] = True
        whole = np.convolve(whole, np.ones(5, bool), "full")[3:-2]
        counted = np.repeat(whole, length)[: len(samples.values)]
        counted[extremes] = True
        return np.flatnonzero(counted)

    def add(self, points: TurningPoints, weigh: Weigh) -> None:
        """Add later turning points."""
        self.append(EventSearch(points, _Burden.none(len(points.time_us))), 0, weigh)

    def append(self, later: "EventSearch", start_us: int, weigh: Weigh) -> None:
        """Add the search of a signal that begins at this time."""
        self.points = self.points.followed_by(later.points.delayed(start_us))
        self.burden = _Burden._make(
            map(np.concatenate, zip(self.burden, later.burden, strict=True))
        )
        self._bear(charge_closed(self.points, weigh))
        if len(self.points.time_us) > _MOST_POINTS:
            self.forget()

    def finish(self, rule: ResidueRule, weigh: Weigh) -> None:
        """Count the residue."""
        self._bear(charge_residue(self.points, rule, weigh))

    def events(self) -> list[LoadEvent]:
        """The events of a finished search, worst first. A point counts for the nearest peak."""
        peaks = np.flatnonzero(self.burden.is_peak)
        peaks_us = self.points.time_us[peaks]
        around = near(self.points.time_us, peaks_us, REACH_US)
        nearest = np.searchsorted((peaks_us[1:] + peaks_us[:-1]) / 2, self.points.time_us[around])
        damage = np.bincount(nearest, (self.burden.damage + self.burden.lumped)[around], len(peaks))
        worst = np.argsort(-damage, kind="stable")[:MOST_EVENTS]
        return [
            LoadEvent(
                int(self.points.time_us[peak]),
                float(self.burden.range[peak]),
                float(total),
                Position.of(self.points.latitude[peak], self.points.longitude[peak]),
            )
            for peak, total in zip(peaks[worst], damage[worst], strict=True)
        ]

    def value_at(self, time_us: int) -> float:
        """The signal's value at the time of an event."""
        at_that_time = _reach(self.points.time_us, time_us, 0)
        return float(self.points.value[at_that_time][self.burden.damage[at_that_time].argmax()])

    def anchors_us(self) -> Integers:
        """The times of the peaks, of the open points that may become some, and of the two ends."""
        opened = np.flatnonzero(self.points.is_open)
        steps = np.abs(np.diff(self.points.value[opened]))
        widest = np.argsort(-steps, kind="stable")[:_WIDEST_OPEN_STEPS]
        is_anchor = self.burden.is_peak.copy()
        is_anchor[np.concatenate([opened[widest], opened[widest + 1], opened[:1], opened[-1:]])] = 1
        return self.points.time_us[is_anchor]

    def forget(self) -> None:
        """Keep the residue and the points near anchors, and of those the worst in each 20 ms."""
        is_kept = self.points.is_open.copy()
        is_kept[near(self.points.time_us, self.anchors_us(), REACH_US)] = True
        kept = np.flatnonzero(is_kept)
        if not len(kept):
            return
        stays = (self.points.is_open | self.burden.is_peak)[kept]
        begins = stays | (np.diff(self.points.time_us[kept] // _SLOT_US, prepend=-1) > 0)
        begins[1:] |= stays[:-1]
        starts = np.flatnonzero(begins)
        damage, lumped, size, is_peak = self.burden
        worst = kept[largest_in_runs(damage[kept], starts)]
        lesser = np.add.reduceat((damage + lumped)[kept], starts) - damage[worst]
        self.points = self.points.only(worst)
        self.burden = _Burden(damage[worst], lesser, size[worst], is_peak[worst])

    @property
    def _least_peak(self) -> float:
        """The damage that a new peak must pass."""
        peaks = self.burden.damage[self.burden.is_peak]
        return float(peaks.min()) if len(peaks) == _PEAKS else 0.0

    def _bear(self, charges: CycleParts) -> None:
        burden = self.burden
        burden.damage[:] += charges.per_point(len(burden.damage))
        np.maximum.at(burden.range, charges.point, charges.range)
        rivals = charges.point[burden.damage[charges.point] > self._least_peak]
        if len(rivals) or np.count_nonzero(burden.is_peak) > _PEAKS:
            burden.is_peak[rivals] = True
            self._choose_peaks()

    def _choose_peaks(self) -> None:
        """Of the points that are marked, keep the worst that have no worse point in reach."""
        marked = np.flatnonzero(self.burden.is_peak)
        times_us, damage = self.points.time_us[marked], self.burden.damage[marked]
        self.burden.is_peak[:] = False
        found = 0
        while found < _PEAKS and damage[worst := int(damage.argmax())] > 0:
            if (
                damage[worst]
                >= self.burden.damage[_reach(self.points.time_us, times_us[worst])].max()
            ):
                self.burden.is_peak[marked[worst]] = True
                found += 1
            damage[_reach(times_us, times_us[worst])] = 0


def _reach(times_us: Integers, of_us: int, reach_us: int = REACH_US) -> slice:
    return slice(*times_us.searchsorted((of_us - reach_us, of_us + reach_us + 1)))


def near(times_us: Integers, anchors_us: Integers, reach_us: int) -> Integers:
    """The indices of the times within reach of any of the anchors. Both must rise."""
    ends = np.searchsorted(times_us, anchors_us + reach_us, side="right")
    starts = np.searchsorted(times_us, anchors_us - reach_us)
    starts[1:] = np.maximum(starts[1:], ends[:-1])
    lengths = ends - starts
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)
