"""What the channels of a vehicle.toml would read on the simulated road."""

from typing import NamedTuple
from zlib import crc32

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import Channel
from fleetlife.settings.vehicle import Spot, Vehicle
from fleetlife.signal.calibration import calibrate
from fleetlife.signal.road import Road
from fleetlife.units import SECONDS_PER_HOUR, find_unit

DEFAULT_SPEED_KMH = 40.0

_POTHOLE_HZ = 11.0
_POTHOLE_DECAY_S = 0.17


class Route(NamedTuple):
    """The conditions of one drive."""

    roughness: float
    dead: tuple[str, ...]
    pothole_mpa: float = 0.0
    pothole_at_s: float = 0.0


class _Gauge(NamedTuple):
    road: Road
    zero: float
    mpa_per_unit: float


class SimulatedVehicle:
    """Each gauge has a road of its own, and reads it in the unit that its spot expects."""

    def __init__(self, vehicle: Vehicle, rate_hz: float, seed: int) -> None:
        self.rate_hz = rate_hz
        self.odometer_km = 0.0
        self.channels: dict[str, Channel] = {}
        self._table = vehicle.vehicle
        self._speed_kmh = self._table.average_speed or DEFAULT_SPEED_KMH
        self._gauges: dict[str, _Gauge] = {}
        self._steady: dict[str, float] = {}

        for spot in vehicle.spots.values():
            self._fit(spot, seed)
        if name := self._table.speed_channel:
            unit = self._add(name, self._table.speed_unit or "km/h")
            self._steady[name] = self._speed_kmh / unit
        if name := self._table.odometer_channel:
            self._km_per_unit = self._add(name, self._table.odometer_unit or "km")

    def drive(self, route: Route, times_s: Floats) -> dict[str, Floats]:
        """The next readings of every channel, at these times of the drive."""
        count = len(times_s)
        readings = {name: np.full(count, value) for name, value in self._steady.items()}
        for name, gauge in self._gauges.items():
            if name in route.dead:
                readings[name] = np.full(count, gauge.zero)
                continue
            stress = gauge.road.take(count, route.roughness)
            if route.pothole_mpa:
                stress += route.pothole_mpa * _blow(times_s - route.pothole_at_s)
            readings[name] = gauge.zero + stress / gauge.mpa_per_unit

        step_km = self._speed_kmh / SECONDS_PER_HOUR / self.rate_hz
        if name := self._table.odometer_channel or "":
            readings[name] = (self.odometer_km + step_km * np.arange(count)) / self._km_per_unit
        self.odometer_km += step_km * count
        return readings

    def _fit(self, spot: Spot, seed: int) -> None:
        has_calibration = spot.unit or spot.stress_per_unit or spot.counts_per_mv_per_v
        unit = None if has_calibration else "mV/V" if spot.bridge else "MPa"
        for grid in spot.grids:
            if grid.channel not in self._gauges:
                channel = self.channels[grid.channel] = Channel(grid.channel, unit, self.rate_hz)
                self._gauges[grid.channel] = _Gauge(
                    Road(self.rate_hz, [seed, crc32(grid.channel.encode())]),
                    grid.zero,
                    calibrate(spot, spot.youngs_modulus, channel).mpa_per_unit,
                )
        for name, value in (
            (spot.dummy_channel, 0.0),
            (spot.temperature_channel, spot.zero_temperature),
            (spot.validity_channel, 1.0),
        ):
            if name:
                self._add(name, None)
                self._steady[name] = value

    def _add(self, name: str, unit: str | None) -> float:
        """Declare a channel, and give the size of its unit in the library's own."""
        self.channels[name] = Channel(name, unit, self.rate_hz)
        known = find_unit(unit or "")
        return known.factor if known else 1.0


def _blow(since_s: Floats) -> Floats:
    """A wheel that rings after an impact, with a first peak of 1."""
    after_s = np.maximum(since_s, 0.0)
    ring = np.exp(-after_s / _POTHOLE_DECAY_S) * np.cos(2 * np.pi * _POTHOLE_HZ * after_s)
    return np.where(since_s >= 0, ring, 0.0)
