"""The summary of one spot.

`a + b` is exactly the summary of the two signals end to end, however a sum is bracketed. It
depends on the order, because the residue of `a` closes cycles with that of `b`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

from fleetlife.arrays import Floats
from fleetlife.counting import Cycles, residue_cycles
from fleetlife.errors import InputError
from fleetlife.material.hypotheses import DamageSums
from fleetlife.material.model import DamageModel
from fleetlife.summary.place import Place
from fleetlife.summary.suspect import SuspectCycles, worst_first
from fleetlife.summary.usage import Usage

RESIDUE_CAPPED = "residue-capped"

# How many summaries a long sum holds at once.
_PARTS_AT_ONCE = 256


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Damage, spectrum, residue, usage and findings of a stretch of one spot's signal.

    A plain spot has one place, named "". A section has one for each point and plane, and the one
    with the most damage governs.

    `doubted_share` of the damage was counted in the time `usage.doubted_s`. `suspects` are among
    the counted cycles, the worst first.
    """

    model: DamageModel
    places: Mapping[str, Place]
    usage: Usage = field(default_factory=Usage)
    findings: Mapping[str, int] = field(default_factory=dict)
    doubted_share: float = 0.0
    suspects: tuple[SuspectCycles, ...] = ()

    @classmethod
    def empty(cls, model: DamageModel) -> "Summary":
        return cls(model, {})

    @classmethod
    def sum(cls, model: DamageModel, parts: Iterable["Summary"]) -> "Summary":
        """Add any number of summaries in order, in bounded memory and faster than `+` does."""
        held: list[Summary] = []
        for part in parts:
            if part.model.digest != model.digest:
                raise InputError("summaries made with different curves or rules cannot be added")
            held.append(part)
            if len(held) == _PARTS_AT_ONCE:
                held = [cls._join(model, held)]
        return cls._join(model, held)

    @classmethod
    def _join(cls, model: DamageModel, parts: list["Summary"]) -> "Summary":
        if not parts:
            return cls.empty(model)
        findings: dict[str, int] = defaultdict(int)
        by_name = defaultdict(list)
        suspects, start_s = [], 0.0
        for part in parts:
            suspects += [one._replace(time_s=start_s + one.time_s) for one in part.suspects]
            start_s += part.usage.duration_s
            for code, count in part.findings.items():
                findings[code] += count
            for name, place in part.places.items():
                by_name[name].append(place)
        places = {}
        for name, signals in by_name.items():
            places[name], forced = Place.join(model, signals)
            if forced:
                findings[RESIDUE_CAPPED] += forced
        usage = reduce(add, (part.usage for part in parts))
        joined = cls(model, places, usage, dict(findings), 0.0, worst_first(suspects))
        doubted = sum(part.doubted_share * part._size for part in parts if part.doubted_share)
        if not doubted:
            return joined
        # The cycles that close between the parts belong to none, unless all are doubted.
        is_whole = all(part.doubted_share == 1 or not part._size for part in parts)
        return replace(
            joined, doubted_share=1.0 if is_whole else doubted / max(joined._size, doubted)
        )

    def __add__(self, other: "Summary") -> "Summary":
        if not isinstance(other, Summary):
            return NotImplemented
        return Summary.sum(self.model, [self, other])

    def __radd__(self, other: int) -> "Summary":
        """Lets the built-in `sum` start from 0."""
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return (
            f"<Summary of {self.usage.duration_s:g} s, "
            f"median damage {self.damage[len(self.damage) // 2]:.4g}>"
        )

    @property
    def damage(self) -> Floats:
        """One damage per quantile, the residue included. The array is the caller's own."""
        return self._damage.copy()

    @cached_property
    def governing(self) -> str:
        """The name of the place with the most damage, or, where none has any, the widest range."""
        if len(self.places) < 2:
            return next(iter(self.places), "")
        return max(self.places, key=self._severity)

    @property
    def place(self) -> Place:
        """The governing place."""
        return self.places[self.governing] if self.places else Place.empty(self.model)

    @cached_property
    def sums(self) -> DamageSums:
        """The damage sums of the governing place, the residue included."""
        return self.place.sums + self.model.sums(self._open_cycles)

    def cycles(self) -> Cycles:
        """The governing place's spectrum as cycles, and after them those of its residue."""
        return Cycles.concatenate([self.place.spectrum.cycles(), self._open_cycles])

    def under(self, model: DamageModel) -> "Summary":
        """The same stretch of signal under another model, recomputed from the spectrum."""
        if model.digest == self.model.digest:
            return replace(self, model=model)
        factor = model.stress_factor / self.model.stress_factor
        places = {name: place.recomputed(model, factor) for name, place in self.places.items()}
        suspects = tuple(one.scaled(factor) for one in self.suspects)
        return replace(self, model=model, places=places, suspects=suspects)

    @property
    def has_spectrum(self) -> bool:
        return all(place.kept_spectrum is not None for place in self.places.values())

    def without_spectrum(self) -> "Summary":
        """Drop the spectrum, which is most of the size. A sum with the result has none either."""
        places = {
            name: Place(place.sums, None, place.residue, place.statistics)
            for name, place in self.places.items()
        }
        return Summary(
            self.model, places, self.usage, self.findings, self.doubted_share, self.suspects
        )

    @cached_property
    def _damage(self) -> Floats:
        return self.model.damage(self.sums)

    @property
    def _size(self) -> float:
        """One number for the damage, which may be 0 at some quantiles."""
        return float(self.sums.total.sum())

    @cached_property
    def _open_cycles(self) -> Cycles:
        return residue_cycles(self.place.residue, self.model.residue_rule)

    def _severity(self, name: str) -> tuple[float, float]:
        place = self.places[name]
        sums = place.sums + self.model.sums(residue_cycles(place.residue, self.model.residue_rule))
        return self.model.damage(sums).sum(), place.statistics.max_mpa - place.statistics.min_mpa
