"""The simulated road as a source: drives that lie in the past, then one as it happens."""

import math
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple
from zlib import crc32

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.settings.source import PastDrive, Simulator
from fleetlife.settings.vehicle import Spot, Vehicle
from fleetlife.signal.calibration import calibrate
from fleetlife.signal.road import ROUGHNESS_SPREAD, Road
from fleetlife.units import SECONDS_PER_HOUR, find_unit
from fleetlife_edge.sources.events import BEAT_S, DriveEnded, DriveStarted, Event, Idle

MAX_BLOCK_SAMPLES = 2**16

DEFAULT_SPEED_KMH = 40.0

_POTHOLE_HZ = 11.0
_POTHOLE_DECAY_S = 0.17


class DriveConditions(NamedTuple):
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
    """A vehicle's channels on the simulated road: each gauge has its own, in its spot's unit."""

    def __init__(
        self, vehicle: Vehicle, rate_hz: float, seed: int, spread: float = ROUGHNESS_SPREAD
    ) -> None:
        self.rate_hz = rate_hz
        self.odometer_km = 0.0
        self.channels: dict[str, Channel] = {}
        self._table = vehicle.vehicle
        self._speed_kmh = self._table.average_speed or DEFAULT_SPEED_KMH
        self._gauges: dict[str, _Gauge] = {}
        self._steady: dict[str, float] = {}

        for spot in vehicle.spots.values():
            self._add_gauges(spot, seed, spread)
        if name := self._table.speed_channel:
            unit = self._add(name, self._table.speed_unit or "km/h")
            self._steady[name] = self._speed_kmh / unit
        if name := self._table.odometer_channel:
            self._km_per_unit = self._add(name, self._table.odometer_unit or "km")

    def drive(self, conditions: DriveConditions, times_s: Floats) -> dict[str, Floats]:
        """The next readings of every channel, at these times of the drive."""
        count = len(times_s)
        readings = {name: np.full(count, value) for name, value in self._steady.items()}
        for name, gauge in self._gauges.items():
            if name in conditions.dead:
                readings[name] = np.full(count, gauge.zero)
                continue
            stress = gauge.road.take(count, conditions.roughness)
            if conditions.pothole_mpa:
                stress += conditions.pothole_mpa * _impact(times_s - conditions.pothole_at_s)
            readings[name] = gauge.zero + stress / gauge.mpa_per_unit

        step_km = self._speed_kmh / SECONDS_PER_HOUR / self.rate_hz
        if name := self._table.odometer_channel or "":
            readings[name] = (self.odometer_km + step_km * np.arange(count)) / self._km_per_unit
        self.odometer_km += step_km * count
        return readings

    def _add_gauges(self, spot: Spot, seed: int, spread: float) -> None:
        has_calibration = spot.unit or spot.stress_per_unit or spot.counts_per_mv_per_v
        unit = None if has_calibration else "mV/V" if spot.bridge else "MPa"
        for grid in spot.grids:
            if grid.channel not in self._gauges:
                channel = self.channels[grid.channel] = Channel(grid.channel, unit, self.rate_hz)
                self._gauges[grid.channel] = _Gauge(
                    Road(self.rate_hz, [seed, crc32(grid.channel.encode())], spread),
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


def _impact(since_s: Floats) -> Floats:
    """A wheel's ringing after an impact, with a first peak of 1."""
    after_s = np.maximum(since_s, 0.0)
    ring = np.exp(-after_s / _POTHOLE_DECAY_S) * np.cos(2 * np.pi * _POTHOLE_HZ * after_s)
    return np.where(since_s >= 0, ring, 0.0)


def simulator_events(
    vehicle: Vehicle, settings: Simulator, stop: threading.Event
) -> Iterator[Event]:
    """Yield past drives without waiting, then the live one at `speed` times real time."""
    simulated = SimulatedVehicle(vehicle, settings.rate, settings.seed, settings.roughness_spread)
    for drive in settings.drives:
        if stop.is_set():
            return
        yield from _past_drive(simulated, settings, drive, stop)
    if settings.live and not stop.is_set():
        yield from _live_drive(simulated, settings, stop)


def _past_drive(
    simulated: SimulatedVehicle, settings: Simulator, drive: PastDrive, stop: threading.Event
) -> Iterator[Event]:
    if drive.odometer is not None:
        simulated.odometer_km = drive.odometer
    roughness = settings.roughness if drive.roughness is None else drive.roughness
    conditions = DriveConditions(roughness, drive.dead, drive.pothole or 0.0, drive.duration / 2)

    yield DriveStarted(simulated.channels, drive.start, drive.labels)
    for block in _blocks(simulated, conditions, drive.duration, MAX_BLOCK_SAMPLES):
        if stop.is_set():
            break
        yield block
    yield DriveEnded()


def _live_drive(
    simulated: SimulatedVehicle, settings: Simulator, stop: threading.Event
) -> Iterator[Event]:
    conditions = DriveConditions(settings.roughness, settings.dead)
    per_block = min(MAX_BLOCK_SAMPLES, math.ceil(BEAT_S * settings.speed * settings.rate))
    began = time.monotonic()

    yield DriveStarted(simulated.channels)
    for block in _blocks(simulated, conditions, settings.duration, per_block):
        due = began + block.end_us / US_PER_S / settings.speed
        while due - time.monotonic() > 2 * BEAT_S and not stop.wait(BEAT_S):
            yield Idle()
        if stop.wait(max(0.0, due - time.monotonic())):
            break
        yield block
    yield DriveEnded()


def _blocks(
    simulated: SimulatedVehicle,
    conditions: DriveConditions,
    duration_s: float | None,
    per_block: int,
) -> Iterator[Block]:
    total = math.inf if duration_s is None else round(duration_s * simulated.rate_hz)
    done = 0
    while done < total:
        count = int(min(per_block, total - done))
        times_s = np.arange(done, done + count + 1) / simulated.rate_hz
        times_us = np.rint(times_s * US_PER_S).astype(np.int64)
        readings = simulated.drive(conditions, times_s[:-1])
        traces = {name: Trace(times_us[:-1], values) for name, values in readings.items()}
        yield Block(int(times_us[0]), int(times_us[-1]), traces)
        done += count
