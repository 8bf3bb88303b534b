"""Decodes a stream of bytes, which may arrive in any pieces, as lines of text or binary frames.

Text is read by the parser of recordings. Where a file would be refused, a line is a lost frame.
"""

import codecs
import math
import re
from binascii import crc_hqx
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import filterfalse
from statistics import mode
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings import Column, ReadOptions, find_channel
from fleetlife.recordings.columns import ChannelFinder, fold, split_unit
from fleetlife.recordings.sheet import Cells, Notes, Sheet, readings
from fleetlife.recordings.text.cells import (
    SPACES,
    TABS,
    CellKind,
    find_separator,
    kind_of,
    separator_giving,
    split_cells,
)
from fleetlife.recordings.text.checks import check_table
from fleetlife.recordings.text.decoding import decode, numbered_lines
from fleetlife.recordings.text.labelled import LabelledLines
from fleetlife.recordings.text.layout import Layout, LineKind, TextLine, find_layout
from fleetlife.recordings.text.table import REMARKS, BadLineError, TextTable
from fleetlife.recordings.time_columns import TimeColumns
from fleetlife.settings.source import Stream
from fleetlife_edge.sources.device import Samples

MAX_LINE_BYTES = 2**16

# The table's shape is judged after a few rows of numbers alone, or else after this many lines.
_ROWS_ENOUGH = 10
_LINES_ENOUGH = 300
_ROWS_BELOW_A_HEADER = 3

_WORDS = re.compile(rb'[^-+.,;:|/ \t"eETZ\d]')
_SECONDS = re.compile(rb"\d:\d\d?:(\d\d?)")
_NOISE = re.compile(rb"[\x00-\x08\x0b-\x1f]")
_UTF_16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)

_CRC_BYTES = 2
_CRC_START = 0xFFFF


class StreamDecoder(Protocol):
    """Makes samples of bytes. It outlives its ports, so that a header need not come again."""

    def whole_frames(self, datagram: bytes) -> bytes:
        """Complete or drop a datagram, so that a short one cannot shift the next."""

    def feed(self, data: bytes) -> Iterator[Samples]:
        """Decode the frames that these bytes complete."""

    def end(self, *, clean: bool) -> Iterator[Samples]:
        """Decode what is left when the port closes. The next byte starts a new stream."""


