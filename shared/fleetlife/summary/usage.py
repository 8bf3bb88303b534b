"""How much service a summary stands for."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Usage:
    """Operating time and distance.

    `blind_s` is the part of `duration_s` in which the gauge measured nothing. `distance_km` was
    measured over `distance_s` of it. `unlogged_km` was driven while the logger was not running.
    """

    duration_s: float = 0.0
    distance_km: float = 0.0
    distance_s: float = 0.0
    blind_s: float = 0.0
    unlogged_km: float = 0.0

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(
            self.duration_s + other.duration_s,
            self.distance_km + other.distance_km,
            self.distance_s + other.distance_s,
            self.blind_s + other.blind_s,
            self.unlogged_km + other.unlogged_km,
        )
