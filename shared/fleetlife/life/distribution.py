"""The fatigue-life distribution function (FLDF), read in both directions."""

import math

from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.material.quantiles import normal_deviate, normal_probability

_JUST_BELOW = 1e-9


class LifeDistribution(Struct, frozen=True):
    """Lives at rising normal deviates `z`. A life is infinite where the load does no damage.

    Log life is interpolated against z. Damage may end abruptly at a fatigue limit, so a finite
    life holds right up to the infinite one after it. Past either end the last value holds.
    """

    z: Floats
    lives: Floats

    def life(self, probability: float) -> float:
        """The life that this share of parts will not reach."""
        z = normal_deviate(probability)
        above = min(max(int(self.z.searchsorted(z)), 1), len(self.z) - 1)
        z_below, z_above = self.z[above - 1 : above + 1].tolist()
        shorter, longer = self.lives[above - 1 : above + 1].tolist()
        share = (z - z_below) / (z_above - z_below)
        if share >= 1:
            return float(longer)
        if share <= 0 or longer == math.inf:
            return float(shorter)
        return float(shorter * (longer / shorter) ** share)

    def probability(self, life: float) -> float:
        """The probability of failure before this life."""
        if life <= 0 or self.lives[0] == math.inf:
            return 0.0
        above = int(self.lives.searchsorted(life, side="right"))
        if above in (0, len(self.z)):
            return normal_probability(float(self.z[min(above, len(self.z) - 1)]))
        z_below, z_above = self.z[above - 1 : above + 1].tolist()
        shorter, longer = self.lives[above - 1 : above + 1].tolist()
        if longer == math.inf:
            return normal_probability(z_above - _JUST_BELOW)
        share = math.log(life / shorter) / math.log(longer / shorter)
        return normal_probability(z_below + share * (z_above - z_below))
