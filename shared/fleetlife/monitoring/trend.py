"""Whether the mean of a signal moves along a straight line, as a drifting gauge's does."""

from typing import NamedTuple

from fleetlife.counting.pool import Pool

_SHORTEST_S = 120.0
_FEWEST_FRAMES = 12
_LEAST_CHANGE_MPA = 5.0
_CHANGE_IN_DEVIATIONS = 3.0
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

    def followed_by(self, later: Pool) -> "Trend":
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
        if self.frames < _FEWEST_FRAMES or self.samples < _SHORTEST_S * rate_hz:
            return False
        covariation = self.xy - self.x * self.y / self.frames
        slope = covariation / (self.xx - self.x**2 / self.frames)
        deviation_mpa = self.deviations_mpa / self.frames
        least_mpa = max(_LEAST_CHANGE_MPA * stress_factor, _CHANGE_IN_DEVIATIONS * deviation_mpa)
        return abs(slope) * self.samples > least_mpa and slope * covariation > _LEAST_EXPLAINED * (
            self.yy - self.y**2 / self.frames
        )
