"""The count of one stress signal: a plain spot's, or that of one point and plane of a section."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.counting import Spectrum, close_cycles
from fleetlife.counting.residue import MAX_RESIDUE_POINTS, shorten
from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel
from fleetlife.material.sums import DamageSums
from fleetlife.summary.statistics import Statistics


class Place(Struct, frozen=True):
    """`sums` and `spectrum` hold the closed cycles; the residue is counted only when asked.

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
        sums = sum((part.sums for part in parts), model.sums(cycles))
        statistics = reduce(add, (part.statistics for part in parts))
        return cls(sums, spectrum, residue, statistics).bounded(model)

    def bounded(self, model: DamageModel) -> tuple["Place", int]:
        """The same with a residue of bounded length, and how many cycles that closed early."""
        if len(self.residue) <= MAX_RESIDUE_POINTS:
            return self, 0
        early, residue = shorten(self.residue)
        spectrum = self.kept_spectrum
        if spectrum is not None:
            spectrum += Spectrum.unsorted(early)
        return Place(self.sums + model.sums(early), spectrum, residue, self.statistics), len(early)

    def recomputed(self, model: DamageModel, factor: float) -> "Place":
        """The same signal times a factor, its damage computed from the spectrum by a model."""
        cycles = self.spectrum.cycles().scaled(factor)
        return Place(
            model.sums(cycles),
            self.spectrum if factor == 1 else Spectrum.of(cycles),
            self.residue * factor,
            self.statistics.scaled(factor),
        )
