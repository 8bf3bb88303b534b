"""Whether the mean of a signal moves along a straight line, as a drifting gauge's does."""

from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.frames import Frames

_SHORTEST_S = 120.0
_FEWEST_FRAMES = 12
_LEAST_CHANGE_MPA = 5.0
_CHANGE_IN_DEVIATIONS = 3.0
# A line explains at most 75 % of the variance of one step of load, and 85 % of a warm-up.
_LEAST_EXPLAINED = 0.8


class Trend(NamedTuple):
    """The sums of a least-squares line through frame means, over the number of samples."""

    samples: float = 0.0
    # The products of 1, the frame's position, its mean and its deviation with each other.
    products: Floats = np.zeros((4, 4))

    def with_frames(self, frames: Frames) -> "Trend":
        columns = np.empty((4, len(frames)))
        columns[0] = 1
        columns[1] = self.samples + frames.samples.cumsum()
        columns[2] = frames.mean
        columns[3] = np.sqrt(frames.variance)
        return Trend(columns[1, -1], self.products + columns @ columns.T)

    def is_drift(self, rate_hz: float, stress_factor: float) -> bool:
        frames = self.products[0, 0]
        if frames < _FEWEST_FRAMES or self.samples < _SHORTEST_S * rate_hz:
            return False
        moments: list[list[float]] = (self.products / frames).tolist()
        _, position, mean_mpa, deviation_mpa = moments[0]
        covariance = moments[1][2] - position * mean_mpa
        slope = covariance / (moments[1][1] - position**2)
        least_mpa = max(_LEAST_CHANGE_MPA * stress_factor, _CHANGE_IN_DEVIATIONS * deviation_mpa)
        return bool(
            abs(slope) * self.samples > least_mpa
            and slope * covariance > _LEAST_EXPLAINED * (moments[2][2] - mean_mpa**2)
        )
