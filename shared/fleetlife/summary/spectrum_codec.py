"""Spectra as bytes, exact or compact."""

import zlib

import numpy as np
from numpy.typing import NDArray

from fleetlife.counting import Spectrum, classes
from fleetlife.counting.spectrum import Cells
from fleetlife.errors import InputError

MAX_CELLS = 1_000_000

_EXACT_CELL_BYTES = 40
_STEPS = 255
_SPREAD_STEPS = 32
_CLASSES = int(classes.amplitude_class(np.array([1e12]))[0])
_MAX_SUM = 1e100
_IMPOSSIBLE = "its spectrum holds an impossible cell"

# A server reads thousands of spectra a second, and looking an edge up is quicker than making it.
_LOW_MPA, _HIGH_MPA = classes.amplitude_edges_mpa(np.arange(_CLASSES))
_WIDTH_MPA = _HIGH_MPA - _LOW_MPA

# Each byte of a compact cell lies beside the same byte of the others, which deflates far better.
_COMPACT_CELL = np.dtype(
    [
        ("amplitude_class_step", "<u2"),
        ("mean_class_step", "<i4"),
        ("cycles", "<u8"),
        ("spread", "u1"),
        ("amplitude", "u1"),
        ("place", "u1"),
    ]
)


def pack_spectrum(spectrum: Spectrum, exact: bool) -> bytes:
    if exact:
        return spectrum.keys.astype("<i8").tobytes() + spectrum.sums.astype("<f8").tobytes()
    amplitude_classes, mean_classes = classes.split_keys(spectrum.keys)
    low_mpa, high_mpa = classes.amplitude_edges_mpa(amplitude_classes)
    cells = spectrum.cells
    rows = np.empty(len(spectrum), _COMPACT_CELL)
    rows["amplitude_class_step"] = np.diff(amplitude_classes, prepend=0)
    rows["mean_class_step"] = np.diff(mean_classes, prepend=0)
    rows["cycles"] = np.ceil(cells.cycles)
    rows["spread"] = np.rint(np.minimum(cells.spread, 1) * _SPREAD_STEPS)
    amplitude = (cells.amplitude_mpa - low_mpa) / (high_mpa - low_mpa)
    rows["amplitude"] = np.rint(np.clip(amplitude, 0, 1) * _STEPS)
    rows["place"] = np.rint(np.clip(cells.place, 0, 1) * _STEPS)
    planes = rows.view(np.uint8).reshape(-1, _COMPACT_CELL.itemsize).T
    return zlib.compress(planes.tobytes(), level=9, wbits=-15)


def unpack_spectrum(data: bytes, exact: bool) -> Spectrum:
    return _unpack_exact(data) if exact else _unpack_compact(data)


def _unpack_exact(data: bytes) -> Spectrum:
    cells = len(data) // _EXACT_CELL_BYTES
    keys = np.frombuffer(data, "<i8", count=cells)
    sums = np.frombuffer(data, "<f8", offset=8 * cells).reshape(cells, 4)
    if cells and not (
        0 <= keys.min() <= keys.max() < _CLASSES << 32
        and 0 <= sums.min() <= sums.max() < _MAX_SUM
        and sums[:, 0].min() > 0
    ):
        raise InputError(_IMPOSSIBLE)
    return Spectrum(keys, sums)


def compact_cells(data: bytes) -> NDArray[np.void]:
    """Checked, but not yet a spectrum. Their fields are too narrow for an absurd sum."""
    inflater = zlib.decompressobj(wbits=-15)
    try:
        raw = inflater.decompress(data, MAX_CELLS * _COMPACT_CELL.itemsize)
    except zlib.error as error:
        raise InputError(f"its spectrum cannot be inflated: {error}") from None
    if not inflater.eof:
        raise InputError(f"its spectrum is cut short, or has more than {MAX_CELLS:,} cells")
    planes = np.frombuffer(raw, np.uint8).reshape(_COMPACT_CELL.itemsize, -1)
    rows = np.frombuffer(planes.T.tobytes(), _COMPACT_CELL)
    last_class = np.add.reduce(rows["amplitude_class_step"], dtype=np.int64)
    if last_class >= _CLASSES or np.count_nonzero(rows["cycles"]) < len(rows):
        raise InputError(_IMPOSSIBLE)
    return rows


def _unpack_compact(data: bytes) -> Spectrum:
    rows = compact_cells(data)
    amplitude_classes = rows["amplitude_class_step"].cumsum(dtype=np.int64)
    mean_classes = rows["mean_class_step"].cumsum(dtype=np.int32).astype(np.int64)
    cells = Cells(
        rows["cycles"].astype(np.float64),
        _LOW_MPA[amplitude_classes] + _WIDTH_MPA[amplitude_classes] * (rows["amplitude"] / _STEPS),
        rows["place"] / _STEPS,
        rows["spread"] / _SPREAD_STEPS,
    )
    return Spectrum.from_cells(classes.cell_keys(amplitude_classes, mean_classes), cells)
