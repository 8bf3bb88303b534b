"""Packs summaries into bytes, and checks and unpacks them. docs/summary-format.md has the format.

The compact form goes over the link: damage to 7 digits, and each cell's averages to 1/255 of its
class. The exact form loses nothing, and serves totals and checkpoints, which are added to again
and again. The rounded form is exact but for its spectrum, and serves sums that are kept for good.
"""

import math
import zlib
from collections.abc import Mapping
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.counting import Spectrum
from fleetlife.counting.rainflow import MAX_RESIDUE_POINTS
from fleetlife.counting.spectrum import (
    Cells,
    amplitude_class,
    amplitude_edges_mpa,
    cell_keys,
    split_keys,
)
from fleetlife.errors import InputError
from fleetlife.material.hypotheses import DamageSums
from fleetlife.material.model import DamageModel
from fleetlife.summary import Place, Statistics, Summary, Usage
from fleetlife.summary.rounded import (
    can_round,
    pack_rounded,
    pack_smooth,
    unpack_rounded,
    unpack_smooth,
)
from fleetlife.summary.suspect import MOST_SUSPECTS, SuspectCycles
from fleetlife.summary.usage import DOUBTED_FOR_A_PEAK_S, OdometerSpan

FORMAT_VERSION = 1
MAX_PLACES = 1024
MAX_STRESS_MPA = 1e12

_BLINDING_FAULTS = "stuck-gauge", "dead-gauge", "out-of-range", "impossible-value", "step-removed"

_Amount = Annotated[float, Meta(ge=0, le=1e18)]
_Stress = Annotated[float, Meta(ge=-MAX_STRESS_MPA, le=MAX_STRESS_MPA)]
_Amplitude = Annotated[float, Meta(gt=0, le=MAX_STRESS_MPA)]
_Reading = Annotated[float, Meta(ge=-1e18, le=1e18)]
_Count = Annotated[int, Meta(ge=0)]
_Word = Annotated[str, Meta(max_length=64)]

MAX_CELLS = 1_000_000

_EXACT_CELL_BYTES = 40
_STEPS = 255
_SPREAD_STEPS = 32
_CLASSES = int(amplitude_class(np.array([1e12]))[0])
_MAX_SUM = 1e100
_IMPOSSIBLE = "its spectrum holds an impossible cell"

# A server reads thousands of spectra a second, and looking an edge up is quicker than making it.
_LOW_MPA, _HIGH_MPA = amplitude_edges_mpa(np.arange(_CLASSES))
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


class _Place(Struct, array_like=True):
    sums: bytes
    largest_mpa: bytes
    static_failures: _Amount
    spectrum: bytes | None
    residue: Annotated[bytes, Meta(max_length=8 * MAX_RESIDUE_POINTS)]
    statistics: tuple[_Count, _Stress, _Stress, _Stress, _Stress]


class _Doubts(Struct, array_like=True):
    dead_s: _Amount
    doubted_s: _Amount
    quiet_s: _Amount
    doubted_share: Annotated[float, Meta(ge=0, le=1)]
    suspects: Annotated[
        tuple[tuple[_Reading, _Amplitude, _Stress, _Amount], ...], Meta(max_length=MOST_SUSPECTS)
    ]


class _Versioned(Struct, array_like=True):
    version: int


class _Summary(_Versioned, array_like=True):
    exact: bool | None  # None is the rounded form.
    digest: _Word
    stress_factor: _Stress
    usage: tuple[_Amount, _Amount, _Amount, _Amount, _Amount]
    findings: Annotated[dict[_Word, _Count], Meta(max_length=256)]
    places: Annotated[dict[_Word, _Place], Meta(max_length=MAX_PLACES)]
    odometer: tuple[_Reading, _Reading, _Amount] | None = None
    doubts: _Doubts | None = None


_read_version = msgspec.msgpack.Decoder(_Versioned).decode
_read_summary = msgspec.msgpack.Decoder(_Summary).decode


def pack(summary: Summary, *, exact: bool = False) -> bytes:
    return _pack(summary, exact)


