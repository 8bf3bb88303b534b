"""How much service a summary stands for: operating time, distance and odometer readings."""

from dataclasses import dataclass
from typing import NamedTuple

# A larger step is another odometer, unless the dates show that it could have been driven.
LONGEST_UNLOGGED_KM = 50_000.0
COARSEST_ODOMETER_KM = 1.7
# An amplifier that was too narrow for one peak is taken to have been so for this long.
DOUBTED_FOR_A_PEAK_S = 600.0


class OdometerSpan(NamedTuple):
    """The odometer at the start and at the end of a stretch of signal.

    `lead_km` is the unlogged distance that the logger found before `first_km`. It is part of the
    stretch's `unlogged_km` until the stretch is added to an earlier one that has readings.
    """

    first_km: float
    last_km: float
    lead_km: float = 0.0

    def km_until(self, later: "OdometerSpan", most_km: float = LONGEST_UNLOGGED_KM) -> float | None:
        """The distance between two stretches, or None where the odometer must have been changed."""
        step_km = later.first_km - self.last_km
        return max(step_km, 0.0) if -COARSEST_ODOMETER_KM <= step_km <= most_km else None


@dataclass(frozen=True, slots=True)
class Usage:
    """Operating time and distance.

    `blind_s` is the part of `duration_s` in which the gauge measured nothing. `distance_km` was
    measured over `distance_s` of it. `unlogged_km` was driven while the logger was not running;
    in a sum, that includes what the odometer rose by between the parts.

    Three more parts of `duration_s` come from the signal checks. `dead_s` is the blind time that a
    fault of the gauge caused. In `doubted_s` the gauge was not blind, but had a fault that can hide
    damage. In `quiet_s` it showed no load, and may have been dead: nothing said whether the vehicle
    moved, or it stood while the gauge was faulty.
    """

    duration_s: float = 0.0
    distance_km: float = 0.0
    distance_s: float = 0.0
    blind_s: float = 0.0
    unlogged_km: float = 0.0
    odometer: OdometerSpan | None = None
    dead_s: float = 0.0
    doubted_s: float = 0.0
    quiet_s: float = 0.0

    def __add__(self, other: "Usage") -> "Usage":
        unlogged_km = self.unlogged_km + other.unlogged_km
        odometer, later = self.odometer, other.odometer
        if odometer and later:
            if (between_km := odometer.km_until(later)) is not None:
                unlogged_km = max(unlogged_km + between_km - later.lead_km, 0.0)
            odometer = OdometerSpan(odometer.first_km, later.last_km, odometer.lead_km)
        elif odometer:
            odometer = odometer._replace(last_km=odometer.last_km + other.driven_km)
        elif later:
            odometer = later._replace(first_km=later.first_km - self.driven_km)
        return Usage(
            self.duration_s + other.duration_s,
            self.distance_km + other.distance_km,
            self.distance_s + other.distance_s,
            self.blind_s + other.blind_s,
            unlogged_km,
            odometer,
            self.dead_s + other.dead_s,
            self.doubted_s + other.doubted_s,
            self.quiet_s + other.quiet_s,
        )

    @property
    def driven_km(self) -> float:
        """The whole distance, logged or not."""
        return self.distance_km + self.unlogged_km
