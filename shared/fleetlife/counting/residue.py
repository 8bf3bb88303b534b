"""The turning points that have not closed: how they are counted, and how they are bounded."""

from typing import Literal, TypeAlias

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.cycles import Cycles
from fleetlife.counting.rainflow import close_cycles

ResidueRule: TypeAlias = Literal["repeat", "half", "none"]

MAX_RESIDUE_POINTS = 1024


def residue_cycles(residue: Floats, rule: ResidueRule) -> Cycles:
    """Count a residue.

    `repeat` joins it to itself and takes what closes (Amzallag et al. 1994); `half` takes each
    step as half a cycle (ASTM E1049).
    """
    if rule == "repeat":
        return close_cycles(np.concatenate([residue, residue]))[0]
    if rule == "half":
        return Cycles.between(residue[:-1], residue[1:], count=0.5)
    return Cycles.concatenate([])


def shorten(residue: Floats) -> tuple[Cycles, Floats]:
    """Close the smallest cycles of a residue early, so that `MAX_RESIDUE_POINTS` are left.

    A residue's steps grow up to the largest and shrink after it, so the smallest are at its
    ends. Which neighbour a point would have closed with depends on the signal to come; each pair
    is therefore charged as the larger step beside it, which is never too little.
    """
    surplus_pairs = (len(residue) - MAX_RESIDUE_POINTS + 1) // 2
    steps = np.abs(np.diff(residue))
    largest = int(np.argmax(steps))
    growing = np.arange(1, largest - 1, 2)
    shrinking = np.arange(len(residue) - 3, largest + 1, -2)
    pairs = np.concatenate([growing, shrinking])
    charged = np.concatenate([growing + 1, shrinking - 1])
    chosen = np.argsort(steps[charged], kind="stable")[:surplus_pairs]
    pairs, charged = pairs[chosen], charged[chosen]
    return (
        Cycles.between(residue[charged], residue[charged + 1]),
        np.delete(residue, np.concatenate([pairs, pairs + 1])),
    )
