"""One pass over a stretch of readings that gathers all that a summary and its checks need."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import native
from fleetlife.counting.cycles import Cycles
from fleetlife.counting.frames import FRAME, Frames, Lead, measure_frames
from fleetlife.counting.rainflow import close_cycles
from fleetlife.counting.spectrum import Spectrum

SERIES_TERMS = 12

# Scale, offset, and the lowest and highest valid reading.
Calibration: TypeAlias = tuple[float, float, float, float]
AS_IT_IS: Calibration = (1.0, 0.0, -1e10, 1e10)


class SeriesRange(NamedTuple):
    """Which cycles the kernel may gather as power sums; `material.series` says what they mean.

    With `g = 1 / (1 - Sm * per_strength)`, `x = Sa * g / limit_mpa` and `t = (g - centre) / reach`,
    a cycle with `x < 1`, `|t| < 1` and `Sa + Sm < peak_mpa` adds `x**exponent * t**k` to sum k.
    """

    exponent: float = 1.0
    per_strength: float = 0.0
    limit_mpa: float = 1.0
    centre: float = 1.0
    reach: float = 1.0
    peak_mpa: float = -np.inf


@dataclass(frozen=True, slots=True)
class Scan:
    """`spectrum` holds every closed cycle; each is also in `power_sums` or in `other_cycles`."""

    frames: Frames
    lead: Lead
    spectrum: Spectrum
    power_sums: Floats
    other_cycles: Cycles
    residue: Floats


def scan(readings: Floats, calibration: Calibration, lead: Lead, series: SeriesRange) -> Scan:
    """Count `reading * scale + offset` for valid readings that follow the stresses `lead`."""
    if native.path == native.NUMPY:
        return _scan_in_numpy(readings, calibration, lead)
    settings = np.array([*calibration, *lead, *series], dtype=np.float64).tobytes()
    frames, last, keys, cells, power_sums, amplitudes, means, residue = native.kernel.scan(
        native.path, native.plain(readings), settings
    )
    before_last, very_last = np.frombuffer(last).tolist()
    amplitude = np.frombuffer(amplitudes)
    return Scan(
        np.frombuffer(frames, FRAME),
        (before_last, very_last),
        Spectrum(np.frombuffer(keys, np.int64), np.frombuffer(cells).reshape(-1, 4)),
        np.frombuffer(power_sums),
        Cycles(amplitude, np.frombuffer(means), np.ones(len(amplitude))),
        np.frombuffer(residue),
    )


def _scan_in_numpy(readings: Floats, calibration: Calibration, lead: Lead) -> Scan:
    scale, offset, low, high = calibration
    stress = np.where((readings >= low) & (readings <= high), readings, np.nan) * scale + offset
    frames, lead = measure_frames(stress, lead)
    cycles, residue = close_cycles(stress)
    return Scan(frames, lead, Spectrum.of(cycles), np.zeros(SERIES_TERMS), cycles, residue)
