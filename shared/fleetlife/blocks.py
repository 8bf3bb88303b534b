"""Samples on their way from a recording or a live source to the monitors.

Times are whole microseconds of operating time since the start of the drive, pauses left out.
A sample belongs to the span that holds its time, so a drive is cut at the same samples however
it was read.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats, Integers

US_PER_S = 1_000_000


@dataclass(frozen=True, slots=True)
class Channel:
    """A signal's name, unit and rate, as its recording or source gives them.

    Where the clock `is_even`, a gap between samples means that some were lost.
    """

    name: str
    unit: str | None = None
    rate_hz: float | None = None
    is_even: bool = False


@dataclass(frozen=True, slots=True)
class Trace:
    """The readings of one channel, in order of time. NaN is a missing sample."""

    times_us: Integers
    values: Floats

    def split(self, at_us: int) -> tuple["Trace", "Trace"]:
        """The samples before a time, and the rest."""
        cut = int(np.searchsorted(self.times_us, at_us))
        return (
            Trace(self.times_us[:cut], self.values[:cut]),
            Trace(self.times_us[cut:], self.values[cut:]),
        )


@dataclass(frozen=True, slots=True)
class Block:
    """The samples with `start_us <= time < end_us`. Each block starts where the last ended."""

    start_us: int
    end_us: int
    traces: Mapping[str, Trace]

    @property
    def duration_s(self) -> float:
        return (self.end_us - self.start_us) / US_PER_S

    def split(self, at_us: int) -> tuple["Block", "Block"]:
        """The block before a time within it, and the rest."""
        halves = {name: trace.split(at_us) for name, trace in self.traces.items()}
        return (
            Block(self.start_us, at_us, {name: pair[0] for name, pair in halves.items()}),
            Block(at_us, self.end_us, {name: pair[1] for name, pair in halves.items()}),
        )
