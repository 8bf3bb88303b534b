"""HBK catman's binary files.

A header of the file and one for each channel come first, then the samples, channel by channel:
as doubles, as singles, or as 16-bit steps between two doubles. Numbers are little-endian, and a
text follows its length.
"""

import struct
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.binary.channels import StoredChannel, as_sheets
from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import CATMAN_INVALID, Sheet
from fleetlife.recordings.text.decoding import decode
from fleetlife.recordings.text.stamps import spreadsheet_date

_KIND = "catman file"
_RESERVED_TEXTS = 32
_FIRST_VERSION_WITH_SENSOR = 5012
# Where a channel's extended header says how its samples are stored.
_EXPORT_FORMAT_AT = 140
_TYPES = {0: "<f8", 1: "<f4", 2: "<u2"}
_STEPS = 32767
_COARSE = "catman stored it in 16 bits, whose range its invalid values fill; export it as 8 bytes"


class _ChannelHeader(NamedTuple):
    """`dtype` is that of a sample, which is bytes for a channel of text."""

    name: str
    unit: str
    length: int
    dtype: np.dtype[Any]
    start_days: float
    step_ms: float


class _Fields:
    """Reads the fields of a header in their order."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def number(self, code: str) -> Any:
        return struct.unpack(f"<{code}", self.take(struct.calcsize(f"<{code}")))[0]

    def text(self) -> str:
        return decode(self.take(self.number("H"))).strip("\0 ")

    def take(self, size: int) -> bytes:
        if len(data := self._file.read(size)) < size:
            raise EOFError("it ends within its header")
        return data

    def skip(self, size: int) -> None:
        self._file.seek(size, 1)


def open_catman(content: Content, options: ReadOptions) -> list[Sheet]:
    path, channels = content.plain_path, []
    with library_faults(_KIND), path.open("rb") as file:
        fields = _Fields(file)
        version, at = fields.number("H"), fields.number("I")
        for _ in range(1 + _RESERVED_TEXTS):
            fields.text()
        count = fields.number("H")
        fields.skip(4 + 4 * count + 4)  # The greatest length, offsets, and a reduction factor.
        headers = [_channel_header(fields, version) for _ in range(count)]
        if file.tell() > at:
            raise ValueError("its samples begin within its header")

        for header in (header for header in headers if header.length):
            limits = None
            if header.dtype.kind == "u":
                file.seek(at)
                limits, at = (fields.number("d"), fields.number("d")), at + 16
            channels.append(_channel(path, header, at, limits))
            at += header.length * header.dtype.itemsize
        if at > path.stat().st_size:
            raise EOFError("it is shorter than its header says")
    return as_sheets(channels, _KIND)


def _channel_header(fields: _Fields, version: int) -> _ChannelHeader:
    fields.skip(2)  # Its number.
    length, name, unit, _ = fields.number("I"), fields.text(), fields.text(), fields.text()
    is_text, width = fields.number("H"), fields.number("H")
    fields.skip(8)  # When it was stored.
    extended_bytes = fields.number("I")
    extended = fields.take(min(extended_bytes, _EXPORT_FORMAT_AT + 1))
    fields.skip(extended_bytes - len(extended))
    start_days, step_ms = struct.unpack_from("<dd", extended.ljust(16, b"\0"))
    export_format = sum(extended[_EXPORT_FORMAT_AT:])
    if export_format not in _TYPES:
        raise InputError(
            f"channel {name!r} is stored in an unknown way, which hides where the others are; "
            "in catman, export it as 8 bytes or as ASCII"
        )

    # How the amplifier scaled the samples, which are stored as scaled.
    fields.skip(2)
    fields.skip(8 * fields.number("B") + 2)
    fields.text()
    if version >= _FIRST_VERSION_WITH_SENSOR:
        fields.skip(fields.number("I"))
    dtype = np.dtype(f"V{width}" if is_text else _TYPES[export_format])
    return _ChannelHeader(name, unit, length, dtype, start_days, step_ms)


def _channel(
    path: Path, header: _ChannelHeader, at: int, limits: tuple[float, float] | None
) -> StoredChannel:
    rate_hz = 1000 / header.step_ms if header.step_ms else None
    fault = "holds text, and not plain numbers" if header.dtype.kind == "V" else None
    return StoredChannel(
        Column.titled(header.name, header.unit, (), rate_hz, fault),
        header.length,
        partial(_samples, path, at, header.dtype, limits),
        # A time channel's step is in single precision.
        group=rate_hz and f"{rate_hz:.5g}",
        start=spreadsheet_date(header.start_days),
        notes=[_COARSE] if limits and limits[0] == CATMAN_INVALID else [],
    )


def _samples(
    path: Path,
    at: int,
    dtype: np.dtype[Any],
    limits: tuple[float, float] | None,
    first: int,
    count: int,
) -> Floats:
    values = np.fromfile(path, dtype, count, offset=at + first * dtype.itemsize).astype(np.float64)
    if limits:
        low, high = limits
        values = values * ((high - low) / _STEPS) + low
    return np.where(values == CATMAN_INVALID, np.nan, values)
