"""A signal of any length in a fixed number of bins of time: the extremes and damage of each."""

from typing import Self

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Channel, Trace

BINS = 1024
_STEPS_IN_A_GAP = 10
_LONGEST_UNEVEN_STEP_S = 1.0


def gap_us(channel: Channel) -> int:
    """The time without a sample that is a gap in a channel, and not just an uneven step."""
    least_s = 0.0 if channel.is_even else _LONGEST_UNEVEN_STEP_S
    return round(US_PER_S * max(_STEPS_IN_A_GAP / (channel.rate_hz or 1.0), least_s))


class SignalEnvelope(Struct):
    """Bins of `step_us` from time 0, which are joined in pairs whenever the signal outgrows them.

    `low` and `high` are NaN in a bin with no valid sample. `gap_us` is as that function gives it.
    """

    gap_us: int
    step_us: int
    low: Floats
    high: Floats
    damage: Floats

    @classmethod
    def empty(cls, gap_us: int = 0) -> Self:
        return cls(gap_us, 1, np.full(BINS, np.nan), np.full(BINS, np.nan), np.zeros(BINS))

    @property
    def starts_us(self) -> Integers:
        return np.arange(BINS) * self.step_us

    def add_samples(self, trace: Trace) -> None:
        self._add(trace.times_us, low=trace.values, high=trace.values)

    def add_damage(self, times_us: Integers, damage: Floats) -> None:
        """Add damage at rising times."""
        self._add(times_us, damage=damage)

    def append(self, later: "SignalEnvelope", start_us: int, duration_us: int) -> None:
        """Add the envelope of a signal that begins at this time. Each bin goes by its middle."""
        self.gap_us = max(self.gap_us, later.gap_us)
        used = slice(duration_us // later.step_us + 1)
        middles_us = np.minimum(later.starts_us[used] + later.step_us // 2, duration_us)
        self._add(
            start_us + middles_us,
            low=later.low[used],
            high=later.high[used],
            damage=later.damage[used],
        )

    def _add(self, times_us: Integers, **columns: Floats) -> None:
        if not len(times_us):
            return
        while times_us[-1] >= BINS * self.step_us:
            self._halve()
        edges = np.searchsorted(times_us, np.arange(BINS + 1) * self.step_us)
        bins = np.flatnonzero(np.diff(edges))
        for name, values in columns.items():
            held, (join, _) = getattr(self, name), _COLUMNS[name]
            held[bins] = join(held[bins], join.reduceat(values, edges[bins]))

    def _halve(self) -> None:
        self.step_us *= 2
        for name, (join, nothing) in _COLUMNS.items():
            held = getattr(self, name)
            held[: BINS // 2] = join(held[::2], held[1::2])
            held[BINS // 2 :] = nothing


# How each column joins two bins, and what it holds in an empty one.
_COLUMNS: dict[str, tuple[np.ufunc, float]] = {
    "low": (np.fmin, np.nan),
    "high": (np.fmax, np.nan),
    "damage": (np.add, 0.0),
}


def extremes(trace: Trace, slot_us: int) -> Trace:
    """The lowest and the highest sample in each slot of time. The samples must all be valid."""
    slots = trace.times_us // slot_us
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    if 2 * len(starts) >= len(slots):
        return trace
    kept = np.zeros(len(slots), bool)
    kept[largest_in_runs(trace.values, starts)] = kept[largest_in_runs(-trace.values, starts)] = 1
    return Trace(trace.times_us[kept], trace.values[kept])


def largest_in_runs(values: Floats, starts: Integers) -> Integers:
    """The index of the first largest value in each run. A run begins at each of `starts`."""
    largest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    found = np.flatnonzero(values == largest)
    return found[np.searchsorted(found, starts)]
