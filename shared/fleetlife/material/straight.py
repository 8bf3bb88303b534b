"""Curves that are one line in log-log: Basquin's, Woehler's and the one-term strain curve."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.material.line import LOG_2, Band, Line
from fleetlife.material.loops import Loops
from fleetlife.material.quantiles import Quantiles

_LN_10 = math.log(10)


@dataclass(frozen=True, slots=True)
class Knee:
    """Where a line bends. It is at the same life for every quantile, as in the design codes.

    Past it, log life grows `stretch` times as fast. Cycles whose life on the unbent line is past
    `log_omitted` do no damage.
    """

    log_reversals: float
    stretch: float
    log_omitted: float


@dataclass(frozen=True, slots=True)
class StraightCurve:
    """A line in MPa. For a strain curve, the level is the strain times Young's modulus."""

    line: Line
    knee: Knee | None = None
    of_strain: bool = False

    @property
    def lines(self) -> tuple[Line, ...]:
        return (self.line,)

    @property
    def degrees_of_freedom(self) -> int:
        return self.line.evidence.degrees_of_freedom if self.line.evidence else 0

    def at(self, quantiles: Quantiles) -> "StraightFamily":
        return StraightFamily(self, quantiles)


class StraightFamily:
    """A straight curve at several quantiles."""

    def __init__(self, curve: StraightCurve, quantiles: Quantiles) -> None:
        self._knee, self._of_strain = curve.knee, curve.of_strain
        self._band = Band(curve.line, quantiles)
        self.sigma_f_mpa = curve.line.coefficients(quantiles.z)

    def damage(self, loops: Loops) -> Floats:
        level_mpa = loops.equivalent_mpa
        if self._of_strain:
            level_mpa = level_mpa * (loops.strain_mpa / loops.amplitude_mpa)
        return self.damage_at(level_mpa)

    def damage_at(self, level_mpa: Floats) -> Floats:
        """The damage of one fully reversed cycle."""
        log_reversals = self._band.log_reversals(np.log10(level_mpa))
        if knee := self._knee:
            bend = (knee.stretch - 1) * np.maximum(log_reversals - knee.log_reversals, 0.0)
            log_reversals = np.where(log_reversals > knee.log_omitted, np.inf, log_reversals + bend)
        return np.exp(_LN_10 * (LOG_2 - log_reversals))

    def amplitude_mpa(self, cycles: Floats) -> Floats:
        log_reversals = np.log10(2 * cycles)
        if knee := self._knee:
            past = np.maximum(log_reversals - knee.log_reversals, 0.0)
            log_reversals = np.minimum(
                log_reversals - past * (1 - 1 / knee.stretch), knee.log_omitted
            )
        return 10 ** self._band.log_level(log_reversals)[0]
