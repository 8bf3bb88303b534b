"""The little that a forecast of cracks needs to know of a life."""

from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.life.standing import Standing

WEAR_PROBABILITIES = (0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99)

_UNKNOWN = np.full(len(WEAR_PROBABILITIES), np.nan)


@dataclass(frozen=True, slots=True)
class Wear:
    """Damage at `WEAR_PROBABILITIES`, estimated use included, as a share of the critical sum.

    `per_year` is NaN where the duty is unknown. Packed, it is the two rows as little-endian
    float64, so the wear of a whole fleet can be read with one `frombuffer`.
    """

    damage: Floats
    per_year: Floats

    @classmethod
    def of(cls, standing: Standing) -> "Wear":
        wanted, grid = WEAR_PROBABILITIES, standing.probabilities
        critical, per_year = standing.outlook.critical_damage, standing.damage_per("years")
        return cls(
            np.interp(wanted, grid, standing.damage) / critical,
            _UNKNOWN if per_year is None else np.interp(wanted, grid, per_year) / critical,
        )

    def pack(self) -> bytes:
        return np.concatenate([self.damage, self.per_year]).astype("<f8").tobytes()

    @classmethod
    def unpack(cls, data: bytes) -> "Wear":
        damage, per_year = np.frombuffer(data, "<f8").reshape(2, len(WEAR_PROBABILITIES))
        return cls(damage, per_year)
