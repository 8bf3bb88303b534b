"""Damage hypotheses: what is kept of each cycle, and how damage follows from what was kept."""

from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.material.curves import Family
from fleetlife.material.loops import Loops
from fleetlife.material.straight import StraightFamily
from fleetlife.material.sums import DamageSums

_NO_LARGEST = np.empty(0)


@dataclass(frozen=True, slots=True)
class Miner:
    """`D = sum of n / N` (Palmgren, Miner). One cycle does at most a damage of 1."""

    family: Family

    def terms(self, loops: Loops, broken: Flags | None) -> tuple[Floats, Floats]:
        """Each cycle's term of the sum, and the largest amplitudes, which Miner does not need."""
        damage = np.minimum(self.family.damage(loops), 1.0)
        return damage if broken is None else np.where(broken, 1.0, damage), _NO_LARGEST

    def damage(self, sums: DamageSums) -> Floats:
        return sums.total


class Energy:
    """`D = sum of n (Sa / Sa_max)^((b + c) / b) / N(Sa_max)` (Kliman; Garan et al., eq. 1).

    The sum is kept in shares of the amplitude that fails in one cycle. That amplitude is also
    the most that a cycle counts for, so that none does more than a damage of 1.
    """

    def __init__(self, family: StraightFamily, exponent: float) -> None:
        self._family, self._exponent = family, exponent
        self._fatal_mpa = family.amplitude_mpa(np.ones(1))

    def terms(self, loops: Loops, broken: Flags | None) -> tuple[Floats, Floats]:
        """Each cycle's term of the sum, and the largest amplitude at each quantile."""
        amplitude_mpa = np.minimum(loops.equivalent_mpa, self._fatal_mpa)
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
