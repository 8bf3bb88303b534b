"""The Manson-Coffin curve: an elastic and a plastic line, both at the same quantile."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.material.line import LN_10, LOG_2, MedianLine, QuantileLines
from fleetlife.material.mean_stress import LocalCycles
from fleetlife.material.quantiles import Quantiles
from fleetlife.material.regression import FatigueTests, fit_line
from fleetlife.settings.curves import MansonCoffin

# Below this, plastic strain is the rounding error of total less elastic strain.
_LEAST_PLASTIC_STRAIN = 1e-5
_MOST_NEWTON_STEPS = 40
_LOG_LIVES = (-3.0, 300.0)


@dataclass(frozen=True, slots=True)
class MansonCoffinCurve:
    """An elastic line in stress and a plastic one in strain. `swt` takes that rule's equation."""

    elastic: MedianLine
    plastic: MedianLine
    modulus_mpa: float
    swt: bool

    @classmethod
    def of(cls, curve: MansonCoffin, modulus_mpa: float, swt: bool) -> "MansonCoffinCurve":
        """Take the constants, or fit the lines: the plastic one to the specimens that yielded."""
        s_n_plastic = curve.s_n_plastic or curve.s_n
        if curve.tests is None:
            assert curve.sigma_f and curve.b and curve.eps_f and curve.c and curve.s_n
            plastic = MedianLine.of(curve.eps_f, curve.c, s_n_plastic or curve.s_n)
            return cls(MedianLine.of(curve.sigma_f, curve.b, curve.s_n), plastic, modulus_mpa, swt)
        tests, stress_mpa = FatigueTests.of(curve), np.array(curve.tests.stress_amplitude_mpa)
        elastic = fit_line(replace(tests, levels=stress_mpa), s_n=curve.s_n)
        tests = replace(tests, levels=tests.levels - stress_mpa / modulus_mpa)
        try:
            plastic = fit_line(tests[tests.levels >= _LEAST_PLASTIC_STRAIN], s_n=s_n_plastic)
        except InputError as error:
            raise InputError(f"among the specimens with plastic strain, {error}") from None
        return cls(elastic, plastic, modulus_mpa, swt)

    @property
    def lines(self) -> tuple[MedianLine, ...]:
        return (self.elastic, self.plastic)

    @property
    def degrees_of_freedom(self) -> int:
        return self.elastic.degrees_of_freedom

    @property
    def constants(self) -> dict[str, float]:
        return {
            "sigma_f_mpa": self.elastic.coefficient,
            "b": 1 / self.elastic.b0,
            "eps_f": self.plastic.coefficient,
            "c": 1 / self.plastic.b0,
            "s_n": self.elastic.s_n,
            "s_n_plastic": self.plastic.s_n,
        }

    def at(self, quantiles: Quantiles) -> "MansonCoffinFamily":
        return MansonCoffinFamily(self, quantiles)


class MansonCoffinFamily:
    """A Manson-Coffin curve at several quantiles."""

    def __init__(self, curve: MansonCoffinCurve, quantiles: Quantiles) -> None:
        self._swt = curve.swt
        self._log_modulus = math.log10(curve.modulus_mpa)
        self._elastic = QuantileLines(curve.elastic, quantiles)
        self._plastic = QuantileLines(curve.plastic, quantiles)
        self.sigma_f_mpa = curve.elastic.coefficients(quantiles.z)

    def damage(self, local: LocalCycles) -> Floats:
        """Solve for the life by Newton's method, in logarithms, where the curve is convex.

        SWT: `Smax eps_a = S(N) eps(N)`. Other rules lower the elastic line alone, as Morrow did.
        """
        log_ratio = np.log10(local.equivalent_mpa / local.amplitude_mpa)
        target = np.log10(local.strain_mpa)
        if self._swt:
            target = target + np.log10(local.equivalent_mpa) + log_ratio
            log_ratio = np.zeros(1)

        # The life on the elastic line alone is too short, and for most cycles only just.
        on_the_line = self._elastic.log_reversals(target / 2 if self._swt else target + log_ratio)
        log_reversals = np.clip(on_the_line, *_LOG_LIVES)
        for _ in range(_MOST_NEWTON_STEPS):
            stress, stress_slope = self._elastic.log_level(log_reversals)
            plastic, plastic_slope = self._plastic.log_level(log_reversals)
            elastic, plastic = stress - log_ratio, plastic + self._log_modulus
            value = np.logaddexp(LN_10 * elastic, LN_10 * plastic) / LN_10
            elastic_share = np.exp(LN_10 * (elastic - value))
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
