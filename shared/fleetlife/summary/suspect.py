"""Cycles that a fault of the gauge may have invented. They are counted like any others."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from fleetlife.counting import Cycles

MOST_SUSPECTS = 16
# As in the spectrum: weighing by a typical slope keeps the damage of other slopes close.
_SLOPE = 5


class SuspectCycles(NamedTuple):
    """The largest of some false cycles, how many like it do the damage of all, and when it came.

    `time_s` is operating time from the start of the summary. It is below zero where a jump at the
    end of one report was judged in the next.
    """

    time_s: float
    amplitude_mpa: float
    mean_mpa: float
    cycles: float

    @classmethod
    def of(cls, cycles: Cycles) -> "SuspectCycles | None":
        if not cycles.amplitude.any():
            return None
        largest = int(cycles.amplitude.argmax())
        amplitude_mpa = float(cycles.amplitude[largest])
        count = float(cycles.count @ (cycles.amplitude / amplitude_mpa) ** _SLOPE)
        return cls(0.0, amplitude_mpa, float(cycles.mean[largest]), count)

    def joined(self, other: "SuspectCycles") -> "SuspectCycles":
        small, large = sorted((self, other), key=lambda suspect: suspect.amplitude_mpa)
        share = (small.amplitude_mpa / large.amplitude_mpa) ** _SLOPE
        return large._replace(cycles=large.cycles + share * small.cycles)

    def scaled(self, factor: float) -> "SuspectCycles":
        return self._replace(
            amplitude_mpa=self.amplitude_mpa * abs(factor), mean_mpa=self.mean_mpa * factor
        )

    def as_cycles(self) -> Cycles:
        return Cycles(*np.array([[self.amplitude_mpa], [self.mean_mpa], [self.cycles]]))


def worst_first(suspects: Iterable[SuspectCycles]) -> tuple[SuspectCycles, ...]:
    """At most `MOST_SUSPECTS`, the last of which stands for all the rest."""
    ranked = sorted(suspects, key=lambda one: -one.cycles * one.amplitude_mpa**_SLOPE)
    if len(ranked) > MOST_SUSPECTS:
        ranked[MOST_SUSPECTS - 1 :] = [reduce(SuspectCycles.joined, ranked[MOST_SUSPECTS - 1 :])]
    return tuple(ranked)
