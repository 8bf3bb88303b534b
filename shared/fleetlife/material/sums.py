"""The part of fatigue damage that adds up."""

from dataclasses import dataclass, field

import numpy as np

from fleetlife.arrays import Floats


@dataclass(frozen=True, slots=True)
class DamageSums:
    """What a damage model keeps of the cycles that it has seen.

    `total` has one sum per quantile: under Miner's rule, the damage itself. A hypothesis that
    refers to the largest amplitude keeps that too, per quantile; otherwise `largest_mpa` is empty.
    """

    total: Floats
    largest_mpa: Floats = field(default_factory=lambda: np.empty(0))
    static_failures: float = 0.0

    def __add__(self, other: "DamageSums") -> "DamageSums":
        return DamageSums(
            self.total + other.total,
            np.maximum(self.largest_mpa, other.largest_mpa),
            self.static_failures + other.static_failures,
        )
