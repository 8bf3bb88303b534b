"""Damage hypotheses: what is kept of each cycle, and how damage follows from what was kept."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Flags, Floats
from fleetlife.material.curves import CurveFamily
from fleetlife.material.mean_stress import LocalCycles
from fleetlife.material.woehler import WoehlerFamily

_NO_LARGEST = np.empty(0)


class DamageSums(Struct, frozen=True):
    """The part of fatigue damage that adds up: what a model keeps of the cycles that it has seen.

    `total` has one sum per quantile: under Miner's rule, the damage itself. A hypothesis that
    refers to the largest amplitude keeps that too, per quantile; otherwise `largest_mpa` is empty.
    """

    total: Floats
    largest_mpa: Floats = _NO_LARGEST
    static_failures: float = 0.0

    def __add__(self, other: "DamageSums") -> "DamageSums":
        mine = self.largest_mpa
        return DamageSums(
            self.total + other.total,
            np.maximum(mine, other.largest_mpa) if len(mine) else mine,
            self.static_failures + other.static_failures,
        )


@dataclass(frozen=True, slots=True)
class Miner:
    """`D = sum of n / N` (Palmgren, Miner). One cycle does at most a damage of 1."""

    family: CurveFamily

    def terms(self, local: LocalCycles, broken: Flags | None) -> tuple[Floats, Floats]:
        """Each cycle's term of the sum, and the largest amplitudes, which Miner does not need."""
        damage = np.minimum(self.family.damage(local), 1.0)
        return damage if broken is None else np.where(broken, 1.0, damage), _NO_LARGEST

    def damage(self, sums: DamageSums) -> Floats:
        return sums.total


class Energy:
    """`D = sum of n (Sa / Sa_max)^((b + c) / b) / N(Sa_max)` (Kliman; Garan et al., eq. 1).

    The sum is kept in shares of the amplitude that fails in one cycle. That amplitude is also
    the most that a cycle counts for, so that none does more than a damage of 1.
    """

    def __init__(self, family: WoehlerFamily, exponent: float) -> None:
        self._family, self._exponent = family, exponent
        self._fatal_mpa = family.amplitude_mpa(np.ones(1))

    def terms(self, local: LocalCycles, broken: Flags | None) -> tuple[Floats, Floats]:
        """Each cycle's term of the sum, and the largest amplitude at each quantile."""
        amplitude_mpa = np.minimum(local.equivalent_mpa, self._fatal_mpa)
        if broken is not None:
            amplitude_mpa = np.where(broken, self._fatal_mpa, amplitude_mpa)
        amplitude_mpa *= self._family.damage_at(amplitude_mpa) > 0
        terms = (amplitude_mpa / self._fatal_mpa) ** self._exponent
        return terms, amplitude_mpa.max(axis=0, initial=0.0)

    def damage(self, sums: DamageSums) -> Floats:
        with np.errstate(all="ignore"):
            largest_mpa = np.minimum(sums.largest_mpa, self._fatal_mpa)
            term = (largest_mpa / self._fatal_mpa) ** self._exponent
            damage = sums.total * (self._family.damage_at(largest_mpa) / term)
        return np.where(term > 0, damage, 0.0)
