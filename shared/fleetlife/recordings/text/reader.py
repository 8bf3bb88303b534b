"""Reads a text recording as a sheet, on several threads and by the quickest of three ways.

Arrow reads a clean piece as it is. Otherwise `TextTable` judges the lines that do not look like
rows, and Arrow tries the rest. If cells still fail, `TextTable` parses them and names the fault.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from functools import cache, partial
from itertools import islice
from statistics import mode
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from fleetlife.recordings.arrow import stamps_to_numpy, to_numpy
from fleetlife.recordings.content import Content
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet
from fleetlife.recordings.text import stamps
from fleetlife.recordings.text.cells import SPACES
from fleetlife.recordings.text.checks import check_first_row, check_table
from fleetlife.recordings.text.decoding import count_lines, decode, numbered_lines
from fleetlife.recordings.text.file import TextFile
from fleetlife.recordings.text.table import BadLineError, TextTable

# Counting keeps up with about this many parsers.
_PARSING_THREADS = 4
_LINES_OF_A_SPREADSHEET = 1 << 20
_FULL_SHEET = "it has just as many lines as a spreadsheet holds; one may have cut off its end"

_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:?\d\d)?")
_LOOSE_SIGN = re.compile(r"[-+] +\d")
_SPACES_AFTER_A_SIGN = re.compile(rb" (?<=[-+] ) *(?=\d)")
_STARTS_OF_NUMBERS = frozenset(bytes([byte]) for byte in b"0123456789+-.")


def open_text(content: Content, options: ReadOptions) -> list[Sheet]:
    file = TextFile(content, options)
    check_table(file.table)
    check_once = cache(partial(check_first_row, file.table))

    def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        for index in indices:
            check_once(index)
        return _read(file, indices, notes)

    return [Sheet(file.table.columns, read, start=partial(_start, file.table))]


def _read(file: TextFile, indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
    table, parser = file.table, _PieceParser(file.table, indices)
    pieces = file.pieces(notes)
    with ThreadPoolExecutor(_PARSING_THREADS) as pool:
        ahead: deque[Future[tuple[Cells, Notes]]] = deque()
        done, lines = 0, table.layout.first_line - 1
        while True:
            # Those who only look at the start of a file should not pay for reading ahead.
            wanted = min(done, _PARSING_THREADS) + 1 - len(ahead)
            ahead.extend(pool.submit(parser.parse, piece) for piece in islice(pieces, wanted))
            if not ahead:
                notes[_FULL_SHEET] = lines == _LINES_OF_A_SPREADSHEET
                return
            try:
                cells, passed_over = ahead.popleft().result()
            except BadLineError as error:
                before = sum(map(count_lines, islice(file.pieces(Notes()), done)))
                raise error.located(table.layout.first_line - 1 + before) from None
            done += 1
            lines += len(next(iter(cells.values())))
            notes.update(passed_over)
            yield cells


def _start(table: TextTable) -> datetime | None:
    """The drive's start: its first stamp, completed by other columns or the metadata."""
    metadata, formats = table.header.metadata, table.formats
    # A column that never moves, such as the start of a query, is not the drive's clock.
    moving_first = sorted(formats, key=lambda index: len(set(table.layout.cells(index))) == 1)
    firsts = [(table.layout.cells(index)[0], formats[index]) for index in moving_first]
    date, order = next(
        ((cell, form.order) for cell, form in firsts if form.dated),
        (metadata.date, table.options.date_order),
    )
    clocks = [cell for cell, form in firsts if not form.dated]
    if clocks and date.endswith("00:00:00"):  # A spreadsheet's dates are at midnight.
        date = stamps.date_of(date)
    if date and not stamps.has_clock(date):
        date = f"{date} {next(filter(None, [metadata.clock, *clocks]), '')}"
    return stamps.read_moment(date, order) if stamps.has_clock(date) else None


class _PieceParser:
    """Reads some columns of a table. It keeps no state, so threads may share it."""

    def __init__(self, table: TextTable, indices: Sequence[int]) -> None:
        self._table = table
        layout = table.layout
        # The first column gives away comments and totals, so it is read even if not wanted.
        self._label = table.label_index
        self._key = None if table.key_index in indices else table.key_index
        first = [0] if self._label is None and self._key != 0 else []
        self._indices = sorted({*indices, *first})
        types = {str(index): self._arrow_type(index) for index in self._indices}
        for index in {self._label, self._key} - {None}:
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
                lines = (self._table.line(*row) for row in rows)
                parsed = (self._table.parse_row(line, self._indices, notes) for line in lines)
                cells = self._table.as_cells(list(filter(None, parsed)), self._indices)
        return self._table.without_invalid(cells), notes

    def _arrow_type(self, index: int) -> Any:
        if index not in self._table.formats:
            return pa.float64()
        iso = _ISO_STAMP.fullmatch(self._table.layout.cells(index)[0])
        if iso is None or self._table.formats[index].fraction_digits:
            return pa.string()
        return pa.timestamp("ns", "UTC" if iso[2] else None)

    def _by_arrow(self, text: bytes, *, judged: bool = False) -> Cells | None:
        names = [str(index) for index in range(self._width)]
        reading = csv.ReadOptions(use_threads=False, column_names=names, block_size=len(text) + 1)
        try:
            table = csv.read_csv(pa.BufferReader(text), reading, self._parsing, self._converting)
            if not judged and self._may_hide_other_lines(text, table):
                return None
            keys = () if self._key is None else _words(table, self._key)
            if any(map(self._table.is_other_key, keys)):
                return None
            return {
                index: stamps_to_numpy(column, self._table.formats[index])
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
        return not all(map(self._table.is_plain_label, _words(table, self._label)))

    def _rows(self, piece: bytes, notes: Notes) -> Iterator[tuple[int, bytes]]:
        """The lines that are rows, by their number in the piece, each of the full width."""
        separator, before_a_number = self._separator, self._separator + b' "'
        most_lacking = max(self._width - self._table.least_width, 0)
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
            if self._table.is_row(line, notes):
                cells = (line.cells + [""] * self._width)[: self._width]
                quoted = (b'"%b"' % cell.replace('"', "").encode() for cell in cells)
                yield line.number, separator.join(quoted)


def _words(table: Any, index: int) -> Iterator[str]:
    """The distinct cells of a column that Arrow has read as a dictionary."""
    return (decode(word.as_py()) for chunk in table[str(index)].chunks for word in chunk.dictionary)


def _single_spaced(piece: bytes) -> bytes:
    """Reduce the spaces that line up columns to one."""
    text = np.frombuffer(b"\n" + piece.replace(b"\t", b" "), np.uint8)
    is_surplus = (text[1:] == ord(" ")) & (text[:-1] <= ord(" "))
    single: bytes = text[1:][~is_surplus].tobytes()
    return single.replace(b" \n", b"\n").replace(b" \r", b"\r")
