"""Summaries as bytes. docs/summary-format.md describes the format.

The compact form goes over the link: damage to 7 digits, and each cell's averages to 1/255 of its
class. The exact form loses nothing, and serves totals and checkpoints, which are added to again
and again.
"""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta, Struct

from fleetlife.arrays import Floats
from fleetlife.counting.residue import MAX_RESIDUE_POINTS
from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel
from fleetlife.material.sums import DamageSums
from fleetlife.summary import Place, Statistics, Summary, Usage
from fleetlife.summary.spectrum_codec import compact_cells, pack_spectrum, unpack_spectrum
from fleetlife.summary.usage import OdometerSpan

FORMAT_VERSION = 1
MAX_PLACES = 1024
MAX_STRESS_MPA = 1e12

_Amount = Annotated[float, Meta(ge=0, le=1e18)]
_Stress = Annotated[float, Meta(ge=-MAX_STRESS_MPA, le=MAX_STRESS_MPA)]
_Reading = Annotated[float, Meta(ge=-1e18, le=1e18)]
_Count = Annotated[int, Meta(ge=0)]
_Word = Annotated[str, Meta(max_length=64)]


class _Place(Struct, array_like=True):
    sums: bytes
    largest_mpa: bytes
    static_failures: _Amount
    spectrum: bytes | None
    residue: Annotated[bytes, Meta(max_length=8 * MAX_RESIDUE_POINTS)]
    statistics: tuple[_Count, _Stress, _Stress, _Stress, _Stress]


class _Versioned(Struct, array_like=True):
    version: int


class _Summary(_Versioned, array_like=True):
    exact: bool
    digest: _Word
    stress_factor: _Stress
    usage: tuple[_Amount, _Amount, _Amount, _Amount, _Amount]
    findings: Annotated[dict[_Word, _Count], Meta(max_length=256)]
    places: Annotated[dict[_Word, _Place], Meta(max_length=MAX_PLACES)]
    odometer: tuple[_Reading, _Reading, _Amount] | None = None


_read_version = msgspec.msgpack.Decoder(_Versioned).decode
_read_summary = msgspec.msgpack.Decoder(_Summary).decode


def pack(summary: Summary, *, exact: bool = False) -> bytes:
    model, usage = summary.model, summary.usage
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
        )
    )


def unpack(data: bytes, model: DamageModel, *, spectrum: bool = True) -> Summary:
    """Check and read a summary. One that another model made is recomputed from its spectrum.

    With `spectrum=False` the result has none, and it is neither read nor checked unless needed.
    """
    try:
        version = _read_version(data).version
        if version != FORMAT_VERSION:
            raise InputError(f"it has format {version}, and this fleetlife reads {FORMAT_VERSION}")
        packed = _read_summary(data)
        if spectrum or packed.digest != model.digest:
            summary = _unpack(packed, model)
            return summary if spectrum else summary.without_spectrum()
        for place in packed.places.values():
            place.spectrum = None
        return _unpack(packed, model)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"unreadable summary: {error}") from None


def has_sound_compact_spectra(data: bytes, model: DamageModel) -> bool:
    """Whether this model made the summary, and its spectra need not be built to be trusted."""
    try:
        packed = _read_summary(data)
        if packed.exact or packed.digest != model.digest:
            return False
        for place in packed.places.values():
            compact_cells(place.spectrum or b"")
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False
    return True


def _unpack(packed: _Summary, model: DamageModel) -> Summary:
    if packed.stress_factor == 0:
        raise InputError("its stress factor is 0")
    places = {name: _unpack_place(place, packed.exact) for name, place in packed.places.items()}
    if packed.digest != model.digest:
        factor = model.stress_factor / packed.stress_factor
        if abs(factor) > MAX_STRESS_MPA:
            raise InputError("its stress factor is absurdly small")
        places = {name: place.recomputed(model, factor) for name, place in places.items()}
    elif places:
        wanted = model.no_damage
        for place in places.values():
            if (
                place.sums.total.shape != wanted.total.shape
                or place.sums.largest_mpa.shape != wanted.largest_mpa.shape
            ):
                raise InputError("it does not have one damage for each quantile")
    odometer = OdometerSpan(*packed.odometer) if packed.odometer else None
    return Summary(model, places, Usage(*packed.usage, odometer), packed.findings)


def _pack_place(place: Place, exact: bool) -> _Place:
    signal = place.statistics
    return _Place(
        _pack_sums(place.sums.total, exact),
        _pack_sums(place.sums.largest_mpa, exact),
        float(place.sums.static_failures),
        None if place.kept_spectrum is None else pack_spectrum(place.spectrum, exact),
        place.residue.astype("<f8").tobytes(),
        (signal.samples, signal.mean_mpa, signal.deviation_mpa, signal.min_mpa, signal.max_mpa),
    )


def _unpack_place(packed: _Place, exact: bool) -> Place:
    residue = np.frombuffer(packed.residue, "<f8")
    if len(residue) and not np.abs(residue).max() <= MAX_STRESS_MPA:
        raise InputError("its residue holds a value that is no stress")
    return Place(
        DamageSums(
            _unpack_sums(packed.sums, exact),
            _unpack_sums(packed.largest_mpa, exact),
            packed.static_failures,
        ),
        None if packed.spectrum is None else unpack_spectrum(packed.spectrum, exact),
        residue,
        Statistics(*packed.statistics),
    )


def _pack_sums(sums: Floats, exact: bool) -> bytes:
    if exact or not len(sums):
        return sums.astype("<f8").tobytes()
    # Single precision has too small a range for damage, so the values are shares of the largest.
    largest: Floats = sums.max(keepdims=True)
    shares: Floats = sums / (largest[0] or 1.0)
    return largest.astype("<f8").tobytes() + shares.astype("<f4").tobytes()


def _unpack_sums(data: bytes, exact: bool) -> Floats:
    if not data:
        return np.empty(0)
    if exact:
        largest, shares = 1.0, np.frombuffer(data, "<f8")
    else:
        (largest,), shares = np.frombuffer(data[:8], "<f8").tolist(), np.frombuffer(data[8:], "<f4")
    if not (largest >= 0 and shares.min() >= 0 and largest * float(shares.max()) < math.inf):
        raise InputError("its damage is negative or not a number")
    return shares if exact else np.multiply(shares, largest, dtype=np.float64)
