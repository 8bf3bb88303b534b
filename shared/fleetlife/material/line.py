"""The line `log 2N = a0 + b0 log S` and its quantiles (Kliman, Kepka and Vaclavik, eq. 6 to 14)."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.material.quantiles import Quantiles

LOG_2, LN_10 = math.log10(2), math.log(10)

# A limit may take away at most this share of the line's slope. At the whole of it, the smallest
# cycles would be the most damaging.
_MOST_SLOPE_LOST = 0.9


@dataclass(frozen=True, slots=True)
class RegressionStatistics:
    """What is known of a fitted line's accuracy. `sxx` is infinite where the slope was given."""

    failures: int
    degrees_of_freedom: int
    mean_log_level: float
    sxx: float
    residuals: Floats


@dataclass(frozen=True, slots=True)
class MedianLine:
    """A median line, and the standard deviation `s_n` of log life about it."""

    a0: float
    b0: float
    s_n: float
    statistics: RegressionStatistics | None = None

    @classmethod
    def of(cls, coefficient: float, exponent: float, s_n: float) -> "MedianLine":
        """The line `S = coefficient (2N)^exponent`."""
        return cls(-math.log10(coefficient) / exponent, 1 / exponent, s_n)

    @property
    def degrees_of_freedom(self) -> int:
        return self.statistics.degrees_of_freedom if self.statistics else 0

    @property
    def given_slope(self) -> float | None:
        """`b0`, unless it was fitted."""
        return None if self.statistics and self.statistics.sxx < math.inf else self.b0

    @property
    def coefficient(self) -> float:
        return math.pow(10, -self.a0 / self.b0)

    def coefficients(self, z: Floats) -> Floats:
        """The level that fails in one reversal, with the line shifted by `z` deviations."""
        return 10 ** (-(self.a0 + z * self.s_n) / self.b0)

    @property
    def lowest_limit_probability(self) -> float:
        """The lowest probability at which the tests fix the slope well enough to draw a limit."""
        from scipy.special import stdtr

        assert self.statistics is not None
        t = _MOST_SLOPE_LOST * self.b0 * math.sqrt(self.statistics.sxx) / self.s_n
        return float(stdtr(self.degrees_of_freedom, t))


class QuantileLines:
    """A line at several quantiles, which lie along the last axis.

    Each is the median moved by `offset * sqrt(floor + (x - centre)^2 / sxx)` in log life. That is
    a confidence or prediction limit, and with an infinite `sxx` the plain parallel shift.
    """

    def __init__(self, line: MedianLine, quantiles: Quantiles) -> None:
        self.line = line
        self._floor, self._centre, self._sxx = 1.0, 0.0, math.inf
        self._offset = quantiles.z * line.s_n
        if quantiles.rule != "shift":
            assert line.statistics is not None
            self._floor = quantiles.variance_share(line.statistics.failures)
            self._centre, self._sxx = line.statistics.mean_log_level, line.statistics.sxx
            most = -_MOST_SLOPE_LOST * line.b0 * math.sqrt(self._sxx)
            t = quantiles.student(line.degrees_of_freedom)
            self._offset = np.clip(t * line.s_n, -most, most)
        self._parallel_a0 = line.a0 + self._offset * math.sqrt(self._floor)

    def log_reversals(self, log_level: Floats) -> Floats:
        if self._sxx == math.inf:
            return self._parallel_a0 + self.line.b0 * log_level
        width = np.sqrt(self._floor + (log_level - self._centre) ** 2 / self._sxx)
        return self.line.a0 + self.line.b0 * log_level + self._offset * width

    def log_level(self, log_reversals: Floats) -> tuple[Floats, Floats | float]:
        """The inverse of `log_reversals`, and its derivative."""
        b0 = self.line.b0
        if self._sxx == math.inf:
            return (log_reversals - self._parallel_a0) / b0, 1 / b0
        # Squaring the limit's equation leaves a quadratic in the level.
        height = log_reversals - self.line.a0 - b0 * self._centre
        leading = b0**2 - self._offset**2 / self._sxx
        root = np.sqrt(height**2 / self._sxx + leading * self._floor)
        return (
            self._centre + (b0 * height + self._offset * root) / leading,
            (b0 + self._offset * height / (self._sxx * root)) / leading,
        )
