"""The Manson-Coffin curve: an elastic and a plastic line, both at the same quantile."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.errors import InputError
from fleetlife.material.line import LOG_2, Band, Line
from fleetlife.material.loops import Loops
from fleetlife.material.quantiles import Quantiles
from fleetlife.material.regression import fit_line

# Below this, plastic strain is the rounding error of total less elastic strain.
LEAST_PLASTIC_STRAIN = 1e-5

_MOST_NEWTON_STEPS = 40
_LOG_LIVES = (-3.0, 300.0)
_LN_10 = math.log(10)


@dataclass(frozen=True, slots=True)
class MansonCoffinCurve:
    """`elastic` is in stress and `plastic` in strain. `swt` chooses that rule's own equation."""

    elastic: Line
    plastic: Line
    modulus_mpa: float
    swt: bool = False

    @property
    def lines(self) -> tuple[Line, ...]:
        return (self.elastic, self.plastic)

    @property
    def degrees_of_freedom(self) -> int:
        return self.elastic.evidence.degrees_of_freedom if self.elastic.evidence else 0

    def at(self, quantiles: Quantiles) -> "MansonCoffinFamily":
        return MansonCoffinFamily(self, quantiles)


def fit_plastic_line(
    plastic_strain: Floats, cycles: Floats, failed: Flags, s_n: float | None
) -> Line:
    """The line through the specimens that yielded."""
    yielded = plastic_strain >= LEAST_PLASTIC_STRAIN
    try:
        return fit_line(plastic_strain[yielded], cycles[yielded], failed[yielded], s_n=s_n)
    except InputError as error:
        raise InputError(f"among the specimens with plastic strain, {error}") from None


class MansonCoffinFamily:
    """A Manson-Coffin curve at several quantiles."""

    def __init__(self, curve: MansonCoffinCurve, quantiles: Quantiles) -> None:
        self._swt = curve.swt
        self._log_modulus = math.log10(curve.modulus_mpa)
        self._elastic = Band(curve.elastic, quantiles)
        self._plastic = Band(curve.plastic, quantiles)
        self.sigma_f_mpa = curve.elastic.coefficients(quantiles.z)

    def damage(self, loops: Loops) -> Floats:
        """Solve for the life by Newton's method, in logarithms, where the curve is convex.

        SWT: `Smax eps_a = S(N) eps(N)`. Other rules lower the elastic line alone, as Morrow did.
        """
        log_ratio = np.log10(loops.equivalent_mpa / loops.amplitude_mpa)
        target = np.log10(loops.strain_mpa)
        if self._swt:
            target = target + np.log10(loops.equivalent_mpa) + log_ratio
            log_ratio = np.zeros(1)

        log_reversals = np.zeros((len(target), len(self.sigma_f_mpa)))
        for _ in range(_MOST_NEWTON_STEPS):
            stress, stress_slope = self._elastic.log_level(log_reversals)
            plastic, plastic_slope = self._plastic.log_level(log_reversals)
            elastic, plastic = stress - log_ratio, plastic + self._log_modulus
            value = np.logaddexp(_LN_10 * elastic, _LN_10 * plastic) / _LN_10
            elastic_share = np.exp(_LN_10 * (elastic - value))
            slope = plastic_slope + elastic_share * (stress_slope - plastic_slope)
            if self._swt:
                value, slope = value + stress, slope + stress_slope
            before = log_reversals
            log_reversals = np.clip(before - (value - target) / slope, *_LOG_LIVES)
            if not (np.abs(log_reversals - before) > 1e-7).any():
                break
        return np.where(log_reversals < _LOG_LIVES[1], 10 ** (LOG_2 - log_reversals), 0.0)

    def amplitude_mpa(self, cycles: Floats) -> Floats:
        log_reversals = np.log10(2 * cycles)
        plastic = self._plastic.log_level(log_reversals)[0] + self._log_modulus
        return 10 ** self._elastic.log_level(log_reversals)[0] + 10**plastic
