"""Writes town.csv and ring-road.csv into the working folder: two simulated drives of a bus.

Each has the strain beside a weld at 200 Hz, and a position once a second. Neither is measured, and
the roads are made up. The way through town is shorter, and has cobbles and two potholes.
"""

import numpy as np

from fleetlife.signal.road import simulated_drive

RATE_HZ = 200
MPA_PER_MICROSTRAIN = 0.21
DEPOT = (49.74, 13.36)
KM_PER_DEGREE = 111.195


def write(name, corners_km, kmh, seed, cobbles_s=(0, 0), potholes=()):
    """Drive past corners east and north of the depot. A pothole is its time and its peak in MPa."""
    east, north = np.transpose(corners_km)
    corners_s = np.append(0, np.cumsum(np.hypot(np.diff(east), np.diff(north)))) * 3600 / kmh
    stress_mpa = simulated_drive(corners_s[-1], RATE_HZ, seed)
    time_s = np.arange(len(stress_mpa)) / RATE_HZ
    stress_mpa[(cobbles_s[0] < time_s) & (time_s < cobbles_s[1])] *= 2.5
    for at_s, peak_mpa in potholes:
        angle = 2 * np.pi * 11 * np.maximum(time_s - at_s, 0)
        ringing = np.exp(-0.15 * angle) * np.sin(angle)
        stress_mpa += peak_mpa * ringing / ringing.max()

    east, north = (np.interp(np.floor(time_s), corners_s, km) for km in (east, north))
    latitude = DEPOT[0] + north / KM_PER_DEGREE
    longitude = DEPOT[1] + east / KM_PER_DEGREE / np.cos(np.radians(DEPOT[0]))
    np.savetxt(
        name,
        np.column_stack([time_s, stress_mpa / MPA_PER_MICROSTRAIN, latitude, longitude]),
        fmt="%.3f,%.1f,%.6f,%.6f",
        header="# Simulated, not measured.\ntime [s],SG1 [um/m],lat [deg],lon [deg]",
        comments="",
    )


TOWN = [(0, 0), (0.9, 0.1), (1.1, 0.7), (2, 0.8), (2.2, 1.4), (3.2, 1.5)]
RING_ROAD = [(0, 0), (0.3, -0.6), (1.4, -0.9), (2.6, -0.7), (3.4, 0), (3.6, 0.8), (3.2, 1.5)]
write("town.csv", TOWN, kmh=30, seed=1, cobbles_s=(300, 370), potholes=[(142, 75), (415, 50)])
write("ring-road.csv", RING_ROAD, kmh=50, seed=2)
