"""The part of fatigue damage that adds up."""

import numpy as np
from msgspec import Struct, field

from fleetlife.arrays import Floats


class DamageSums(Struct, frozen=True):
    """What a damage model keeps of the cycles that it has seen.

    `total` has one sum per quantile: under Miner's rule, the damage itself. A hypothesis that
    refers to the largest amplitude keeps that too, per quantile; otherwise `largest_mpa` is empty.
    """

    total: Floats
    largest_mpa: Floats = field(default_factory=lambda: np.empty(0))
    static_failures: float = 0.0

    def __add__(self, other: "DamageSums") -> "DamageSums":
        mine = self.largest_mpa
        return DamageSums(
            self.total + other.total,
            np.maximum(mine, other.largest_mpa) if len(mine) else mine,
            self.static_failures + other.static_failures,
        )
