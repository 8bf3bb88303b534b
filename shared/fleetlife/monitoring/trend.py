"""Whether the mean of a signal moves along a straight line, as a drifting gauge's does."""

from dataclasses import dataclass, field

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.frames import Frames

_SHORTEST_S = 120.0
_FEWEST_FRAMES = 12
_LEAST_CHANGE_MPA = 5.0
_CHANGE_IN_DEVIATIONS = 3.0
# A line explains at most 75 % of the variance of one step of load, and 85 % of a warm-up.
_LEAST_EXPLAINED = 0.8


@dataclass(frozen=True, slots=True)
class Trend:
    """The sums of a least-squares line through frame means, over the number of samples."""

    samples: float = 0.0
    # The products of 1, the frame's position, its mean and its deviation with each other.
    products: Floats = field(default_factory=lambda: np.zeros((4, 4)))

    def with_frames(self, frames: Frames) -> "Trend":
        columns = np.ones((4, len(frames)))
        columns[1] = self.samples + frames["samples"].cumsum()
        columns[2] = frames["mean"]
        columns[3] = np.sqrt(frames["variance"])
        return Trend(columns[1, -1], self.products + columns @ columns.T)

    def is_drift(self, rate_hz: float, stress_factor: float) -> bool:
        frames = self.products[0, 0]
        if frames < _FEWEST_FRAMES or self.samples < _SHORTEST_S * rate_hz:
            return False
        means = self.products[0] / frames
        covariance = self.products / frames - np.outer(means, means)
        slope = covariance[1, 2] / covariance[1, 1]
        least_mpa = max(_LEAST_CHANGE_MPA * stress_factor, _CHANGE_IN_DEVIATIONS * means[3])
        return bool(
            abs(slope) * self.samples > least_mpa
            and slope * covariance[1, 2] > _LEAST_EXPLAINED * covariance[2, 2]
        )
