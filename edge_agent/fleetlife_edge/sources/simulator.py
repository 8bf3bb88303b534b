"""The simulated road as a source: drives that lie in the past, then one as it happens."""

import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from fleetlife.blocks import US_PER_S, Block, Trace
from fleetlife.settings.source import PastDrive, Simulator
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.sources.events import BEAT_S, DriveEnded, DriveStarted, Event, Idle
from fleetlife_edge.sources.simulated_vehicle import Route, SimulatedVehicle

MAX_BLOCK_SAMPLES = 2**16


def simulator_events(
    vehicle: Vehicle, settings: Simulator, stop: threading.Event
) -> Iterator[Event]:
    """Past drives as fast as they are taken, then the live one at `speed` times real time."""
    simulated = SimulatedVehicle(vehicle, settings.rate, settings.seed)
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
    route = Route(roughness, drive.dead, drive.pothole or 0.0, drive.duration / 2)

    yield DriveStarted(simulated.channels, drive.start, drive.labels)
    for block in _blocks(simulated, route, drive.duration, MAX_BLOCK_SAMPLES):
        if stop.is_set():
            break
        yield block
    yield DriveEnded()


def _live_drive(
    simulated: SimulatedVehicle, settings: Simulator, stop: threading.Event
) -> Iterator[Event]:
    route = Route(settings.roughness, settings.dead)
    per_block = min(MAX_BLOCK_SAMPLES, math.ceil(BEAT_S * settings.speed * settings.rate))
    began = time.monotonic()

    yield DriveStarted(simulated.channels)
    for block in _blocks(simulated, route, settings.duration, per_block):
        due = began + block.end_us / US_PER_S / settings.speed
        while due - time.monotonic() > 2 * BEAT_S and not stop.wait(BEAT_S):
            yield Idle()
        if stop.wait(max(0.0, due - time.monotonic())):
            break
        yield block
    yield DriveEnded()


def _blocks(
    simulated: SimulatedVehicle, route: Route, duration_s: float | None, per_block: int
) -> Iterator[Block]:
    total = math.inf if duration_s is None else round(duration_s * simulated.rate_hz)
    done = 0
    while done < total:
        count = int(min(per_block, total - done))
        times_s = np.arange(done, done + count + 1) / simulated.rate_hz
        times_us = np.rint(times_s * US_PER_S).astype(np.int64)
        readings = simulated.drive(route, times_s[:-1])
        traces = {name: Trace(times_us[:-1], values) for name, values in readings.items()}
        yield Block(int(times_us[0]), int(times_us[-1]), traces)
        done += count
