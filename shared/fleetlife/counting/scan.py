"""One pass over a stretch of readings that gathers all that a summary and its checks need."""

import struct
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import native
from fleetlife.counting.frames import FrameTable, Lead, measure_frames
from fleetlife.counting.rainflow import Cycles, close_cycles
from fleetlife.counting.spectrum import Spectrum
from fleetlife.counting.tiles import DamageTable

SERIES_TERMS = 12
_SETTINGS = struct.Struct("18d")
_LEAD = struct.Struct("6d")
_NO_TABLE = np.empty(0)


class Scaling(NamedTuple):
    """A stress of `reading * scale + offset`, for the valid readings: from `low` to `high`."""

    scale: float
    offset: float
    low: float
    high: float

    def stress(self, readings: Floats) -> Floats:
        """The stresses, with NaN for the readings that are not valid."""
        valid = (readings >= self.low) & (readings <= self.high)
        return np.where(valid, readings, np.nan) * self.scale + self.offset


UNSCALED = Scaling(1.0, 0.0, -1e10, 1e10)


class SeriesRange(NamedTuple):
    """Which cycles the kernel may gather as power sums; `power_law` says what they mean.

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


class SignalEnd(NamedTuple):
    """Where the signal so far ends: what its frames hand on, and the points not yet closed."""

    lead: Lead = Lead()
    residue: Floats = np.empty(0)


class Scan(NamedTuple):
    """The result of a scan.

    `spectrum` holds every closed cycle. Past the gate, `sums` or `other_cycles` does too. `sums`
    are those of the series or, with a table, one for each quantile. `holds` is as `measure_frames`
    gives it.
    """

    frames: FrameTable
    holds: Floats
    spectrum: Spectrum
    sums: Floats
    other_cycles: Cycles
    end: SignalEnd


def scan(
    readings: Floats,
    scaling: Scaling,
    after: SignalEnd,
    series: SeriesRange,
    table: DamageTable | None = None,
) -> Scan:
    """Count the valid readings of a signal that follows on from `after`.

    A table goes only with a series that gathers no cycle.
    """
    if native.path == native.NUMPY:
        return _scan_in_numpy(readings, scaling, after)
    numbers = _SETTINGS.pack(*scaling, *after.lead, *series)
    settings = numbers + native.power_tables(series.exponent) + after.residue.tobytes()
    frames, holds, lead, keys, cells, sums, amplitudes, means, residue = native.kernel.scan(
        native.path, native.contiguous(readings), settings, table.packed if table else _NO_TABLE
    )
    return Scan(
        FrameTable.from_bytes(frames),
        np.frombuffer(holds).reshape(-1, 4),
        Spectrum(np.frombuffer(keys, np.int64), np.frombuffer(cells).reshape(-1, 4)),
        np.frombuffer(sums, count=table.quantiles if table else SERIES_TERMS),
        Cycles.from_bytes(amplitudes, means),
        SignalEnd(Lead._make(_LEAD.unpack(lead)), np.frombuffer(residue)),
    )


def _scan_in_numpy(readings: Floats, scaling: Scaling, after: SignalEnd) -> Scan:
    stress = scaling.stress(readings)
    frames, holds, lead = measure_frames(stress, after.lead)
    cycles, residue = close_cycles(np.concatenate([after.residue, stress]))
    end = SignalEnd(lead, residue)
    return Scan(frames, holds, Spectrum.of(cycles), np.empty(0), cycles, end)
