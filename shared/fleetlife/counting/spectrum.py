"""Cycles in fixed classes of amplitude and mean, from which any damage can be computed again.

Each cell holds four sums over its cycles: their number, their weight `w = Sa**5`, and `w u` and
`w u**2`, where `u` is the place of a cycle's mean within its class, from 0 to 1. Weighing by a
typical slope keeps the damage of other slopes close; the spread of the mean does the same for
rules such as SWT, which depend strongly on it.

Stored spectra and the kernel depend on the classes, which are in MPa. An amplitude's class is the
top 17 bits of its IEEE 754 double, with the lowest few cleared where classes are coarse; that needs
no logarithm, and is the same on every machine. Small cycles are many and do next to no damage, so
their classes are wide.

    amplitude       classes per octave    width of a mean class
    4 and above     32                    the power of two at or below the amplitude
    1/2 to 4        8                     4
    1/128 to 1/2    2                     16
    below 1/128     one class, 0          16
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.counting.rainflow import Cycles

_WEIGHT_POWER = 5
_NEGLIGIBLE_SPREAD = 1e-3
_TOWERING = 4

_SHIFT = 47
_PER_OCTAVE = 32
_ONE = 1023 * _PER_OCTAVE
FINE = _ONE + 2 * _PER_OCTAVE
_MEDIUM = _ONE - _PER_OCTAVE
_LOWEST = _ONE - 7 * _PER_OCTAVE
_MEAN_OFFSET = 2**31


class Cells(NamedTuple):
    """A spectrum's cells as averages. `place` and `spread` are in widths of the mean class."""

    cycles: Floats
    amplitude_mpa: Floats
    place: Floats
    spread: Floats


@dataclass(frozen=True)
class Spectrum:
    """The cells that hold cycles: their keys in rising order, and a row of four sums for each."""

    keys: Integers
    sums: Floats

    @classmethod
    def empty(cls) -> "Spectrum":
        return cls(np.empty(0, dtype=np.int64), np.empty((0, 4)))

    @classmethod
    def of(cls, cycles: Cycles) -> "Spectrum":
        return cls.sum([cls.unsorted(cycles)])

    @classmethod
    def unsorted(cls, cycles: Cycles) -> "Spectrum":
        """A spectrum with one cell for each cycle, fit only to be passed to `sum`."""
        amplitude_classes = amplitude_class(cycles.amplitude)
        mean_in_widths = cycles.mean / mean_width_mpa(amplitude_classes)
        mean_classes = mean_class(mean_in_widths)
        keys = cell_keys(amplitude_classes, mean_classes)
        cells = Cells(
            cycles.count, cycles.amplitude, mean_in_widths - mean_classes, np.zeros(len(cycles))
        )
        return cls.from_cells(keys, cells)

    @classmethod
    def from_cells(cls, keys: Integers, cells: Cells) -> "Spectrum":
        sums = np.empty((len(keys), 4))
        sums[:, 0] = cells.cycles
        sums[:, 1] = weight = cells.cycles * cells.amplitude_mpa**_WEIGHT_POWER
        sums[:, 2] = weight * cells.place
        sums[:, 3] = weight * (cells.place**2 + cells.spread**2)
        return cls(keys, sums)

    @classmethod
    def sum(cls, parts: Sequence["Spectrum"]) -> "Spectrum":
        """Add spectra, whose keys may be in any order and may repeat."""
        parts = [part for part in parts if len(part.keys)]
        if not parts:
            return cls.empty()
        keys = np.concatenate([part.keys for part in parts])
        order = keys.argsort(kind="stable")
        keys = keys[order]
        firsts = np.concatenate([[True], keys[1:] != keys[:-1]]).nonzero()[0]
        rows = np.concatenate([part.sums for part in parts]).take(order, axis=0)
        return cls(keys[firsts], np.add.reduceat(rows, firsts))

    def __add__(self, other: "Spectrum") -> "Spectrum":
        return Spectrum.sum([self, other])

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def cells(self) -> Cells:
        count, weight, first, second = self.sums.T
        divisor = np.where(weight > 0, weight, 1.0)
        place = first / divisor
        spread = np.sqrt(np.maximum(second / divisor - place**2, 0.0))
        return Cells(count, (weight / count) ** (1 / _WEIGHT_POWER), place, spread)

    def cycles(self) -> Cycles:
        """Cycles that stand in for those counted.

        A cell gives one, or two either side of its mean where its cycles' means are spread.
        """
        return self._stand_ins

    @property
    def coarse(self) -> Flags:
        """Which of `cycles()` come from the wide classes of small amplitudes."""
        return amplitude_class(self._stand_ins.amplitude) < FINE

    @property
    def amplitude_spread_mpa(self) -> Floats:
        """How far either side of each of `cycles()` the counted amplitudes are likely to reach.

        A cell's cycles fill as much of its class as their average allows. A single cycle has no
        spread, nor has a class that towers over its neighbours, as a constant amplitude's does.
        """
        classes = split_keys(self.keys)[0]
        low_mpa, high_mpa = amplitude_edges_mpa(classes)
        count, amplitude_mpa, _, spread = self.cells
        so_far: Floats = np.concatenate([[0.0], count.cumsum()])

        def within(first: Integers, last: Integers) -> Floats:
            ends, starts = classes.searchsorted(last, "right"), classes.searchsorted(first)
            return np.subtract(so_far[ends], so_far[starts])

        own = within(classes, classes)
        beside = within(amplitude_class(0.999 * low_mpa), amplitude_class(high_mpa)) - own
        room_mpa = np.minimum(amplitude_mpa - low_mpa, high_mpa - amplitude_mpa)
        spread_mpa = np.maximum(room_mpa, 0.0) * np.sqrt(1 - 1 / np.maximum(count, 1))
        spread_mpa[own > _TOWERING * (beside + 1)] = 0.0
        return np.concatenate([spread_mpa, spread_mpa[spread > _NEGLIGIBLE_SPREAD]])

    @cached_property
    def _stand_ins(self) -> Cycles:
        amplitude_classes, mean_classes = split_keys(self.keys)
        width_mpa = mean_width_mpa(amplitude_classes)
        count, amplitude_mpa, place, spread = self.cells
        paired = spread > _NEGLIGIBLE_SPREAD
        mean_mpa = (mean_classes + place) * width_mpa
        offset_mpa = spread * width_mpa * paired
        count = np.where(paired, 0.5 * count, count)
        return Cycles(
            np.concatenate([amplitude_mpa, amplitude_mpa[paired]]),
            np.concatenate([mean_mpa + offset_mpa, (mean_mpa - offset_mpa)[paired]]),
            np.concatenate([count, count[paired]]),
        )


