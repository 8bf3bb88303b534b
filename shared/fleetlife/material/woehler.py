"""Woehler's curve: a line in log-log, which may bend at a knee.

Basquin's curve and the one-term strain curve are the same line, given by other constants.
"""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.power_law import Bend
from fleetlife.errors import InputError
from fleetlife.material.line import LN_10, LOG_2, MedianLine, QuantileLines
from fleetlife.material.mean_stress import LocalCycles
from fleetlife.material.quantiles import Quantiles, normal_deviate
from fleetlife.material.regression import FatigueTests, fit_line
from fleetlife.settings.curves import Basquin, StrainLife, Woehler

_Settings = Basquin | Woehler | StrainLife

# Further out, the damage below the knee overflows on its way.
_FURTHEST_LOG_KNEE = 300


@dataclass(frozen=True, slots=True)
class Knee:
    """Where a line bends. It is at the same life for every quantile, as in the design codes.

    Past it, log life grows `stretch` times as fast. Cycles whose life on the unbent line is past
    `log_omitted` do no damage.
    """

    log_reversals: float
    stretch: float
    log_omitted: float

    def bend(self, exponent: float) -> Bend:
        """The knee in shares of the level that fails in one cycle, on a line of this slope."""
        knee = 10 ** ((LOG_2 - self.log_reversals) / exponent) if self.stretch > 1 else 0.0
        return Bend(knee, self.stretch, 10 ** ((LOG_2 - self.log_omitted) / exponent))


@dataclass(frozen=True, slots=True)
class WoehlerCurve:
    """A line in MPa. A strain curve has a modulus, and its level is the strain times that."""

    line: MedianLine
    knee: Knee | None = None
    modulus_mpa: float | None = None

    @classmethod
    def of(cls, curve: _Settings, modulus_mpa: float) -> "WoehlerCurve":
        line = _line(curve, modulus_mpa)
        return cls(line, _knee(curve, line), modulus_mpa if curve.of_strain else None)

    @property
    def lines(self) -> tuple[MedianLine, ...]:
        return (self.line,)

    @property
    def degrees_of_freedom(self) -> int:
        return self.line.degrees_of_freedom

    @property
    def constants(self) -> dict[str, float]:
        """The median curve's constants, in amplitudes, whichever way the curve was given."""
        line = self.line
        if self.modulus_mpa:
            return {"eps_d": line.coefficient / self.modulus_mpa, "d": 1 / line.b0, "s_n": line.s_n}
        return {"sigma_f_mpa": line.coefficient, "b": 1 / line.b0, "m": -line.b0, "s_n": line.s_n}

    def at(self, quantiles: Quantiles) -> "WoehlerFamily":
        return WoehlerFamily(self, quantiles)


