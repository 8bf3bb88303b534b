"""Spots and vehicles for tests of signals and sources, with only the keys that a test is about."""

from pathlib import Path

import numpy as np
import tomlkit

from fleetlife import SpotMonitor
from fleetlife.blocks import Channel
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Spot, Vehicle
from fleetlife.signal.chain import Chain
from support.spots import WELD


def spot_keys(**keys):
    channel = {} if {"section", "rosette", "hot_spot"} & keys.keys() else {"channel": "SG1"}
    return {"curve": WELD, **channel, **keys}


def make_spot(**keys):
    return validate(Spot, spot_keys(**keys))


def summary_of(readings, **keys):
    monitor = SpotMonitor(make_spot(**keys), rate_hz=400)
    monitor.feed(readings)
    return monitor.summary()


def vehicle_keys(spot=None, vehicle=None, **tables):
    return {
        "vehicle": {"id": "bus-17", "average_speed": "40 km/h", "duty": "400 km/day"}
        | (vehicle or {}),
        "spots": {"weld": spot_keys(**({"unit": "MPa"} if spot is None else spot))},
        **tables,
    }


def make_vehicle(spot=None, vehicle=None, **tables):
    return validate(Vehicle, vehicle_keys(spot, vehicle, **tables), folder=Path())


def write_vehicle(folder, spot=None, vehicle=None, **tables):
    path = folder / "vehicle.toml"
    path.write_text(tomlkit.dumps(vehicle_keys(spot, vehicle, **tables)))
    return path


def make_chain(data_unit=None, rate_hz=400.0, **keys):
    spot = make_spot(**keys)
    return Chain(spot, {name: Channel(name, data_unit, rate_hz) for name in spot.channels()})


def through(chain, readings, cuts=()):
    """All the stresses and findings of these readings, fed in blocks that end at `cuts`."""
    if not isinstance(readings, dict):
        readings = {"SG1": readings}
    pieces = {name: np.split(np.array(values, float), cuts) for name, values in readings.items()}
    parts = [
        chain.feed({name: blocks[index] for name, blocks in pieces.items()})
        for index in range(len(cuts) + 1)
    ]
    parts.append(chain.flush())
    codes = {code for part in parts for code in part.findings}
    findings = {code: sum(part.findings.get(code, 0) for part in parts) for code in codes}
    return np.hstack([part.values for part in parts]), findings