def pack_to_keep(summary: Summary) -> bytes:
    """Pack in the rounded form, or in the exact one where a spectrum cannot be rounded."""
    roundable = all(can_round(place.spectrum) for place in summary.places.values())
    return _pack(summary, None if roundable else True)


def _pack(summary: Summary, exact: bool | None) -> bytes:
    model, usage = summary.model, summary.usage
    doubts = _Doubts(
        float(usage.dead_s),
        float(usage.doubted_s),
        float(usage.quiet_s),
        float(summary.doubted_share),
        summary.suspects,
    )
    implied = _implied_doubts(usage.duration_s, usage.blind_s, summary.findings)
    return msgspec.msgpack.encode(
        _Summary(
            FORMAT_VERSION,
            exact,
            model.digest,
            float(model.stress_factor),
            (
                float(usage.duration_s),
                float(usage.distance_km),
                float(usage.distance_s),
                float(usage.blind_s),
                float(usage.unlogged_km),
            ),
            {code: int(count) for code, count in summary.findings.items()},
            {name: _pack_place(place, exact) for name, place in summary.places.items()},
            usage.odometer,
            None if doubts == implied else doubts,
        )
    )


def unpack(
    data: bytes, model: DamageModel, *, spectrum: bool = True, kept: bool = False
) -> Summary:
    """Check and read a summary. One that another model made is recomputed from its spectrum.

    With `spectrum=False` the result has none, and it is neither read nor checked unless needed.
    The rounded form is read only as `kept`: it is never sent, and a checksum is its only check.
    """
    try:
        version = _read_version(data).version
        if version != FORMAT_VERSION:
            raise InputError(f"it has format {version}, and this fleetlife reads {FORMAT_VERSION}")
        packed = _read_summary(data)
        if packed.exact is None and not kept:
            raise InputError("it is neither exact nor compact")
        if spectrum or packed.digest != model.digest:
            summary = _unpack(packed, model)
            return summary if spectrum else summary.without_spectrum()
        for place in packed.places.values():
            place.spectrum = None
        return _unpack(packed, model)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"unreadable summary: {error}") from None


def stress_factor_of(data: bytes) -> float:
    """The stress factor that a summary was counted with. `unpack` must have accepted it."""
    return _read_summary(data).stress_factor


def has_sound_compact_spectra(data: bytes, model: DamageModel) -> bool:
    """Whether this model made the summary, and its spectra need not be built to be trusted."""
    try:
        packed = _read_summary(data)
        if packed.exact is not False or packed.digest != model.digest:
            return False
        for place in packed.places.values():
            _compact_cells(place.spectrum or b"")
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False
    return True


def _unpack(packed: _Summary, model: DamageModel) -> Summary:
    if packed.stress_factor == 0:
        raise InputError("its stress factor is 0")
    places = {name: _unpack_place(place, packed.exact) for name, place in packed.places.items()}
    doubts = packed.doubts or _implied_doubts(packed.usage[0], packed.usage[3], packed.findings)
    suspects = tuple(map(SuspectCycles._make, doubts.suspects))
    if packed.digest != model.digest:
        factor = model.stress_factor / packed.stress_factor
        if abs(factor) > MAX_STRESS_MPA:
            raise InputError("its stress factor is absurdly small")
        places = {name: place.recomputed(model, factor) for name, place in places.items()}
        suspects = tuple(one.scaled(factor) for one in suspects)
    elif places:
        wanted = model.no_damage
        for place in places.values():
            if (
                place.sums.total.shape != wanted.total.shape
                or place.sums.largest_mpa.shape != wanted.largest_mpa.shape
            ):
                raise InputError("it does not have one damage for each quantile")
    odometer = OdometerSpan(*packed.odometer) if packed.odometer else None
    usage = Usage(*packed.usage, odometer, doubts.dead_s, doubts.doubted_s, doubts.quiet_s)
    return Summary(model, places, usage, packed.findings, doubts.doubted_share, suspects)


