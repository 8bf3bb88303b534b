"""Simulated drives along a known road, with potholes at known times."""

import numpy as np
import tomlkit

from fleetlife.signal.road import simulated_drive

METRES_PER_DEGREE = 111_195
START = (49.7, 13.4)
POSITION = {"latitude_channel": "lat", "longitude_channel": "lon"}
WELD = {"kind": "basquin", "sigma_f": "787.34 MPa", "b": -0.22921, "s_n": 0.213}


def settings(position=POSITION, **keys):
    """The tables of a vehicle with one spot, `weld`, on the curve of `plain.morrow_damage`."""
    spot = {"channel": "SG", "curve": "weld", "required_life": "20000 h", **keys}
    spot = {key: value for key, value in spot.items() if value is not None}
    return {"vehicle": {"id": "bus", **position}, "spots": {"weld": spot}, "curves": {"weld": WELD}}


def write_settings(folder, tables=None):
    path = folder / "vehicle.toml"
    path.write_text(tomlkit.dumps(tables or settings()))
    return path


def pothole(times_s, at_s, peak, frequency_hz=12.0, damping=0.2):
    """A knock that rings down, with this first peak. Damping near 1 leaves it one-sided."""
    angle = 2 * np.pi * frequency_hz * np.maximum(times_s - at_s, 0)
    ring = np.exp(-damping * angle) * np.sin(angle * np.sqrt(1 - damping**2))
    return peak * ring / ring.max()


def road_position(times_s, speed_ms=20.0):
    """Latitude and longitude on an arc of 2 km radius, which starts northwards and turns east."""
    angle = speed_ms * np.asarray(times_s) / 2000
    latitude = START[0] + 2000 * np.sin(angle) / METRES_PER_DEGREE
    east_m = 2000 * (1 - np.cos(angle))
    return latitude, START[1] + east_m / METRES_PER_DEGREE / np.cos(np.radians(START[0]))


def metres_between(one, other):
    """By the haversine formula."""
    (lat1, lon1), (lat2, lon2) = np.radians(one), np.radians(other)
    north, east = np.sin((lat2 - lat1) / 2), np.sin((lon2 - lon1) / 2)
    return 2 * 6_371_000 * np.arcsin(np.sqrt(north**2 + np.cos(lat1) * np.cos(lat2) * east**2))


def drive(duration_s, potholes, rate_hz=200, seed=0, **ringing):
    """Times and stresses of a simulated road. `potholes` maps each one's time to its peak."""
    stress = simulated_drive(duration_s, rate_hz, seed=seed)
    times_s = np.arange(len(stress)) / rate_hz
    for at_s, peak in potholes.items():
        stress += pothole(times_s, at_s, peak, **ringing)
    return times_s, stress.round(4)


def write_drive(path, times_s, stress, fixes="held", start_s=0.0):
    """Write a drive with a fix each second: `held` in every row, `sparse`, or `exact` in each."""
    along_s = start_s + (times_s if fixes == "exact" else np.floor(times_s))
    latitude, longitude = road_position(along_s)
    with path.open("w") as file:
        file.write("time [s],SG [MPa],lat [deg],lon [deg]\n")
        for time_s, value, north, east in zip(times_s, stress, latitude, longitude, strict=True):
            position = "," if fixes == "sparse" and time_s % 1 else f"{north:.7f},{east:.7f}"
            file.write(f"{time_s:.4f},{'' if np.isnan(value) else value},{position}\n")
    return path
