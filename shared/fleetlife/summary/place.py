"""The count of one stress signal: a plain spot's, or that of one point and plane of a section."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import Cycles, Spectrum, close_cycles
from fleetlife.counting.residue import MAX_RESIDUE_POINTS, shorten
from fleetlife.material.model import DamageModel
from fleetlife.material.sums import DamageSums
from fleetlife.summary.statistics import Statistics


@dataclass(frozen=True, slots=True)
class Place:
    """`sums` and `spectrum` hold the closed cycles; the residue is counted only when asked."""

    sums: DamageSums
    spectrum: Spectrum
    residue: Floats
    statistics: Statistics

    @classmethod
    def empty(cls, model: DamageModel) -> "Place":
        return cls(model.sums(Cycles.concatenate([])), Spectrum.empty(), np.empty(0), Statistics())

    @classmethod
    def of(cls, model: DamageModel, cycles: Cycles, residue: Floats) -> "Place":
        """Closed cycles and a residue, with no samples of their own."""
        return cls(model.sums(cycles), Spectrum.of(cycles), residue, Statistics())

    @classmethod
    def join(cls, model: DamageModel, parts: Sequence["Place"]) -> tuple["Place", int]:
        """The count of signals end to end, and how many cycles were closed early to bound it."""
        cycles, residue = close_cycles(np.concatenate([part.residue for part in parts]))
        forced = 0
        if len(residue) > MAX_RESIDUE_POINTS:
            early, residue = shorten(residue)
            cycles, forced = Cycles.concatenate([cycles, early]), len(early)
        if len(cycles):
            parts = [*parts, cls.of(model, cycles, residue)]
        first, *rest = parts
        joined = cls(
            sum((part.sums for part in rest), first.sums),
            Spectrum.sum([part.spectrum for part in parts]),
            residue,
            sum((part.statistics for part in rest), first.statistics),
        )
        return joined, forced

    def recomputed(self, model: DamageModel, factor: float) -> "Place":
        """The same signal times a factor, its damage computed from the spectrum by a model."""
        cycles = self.spectrum.cycles().scaled(factor)
        return Place(
            model.sums(cycles),
            self.spectrum if factor == 1 else Spectrum.of(cycles),
            self.residue * factor,
            self.statistics.scaled(factor),
        )
