"""MTS RPC III time histories.

The header is pairs of a 32-byte key and a 96-byte value, in blocks of 512 bytes. The data is
groups, in each of which every channel in turn has the same number of points.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet, rows_per_piece
from fleetlife.recordings.text.decoding import decode

_KIND = "RPC III file"
_KEY_BYTES, _PAIR_BYTES, _BLOCK_BYTES = 32, 128, 512
_MAX_HEADER_BLOCKS = 1 << 15
_MAX_CHANNELS = 1 << 15
_BYTE_ORDERS = {"BINARY": "<", "BINARY_IEEE_LITTLE_END": "<", "BINARY_IEEE_BIG_END": ">"}
_TYPES = {"SHORT_INTEGER": "i2", "FLOATING_POINT": "f4"}


@dataclass(frozen=True)
class _History:
    path: Path
    offset_bytes: int
    dtype: str
    scales: list[float]
    group_points: int
    points: int
    notes: list[str]

    @property
    def is_whole(self) -> bool:
        size = self.offset_bytes + -(-self.points // self.group_points) * self.group_bytes
        return self.offset_bytes > 0 and size <= self.path.stat().st_size

    @property
    def group_bytes(self) -> int:
        return len(self.scales) * self.group_points * np.dtype(self.dtype).itemsize

    def read(self, indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        notes.update(self.notes)
        groups_at_once = max(rows_per_piece(len(self.scales)) // self.group_points, 1)
        with library_faults(_KIND), self.path.open("rb") as file:
            file.seek(self.offset_bytes)
            for first in range(0, self.points, groups_at_once * self.group_points):
                wanted = min(self.points - first, groups_at_once * self.group_points)
                data = file.read(-(-wanted // self.group_points) * self.group_bytes)
                groups = np.frombuffer(data, self.dtype)
                groups = groups.reshape(-1, len(self.scales), self.group_points)
                yield {index: self._scaled(groups[:, index], index)[:wanted] for index in indices}

    def _scaled(self, stored: NDArray[Any], index: int) -> Floats:
        # Scales have seven digits. Rounding to single precision gives what other readers give.
        with np.errstate(all="ignore"):
            return np.array(stored.ravel() * self.scales[index], np.float32).astype(np.float64)


def open_rpc(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_KIND):
        header = _header(content.plain_path)
        if header["FORMAT"] not in _BYTE_ORDERS or header["FILE_TYPE"] != "TIME_HISTORY":
            raise InputError("of RPC III files, only binary time histories can be read")
        dtype = _TYPES[header.get("DATA_TYPE", "SHORT_INTEGER")]
        if not 0 < int(header["CHANNELS"]) <= _MAX_CHANNELS or int(header["PTS_PER_GROUP"]) < 1:
            raise ValueError("its header has an impossible number of channels or points")
        keys = [f"CHAN_{number + 1}" for number in range(int(header["CHANNELS"]))]
        # Half a frame before and after the others is not among the FRAMES.
        has_halves = header.get("HALF_FRAMES", "0").upper() in ("1", "YES")
        points = (int(header["FRAMES"]) + has_halves) * int(header["PTS_PER_FRAME"])
        history = _History(
            content.plain_path,
            int(header["NUM_HEADER_BLOCKS"]) * _BLOCK_BYTES,
            _BYTE_ORDERS[header["FORMAT"]] + dtype,
            [float(header[f"SCALE.{key}"]) if dtype == "i2" else 1.0 for key in keys],
            int(header["PTS_PER_GROUP"]),
            # The last frame is padded; some writers say where the samples end.
            min(points, int(header.get("SAMPLES", points))),
            _notes(header),
        )
        if has_halves and not history.is_whole:  # Some writers count them among the FRAMES.
            history = replace(history, points=points - int(header["PTS_PER_FRAME"]))
        if not history.is_whole:
            raise EOFError("it is shorter than its header says")
        rate_hz = 1 / float(header["DELTA_T"])
        if not 0 < rate_hz < np.inf:
            raise ValueError("its header has an impossible step")
    columns = [
        Column.titled(header.get(f"DESC.{key}") or key, header.get(f"UNITS.{key}"), (), rate_hz)
        for key in keys
    ]
    return [Sheet(columns, history.read)]


def _notes(header: dict[str, str]) -> list[str]:
    """Word what the header says that makes the file other than the load in its own time."""
    notes = []
    if header.get("REPEATS", "0") not in ("", "0", "1"):
        notes.append(f"it is meant to be played {header['REPEATS']} times, and was counted once")
    if header.get("TIME_TYPE", "").startswith("PEAK"):
        notes.append("it holds only peaks and valleys, so its duration is not that of the drive")
    return notes


def _header(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        blocks = int(_pairs(file.read(_BLOCK_BYTES))["NUM_HEADER_BLOCKS"])
        file.seek(0)
        return _pairs(file.read(min(max(blocks, 1), _MAX_HEADER_BLOCKS) * _BLOCK_BYTES))


def _pairs(data: bytes) -> dict[str, str]:
    def text(field: bytes) -> str:
        return decode(field.partition(b"\0")[0]).strip()

    pairs = (data[start : start + _PAIR_BYTES] for start in range(0, len(data), _PAIR_BYTES))
    return {text(pair[:_KEY_BYTES]): text(pair[_KEY_BYTES:]) for pair in pairs}