class TextDecoder:
    """Decodes lines of text, once the first of them have shown the table's layout.

    `titles` stand in for a header. A stream that is `joined_midway`, as a serial port is, may
    start with half a line.
    """

    def __init__(
        self,
        names: list[str],
        titles: Sequence[str] | None,
        options: ReadOptions,
        *,
        joined_midway: bool = False,
    ) -> None:
        self._names = names
        self._titles = titles or ()
        self._options = replace(options, skip_bad_lines=False)
        self._joined_midway = joined_midway
        self._table: _LiveTable | None = None
        self._head: list[bytes] | None = []
        self._labelled: LabelledLines | None = None
        self._rest = b""
        self._at_start = True
        self._overlong = False

    def whole_frames(self, datagram: bytes) -> bytes:
        return datagram + b"\n"

    def feed(self, data: bytes) -> Iterator[Samples]:
        data = self._rest + data
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        lines, self._rest = [line for _, line in numbered_lines(data[:end])], data[end:]
        if lines and self._overlong:
            lines[0], self._overlong = b"\0", False
        if len(self._rest) > MAX_LINE_BYTES:
            if self._table is None and not self._head and not lines:
                raise InputError('it is not lines of text; for binary frames set format = "int16"')
            self._rest, self._overlong = b"", True
        return self._decode(lines, final=False)

    def end(self, *, clean: bool) -> Iterator[Samples]:
        # A line that a fault cut off may hold half a number.
        last = self._rest if clean and not self._overlong else b"\0"
        lines = [last] if self._rest or self._overlong else []
        self._rest, self._overlong = b"", False
        yield from self._decode(lines, final=clean)
        self._at_start = True

    def _decode(self, lines: list[bytes], *, final: bool) -> Iterator[Samples]:
        if lines and self._at_start:
            self._at_start, lines[0] = False, lines[0].removeprefix(codecs.BOM_UTF8)
            if self._table is None and lines[0].startswith(_UTF_16_MARKS):
                raise InputError(
                    "it is in UTF-16; send UTF-8, or use 'fleetlife replay' for a file"
                )
            if self._joined_midway and not _WORDS.search(lines[0]):
                del lines[0]
        if encoding := self._options.encoding:
            lines = [line.decode(encoding, "replace").encode() for line in lines]
        lines = [line for line in lines if line.strip()]

        if self._labelled:
            lines = list(filter(None, self._labelled.rows(lines)))

        while True:
            if self._head is not None:
                self._head += lines
                lines = self._rows_below_head(self._head, final=final)
            if self._table is None or not lines:
                return
            samples, lines = self._table.parse(lines)
            yield samples
            if lines:
                self._head = []

    def _rows_below_head(self, lines: list[bytes], *, final: bool) -> list[bytes]:
        """Learn the table's layout once there are lines enough, and return its rows so far."""
        if not lines or (len(lines) < _ROWS_ENOUGH and not final):
            return []
        options, titles = self._options, self._titles
        labelled = None if options.separator else LabelledLines.find(lines[:_LINES_ENOUGH])
        if labelled:
            options, titles = labelled.options(options), self._with_units(labelled.titles)
            finder = ChannelFinder([Column.titled(title) for title in titles])
            # A slow channel's label may be yet to come.
            if len(lines) < _LINES_ENOUGH and not (final or all(map(finder.fitting, self._names))):
                return []
            final = final or len(lines) >= _LINES_ENOUGH
            lines = list(filter(None, labelled.rows(lines)))
        elif self._titles and not options.separator:
            last = next(filterfalse(_NOISE.search, reversed(lines)), b"")
            options = replace(options, separator=separator_giving(len(self._titles), decode(last)))
        head, is_enough = _clean_head(lines[:_LINES_ENOUGH], options)
        if not (is_enough or final or len(lines) >= _LINES_ENOUGH):
            return []
        if not any(head):
            raise InputError("it is not text; check format, and for a serial port baud")
        layout = find_layout(b"\n".join([*head, b""]), options)
        table = _LiveTable(layout, self._names, titles, options, is_labelled=bool(labelled))
        if self._table is not None and table.units != self._table.units:
            raise InputError("its header now gives other units; start the agent again")
        self._table, self._head, self._labelled = table, None, labelled
        return layout.trimmed(lines[layout.first_line - 1 :])

    def _with_units(self, labels: list[str]) -> list[str]:
        """Replace each label by the title of its name, which may add a unit."""
        titles = {fold(split_unit(title)[0]): title for title in self._titles}
        return [titles.get(fold(label), label) for label in labels]


def _clean_head(lines: list[bytes], options: ReadOptions) -> tuple[list[bytes], bool]:
    """Blank out the garbled ones among a stream's first lines, and tell if the rest are enough."""
    texts = ["" if _NOISE.search(line) else decode(line) for line in lines]
    separator = find_separator(texts, options)
    widths: dict[int, int] = {}
    run = 0
    for at, text in enumerate(texts):
        kinds = [kind_of(cell) for cell in split_cells(text, separator)]
        if text and CellKind.TEXT not in kinds:
            run, widths[at] = run + 1, len(kinds)
        elif run >= _ROWS_BELOW_A_HEADER:
            texts[at] = ""
        elif text:
            run = 0
    usual = mode(widths.values()) if widths else 0
    head = [text.encode() * (widths.get(at, usual) == usual) for at, text in enumerate(texts)]
    # Only a whole second of stamps shows their tick, and whether milliseconds are padded.
    seconds = set(_SECONDS.findall(b"".join(head[at] for at in widths)))
    return head, run >= _ROWS_ENOUGH and len(seconds) not in (1, 2)