class WoehlerFamily:
    """A Woehler curve at several quantiles."""

    def __init__(self, curve: WoehlerCurve, quantiles: Quantiles) -> None:
        self._knee, self._of_strain = curve.knee, curve.modulus_mpa is not None
        self._lines = QuantileLines(curve.line, quantiles)
        self.sigma_f_mpa = curve.line.coefficients(quantiles.z)

    def damage(self, local: LocalCycles) -> Floats:
        return self.damage_at(self.level_mpa(local))

    def level_mpa(self, local: LocalCycles) -> Floats:
        if self._of_strain:
            return local.equivalent_mpa * (local.strain_mpa / local.amplitude_mpa)
        return local.equivalent_mpa

    def damage_at(self, level_mpa: Floats) -> Floats:
        """The damage of one fully reversed cycle."""
        log_reversals = self._lines.log_reversals(np.log10(level_mpa))
        if knee := self._knee:
            bend = (knee.stretch - 1) * np.maximum(log_reversals - knee.log_reversals, 0.0)
            log_reversals = np.where(log_reversals > knee.log_omitted, np.inf, log_reversals + bend)
        return np.exp(LN_10 * (LOG_2 - log_reversals))

    def summed_damage(self, level_mpa: Floats, count: Floats) -> Floats:
        """Sum the damage of many cycles on parallel lines, with one power per cycle and branch.

        The quantiles' knees and cut-offs part the levels into bands. Within a band, each quantile's
        damage is a multiple of the same power of the level.
        """
        weakest_mpa = self.sigma_f_mpa.min()
        m = -self._lines.line.b0
        # On the unbent line, log reversals are `lead - height`.
        lead: Floats = m * np.log10(self.sigma_f_mpa / weakest_mpa)
        height = m * np.log10(level_mpa / weakest_mpa)
        straight = count * np.exp(LN_10 * height)
        if (knee := self._knee) is None:
            return 2 * 10**-lead * float(straight.sum())

        bends, cut_offs = lead - knee.log_reversals, lead - knee.log_omitted
        floors = np.sort(np.concatenate([[-np.inf], bends, cut_offs]))
        bands = np.searchsorted(floors, height, side="right") - 1
        counted, unbent = floors >= cut_offs[:, None], floors >= bends[:, None]
        bent = count * np.exp(LN_10 * knee.stretch * height)
        above = (counted & unbent) @ np.bincount(bands, straight, len(floors))
        below = (counted & ~unbent) @ np.bincount(bands, bent, len(floors))
        return 2 * (10**-lead * above + 10 ** (-knee.log_reversals - knee.stretch * bends) * below)

    def amplitude_mpa(self, cycles: Floats) -> Floats:
        log_reversals = np.log10(2 * cycles)
        if knee := self._knee:
            past = np.maximum(log_reversals - knee.log_reversals, 0.0)
            log_reversals = np.minimum(
                log_reversals - past * (1 - 1 / knee.stretch), knee.log_omitted
            )
        return 10 ** self._lines.log_level(log_reversals)[0]


def _line(curve: _Settings, modulus_mpa: float) -> MedianLine:
    s_n = math.log10(curve.t_n) / (2 * normal_deviate(0.9)) if curve.t_n else curve.s_n
    if isinstance(curve, Woehler):
        slope = -curve.m if curve.m else None
    else:
        exponent = curve.b if isinstance(curve, Basquin) else curve.d
        slope = 1 / exponent if exponent else None
    if curve.tests:
        return fit_line(FatigueTests.of(curve, modulus_mpa), slope, s_n)

    assert slope and s_n
    if isinstance(curve, Woehler):
        log_k = math.log10(curve.k or curve.cycles or 1) - slope * math.log10(curve.strength or 1)
        a0 = LOG_2 + log_k - slope * math.log10(_amplitude_per_level(curve))
        return MedianLine(a0 - _stated_z(curve) * s_n, slope, s_n)
    coefficient = curve.sigma_f if isinstance(curve, Basquin) else (curve.eps_d or 0) * modulus_mpa
    assert coefficient
    return MedianLine.of(coefficient, 1 / slope, s_n)


def _stated_z(curve: _Settings) -> float:
    """The deviate of the probability at which the constants were given."""
    if isinstance(curve, Woehler) and curve.probability:
        return normal_deviate(curve.probability)
    return 0.0


def _amplitude_per_level(curve: _Settings) -> float:
    return 0.5 if isinstance(curve, Woehler) and curve.measure == "range" else 1.0


def _knee(curve: _Settings, line: MedianLine) -> Knee | None:
    if curve.below_knee in (None, "continue") and not curve.omit_below:
        return None
    if curve.fatigue_limit:
        log_limit = math.log10(curve.fatigue_limit * _amplitude_per_level(curve))
        log_reversals = line.a0 + _stated_z(curve) * line.s_n + line.b0 * log_limit
    else:
        assert curve.knee_cycles
        log_reversals = math.log10(2 * curve.knee_cycles)
    if log_reversals > _FURTHEST_LOG_KNEE:
        raise InputError(
            f"the curve's knee is at 1e{log_reversals - LOG_2:.0f} cycles; check it and the slope"
        )

    m = -line.b0
    stretch = max((2 * m - 1) / m, 1.0) if curve.below_knee == "haibach" else 1.0
    least_share = 1.0 if curve.below_knee == "ignore" else curve.omit_below
    log_omitted = log_reversals - m * math.log10(least_share) if least_share else math.inf
    # A cycle exactly at the limit counts, however the logarithms round.
    return Knee(log_reversals, stretch, log_omitted + 1e-12)