def _implied_doubts(duration_s: float, blind_s: float, findings: Mapping[str, int]) -> _Doubts:
    """The doubts of a summary that states none, as those of 1.0.0 do, from its findings."""
    if not findings:
        return _Doubts(0.0, 0.0, 0.0, 0.0, ())
    faulty = sum(findings.get(code, 0) for code in _BLINDING_FAULTS)
    share = faulty / max(faulty + findings.get("missing-samples", 0), 1)
    dead_s = min(share * blind_s + findings.get("silent-gauge", 0), blind_s)
    measured_s = max(duration_s - blind_s, 0.0)
    doubted_s = min(findings.get("clipping", 0) * DOUBTED_FOR_A_PEAK_S, measured_s)
    return _Doubts(dead_s, doubted_s, 0.0, doubted_s and doubted_s / measured_s, ())


def _pack_place(place: Place, exact: bool | None) -> _Place:
    signal = place.statistics
    return _Place(
        _pack_sums(place.sums.total, exact),
        _pack_sums(place.sums.largest_mpa, exact),
        float(place.sums.static_failures),
        None if place.kept_spectrum is None else _pack_spectrum(place.spectrum, exact),
        place.residue.astype("<f8").tobytes(),
        (signal.samples, signal.mean_mpa, signal.deviation_mpa, signal.min_mpa, signal.max_mpa),
    )


def _unpack_place(packed: _Place, exact: bool | None) -> Place:
    residue = np.frombuffer(packed.residue, "<f8")
    if len(residue) and not np.abs(residue).max() <= MAX_STRESS_MPA:
        raise InputError("its residue holds a value that is no stress")
    return Place(
        DamageSums(
            _unpack_sums(packed.sums, exact),
            _unpack_sums(packed.largest_mpa, exact),
            packed.static_failures,
        ),
        None if packed.spectrum is None else _unpack_spectrum(packed.spectrum, exact),
        residue,
        Statistics(*packed.statistics),
    )


def _pack_sums(sums: Floats, exact: bool | None) -> bytes:
    if exact or not len(sums):
        return sums.astype("<f8").tobytes()
    if exact is None:
        return pack_smooth(sums)
    # Single precision has too small a range for damage, so the values are shares of the largest.
    largest: Floats = sums.max(keepdims=True)
    shares: Floats = sums / (largest[0] or 1.0)
    return largest.astype("<f8").tobytes() + shares.astype("<f4").tobytes()


def _unpack_sums(data: bytes, exact: bool | None) -> Floats:
    if not data:
        return np.empty(0)
    if exact:
        largest, shares = 1.0, np.frombuffer(data, "<f8")
    elif exact is None:
        largest, (shares,) = 1.0, unpack_smooth([data])
    else:
        (largest,), shares = np.frombuffer(data[:8], "<f8").tolist(), np.frombuffer(data[8:], "<f4")
    if not (largest >= 0 and shares.min() >= 0 and largest * float(shares.max()) < math.inf):
        raise InputError("its damage is negative or not a number")
    return np.multiply(shares, largest, dtype=np.float64) if exact is False else shares


def _pack_spectrum(spectrum: Spectrum, exact: bool | None) -> bytes:
    if exact is None:
        return pack_rounded(spectrum)
    if exact:
        return spectrum.keys.astype("<i8").tobytes() + spectrum.sums.astype("<f8").tobytes()
    amplitude_classes, mean_classes = split_keys(spectrum.keys)
    low_mpa, high_mpa = amplitude_edges_mpa(amplitude_classes)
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


def _unpack_spectrum(data: bytes, exact: bool | None) -> Spectrum:
    if exact is None:
        return unpack_rounded(data)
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


def _compact_cells(data: bytes) -> NDArray[np.void]:
    """Inflate and check the cells of a compact spectrum. No field can hold an absurd sum."""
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
    rows = _compact_cells(data)
    amplitude_classes = rows["amplitude_class_step"].cumsum(dtype=np.int64)
    mean_classes = rows["mean_class_step"].cumsum(dtype=np.int32).astype(np.int64)
    cells = Cells(
        rows["cycles"].astype(np.float64),
        _LOW_MPA[amplitude_classes] + _WIDTH_MPA[amplitude_classes] * (rows["amplitude"] / _STEPS),
        rows["place"] / _STEPS,
        rows["spread"] / _SPREAD_STEPS,
    )
    return Spectrum.from_cells(cell_keys(amplitude_classes, mean_classes), cells)
