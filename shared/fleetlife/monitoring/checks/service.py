"""Judges the signal of a sound gauge in service: its zero, its drift and its sample rate."""

import math
from typing import NamedTuple

from fleetlife.counting.frames import FrameSums
from fleetlife.monitoring import findings
from fleetlife.monitoring.checks.evidence import GaugeSetup
from fleetlife.summary import Statistics

_LEAST_OFFSET_MPA = 50.0
_OFFSET_IN_RANGES = 2.0
_FEWEST_SAMPLES_PER_CYCLE = 12

_SHORTEST_DRIFT_S = 120.0
_FEWEST_DRIFT_FRAMES = 12
_LEAST_DRIFT_MPA = 5.0
_DRIFT_IN_DEVIATIONS = 3.0
# A line explains at most 75 % of the variance of one step of load, and 85 % of a warm-up.
_LEAST_EXPLAINED = 0.8


class Trend(NamedTuple):
    """The sums of a least-squares line through frame means `y`, over the number of samples `x`."""

    samples: float = 0.0
    frames: float = 0.0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0
    deviations_mpa: float = 0.0

    def followed_by(self, later: FrameSums) -> "Trend":
        start = self.samples
        return Trend(
            start + later.samples,
            self.frames + later.frames,
            self.x + later.x + start * later.frames,
            self.y + later.y,
            self.xx + later.xx + start * (2 * later.x + start * later.frames),
            self.xy + later.xy + start * later.y,
            self.yy + later.yy,
            self.deviations_mpa + later.deviations,
        )

    def is_drift(self, rate_hz: float, stress_factor: float) -> bool:
        if self.frames < _FEWEST_DRIFT_FRAMES or self.samples < _SHORTEST_DRIFT_S * rate_hz:
            return False
        covariation = self.xy - self.x * self.y / self.frames
        slope = covariation / (self.xx - self.x**2 / self.frames)
        deviation_mpa = self.deviations_mpa / self.frames
        least_mpa = max(_LEAST_DRIFT_MPA * stress_factor, _DRIFT_IN_DEVIATIONS * deviation_mpa)
        return abs(slope) * self.samples > least_mpa and slope * covariation > _LEAST_EXPLAINED * (
            self.yy - self.y**2 / self.frames
        )


class ServiceSignal(NamedTuple):
    """What is kept of the frames of a drive that show load, and no fault."""

    statistics: Statistics = Statistics()
    trend: Trend = Trend()
    weighted_steps: float = 0.0
    weighted_variance: float = 0.0

    def followed_by(self, later: FrameSums) -> "ServiceSignal":
        return ServiceSignal(
            self.statistics + Statistics.of(later),
            self.trend.followed_by(later),
            self.weighted_steps + later.weighted_steps,
            self.weighted_variance + later.weighted_variance,
        )

    def findings(self, setup: GaugeSetup, rate_hz: float) -> dict[str, int]:
        signal = self.statistics
        most_mpa = max(_OFFSET_IN_RANGES * (signal.max_mpa - signal.min_mpa), _LEAST_OFFSET_MPA)
        return {
            findings.UNZEROED: int(abs(signal.mean_mpa - setup.static_mpa) > most_mpa),
            findings.DRIFT: int(self.trend.is_drift(rate_hz, setup.stress_factor)),
            findings.LOW_RATE: int(is_undersampled(self.weighted_steps, self.weighted_variance)),
        }


def is_undersampled(mean_square_step: float, variance: float) -> bool:
    # A sine of n samples a cycle has a mean square step of 2 (1 - cos(2 pi / n)) variances.
    return mean_square_step > 2 * (1 - math.cos(2 * math.pi / _FEWEST_SAMPLES_PER_CYCLE)) * variance
