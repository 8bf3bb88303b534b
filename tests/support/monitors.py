"""A vehicle's monitor, fed with traces as a source would."""

from itertools import pairwise

import numpy as np

from fleetlife.blocks import Block, Channel, Trace
from fleetlife.monitoring import VehicleMonitor

_UNITS = {"speed": "km/h", "odo": "km"}


def trace(values, rate_hz=400, start_s=0):
    times_us = np.rint((start_s + np.arange(len(values)) / rate_hz) * 1e6).astype(np.int64)
    return Trace(times_us, np.asarray(values, float))


def blocks(traces, duration_s, cuts_s=()):
    rest = Block(0, round(duration_s * 1e6), traces)
    for start_s, end_s in pairwise([0, *cuts_s]):
        if end_s > start_s:
            block, rest = rest.split(round(end_s * 1e6))
            yield block
    yield rest


def monitor_of(vehicle, odometer_km=None):
    """Channels that are not `speed` or `odo` are at 400 Hz, in the unit that their spot states."""
    channels = {
        name: Channel(name, _UNITS.get(name), None if name in _UNITS else 400)
        for name in vehicle.channels()
    }
    return VehicleMonitor(vehicle, channels, odometer_km)


def drive(vehicle, traces, duration_s, cuts_s=(), odometer_km=None):
    """The summary of the spot `weld` over one drive."""
    monitor = monitor_of(vehicle, odometer_km)
    for block in blocks(traces, duration_s, cuts_s):
        monitor.feed(block)
    return monitor.cut(last=True)["weld"]
