"""Writes simulated-drive.csv: two minutes of a simulated road, as a strain gauge would log them."""

from pathlib import Path

import numpy as np

from fleetlife.signal.road import simulated_drive

RATE_HZ = 200
DURATION_S = 120
MPA_PER_MICROSTRAIN = 0.21

stress_mpa = simulated_drive(DURATION_S, RATE_HZ, seed=0)
np.savetxt(
    Path(__file__).with_name("simulated-drive.csv"),
    np.column_stack([np.arange(len(stress_mpa)) / RATE_HZ, stress_mpa / MPA_PER_MICROSTRAIN]),
    fmt="%.3f,%.1f",
    header="# Simulated by simulate_drive.py, not measured.\ntime [s],SG1 [um/m]",
    comments="",
)
