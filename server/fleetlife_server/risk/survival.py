"""The probability of a crack, from the damage at a few quantiles of the curve.

A part at quantile P cracks when its damage D(P) reaches 1. Damage falls as P rises, so the
probability of a crack is the P at which D(P) = 1. Log damage is interpolated against the normal
quantile z, where it is straight for a log-normal life, and extended straight beyond the ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri, ndtri_exp

from fleetlife.arrays import Floats
from fleetlife_server.ledger.wear import WEAR_PROBABILITIES, Wear

_NO_DAMAGE = 1e-300
_UNWORN = Wear(*np.zeros((2, len(WEAR_PROBABILITIES)))).pack()
_FLAT = 1e-12
# Far enough out to be certainty, and near enough for its logarithm to stay of use.
_Z_LIMIT = 37.0


@dataclass(frozen=True)
class Survival:
    """A row for each spot: its damage at each of `probabilities`, as a share of the critical."""

    probabilities: Floats
    damage: Floats

    def log_survival(self, multiple: Floats | float = 1.0) -> Floats:
        """The log of each spot's chance to be sound once its damage is this multiple of today's."""
        cracks_at = np.broadcast_to(-np.log(multiple), len(self.damage))
        cracked = np.count_nonzero(self._log_damage >= cracks_at[:, None], axis=1)
        z, log_damage, fall = self._segment(cracked)
        reached = np.clip(z + (log_damage - cracks_at) / fall, -_Z_LIMIT, _Z_LIMIT)
        return np.asarray(log_ndtr(-reached))

    def multiple_at(self, log_survival: Floats) -> Floats:
        """The inverse of `log_survival`."""
        reached = -ndtri_exp(log_survival)
        z, log_damage, fall = self._segment(np.searchsorted(self._z, reached))
        return np.asarray(np.exp(np.minimum(fall * (reached - z) - log_damage, 700.0)))

    def _segment(self, after: NDArray[np.intp]) -> tuple[Floats, Floats, Floats]:
        """The start of each row's segment before quantile `after`, and its fall per unit of z."""
        first = np.clip(after - 1, 0, len(self._z) - 2)
        rows = np.arange(len(first))
        start, end = self._log_damage[rows, first], self._log_damage[rows, first + 1]
        return self._z[first], start, np.maximum((start - end) / np.diff(self._z)[first], _FLAT)

    @cached_property
    def _z(self) -> Floats:
        return np.asarray(ndtri(self.probabilities))

    @cached_property
    def _log_damage(self) -> Floats:
        return np.log(np.maximum(self.damage, _NO_DAMAGE))


def survival_of(packed: Sequence[bytes | None]) -> Survival:
    """From the wear that the ledger keeps, in which None stands for a new part."""
    return Survival(np.array(WEAR_PROBABILITIES), _unpack(packed)[:, 0])


def yearly_growth(packed: Sequence[bytes | None]) -> Floats:
    """The damage of a year as a multiple of that so far. NaN where the duty is unknown."""
    damage, per_year = _unpack(packed)[:, :, 0].T
    return np.asarray(per_year / np.maximum(damage, _NO_DAMAGE))


def _unpack(packed: Sequence[bytes | None]) -> Floats:
    data = b"".join(wear or _UNWORN for wear in packed)
    return np.frombuffer(data, "<f8").reshape(len(packed), 2, len(WEAR_PROBABILITIES))


def crack_probability(log_survival: Floats, log_survival_when_sound: Floats) -> Floats:
    """The probability of a crack, given that there was none at an earlier time.

    That is (F - F0) / (1 - F0), taken through logarithms so that it holds where F0 is nearly 1.
    """
    return np.asarray(np.abs(np.expm1(np.minimum(log_survival - log_survival_when_sound, 0.0))))
