"""The fatigue-life distribution function (FLDF): lives at the quantiles, and between them.

A part at quantile P cracks when its damage D(P) reaches the critical sum (Kliman, Kepka and
Vaclavik, eq. 19 to 21). Between quantiles, log life is straight against the normal deviate z.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.material.quantiles import normal_deviate, normal_probability

_JUST_BELOW = 1e-9
# Far enough out to be certainty, and near enough for the logarithm of survival to stay of use.
_CERTAIN_Z = 37.0
# A longer life counts as infinite, so that no product of it overflows.
_LONGEST_LIFE = 1e200
_FORMAT = b"\x02"


class LifeDistribution(Struct, frozen=True):
    """Lives at rising normal deviates `z`: of one spot, or a row for each of many.

    A life is infinite where the load does no damage. Damage may end abruptly at a fatigue limit,
    so a finite life holds right up to the infinite one after it. Both ends err on the safe side:
    the lowest probability holds for any shorter life, and past the highest the line goes on.
    """

    z: Floats
    lives: Floats

    def life(self, probability: float) -> float:
        """The life that this share of parts will not reach."""
        return self.life_at(normal_deviate(probability))

    def life_at(self, z: float) -> float:
        """The life at a normal deviate."""
        around, share = _around(self.z, z)
        shorter, longer = self.lives[around].tolist()
        return _life_between(shorter, longer, share)

    def probability(self, life: float) -> float:
        """The probability of a crack before this life: that of `deviates`, ten times as quickly."""
        if life <= 0 or self.lives[0] == math.inf:
            return 0.0
        if not (reached := int(np.count_nonzero(self.lives <= life))):
            return normal_probability(float(self.z[0]))
        above = min(reached, len(self.z) - 1)
        z_below, z_above = self.z[above - 1 : above + 1].tolist()
        shorter, longer = self.lives[above - 1 : above + 1].tolist()
        if longer == math.inf:
            share = 1 - _JUST_BELOW
        elif not shorter or life == longer:
            share = 1.0
        else:
            step = math.log(longer / shorter)
            share = math.log(life / shorter) / step if step else math.inf
        return normal_probability(min(z_below + share * (z_above - z_below), _CERTAIN_Z))

    def deviates(self, life: Floats | float) -> Floats:
        """The normal deviate of the probability of a crack before a life, for each row."""
        lives = np.atleast_2d(self.lives)
        reached = (lives <= np.reshape(life, (-1, 1))).sum(axis=1)
        rows, above = np.arange(len(lives)), np.clip(reached, 1, len(self.z) - 1)
        shorter, longer = lives[rows, above - 1], lives[rows, above]
        with np.errstate(all="ignore"):
            share = np.log(life / shorter) / np.log(longer / shorter)
        share = np.where(longer == np.inf, 1 - _JUST_BELOW, np.nan_to_num(share, nan=1.0))
        step = self.z[above] - self.z[above - 1]
        z = np.minimum(self.z[above - 1] + np.clip(share, 0, 1e9) * step, _CERTAIN_Z)
        never = (lives[:, 0] == np.inf) | np.less_equal(life, 0)
        return np.where(never, -np.inf, np.where(reached, z, self.z[0]))


class DamageQuantiles(Struct, frozen=True):
    """The damage so far and that of an hour from now on, as shares of the critical sum.

    Both have a value for each normal deviate in `z`: of one spot, or in a row for each of many.
    """

    z: Floats
    damage: Floats
    per_hour: Floats

    def lives(self, hours: Floats | float) -> LifeDistribution:
        """Lives from new in operating hours, where the damage so far took `hours`."""
        past = np.reshape(hours, (-1, 1)) if self.damage.ndim > 1 else hours
        left = 1 - self.damage
        lives = np.where(
            left > 0, past + _divided(left, self.per_hour), past / np.maximum(self.damage, 1.0)
        )
        return _rising(self.z, lives)

    def multiples(self) -> LifeDistribution:
        """Lives as multiples of the service so far."""
        return _rising(self.z, _divided(1.0, self.damage))

    def pack(self) -> bytes:
        """As stored: the format's version, then the three rows as little-endian float32."""
        rows = np.minimum([self.z, self.damage, self.per_hour], 1e38)
        return _FORMAT + rows.astype("<f4").tobytes()

    @classmethod
    def unpack(cls, data: bytes) -> "DamageQuantiles":
        return cls(*_rows([data])[0])

    @classmethod
    def unpack_rows(cls, packed: Sequence[bytes]) -> "DamageQuantiles":
        """Read many that have the same `grid_of` at once."""
        rows = _rows(packed)
        return cls(rows[0, 0], rows[:, 1], rows[:, 2])

    @staticmethod
    def grid_of(data: bytes) -> bytes:
        """The part of a packed one that holds its deviates."""
        return data[: 1 + len(data) // 3]


def damage_at(z: Floats, damages: Floats, probability: float) -> float:
    """The damage at a probability, interpolated just as the lives that follow from it are."""
    around, share = _around(z, normal_deviate(probability))
    shorter, longer = (
        1 / damage if damage > 1 / _LONGEST_LIFE else math.inf
        for damage in damages[around].tolist()
    )
    return 1 / _life_between(shorter, longer, share)


def _around(deviates: Floats, z: float) -> tuple[slice, float]:
    """The two deviates next to `z`, and its share of the way from one to the other."""
    above = min(max(int(deviates.searchsorted(z)), 1), len(deviates) - 1)
    around = slice(above - 1, above + 1)
    z_below, z_above = deviates[around].tolist()
    return around, (z - z_below) / (z_above - z_below)


def _life_between(shorter: float, longer: float, share: float) -> float:
    if share == 1 or (share > 1 and longer == math.inf):
        return longer
    if share <= 0 or longer == math.inf or not shorter:
        return shorter
    return shorter * math.exp(min(share * math.log(longer / shorter), 200.0))


def _rows(packed: Sequence[bytes]) -> Floats:
    if any(not data.startswith(_FORMAT) for data in packed):
        raise InputError("the stored damage was written by a newer fleetlife; upgrade this one")
    values = np.frombuffer(b"".join(data[1:] for data in packed), "<f4")
    return values.reshape(len(packed), 3, -1).astype(np.float64)


def _rising(z: Floats, lives: Floats) -> LifeDistribution:
    """Keep rounding in a report, or a tail from the spectrum, from making life fall with P."""
    return LifeDistribution(z, np.minimum.accumulate(lives[..., ::-1], axis=-1)[..., ::-1])


def _divided(damage: Floats | float, rate: Floats) -> Floats:
    lives = np.full(rate.shape, np.inf)
    np.divide(damage, rate, out=lives, where=rate > np.abs(damage) / _LONGEST_LIFE)
    return lives
