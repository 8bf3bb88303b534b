"""One pass over a stretch of readings that gathers all that a summary and its checks need."""

import struct
from typing import NamedTuple, TypeAlias

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import native
from fleetlife.counting.cycles import Cycles
from fleetlife.counting.frames import NO_LEAD, Frames, Lead, measure_frames
from fleetlife.counting.power import power_tables
from fleetlife.counting.rainflow import close_cycles
from fleetlife.counting.spectrum import Spectrum

SERIES_TERMS = 12
_SETTINGS = struct.Struct("14d")
_LEAD = struct.Struct("2d")

# Scale, offset, and the lowest and highest valid reading.
Calibration: TypeAlias = tuple[float, float, float, float]
AS_IT_IS: Calibration = (1.0, 0.0, -1e10, 1e10)


class SeriesRange(NamedTuple):
    """Which cycles the kernel may gather as power sums; `monitoring.series` says what they mean.

    With `g = 1 / (1 - Sm * per_strength)`, `x = Sa * g / limit_mpa` and `t = (g - centre) / reach`,
    a cycle with `x < 1`, `|t| < 1` and `Sa + Sm < peak_mpa` adds `x**exponent * t**k` to sum k.
    In `g`, a mean below `least_mean_mpa` counts as that. A cycle with a range below `gate_mpa`
    does no damage, and may be left out of all but the spectrum. The defaults gather no cycle.
    """

    exponent: float = 1.0
    per_strength: float = 0.0
    least_mean_mpa: float = -np.inf
    limit_mpa: float = 1.0
    centre: float = 1.0
    reach: float = 1.0
    peak_mpa: float = -np.inf
    gate_mpa: float = 0.0


class End(NamedTuple):
    """Where the signal so far ends: its last two stresses, and the points that have not closed."""

    lead: Lead = NO_LEAD
    residue: Floats = np.empty(0)


class Scan(NamedTuple):
    """`spectrum` holds every closed cycle. Past the gate, `power_sums` or `other_cycles` does."""

    frames: Frames
    spectrum: Spectrum
    power_sums: Floats
    other_cycles: Cycles
    end: End


def scan(readings: Floats, calibration: Calibration, after: End, series: SeriesRange) -> Scan:
    """Count `reading * scale + offset` for the valid readings."""
    if native.path == native.NUMPY:
        return _scan_in_numpy(readings, calibration, after)
    numbers = _SETTINGS.pack(*calibration, *after.lead, *series)
    settings = numbers + power_tables(series.exponent) + after.residue.tobytes()
    frames, lead, keys, cells, power_sums, amplitudes, means, residue = native.kernel.scan(
        native.path, native.plain(readings), settings
    )
    return Scan(
        Frames.from_bytes(frames),
        Spectrum(np.frombuffer(keys, np.int64), np.frombuffer(cells).reshape(-1, 4)),
        np.frombuffer(power_sums),
        Cycles.from_bytes(amplitudes, means),
        End(_LEAD.unpack(lead), np.frombuffer(residue)),
    )


def _scan_in_numpy(readings: Floats, calibration: Calibration, after: End) -> Scan:
    scale, offset, low, high = calibration
    stress = np.where((readings >= low) & (readings <= high), readings, np.nan) * scale + offset
    frames, lead = measure_frames(stress, after.lead)
    cycles, residue = close_cycles(np.concatenate([after.residue, stress]))
    return Scan(frames, Spectrum.of(cycles), np.zeros(SERIES_TERMS), cycles, End(lead, residue))
