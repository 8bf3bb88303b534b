"""The rounded form of a summary, which is an eighth of its exact size and is kept for good.

The damage sums lose nothing. Every cell of the spectrum keeps its class and its number of cycles.
Its three averages are rounded, and more finely the more the cell can matter: that is its share of
the damage among the cells of at least its amplitude. At a gentle slope, this share bounds that
under any steeper slope and any cut-off.
"""

import zlib
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats, Integers
from fleetlife.counting import Spectrum
from fleetlife.counting.spectrum import (
    Cells,
    amplitude_edges_mpa,
    cell_keys,
    mean_width_mpa,
    split_keys,
)
from fleetlife.errors import InputError

_GENTLEST_SLOPE = 3
# A cell gets this many steps across its class times its share, as a power of two within bounds.
_STEPS_OF_ALL = 2048
_FEWEST_STEPS, _MOST_STEPS = 2**2, 2**15
_ROUNDING = 1e-6
_TREND_ORDER = 4

_CELL = np.dtype(
    [
        ("amplitude_class_step", "<u2"),
        ("mean_class_step", "<u8"),
        ("cycles", "<u8"),
        ("amplitude", "<u2"),
        ("place", "<u2"),
        ("spread", "<u2"),
    ]
)


def can_round(spectrum: Spectrum) -> bool:
    """Whether it has whole cycles that lie within their classes, as one that was counted does."""
    cycles, averages = spectrum.cells.cycles, _averages(spectrum)
    whole = (cycles == np.rint(cycles)) & (cycles < 2**63)
    return bool(whole.all() and (np.abs(averages - 0.5) <= 0.5 + _ROUNDING).all())


def pack_rounded(spectrum: Spectrum) -> bytes:
    """Pack a spectrum that `can_round`."""
    amplitude_classes, mean_classes = split_keys(spectrum.keys)
    wanted = np.clip(_STEPS_OF_ALL * _shares(spectrum), _FEWEST_STEPS, _MOST_STEPS)
    steps = 2 ** np.ceil(np.log2(wanted))
    rounded = np.rint(np.clip(_averages(spectrum), 0, 1) * steps) * (_MOST_STEPS / steps)

    rows = np.empty(len(spectrum), _CELL)
    rows["amplitude_class_step"] = np.diff(amplitude_classes, prepend=0)
    rows["mean_class_step"] = _unsigned(np.diff(mean_classes, prepend=0))
    rows["cycles"] = spectrum.cells.cycles
    rows["amplitude"], rows["place"], rows["spread"] = rounded
    return _deflate(rows)


def unpack_rounded(data: bytes) -> Spectrum:
    """Read what `pack_rounded` gave."""
    planes = np.frombuffer(_inflate(data), np.uint8).reshape(_CELL.itemsize, -1)
    rows = np.frombuffer(planes.T.tobytes(), _CELL)
    amplitude_classes = rows["amplitude_class_step"].cumsum(dtype=np.int64)
    mean_classes = _signed(rows["mean_class_step"]).cumsum()
    low_mpa, high_mpa = amplitude_edges_mpa(amplitude_classes)
    cells = Cells(
        rows["cycles"].astype(np.float64),
        low_mpa + (high_mpa - low_mpa) * (rows["amplitude"] / _MOST_STEPS),
        rows["place"] / _MOST_STEPS,
        rows["spread"] / _MOST_STEPS,
    )
    return Spectrum.from_cells(cell_keys(amplitude_classes, mean_classes), cells)


def pack_smooth(values: Floats) -> bytes:
    """Pack, without loss, values that each lie close to the trend of those before."""
    steps = values.astype("<f8").view("<i8")
    for _ in range(_TREND_ORDER):
        steps = np.diff(steps, prepend=0)
    return _deflate(_unsigned(steps).astype("<i8"))


def unpack_smooth(packed: Sequence[bytes]) -> list[Floats]:
    """Read many at once, which is far quicker than one by one."""
    found: list[Floats] = []
    for size, alike in groupby(map(_inflate, packed), len):
        planes = np.frombuffer(b"".join(alike), np.uint8).reshape(-1, 8, size // 8)
        steps = _signed(np.frombuffer(planes.swapaxes(1, 2).tobytes(), "<u8")).reshape(
            -1, size // 8
        )
        for _ in range(_TREND_ORDER):
            steps = steps.cumsum(axis=1)
        found.extend(steps.view(np.float64))
    return found


def _unsigned(steps: Integers) -> Integers:
    """Twice the size of each, less 1 if it is negative, so that small ones have no high bits."""
    return (steps << 1) ^ (steps >> 63)


def _signed(steps: NDArray[np.uint64]) -> Integers:
    return (steps >> 1).astype(np.int64) ^ -(steps & 1).astype(np.int64)


def _averages(spectrum: Spectrum) -> Floats:
    """Three rows from 0 to 1: where amplitude and mean lie in their classes, and the spread."""
    low_mpa, high_mpa = amplitude_edges_mpa(split_keys(spectrum.keys)[0])
    _, amplitude_mpa, place, spread = spectrum.cells
    return np.array([(amplitude_mpa - low_mpa) / (high_mpa - low_mpa), place, spread])


def _shares(spectrum: Spectrum) -> Floats:
    """Each cell's share, with all that its mean can add under SWT."""
    classes, mean_classes = split_keys(spectrum.keys)
    cycles, amplitude_mpa, *_ = spectrum.cells
    peak_mpa = amplitude_mpa + (np.abs(mean_classes + 0.5) + 0.5) * mean_width_mpa(classes)
    alone: Floats = cycles * amplitude_mpa**_GENTLEST_SLOPE
    with_mean = cycles * (amplitude_mpa * peak_mpa) ** (_GENTLEST_SLOPE / 2)
    from_its_class_on = alone[::-1].cumsum()[::-1][classes.searchsorted(classes)]
    shares: Floats = with_mean / np.maximum(from_its_class_on, 1e-300)
    return shares


def _deflate(rows: NDArray[Any]) -> bytes:
    """Deflate the first bytes of all rows, then the second, and so on, each with its own code."""
    deflater, blocks = zlib.compressobj(memLevel=5, strategy=zlib.Z_RLE), []
    for plane in rows.view(np.uint8).reshape(-1, rows.itemsize).T:
        blocks.append(deflater.compress(plane.tobytes()))
        if plane.any():
            blocks.append(deflater.flush(zlib.Z_BLOCK))
    return b"".join(blocks) + deflater.flush()


def _inflate(data: bytes) -> bytes:
    try:
        return zlib.decompress(data)
    except zlib.error as error:
        raise InputError(f"it cannot be inflated: {error}") from None
