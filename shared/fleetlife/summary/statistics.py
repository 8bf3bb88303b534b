"""Statistics of a stress signal that can be added without the samples."""

import math

from msgspec import Struct

from fleetlife.counting.pool import Pool


class Statistics(Struct, frozen=True):
    """Of the samples that were counted. With no samples, every figure is 0."""

    samples: int = 0
    mean_mpa: float = 0.0
    deviation_mpa: float = 0.0
    min_mpa: float = 0.0
    max_mpa: float = 0.0

    @classmethod
    def of(cls, pool: Pool) -> "Statistics":
        return cls(int(pool.samples), pool.mean, math.sqrt(pool.variance), pool.low, pool.high)

    def scaled(self, factor: float) -> "Statistics":
        low, high = sorted([self.min_mpa * factor, self.max_mpa * factor])
        return Statistics(
            self.samples, self.mean_mpa * factor, self.deviation_mpa * abs(factor), low, high
        )

    def __add__(self, other: "Statistics") -> "Statistics":
        if not self.samples or not other.samples:
            return self if self.samples else other
        # Pooled about the two means, which stays accurate when they dwarf the deviation.
        samples = self.samples + other.samples
        share = other.samples / samples
        step = other.mean_mpa - self.mean_mpa
        variance = (
            (1 - share) * self.deviation_mpa**2
            + share * other.deviation_mpa**2
            + share * (1 - share) * step**2
        )
        return Statistics(
            samples,
            self.mean_mpa + share * step,
            math.sqrt(variance),
            min(self.min_mpa, other.min_mpa),
            max(self.max_mpa, other.max_mpa),
        )
