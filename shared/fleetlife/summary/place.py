"""The count of one stress signal: a plain spot's, or that of one point and plane of a section."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.counting import Spectrum, close_cycles
from fleetlife.counting.frames import FrameSums
from fleetlife.counting.rainflow import MAX_RESIDUE_POINTS, shorten_residue
from fleetlife.errors import InputError
from fleetlife.material.hypotheses import DamageSums
from fleetlife.material.model import DamageModel


class Statistics(Struct, frozen=True):
    """Statistics of the counted samples, which add without them. With none, every figure is 0."""

    samples: int = 0
    mean_mpa: float = 0.0
    deviation_mpa: float = 0.0
    min_mpa: float = 0.0
    max_mpa: float = 0.0

    @classmethod
    def of(cls, sums: FrameSums) -> "Statistics":
        return cls(int(sums.samples), sums.mean, math.sqrt(sums.variance), sums.low, sums.high)

    def scaled(self, factor: float) -> "Statistics":
        low, high = sorted([self.min_mpa * factor, self.max_mpa * factor])
        return Statistics(
            self.samples, self.mean_mpa * factor, self.deviation_mpa * abs(factor), low, high
        )

    def __add__(self, other: "Statistics") -> "Statistics":
        if not self.samples or not other.samples:
            return self if self.samples else other
        # Pooled about the two means, which stays accurate when they dwarf the deviation.
        samples = self.samples + other.samples
        share = other.samples / samples
        step = other.mean_mpa - self.mean_mpa
        variance = (
            (1 - share) * self.deviation_mpa**2
            + share * other.deviation_mpa**2
            + share * (1 - share) * step**2
        )
        return Statistics(
            samples,
            self.mean_mpa + share * step,
            math.sqrt(variance),
            min(self.min_mpa, other.min_mpa),
            max(self.max_mpa, other.max_mpa),
        )


class Place(Struct, frozen=True):
    """The closed cycles of a signal, as damage `sums` and a `spectrum`, and its open `residue`.

    A running total can go without its spectrum, which is most of its size.
    """

    sums: DamageSums
    kept_spectrum: Spectrum | None
    residue: Floats
    statistics: Statistics

    @property
    def spectrum(self) -> Spectrum:
        if self.kept_spectrum is None:
            raise InputError("this summary was kept without its spectrum")
        return self.kept_spectrum

    @classmethod
    def empty(cls, model: DamageModel) -> "Place":
        return cls(model.no_damage, Spectrum.empty(), np.empty(0), Statistics())

    @classmethod
    def join(cls, model: DamageModel, parts: Sequence["Place"]) -> tuple["Place", int]:
        """The count of signals end to end, and how many cycles were closed early to bound it."""
        cycles, residue = close_cycles(np.concatenate([part.residue for part in parts]))
        spectrum = None
        if all(part.kept_spectrum is not None for part in parts):
            spectrum = Spectrum.sum([*(part.spectrum for part in parts), Spectrum.unsorted(cycles)])
        sums = sum((part.sums for part in parts), model.closed_sums(cycles))
        statistics = reduce(add, (part.statistics for part in parts))
        return cls(sums, spectrum, residue, statistics).bounded(model)

    def bounded(self, model: DamageModel) -> tuple["Place", int]:
        """This count with a residue of bounded length, and how many cycles that closed early."""
        if len(self.residue) <= MAX_RESIDUE_POINTS:
            return self, 0
        early, residue = shorten_residue(self.residue)
        spectrum = self.kept_spectrum
        if spectrum is not None:
            spectrum += Spectrum.unsorted(early)
        sums = self.sums + model.closed_sums(early)
        return Place(sums, spectrum, residue, self.statistics), len(early)

    def recomputed(self, model: DamageModel, factor: float) -> "Place":
        """The count of this signal times a factor, its damage computed from the spectrum."""
        cycles = self.spectrum.cycles().scaled(factor)
        if model.has_cut_off:
            spread_mpa = abs(factor) * self.spectrum.amplitude_spread_mpa
            cycles = model.split_at_cut_offs(cycles, spread_mpa)
        return Place(
            model.sums(cycles),
            self.spectrum if factor == 1 else Spectrum.of(cycles),
            self.residue * factor,
            self.statistics.scaled(factor),
        )
