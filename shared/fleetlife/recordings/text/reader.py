"""Reads a text recording as a sheet, on several threads and by the quickest of three ways.

Arrow reads a clean piece as it is. Otherwise `TextTable` judges the lines that do not look like
rows, and Arrow tries the rest. If cells still fail, `TextTable` parses them and names the fault.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import islice
from statistics import mode
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from fleetlife.recordings.arrow import stamps_to_numpy, to_numpy
from fleetlife.recordings.content import Content
from fleetlife.recordings.options import ReadOptions, damaged_lines_cure
from fleetlife.recordings.sheet import BAD_LINES, Cells, Notes, Sheet, readings
from fleetlife.recordings.text import stamps
from fleetlife.recordings.text.cells import SPACES, TABS
from fleetlife.recordings.text.checks import (
    TotalFinder,
    check_first_row,
    check_table,
    doubts_of_column,
    doubts_of_table,
)
from fleetlife.recordings.text.decoding import count_lines, decode, numbered_lines
from fleetlife.recordings.text.file import TextFile
from fleetlife.recordings.text.table import BadLineError, TextTable

# Counting keeps up with about this many parsers.
_PARSING_THREADS = 4
_LINES_OF_A_SPREADSHEET = 1 << 20
_FULL_SHEET = "it has just as many lines as a spreadsheet holds; one may have cut off its end"

_EMPTY_LINES = (
    "empty lines among its samples were passed over; if samples were lost there, write NaN"
)
_FEW_LINES_BYTES = 4096

_EMPTY_LINE = re.compile(rb'(?:\r\n|\n|\r(?!\n))[ \t"]*(?=[\r\n])')
_SURPLUS_TABS = re.compile(rb"(?m)(?:^|(?<=\t))[ \t]+|\t[ \t]*(?=\r|$)")
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:?\d\d)?")
_SPACES_AFTER_A_SIGN = re.compile(rb" (?<=[-+] ) *(?=\d)")
_STARTS_OF_NUMBERS = frozenset(bytes([byte]) for byte in b"0123456789+-.")


def open_text(content: Content, options: ReadOptions) -> list[Sheet]:
    file = TextFile(content, options)
    check_table(file.table)
    file.table.notes += doubts_of_table(file.table)
    return [text_sheet(file)]


def text_sheet(file: TextFile) -> Sheet:
    """Make a sheet that checks each column when it is first read."""
    table, doubts = file.table, dict[int, list[str]]()
    check_once = cache(partial(check_first_row, table))

    def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        for index in indices:
            check_once(index)
        for number, cells in enumerate(_read(file, indices, notes)):
            for index in indices if not number else ():
                if index not in doubts and cells[index].dtype.kind == "f":
                    values = readings(cells[index], table.options.missing)
                    doubts[index] = doubts_of_column(table, index, values)
                for note in doubts.get(index, ()):
                    notes[note] = 1
            yield cells
        for note in table.notes:
            notes[note] = 1

    return Sheet(table.columns, read, start=partial(_start, table), name_doubts=table.header.notes)


def _read(file: TextFile, indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
    table, parser = file.table, _PieceParser(file.table, indices)
    pieces, totals = _with_the_last_marked(file.pieces(notes)), TotalFinder(table)
    with ThreadPoolExecutor(_PARSING_THREADS) as pool:
        ahead: deque[tuple[Future[tuple[Cells, Notes]], bytes, bool]] = deque()
        done, lines = 0, table.layout.first_line - 1
        while True:
            # Those who only look at the start of a file should not pay for parsing ahead.
            wanted = min(done, _PARSING_THREADS) + 1 - len(ahead)
            for piece, is_last in islice(pieces, wanted):
                ahead.append((pool.submit(parser.parse, piece), piece, is_last))
            if not ahead:
                notes[_FULL_SHEET] = lines == _LINES_OF_A_SPREADSHEET
                return
            parsed, piece, is_last = ahead.popleft()
            try:
                cells, passed_over = parsed.result()
            except BadLineError as error:
                earlier = islice(_with_the_last_marked(file.pieces(Notes())), done)
                before = sum(count_lines(each) for each, _ in earlier)
                cure = "" if error.cure else _cure_by_skipping(table, indices, piece)
                raise error.located(table.layout.first_line - 1 + before, cure) from None
            done += 1
            lines += (rows := len(next(iter(cells.values()))))
            notes.update(passed_over)
            if _has_one_dense_column(table) and count_lines(piece) > rows:
                notes[_EMPTY_LINES] += len(
                    _EMPTY_LINE.findall(piece.rstrip() if is_last else piece)
                )
            yield totals.without_totals(cells, notes, is_last=is_last)


def _with_the_last_marked(pieces: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Tell of each piece whether it is the last, to which a few lines after it are joined."""
    held = b""
    for piece in pieces:
        if held and len(piece) >= _FEW_LINES_BYTES:
            yield held, False
            held = b""
        held += piece
    if held:
        yield held, True


