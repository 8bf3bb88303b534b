"""From a piece of text to columns, by the quickest of three ways that can read it.

Arrow reads a clean piece as it is. Otherwise the lines that do not look like rows are judged one
by one, and Arrow tries the rest. If cells still fail, Python reads them, and names the one at
fault.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from statistics import mode
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from fleetlife.recordings.arrow import to_numpy
from fleetlife.recordings.key_columns import ONE_COLUMN_EACH
from fleetlife.recordings.options import setting
from fleetlife.recordings.sheet import Cells, Notes
from fleetlife.recordings.text.cells import SPACES, Kind, kind_of, split_cells
from fleetlife.recordings.text.decoding import count_lines, decode, numbered_lines
from fleetlife.recordings.text.doubts import channel_column
from fleetlife.recordings.text.rows import BadLineError
from fleetlife.recordings.text.stamp_columns import StampFormat
from fleetlife.recordings.text.table import TextTable

_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:?\d\d)?")
_LOOSE_SIGN = re.compile(r"[-+] +\d")
_SPACES_AFTER_A_SIGN = re.compile(rb" (?<=[-+] ) *(?=\d)")
_STARTS_OF_NUMBERS = frozenset(bytes([byte]) for byte in b"0123456789+-.")


class PieceParser:
    """Reads some columns of a table. It keeps no state, so threads may share it."""

    def __init__(
        self, table: TextTable, indices: Sequence[int], formats: Mapping[int, StampFormat]
    ) -> None:
        self._table = table
        self._formats = formats
        layout = table.layout
        # The first column gives away comments and totals, so it is read even if not wanted.
        self._label = table.rules.label_index
        self._channel = None if (channel := channel_column(table)) in indices else channel
        first = [0] if self._label is None and self._channel != 0 else []
        self._indices = sorted({*indices, *first})
        types = {str(index): self._arrow_type(index) for index in self._indices}
        for index in {self._label, self._channel} - {None}:
            types[str(index)] = pa.dictionary(pa.int32(), pa.binary())
        self._width = max(mode(len(row.cells) for row in layout.rows), max(map(int, types)) + 1)
        self._has_loose_signs = any(_LOOSE_SIGN.match(c) for row in layout.rows for c in row.cells)
        self._separator = layout.separator.encode()
        self._empty_row = re.compile(rb'(?:^|[\r\n])[%b" ]+[\r\n]' % re.escape(self._separator))
        words = layout.notation.missing
        self._parsing = csv.ParseOptions(delimiter=layout.separator)
        self._converting = csv.ConvertOptions(
            check_utf8=False,
            include_columns=list(types),
            column_types=types,
            null_values=[*words, *map(str.upper, words), "NaN", " "],
            strings_can_be_null=True,
            decimal_point=layout.notation.decimal,
        )

    def parse(self, piece: bytes) -> tuple[Cells, Notes]:
        notes = Notes()
        if self._table.layout.separator == SPACES:
            piece = _single_spaced(piece)
        elif self._has_loose_signs:
            piece = _SPACES_AFTER_A_SIGN.sub(b"", piece)
        cells = self._by_arrow(piece)
        if cells is None:
            rows = list(self._rows(piece, notes))
            cells = self._by_arrow(b"".join(text + b"\n" for _, text in rows), judged=True)
            if cells is None:
                cells = self._by_python(rows, notes)
        return cells, notes

    def _arrow_type(self, index: int) -> Any:
        if index not in self._formats:
            return pa.float64()
        iso = _ISO_STAMP.fullmatch(self._table.layout.cells(index)[0])
        if iso is None or self._formats[index].fraction_digits:
            return pa.string()
        return pa.timestamp("ns", "UTC" if iso[2] else None)

    def _by_arrow(self, text: bytes, *, judged: bool = False) -> Cells | None:
        names = [str(index) for index in range(self._width)]
        reading = csv.ReadOptions(use_threads=False, column_names=names, block_size=len(text) + 1)
        try:
            table = csv.read_csv(pa.BufferReader(text), reading, self._parsing, self._converting)
            if not judged and self._may_hide_other_lines(text, table):
                return None
            if self._channel is not None and any(map(self._is_other, _words(table, self._channel))):
                return None
            return {
                index: self._formats[index].convert(column)
                if column.type == pa.string()
                else to_numpy(column)
                for index, column in zip(self._indices, table.columns, strict=False)
            }
        except ValueError:
            return None

    def _may_hide_other_lines(self, text: bytes, table: Any) -> bool:
        """Whether Arrow may have taken for a row what is none, or two rows for one."""
        # A stray quote swallows the lines after it without an error.
        if b'"' in text and table.num_rows < count_lines(text):
            return True
        if all(column.null_count for column in table.columns) and self._empty_row.search(text):
            return True
        if self._label is None:
            return False
        return not all(map(self._table.rules.is_plain_label, _words(table, self._label)))

    def _is_other(self, channel: str) -> bool:
        """Whether a row is of another channel than the first row."""
        first = self._table.layout.rows[0]
        return self._channel is not None and channel.strip() != first.cells[self._channel]

    def _rows(self, piece: bytes, notes: Notes) -> Iterator[tuple[int, bytes]]:
        """The lines that are rows, by their number in the piece, each of the full width."""
        separator, before_a_number = self._separator, self._separator + b' "'
        most_lacking = max(self._width - self._table.rules.least_width, 0)
        for number, text in numbered_lines(piece):
            lacking, quotes = self._width - 1 - text.count(separator), text.count(b'"')
            if (
                0 <= lacking <= (0 if quotes else most_lacking)
                and text.lstrip(before_a_number)[:1] in _STARTS_OF_NUMBERS
                and not quotes % 2
            ):
                yield number + 1, text + lacking * separator
                continue
            line = self._table.line(number + 1, text)
            if self._table.rules.is_row(line, notes):
                cells = (line.cells + [""] * self._width)[: self._width]
                quoted = (b'"%b"' % cell.replace('"', "").encode() for cell in cells)
                yield line.number, separator.join(quoted)

    def _by_python(self, rows: list[tuple[int, bytes]], notes: Notes) -> Cells:
        read = []
        for number, text in rows:
            cells = split_cells(decode(text), self._table.layout.separator) + [""] * self._width
            if self._channel is not None and self._is_other(name := cells[self._channel]):
                fault = f"the rows go on with another channel or vehicle, {name[:40]!r}"
                raise BadLineError(number, fault, ONE_COLUMN_EACH)
            values = [self._value(index, cells[index]) for index in self._indices]
            if None in values:
                index = self._indices[values.index(None)]
                self._refuse(number, text, index, cells[index], notes)
            else:
                read.append(values)
        columns: Cells = {}
        for place, index in enumerate(self._indices):
            values = [row[place] for row in read]
            if index in self._formats:
                texts = pa.chunked_array([[value or None for value in values]], pa.string())
                columns[index] = self._formats[index].convert(texts)
            else:
                columns[index] = np.array(values, dtype=np.float64)
        return columns

    def _value(self, index: int, cell: str) -> float | str | None:
        if index not in self._formats:
            return self._table.layout.notation.number(cell)
        if kind_of(cell) is Kind.EMPTY:
            return ""
        cell = " ".join(cell.split())
        return cell if self._formats[index].fits(cell) else None

    def _refuse(self, number: int, text: bytes, index: int, cell: str, notes: Notes) -> None:
        name = self._table.header.columns[index].name
        if index in self._formats:
            fault, cure = "is not a time like those above it", None
        else:
            fault, cure = "is not a number", self._table.layout.notation.cure(cell)
            if cure is None and cell.isalpha():
                cure = "if that means no reading, " + setting("missing", f'["{cell[:40]}"]')
        line = self._table.line(number, text)
        self._table.rules.refuse(line, f"{cell[:40]!r} in column {name!r} {fault}", notes, cure)


def _words(table: Any, index: int) -> Iterator[str]:
    """The distinct cells of a column that Arrow has read as a dictionary."""
    return (decode(word.as_py()) for chunk in table[str(index)].chunks for word in chunk.dictionary)


def _single_spaced(piece: bytes) -> bytes:
    """Columns that are lined up with spaces, parted by exactly one."""
    text = np.frombuffer(b"\n" + piece.replace(b"\t", b" "), np.uint8)
    is_surplus = (text[1:] == ord(" ")) & (text[:-1] <= ord(" "))
    single: bytes = text[1:][~is_surplus].tobytes()
    return single.replace(b" \n", b"\n").replace(b" \r", b"\r")
