"""Curves that are one line in log-log: Basquin's, Woehler's and the one-term strain curve."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.power_law import Bend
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

    def bend(self, exponent: float) -> Bend:
        """For a line of this slope, whose fatal level is at two reversals."""
        knee = 10 ** ((LOG_2 - self.log_reversals) / exponent) if self.stretch > 1 else 0.0
        return Bend(knee, self.stretch, 10 ** ((LOG_2 - self.log_omitted) / exponent))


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
        return self.damage_at(self.level_mpa(loops))

    def level_mpa(self, loops: Loops) -> Floats:
        if self._of_strain:
            return loops.equivalent_mpa * (loops.strain_mpa / loops.amplitude_mpa)
        return loops.equivalent_mpa

    def damage_at(self, level_mpa: Floats) -> Floats:
        """The damage of one fully reversed cycle."""
        log_reversals = self._band.log_reversals(np.log10(level_mpa))
        if knee := self._knee:
            bend = (knee.stretch - 1) * np.maximum(log_reversals - knee.log_reversals, 0.0)
            log_reversals = np.where(log_reversals > knee.log_omitted, np.inf, log_reversals + bend)
        return np.exp(_LN_10 * (LOG_2 - log_reversals))

    def summed_damage(self, level_mpa: Floats, count: Floats) -> Floats:
        """`count @ damage_at(level)` for parallel lines, from one power per cycle and branch.

        The quantiles' knees and cut-offs part the levels into bands. Within a band, each quantile's
        damage is a multiple of the same power of the level.
        """
        weakest_mpa = self.sigma_f_mpa.min()
        m = -self._band.line.b0
        # On the unbent line, log reversals are `lead - height`.
        lead: Floats = m * np.log10(self.sigma_f_mpa / weakest_mpa)
        height = m * np.log10(level_mpa / weakest_mpa)
        straight = count * np.exp(_LN_10 * height)
        if (knee := self._knee) is None:
            return 2 * 10**-lead * float(straight.sum())

        bends, cut_offs = lead - knee.log_reversals, lead - knee.log_omitted
        floors = np.sort(np.concatenate([[-np.inf], bends, cut_offs]))
        bands = np.searchsorted(floors, height, side="right") - 1
        counted, unbent = floors >= cut_offs[:, None], floors >= bends[:, None]
        bent = count * np.exp(_LN_10 * knee.stretch * height)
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
        return 10 ** self._band.log_level(log_reversals)[0]