def amplitude_class(amplitude_mpa: Floats) -> Integers:
    top_bits: Integers = np.ascontiguousarray(amplitude_mpa).view(np.int64) >> _SHIFT
    return top_bits & _KEPT_BITS[top_bits // _PER_OCTAVE]


def amplitude_edges_mpa(classes: Integers) -> tuple[Floats, Floats]:
    """The lower and upper edge of each class."""
    above = np.maximum(classes + _stride(classes), _LOWEST)
    return _as_amplitude(classes), _as_amplitude(above)


def mean_width_mpa(classes: Integers) -> Floats:
    """How wide the mean classes are that go with these amplitude classes."""
    return _MEAN_WIDTH_MPA[classes // _PER_OCTAVE]


def cell_keys(amplitude_classes: Integers, mean_classes: Integers) -> Integers:
    """The keys of cells: one sortable number for each pair of classes."""
    return (amplitude_classes << 32) + (mean_classes + _MEAN_OFFSET)


def split_keys(keys: Integers) -> tuple[Integers, Integers]:
    """The amplitude and mean classes of cells."""
    return keys >> 32, (keys & 0xFFFF_FFFF) - _MEAN_OFFSET


def mean_class(mean_in_widths: Floats) -> Integers:
    bounded: Floats = np.minimum(np.maximum(mean_in_widths, -_MEAN_OFFSET), _MEAN_OFFSET - 1)
    return np.floor(bounded).astype(np.int64)


def _stride(classes: Integers) -> Integers:
    return np.where(classes >= FINE, 1, np.where(classes >= _MEDIUM, 4, 16))


def _as_amplitude(classes: Integers) -> Floats:
    return (classes << _SHIFT).view(np.float64)


# By the first class of each octave that a double has.
_OCTAVES = np.arange(2048) * _PER_OCTAVE
_KEPT_BITS: Integers = np.where(_OCTAVES < _LOWEST, 0, -_stride(_OCTAVES))
_MEAN_WIDTH_MPA = np.where(_OCTAVES < _MEDIUM, 16.0, _as_amplitude(np.maximum(_OCTAVES, FINE)))