def _has_one_dense_column(table: TextTable) -> bool:
    """Whether an empty line may be a lost sample: in one column, unless every other line is one."""
    rows = table.layout.rows
    is_dense = rows[-1].number - rows[0].number < 2 * (len(rows) - 1)
    return len(table.columns) == 1 and is_dense and not table.is_labelled


def _cure_by_skipping(table: TextTable, indices: Sequence[int], piece: bytes) -> str:
    """Try to read a piece without its damaged lines, and advise that only if it leaves a table."""
    skipping = copy(table)
    skipping.options = replace(table.options, skip_bad_lines=True)
    try:
        _, notes = _PieceParser(skipping, indices).parse(piece)
    except BadLineError:
        return "correct the line"
    return damaged_lines_cure(notes[BAD_LINES], count_lines(piece))


def _start(table: TextTable) -> datetime | None:
    """The drive's start: its first stamp, completed by other columns or the metadata."""
    metadata, firsts = table.header.metadata, table.first_stamps()
    date, order = next(
        ((cell, form.order) for cell, form in firsts if form.dated),
        (metadata.date, table.options.date_order),
    )
    clocks = [cell for cell, form in firsts if not form.dated]
    if clocks and date.endswith("00:00:00"):  # A spreadsheet's dates are at midnight.
        date = stamps.date_of(date)
    if date and not stamps.has_clock(date):
        date = f"{date} {next(filter(None, [metadata.clock, *clocks]), '')}"
    start = stamps.read_moment(date, order) if stamps.has_clock(date) else None
    if start and clocks and not any(form.dated for _, form in firsts):
        return _by_the_rows(start, firsts[0][1].time_us(clocks[0]) or 0)
    return start


def _by_the_rows(stated: datetime, clock_us: int) -> datetime:
    """Correct a stated start by the first row's time of day, if it is near on a 12-hour dial."""
    half_day = timedelta(hours=12)
    clock = timedelta(microseconds=clock_us)
    ahead = clock - (stated - stated.replace(hour=0, minute=0, second=0, microsecond=0))
    error = (ahead + half_day / 2) % half_day - half_day / 2
    # Rows that begin near 00:00:00 more likely give the time since the start.
    if abs(error) > (timedelta(seconds=2) if clock < timedelta(minutes=1) else timedelta(hours=1)):
        return stated
    is_other_half = (ahead - error) % (2 * half_day) == half_day
    if is_other_half and stated.hour <= 12:
        return stated + error + (half_day if stated.hour < 12 else -half_day)
    return stated + error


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
        self._has_own_notations = bool(layout.own_notations.keys() & self._indices)
        self._separator = layout.separator[0].encode()
        self._empty_row = re.compile(rb'(?:^|[\r\n])[%b" ]+[\r\n]' % re.escape(self._separator))
        words = layout.notation.missing
        self._parsing = csv.ParseOptions(delimiter=layout.separator[0])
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
        elif self._table.layout.separator == TABS:
            piece = _SURPLUS_TABS.sub(b"", piece)
        elif self._table.layout.has_loose_signs:
            piece = _SPACES_AFTER_A_SIGN.sub(b"", piece)
        cells = self._by_arrow(piece)
        if cells is None:
            rows = list(self._rows(piece, notes))
            cells = self._by_arrow(b"".join(text + b"\n" for _, text in rows), judged=True)
            if cells is None:
                lines = (self._table.line(*row) for row in rows)
                parsed = (self._table.parse_row(line, self._indices, notes) for line in lines)
                cells = self._table.as_cells(list(filter(None, parsed)), self._indices)
        return self._table.converted(cells), notes

    def _arrow_type(self, index: int) -> Any:
        if index not in self._table.formats:
            return pa.float64()
        iso = _ISO_STAMP.fullmatch(self._table.stamps(index)[0])
        if iso is None or self._table.formats[index].fraction_digits:
            return pa.string()
        return pa.timestamp("ns", "UTC" if iso[2] else None)

    def _by_arrow(self, text: bytes, *, judged: bool = False) -> Cells | None:
        if self._has_own_notations:
            return None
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
