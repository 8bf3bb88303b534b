"""imc's .raw and .dat files, in the format imc2.

A file is a row of keys, `|XY,version,length,fields;`. CG begins a channel, CD gives its step and NT
its date, CC begins its values or their times, CP and Cb say where those lie in the bytes of a CS,
CR scales them, and CN names them. Keys that begin with N may be passed over.

The libraries for this format are not used: they give samples beyond the end of a cut file and in
the unfilled part of a buffer, and scale values that are marked as not to be scaled.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.binary.channels import StoredChannel, as_sheets
from fleetlife.recordings.columns import Column, clean_unit
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet
from fleetlife.units import Dimension, find_unit

MAX_KEYS = 500_000

_KIND = "imc file"
_EXPORT = "in imc FAMOS, export it as ASCII, MDF 4 or MATLAB"
_NOT_CLOSED = "its logger did not close it, so its last samples may be missing"
_KEY = re.compile(rb"[\s\0]*\|([CN]\w), *(\d+), *(\d+),")
_MOST_BYTES_BEFORE_FIELDS = 4096
_MOST_BYTES_OF_FIELDS = 1 << 20
_WITHOUT_SAMPLES = {"CF", "CT", "CI", "CZ", "CV"}
_EQUAL_STEPS, _OWN_TIMES = 1, 2
# By imc's number of each type: NumPy's, and the bytes stored.
_TYPES = {
    1: ("u1", 1), 2: ("i1", 1), 3: ("<u2", 2), 4: ("<i2", 2), 5: ("<u4", 4), 6: ("<i4", 4),
    7: ("<f4", 4), 8: ("<f8", 8), 11: ("<u2", 2), 12: ("<u8", 8), 13: ("<u8", 6), 14: ("<i8", 8),
}  # fmt: skip


class _KeyFields:
    """Reads the fields of a key in their order. A text follows its length, and may hold commas."""

    def __init__(self, data: bytes, encoding: str) -> None:
        self._data, self._at, self._encoding = data, 0, encoding

    def integers(self, count: int) -> list[int]:
        integers = [int(self._next()) for _ in range(count)]
        if min(integers) < 0:
            raise ValueError("its header has a negative size")
        return integers

    def number(self) -> float:
        return float(self._next())

    def text(self) -> str:
        (size,) = self.integers(1)
        after = self._data[self._at + size + 1 : self._at + size + 3]
        quotes = self._data.startswith(b'"', self._at) and after in (b'"', b'",')
        text = self._data[self._at + quotes : self._at + quotes + size]
        self.skip(size + 2 * quotes)
        return text.decode(self._encoding, "replace")

    def skip(self, size: int) -> None:
        self._at += size + 1

    def _next(self) -> bytes:
        end = self._data.find(b",", self._at)
        text = self._data[self._at : end if end >= 0 else None]
        self.skip(len(text))
        return text


class _Buffer(NamedTuple):
    """A ring of `size` bytes within a CS key, of which `filled` from `first` on hold samples."""

    key: int
    offset: int
    size: int
    first: int
    filled: int
    x0: float
    added_s: float


class _Packing(NamedTuple):
    """Where samples lie in a buffer: from `offset` on in runs of `run`, `gap` bytes apart."""

    buffer: int
    size: int
    type: int
    bits: int
    mask: int
    offset: int
    run: int
    gap: int


class _Axis(NamedTuple):
    """The step between samples. With no `x0`, that of the buffer holds."""

    step: float = 0.0
    unit: str = ""
    x0: float | None = None


@dataclass
class _Component:
    """A channel's values, or their times."""

    axis: _Axis
    trigger: datetime | None
    is_digital: bool
    packing: _Packing | None = None
    scale: tuple[float, float] = (1.0, 0.0)
    unit: str = ""


@dataclass
class _DataField:
    """What a CG key begins. Digital values have several `names`: a group, bit and name each."""

    kind: int
    components: dict[int, _Component] = field(default_factory=dict)
    names: list[tuple[int, int, str]] = field(default_factory=list)
    has_events: bool = False


def open_imc(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_KIND):
        return as_sheets(_ImcFile(content.plain_path, options).channels(), _KIND)


