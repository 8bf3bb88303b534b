"""What a part brings along from the vehicles that it has served on before.

Its counted cycles come as the first drive of its new life, so a new curve applies to them too.
All that was estimated there is fixed here as hours at the rate of those cycles: neither the duty,
the odometer nor the milder service of the new vehicle can take any of it away.
"""

from typing import Literal, Self

import numpy as np
from msgspec import Struct, msgpack

from fleetlife.arrays import Floats
from fleetlife.life.charges import Charges
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.usage import Exposure


class Inheritance(Struct, frozen=True):
    """The `Exposure` of a life up to a move. Its cycles are stored as if under `stress_factor`."""

    hours: float
    km: float | None
    years: float | None
    whole: bool
    speed_kmh: float | None
    hours_per_day: float | None
    doubted_hours: float
    extra_hours: tuple[float, ...]
    future_factor: tuple[float, ...]
    stress_factor: float
    format: Literal[1] = 1

    @classmethod
    def of(cls, exposure: Exposure, stress_factor: float) -> Self:
        return cls(
            float(exposure.hours),
            exposure.km and float(exposure.km),
            exposure.years and float(exposure.years),
            exposure.whole,
            exposure.rate.speed_kmh,
            exposure.rate.hours_per_day,
            float(exposure.doubted_hours),
            tuple(np.atleast_1d(exposure.extra_hours).tolist()),
            tuple(np.atleast_1d(exposure.future_factor).tolist()),
            stress_factor,
        )

    def pack(self) -> bytes:
        return msgpack.encode(self)

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        return msgpack.decode(data, type=cls)

    def charges(self, counted: DriveFigures) -> Charges:
        """What it adds to the new life, in which all its estimated service is prior use."""
        return Charges(
            counted.total,
            _at_mean_rate(counted, self.extra_hours),
            counted.measured_hours,
            self.doubted_hours,
            prior_hours=max(self.hours - counted.measured_hours, 0.0),
            km=self.km or 0.0,
            hours_at_no_speed=self.hours if self.km is None else 0.0,
            unknown=int(not self.whole),
        )

    def rate(self, counted: DriveFigures) -> Floats:
        """The damage of an hour on the last vehicle."""
        return _at_mean_rate(counted, self.future_factor)

    def service(self, speed_kmh: float | None) -> tuple[float, float, float]:
        """The hours, km and years of the part of it whose years are known: all of it, or none."""
        if self.years is None:
            return 0.0, 0.0, 0.0
        return (
            self.hours,
            self.hours * (speed_kmh or 0.0) if self.km is None else self.km,
            self.years,
        )


def _at_mean_rate(counted: DriveFigures, hours: tuple[float, ...]) -> Floats:
    """The damage of some hours for each quantile, which may be those of another grid."""
    grids = np.linspace(0, 1, len(counted.total)), np.linspace(0, 1, len(hours))
    damage: Floats = counted.total / counted.measured_hours * np.interp(*grids, hours)
    return damage