class _LiveTable:
    """The named channels of a stream's table, and their time."""

    def __init__(
        self,
        layout: Layout,
        names: list[str],
        titles: Sequence[str],
        options: ReadOptions,
        *,
        is_labelled: bool,
    ) -> None:
        notation = replace(layout.notation, or_comma=not layout.notation.certain)
        self._table = table = TextTable(
            replace(layout, notation=notation), options, titles, is_labelled=is_labelled
        )
        self._has_titles = bool(titles)
        if titles and not table.least_width <= len(titles) <= len(table.columns):
            raise InputError(f"it has {len(layout.kinds)} columns, but columns names {len(titles)}")
        check_table(table)
        empty = {at for at in range(len(table.columns)) if np.isnan(layout.numbers(at)).all()}
        finder = ChannelFinder(table.columns, empty.__contains__)
        try:
            self._indices = {name: finder.find_readings(name) for name in names}
        except InputError as error:
            if titles or layout.preamble:
                raise
            raise InputError(f"{error}. No header came, so set columns under [source]") from None
        self.units = {name: table.columns[index].unit for name, index in self._indices.items()}

        def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
            yield table.converted(self._by_line(layout.rows, indices)[0])

        first = next(iter(self._indices.values()))
        # Times such as 20:05, which are in doubt, give way to a rate.
        columns = [
            Column("", fault=each.fault) if each.fault and options.rate else each
            for each in table.columns
        ]
        self._time = TimeColumns(Sheet(columns, read), options).of(first)
        self._rate_hz = table.columns[first].rate_hz
        is_numbers = layout.kinds == [CellKind.NUMBER] * len(table.columns)
        self._is_plain = is_numbers and table.key_index is None and not layout.own_notations

    def parse(self, lines: list[bytes]) -> tuple[Samples, list[bytes]]:
        """Return the rows as samples, and the lines from where another header begins."""
        table, time = self._table, self._time
        indices = sorted({*self._indices.values(), *([] if time.index is None else [time.index])})
        end = len(lines)
        try:
            cells, lost = table.as_cells(self._at_once(lines)[:, indices], indices), 0
        except ValueError:
            split = [table.line(*each) for each in enumerate(lines)]
            end = next((line.number for line in split if self._is_new_header(line)), end)
            cells, lost = self._by_line(split[:end], indices)
        cells = table.converted(cells)
        values = {n: readings(cells[i], table.options.missing) for n, i in self._indices.items()}
        times_s = None if time.index is None else time.in_seconds(cells[time.index])
        samples = Samples(values, times_s, units=self.units, lost=lost, rate_hz=self._rate_hz)
        return samples, lines[end:]

    def _by_line(self, lines: list[TextLine], indices: Sequence[int]) -> tuple[Cells, int]:
        """Parse lines one by one, and count those lost. Words may be a garbled row, and count."""
        rows, notes, lost = [], Notes(), 0
        for line in lines:
            try:
                if self._table.is_row(line, notes):
                    rows.append(self._table.parse_row(line, indices, notes))
            except BadLineError:
                lost += 1
        return self._table.as_cells(list(filter(None, rows)), indices), lost + notes[REMARKS]

    def _at_once(self, lines: list[bytes]) -> Floats:
        """Parse lines of plain numbers quickly. Raises `ValueError` for any others."""
        layout = self._table.layout
        if not self._is_plain:
            raise ValueError("it has other cells than numbers")
        if layout.notation.decimal == ",":
            # A point may group digits, so it must fail.
            lines = [line.replace(b".", b"?").replace(b",", b".") for line in lines]
        delimiter = None if layout.separator in (SPACES, TABS) else layout.separator
        rows = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2, encoding="ascii")
        if rows.shape[1] != len(layout.kinds):
            raise ValueError("its rows are not of the table's width")
        return rows

    def _is_new_header(self, line: TextLine) -> bool:
        """Whether the sender began again with other columns, which must not be read as the old."""
        header = self._table.header.names
        if self._has_titles or header is None or line.kind not in (header.kind, LineKind.WORDS):
            return False
        titles = {fold(split_unit(cell)[0]) for cell in line.cells}
        names = {fold(self._table.columns[index].name) for index in self._indices.values()}
        return names <= titles and not self._table.repeats_preamble(line)


class BinaryDecoder:
    """Decodes frames of optional sync bytes, a number for each column, and an optional CRC.

    After a bad frame, the next is found by its sync bytes. With no checksum, a frame is believed
    once the next starts where it should: nothing else shows that it lost bytes.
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

    def whole_frames(self, datagram: bytes) -> bytes:
        if len(datagram) % self._size:
            self._lost += math.ceil(len(datagram) / self._size)
            return b""
        return datagram

    def feed(self, data: bytes) -> Iterator[Samples]:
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
        whole = len(self._rest) == self._size and self._rest.startswith(self._sync)
        # A clean end where the frame ends vouches for it, as the next frame's start would.
        trusted = self._in_step and (clean or not self._skipped_bytes)
        last = self._rest if whole and trusted else b""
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