class _ImcFile:
    """A file's keys, read in their order. CD and NT hold until others replace them."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._encoding = options.encoding or "cp1252"
        self._fields: list[_DataField] = []
        self._component: _Component | None = None
        self._groups: dict[int, str] = {}
        self._buffers: dict[int, _Buffer] = {}
        self._data: dict[int, range] = {}
        self._axis = _Axis()
        self._trigger: datetime | None = None
        self._notes: list[str] = []
        for key, version, data, where in _keys(path):
            if key == "CS":
                index = data.partition(b",")[0]
                self._data[int(index)] = where[len(index) + 1 :]
            else:
                self._read_key(key, version, _KeyFields(data, self._encoding))

    def channels(self) -> Iterator[StoredChannel]:
        for number, data_field in enumerate(self._fields):
            for group, bit, name in data_field.names or [(0, 1, f"channel {number + 1}")]:
                aliases = [f"{self._groups[group]}/{name}"] if group in self._groups else []
                yield self._channel(number, data_field, Column(name, None, tuple(aliases)), bit)

    def _read_key(self, key: str, version: int, fields: _KeyFields) -> None:
        match key:
            case "CK":
                self._notes = [] if fields.integers(2)[1] else [_NOT_CLOSED]
            case "NL":
                with suppress(LookupError):
                    self._encoding = codecs.lookup(f"cp{fields.integers(1)[0]}").name
            case "CB":
                (index,) = fields.integers(1)
                self._groups[index] = fields.text()
            case "CG":
                self._fields.append(_DataField(fields.integers(2)[1]))
                self._component = None
            case "CD" | "NT":
                if key == "CD":
                    self._axis = _axis(fields, version)
                else:
                    self._trigger = _trigger(fields)
                if self._component:
                    self._component.axis, self._component.trigger = self._axis, self._trigger
            case "CC":
                index, kind = fields.integers(2)
                self._component = _Component(self._axis, self._trigger, is_digital=kind == 2)
                self._fields[-1].components[index] = self._component
            case "CP" if self._component:
                self._component.packing = _Packing(*fields.integers(8))
            case "CR" if self._component:
                is_scaled, factor, offset, _ = (fields.number() for _ in range(4))
                self._component.scale = (factor, offset) if is_scaled else (1.0, 0.0)
                self._component.unit = fields.text()
            case "Cb":
                count, user_bytes = fields.integers(2)
                for _ in range(count):
                    index, *place, _ = fields.integers(7)
                    self._buffers[index] = _Buffer._make([*place, fields.number(), fields.number()])
                    fields.skip(user_bytes)
            case "CN":
                group, _, bit = fields.integers(3)
                self._fields[-1].names.append((group, bit, fields.text()))
            case "Cv":
                self._fields[-1].has_events = True
            case _ if key.startswith("C") and key not in _WITHOUT_SAMPLES:
                raise InputError(f"its key {key} is unknown, or out of its place; {_EXPORT}")

    def _channel(self, number: int, data: _DataField, named: Column, bit: int) -> StoredChannel:
        values, times = data.components[1], data.components.get(2)
        buffer, length = self._extent(values)
        unit = find_unit(values.axis.unit or "s")
        is_timed = not times and unit and unit.dimension is Dimension.TIME and values.axis.step > 0
        unit_s = unit.factor if unit and is_timed else 0.0
        rate_hz = 1 / (values.axis.step * unit_s) if unit_s else None
        offset_s = unit_s * (buffer.x0 if values.axis.x0 is None else values.axis.x0)

        start = None
        with suppress(OverflowError, ValueError):
            start = values.trigger and values.trigger + timedelta(seconds=buffer.added_s)
        fault = _fault(data)
        if times and not fault and self._extent(times)[1] != length:
            fault = "has another number of times than of values"
        return StoredChannel(
            Column.titled(named.name, values.unit, named.aliases, rate_hz, fault),
            length,
            partial(self._samples, values, bit if values.is_digital else 0),
            group=number if times else (rate_hz, start, offset_s),
            # A logger whose clock was never set counts from 1980.
            start=start if start and start.year > 1980 else None,
            offset_s=offset_s,
            times=partial(self._samples, times, 0) if times and not fault else None,
            time_unit=clean_unit(times.unit or times.axis.unit) if times else None,
            notes=self._notes,
        )

    def _extent(self, component: _Component) -> tuple[_Buffer, int]:
        """Find a component's buffer and its number of samples, which must lie within the file."""
        packing = component.packing
        if packing is None or not packing.size * packing.run:
            raise ValueError("a channel does not say how it is stored")
        buffer = self._buffers[packing.buffer]
        if buffer.filled > buffer.size or buffer.offset + buffer.size > len(self._data[buffer.key]):
            raise EOFError("it is shorter than its header says")
        stride = packing.run * packing.size + packing.gap
        runs, rest = divmod(max(buffer.filled - packing.offset, 0), stride)
        return buffer, runs * packing.run + min(rest // packing.size, packing.run)

    def _samples(self, component: _Component, bit: int, first: int, count: int) -> Floats:
        packing = component.packing
        assert packing is not None
        buffer, dtype = self._buffers[packing.buffer], np.dtype(_TYPES[packing.type][0])
        runs, within = np.divmod(np.arange(first, first + count), packing.run)
        places = runs * (packing.run * packing.size + packing.gap) + within * packing.size
        places += buffer.first + packing.offset
        # Mapped anew for each piece, so that its pages do not pile up.
        at = self._data[buffer.key].start + buffer.offset
        ring = np.memmap(self._path, np.uint8, "r", at, buffer.size)
        stored = np.zeros((count, dtype.itemsize), np.uint8)
        for byte in range(packing.size):
            stored[:, byte] = ring[(places + byte) % buffer.size]
        raw = stored.view(dtype)[:, 0]
        if bit:
            return np.asarray((raw >> (bit - 1)) & 1, np.float64)
        if packing.mask and dtype.kind != "f":
            raw = raw & ~np.array(packing.mask).astype(dtype)
        factor, offset = component.scale
        return np.asarray(raw.astype(np.float64) * factor + offset)


def _keys(path: Path) -> Iterator[tuple[str, int, bytes, range]]:
    """Yield each key's name, version and fields (of large ones the start), and where they lie."""
    at, size = 0, path.stat().st_size
    with path.open("rb") as file:
        for _ in range(MAX_KEYS):
            file.seek(at)
            ahead = file.read(_MOST_BYTES_BEFORE_FIELDS)
            if not ahead.strip(b"\0\x1a \r\n") and at + len(ahead) == size:
                return
            if (key := _KEY.match(ahead)) is None:
                raise ValueError(f"no key begins at byte {at}")
            where = range(at + key.end(), at + key.end() + int(key[3]))
            if where.stop >= size:
                raise EOFError("it is shorter than its header says")
            file.seek(where.start)
            data = file.read(min(len(where), 64 if key[1] == b"CS" else _MOST_BYTES_OF_FIELDS))
            file.seek(where.stop)
            if file.read(1) != b";":
                raise ValueError(f"the key at byte {at} is not of the length that it states")
            yield key[1].decode(), int(key[2]), data, where
            at = where.stop + 1
    raise InputError(f"it has more than the limit of {MAX_KEYS:,} keys; {_EXPORT}")


def _axis(fields: _KeyFields, version: int) -> _Axis:
    step, _, unit = fields.number(), fields.number(), fields.text()
    if version == 1:
        return _Axis(step, unit)
    *_, x0, is_from_buffer = (fields.number() for _ in range(5))
    return _Axis(step, unit, None if is_from_buffer == 1 else x0)


def _trigger(fields: _KeyFields) -> datetime | None:
    """Read a date and time, which are on the logger's own clock and name no zone."""
    with suppress(OverflowError, ValueError):
        day, month, year, hour, minute = fields.integers(5)
        midnight = datetime(year, month, day)  # noqa: DTZ001
        return midnight + timedelta(hours=hour, minutes=minute, seconds=fields.number())
    return None


def _fault(data: _DataField) -> str | None:
    if data.kind not in (_EQUAL_STEPS, _OWN_TIMES):
        return "holds a curve or complex numbers, and no readings over time"
    if data.has_events:
        return f"is stored as separate events; {_EXPORT}"
    for packing in (component.packing for component in data.components.values()):
        if packing is None or _TYPES.get(packing.type, ("", 0))[1] != packing.size:
            return f"holds text or reduced data, and not plain numbers; {_EXPORT}"
    return None
