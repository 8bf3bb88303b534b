"""Spots and vehicles on the weld curve of the main paper, for tests that need no file."""

from fleetlife import SpotMonitor
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Spot, Vehicle

WELD = {"kind": "basquin", "sigma_f": "787.34 MPa", "b": -0.22921, "s_n": 0.213}
SPOT = {"channel": "gauge", "unit": "MPa", "curve": WELD, "required_life": "5 years"}


def weld_spot(**keys):
    return validate(Spot, SPOT | keys)


def weld_vehicle(spot=None, **keys):
    return validate(
        Vehicle, {"vehicle": {"id": "bus"} | keys, "spots": {"weld": SPOT | (spot or {})}}
    )


def summarise(*blocks, rate_hz=400, **keys):
    monitor = SpotMonitor(weld_spot(**keys), rate_hz)
    for block in blocks:
        monitor.feed(block)
    return monitor.summary()
