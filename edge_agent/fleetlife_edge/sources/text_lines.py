"""Lines of text under a header, from bytes that arrive in any pieces."""

import codecs
import re
from collections.abc import Iterator, Sequence
from statistics import mode

from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.text_table import TextTable

MAX_LINE_BYTES = 2**16

# The table's shape is judged after a few rows of numbers alone, or else after this many lines.
_ROWS_ENOUGH = 10
_LINES_ENOUGH = 300
_ROWS_BELOW_A_HEADER = 3

_NUMBERS_ALONE = re.compile(rb'[-+.,;:|/ \t"eETZ]*\d[-+.,;:|/ \t"eETZ\d]*')
_NOISE = re.compile(rb"[\x00-\x08\x0b-\x1f]")
_UTF_16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class TextLines:
    """A stream that is `joined_midway`, as a serial port is, may start with half a line."""

    def __init__(
        self,
        names: list[str],
        titles: Sequence[str] | None,
        options: ReadOptions,
        *,
        joined_midway: bool = False,
    ) -> None:
        self._names = names
        self._titles = titles
        self._options = options
        self._joined_midway = joined_midway
        self._table: TextTable | None = None
        self._head: list[bytes] | None = []
        self._rest = b""
        self._at_start = True
        self._overlong = False

    def seal(self, datagram: bytes) -> bytes:
        return datagram + b"\n"

    def feed(self, data: bytes) -> Iterator[Samples]:
        """The rows that these bytes complete."""
        data = self._rest + data
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        lines, self._rest = data[:end].splitlines(), data[end:]
        if lines and self._overlong:
            lines[0], self._overlong = b"\0", False
        if len(self._rest) > MAX_LINE_BYTES:
            if self._table is None and not self._head and not lines:
                raise InputError('it is not lines of text; for binary frames set format = "int16"')
            self._rest, self._overlong = b"", True
        return self._take(lines, final=False)

    def end(self, *, clean: bool) -> Iterator[Samples]:
        """What is left when the port closes. A line cut off by a fault may hold half a number."""
        last = self._rest if clean and not self._overlong else b"\0"
        lines = [last] if self._rest or self._overlong else []
        self._rest, self._overlong = b"", False
        yield from self._take(lines, final=clean)
        self._at_start = True

    def _take(self, lines: list[bytes], *, final: bool) -> Iterator[Samples]:
        if lines and self._at_start:
            self._at_start = False
            lines = self._without_opening(lines)

        while True:
            if self._head is not None:
                self._head += [line for line in lines if line.strip()]
                lines = self._rows_below_head(final=final)
            if self._table is None or not lines:
                return
            samples = self._table.samples(lines)
            header = self._new_header(self._table, lines) if samples.lost else None
            if header is None:
                yield samples
                return
            yield self._table.samples(lines[:header])
            self._head, lines = [], lines[header:]

    def _without_opening(self, lines: list[bytes]) -> list[bytes]:
        first = lines[0].removeprefix(codecs.BOM_UTF8)
        if self._table is None and first.startswith(_UTF_16_MARKS):
            raise InputError("it is in UTF-16; send UTF-8, or use 'fleetlife replay' for a file")
        if self._joined_midway and _NUMBERS_ALONE.fullmatch(first):
            return lines[1:]
        return [first, *lines[1:]]

    def _new_header(self, table: TextTable, lines: list[bytes]) -> int | None:
        """Where the sender began again with other columns, which must not be read as the old."""
        if self._titles:
            return None
        words = (at for at, line in enumerate(lines) if not _NUMBERS_ALONE.fullmatch(line))
        return next((at for at in words if table.is_new_header(lines[at])), None)

    def _rows_below_head(self, *, final: bool) -> list[bytes]:
        """Learn the table's shape once there are lines enough, and give its rows so far."""
        lines = self._head or []
        kept = _head_of(lines, final=final)
        if not kept:
            return []
        table = TextTable([lines[at] for at in kept], self._names, self._titles, self._options)
        if self._table is not None and table.units != self._table.units:
            raise InputError("its header now gives other units; start the agent again")
        self._table, self._head = table, None
        return lines[kept[table.first_row - 1] + 1 :] if table.first_row else lines


def _head_of(lines: list[bytes], *, final: bool) -> list[int]:
    """Which lines to judge the table by, or none while more must come. Garbled ones are not."""
    kept: list[int] = []
    shapes: dict[int, int] = {}
    run = 0
    for at, line in enumerate(lines[:_LINES_ENOUGH]):
        is_row = bool(_NUMBERS_ALONE.fullmatch(line))
        if _NOISE.search(line) or (run >= _ROWS_BELOW_A_HEADER and not is_row):
            continue
        kept.append(at)
        run = run + 1 if is_row else 0
        if is_row:
            shapes[at] = _cell_count(line)
    if run < _ROWS_ENOUGH and len(lines) < _LINES_ENOUGH and not final:
        return []
    if lines and not kept:
        raise InputError("it is not text; check format, and for a serial port baud")
    usual = mode(shapes.values()) if shapes else 0
    return [at for at in kept if shapes.get(at, usual) == usual]


def _cell_count(row: bytes) -> int:
    mark = next((mark for mark in (b"\t", b";", b"|", b",") if mark in row), None)
    return len(row.split(mark))
