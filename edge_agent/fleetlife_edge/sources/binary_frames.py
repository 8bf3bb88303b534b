"""Binary frames: optional sync bytes, one number for each column, and an optional CRC."""

import math
from binascii import crc_hqx
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fleetlife.recordings import Column, find_channel
from fleetlife.settings.source import Stream
from fleetlife_edge.sources.device import Samples

_CRC_BYTES = 2
_CRC_START = 0xFFFF


class BinaryFrames:
    """After a bad frame, the next is found by its sync bytes.

    With no checksum, a frame is believed once the next one starts where it should: nothing else
    shows that bytes were lost from it.
    """

    def __init__(self, settings: Stream, names: list[str]) -> None:
        columns = [Column.titled(title) for title in settings.columns or ()]
        self._settings = settings
        self._column_count = len(columns)
        self._indices = {name: find_channel(name, columns) for name in names}
        self._units = {name: columns[index].unit for name, index in self._indices.items()}
        self._sync = bytes.fromhex(settings.sync or "")
        width = 3 if settings.format == "int24" else np.dtype(settings.format).itemsize
        self._numbers_end = len(self._sync) + width * len(columns)
        self._size = self._numbers_end + (_CRC_BYTES if settings.checksum else 0)
        self._look_ahead = 0 if settings.checksum else len(self._sync)
        self._rest = b""
        self._skipped_bytes = 0
        self._lost = 0
        self._in_step = False

    def seal(self, datagram: bytes) -> bytes:
        if len(datagram) % self._size:
            self._lost += math.ceil(len(datagram) / self._size)
            return b""
        return datagram

    def feed(self, data: bytes) -> Iterator[Samples]:
        """The frames that these bytes complete."""
        data = self._rest + data
        runs = []
        at = 0
        while len(data) - at >= self._size + self._look_ahead:
            if good := self._good_frames(data, at):
                runs.append(data[at : at + good * self._size])
                at += good * self._size
                self._count_skipped()
                self._in_step = True
            else:
                found = data.find(self._sync, at + 1)
                resume = found if found >= 0 else len(data) - len(self._sync) + 1
                self._skipped_bytes += resume - at
                at = resume
        self._rest = data[at:]
        return self._samples(b"".join(runs))

    def end(self, *, clean: bool) -> Iterator[Samples]:
        """What is left when the port closes. The next byte fed starts a new stream."""
        whole = len(self._rest) == self._size and self._rest.startswith(self._sync)
        last = self._rest if whole and self._in_step and not self._skipped_bytes else b""
        self._skipped_bytes += len(self._rest) - len(last)
        self._count_skipped()
        self._rest, self._in_step = b"", False
        return self._samples(last)

    def _count_skipped(self) -> None:
        # Joining a stream in the middle of a frame loses nothing that could have been had.
        if self._in_step or self._skipped_bytes >= self._size:
            self._lost += math.ceil(self._skipped_bytes / self._size)
        self._skipped_bytes = 0

    def _good_frames(self, data: bytes, at: int) -> int:
        """How many frames in a row are sound, from this byte on."""
        size = self._size
        count = (len(data) - at - self._look_ahead) // size
        if not self._sync:
            return count
        if self._settings.checksum:
            starts = range(at, at + count * size, size)
            bad = (n for n, start in enumerate(starts) if not self._sound(data, start))
            return next(bad, count)
        if not (data.startswith(self._sync, at) and data.startswith(self._sync, at + size)):
            return 0
        heads = np.ndarray((count + 1,), f"V{len(self._sync)}", data, at, (size,))
        wrong = np.flatnonzero(heads != np.void(self._sync))
        return int(wrong[0]) - 1 if len(wrong) else count

    def _sound(self, data: bytes, start: int) -> bool:
        end = start + self._numbers_end
        sent = int.from_bytes(data[end : end + _CRC_BYTES], self._settings.byte_order)
        numbers = data[start + len(self._sync) : end]
        return data.startswith(self._sync, start) and crc_hqx(numbers, _CRC_START) == sent

    def _samples(self, frames: bytes) -> Iterator[Samples]:
        lost, self._lost = self._lost, 0
        if frames or lost:
            rows = np.frombuffer(frames, np.uint8).reshape(-1, self._size)
            numbers = self._numbers(rows[:, len(self._sync) : self._numbers_end])
            values = {name: numbers[:, index] for name, index in self._indices.items()}
            yield Samples(values, units=self._units, lost=lost)

    def _numbers(self, rows: NDArray[np.uint8]) -> NDArray[np.number]:
        little = self._settings.byte_order == "little"
        order = "<" if little else ">"
        if self._settings.format != "int24":
            return rows.view(order + np.dtype(self._settings.format).str[1:])

        # As the top three bytes of four, so that the shift back carries the sign.
        wide = np.zeros((len(rows), self._column_count, 4), np.uint8)
        wide[..., slice(1, 4) if little else slice(0, 3)] = rows.reshape(*wide.shape[:2], 3)
        return np.asarray(wide.view(f"{order}i4")[..., 0] >> 8)
