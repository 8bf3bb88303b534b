"""Opens the table in a text file or workbook: a recording piece by piece, a small table whole.

A workbook's sheet is written out as text first, so that one parser finds every table.
"""

import csv
import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.columns import fold
from fleetlife.recordings.content import PIECE_BYTES, Content, library_faults, naming
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import CUT_LINE, Notes, note_texts
from fleetlife.recordings.text.cells import CellKind, ending, kind_of
from fleetlife.recordings.text.checks import refuse_can_trace
from fleetlife.recordings.text.decoding import (
    count_lines,
    line_pieces,
    whole,
)
from fleetlife.recordings.text.labelled import LabelledLines
from fleetlife.recordings.text.layout import (
    MAX_PREAMBLE_LINES,
    Layout,
    LineKind,
    TextLine,
    find_layout,
)
from fleetlife.recordings.text.table import BadLineError, TextTable

_HEAD_STEP_BYTES = 1 << 14
_SHORT_HEAD_LINES = 400
_MAX_HEAD_BYTES = 4 * PIECE_BYTES
_TAIL_BYTES = 1 << 14
_ROWS_IN_A_PIECE = 256
_MAX_PIECE_BYTES = 16 * PIECE_BYTES
_ROWS_THAT_SHOW_A_FORMAT = 5
_ROWS_THAT_SHOW_A_SIZE = 20

_WORKBOOK_SEPARATOR = "\t"

_ROWS_LOOKED_AT = 200


class TextFile:
    """A text file or workbook, opened as far as knowing its `table`."""

    def __init__(self, content: Content, options: ReadOptions, titles: Sequence[str] = ()) -> None:
        if content.is_workbook:
            options = replace(options, separator=_WORKBOOK_SEPARATOR, encoding=None)
            content = Content(_workbook_as_text(content, options), options)
        self._content = content
        head = _head(content, options, _SHORT_HEAD_LINES)
        first_lines = head.splitlines()[:_SHORT_HEAD_LINES]
        self._labelled = None if options.separator else LabelledLines.find(first_lines)
        if self._labelled:
            options, titles = self._labelled.options(options), self._labelled.titles
            layout = find_layout(b"\n".join(self._labelled.rows(first_lines)), options)
        else:
            refuse_can_trace(first_lines, options)
            layout = _layout(head, content, options)
        self.table = TextTable(layout, options, titles, is_labelled=bool(self._labelled))

    def pieces(self, notes: Notes, *, may_be_cut: bool = True) -> Iterator[bytes]:
        """Yield the text from the first row on, without a last line that is cut off."""
        layout, labelled = self.table.layout, self._labelled and self._labelled.restarted()
        to_skip, previous = layout.first_line - 1, b""
        # Each piece costs some time for each column, so a wide table needs larger ones.
        size = min(max(PIECE_BYTES, _ROWS_IN_A_PIECE * len(layout.rows[-1].text)), _MAX_PIECE_BYTES)
        for piece in line_pieces(self._content, self.table.options, size):
            is_ended = piece[-1:] in b"\r\n"
            if labelled:
                piece = b"\n".join(labelled.rows(piece.splitlines())) + b"\n" * is_ended
            if to_skip:
                piece, to_skip = _without_lines(piece, to_skip)
            if piece and not previous and layout.trimmed_rows:
                piece = b"\n".join(layout.trimmed(piece.splitlines())) + b"\n" * is_ended
            if may_be_cut and piece[-1:] not in b"\r\n":
                *before, last = self.table.lines(previous[-_TAIL_BYTES:] + piece)
                is_part = labelled and last.kind is not LineKind.VALUES
                if is_part or _is_cut_off(last, before[len(previous) > _TAIL_BYTES :]):
                    notes[CUT_LINE] += 1
                    piece = piece[: max(piece.rfind(b"\n"), piece.rfind(b"\r")) + 1]
            if piece:
                yield piece
            previous = piece


def _layout(short_head: bytes, content: Content, options: ReadOptions) -> Layout:
    """Find the layout, by a short look first: most tables start at once."""
    with suppress(InputError):
        if (layout := find_layout(short_head, options)).is_sure:
            return layout
    return find_layout(_head(content, options, MAX_PREAMBLE_LINES), options)


def _head(content: Content, options: ReadOptions, lines: int) -> bytes:
    head, count = b"", 0
    for piece in line_pieces(content, options, _HEAD_STEP_BYTES):
        # A last line without its end may be cut off, and must not shape the table.
        if piece[-1:] in b"\r\n" or count < 3:
            head += piece
            count += count_lines(piece)
        if len(head) > _MAX_HEAD_BYTES or count > lines:
            break
    return head


def _without_lines(piece: bytes, count: int) -> tuple[bytes, int]:
    """A piece without its first lines, and how many of those it did not have."""
    enough = piece[:_HEAD_STEP_BYTES].splitlines(keepends=True)
    lines = enough[:count] if len(enough) > count else piece.splitlines(keepends=True)[:count]
    return piece[sum(map(len, lines)) :], count - len(lines)


def _is_cut_off(last: TextLine, before: list[TextLine]) -> bool:
    """Whether a last line without its line end is shorter than a whole one would be."""
    rows = [line for line in before if line.kind is last.kind]
    if not rows or last.kind in (LineKind.BLANK, LineKind.COMMENT):
        return False
    place = len(last.cells) - 1
    if place < min(len(row.cells) for row in rows) - 1 or last.text.count('"') % 2:
        return True
    cell, others = last.cells[place], [row.cells[place] for row in rows if place < len(row.cells)]
    if not others or not all(kind_of(other).is_value for other in others):
        return False
    if cell == "-" or (cell and kind_of(cell) is CellKind.TEXT) or not cell:
        return True
    if len(others) < _ROWS_THAT_SHOW_A_FORMAT or kind_of(cell) is CellKind.EMPTY:
        return False
    endings = {ending(other) for other in others}
    if len(endings) == 1 and endings != {""}:
        return len(ending(cell)) < len(endings.pop())
    if len(others) < _ROWS_THAT_SHOW_A_SIZE or ending(cell):
        return False
    if endings == {""} and cell == "0":  # No other whole number starts so.
        return False
    return "" not in endings or len(cell.lstrip("-")) < min(len(x.lstrip("-")) for x in others)


@dataclass(frozen=True)
class TableColumn:
    """A column's cells as written, and as numbers: NaN where a cell is none."""

    name: str
    unit: str | None
    cells: list[str]
    numbers: Floats


@dataclass(frozen=True)
class SmallTable:
    """A table read whole, words and numbers alike. `lines` holds each row's line in the file."""

    path: Path
    columns: list[TableColumn]
    lines: list[int]
    notes: list[str]

    def numbers(self, column: TableColumn) -> Floats:
        """Return a column's numbers, and refuse a row that has none."""
        for line, cell, number in zip(self.lines, column.cells, column.numbers, strict=True):
            if not math.isfinite(number):
                fault = f"holds {cell[:40]!r}" if cell else "is empty"
                raise InputError(
                    f"{self.path}: line {line}: {column.name!r} {fault}; write a plain number"
                )
        return column.numbers


def read_table(path: Path, options: ReadOptions | None = None) -> SmallTable:
    options = options or ReadOptions()
    notes = Notes()
    with naming(path), Content(path, options) as content:
        file = TextFile(content, options)
        table = file.table
        lines_above = table.layout.first_line - 1
        # Such tables are typed, not logged: a last line without its end is a whole one.
        text = whole(file.pieces(notes, may_be_cut=False))
        try:
            rows = [line for line in table.lines(text) if table.is_row(line, notes)]
        except BadLineError as error:
            raise error.located(lines_above) from None

    columns = []
    for index, column in enumerate(table.columns):
        cells = [row.cells[index] if index < len(row.cells) else "" for row in rows]
        notation = table.layout.own_notations.get(index, table.layout.notation)
        numbers = np.array([notation.number(cell) for cell in cells], dtype=float)
        if any(cells) or column.name != str(index + 1):
            columns.append(TableColumn(column.name, column.unit, cells, numbers))
    return SmallTable(
        path, columns, [lines_above + row.number for row in rows], table.notes + note_texts(notes)
    )


def _workbook_as_text(content: Content, options: ReadOptions) -> Path:
    """Write a sheet to a scratch file, whose line numbers are its row numbers."""
    with needs_extra("xlsx", "Reading a workbook"):
        import openpyxl

    target = content.scratch_path()
    with (
        library_faults("workbook"),
        warnings.catch_warnings(action="ignore"),
        content.path.open("rb") as source,
        target.open("w", encoding="utf-8", newline="") as file,
    ):
        workbook = openpyxl.load_workbook(source, read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            # Many writers state a size that is wrong, and rows beyond it would be lost.
            sheet.reset_dimensions()
        rows = _choose_sheet(workbook.worksheets, options.sheet).iter_rows(values_only=True)
        csv.writer(file, delimiter=_WORKBOOK_SEPARATOR).writerows(
            map(_as_text, row) for row in rows
        )
    return target


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted:
        fitting = [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]
        fault = f"it has no sheet {wanted!r}"
    else:
        fitting = [sheet for sheet in sheets if _holds_a_table(sheet)] or sheets[:1]
        fault = "several of its sheets hold numbers"
    if len(fitting) != 1:
        choices = fitting or list(filter(_holds_a_table, sheets)) or sheets
        titles = (json.dumps(sheet.title, ensure_ascii=False) for sheet in choices)
        raise InputError(f"{fault}; {setting('sheet', *titles)}")
    return fitting[0]


def _holds_a_table(sheet: Any) -> bool:
    """Whether a sheet has three rows with numbers. One of remarks may have one or two."""
    rows: Iterable[tuple[object, ...]] = islice(sheet.iter_rows(values_only=True), _ROWS_LOOKED_AT)
    return sum(any(isinstance(value, int | float) for value in row) for row in rows) >= 3


def _as_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(int(value))
        case float():
            # An exponent keeps 1.234 from looking like a number with a thousands mark.
            return f"{value!r}e0" if "e" not in repr(value) else repr(value)
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        case _:
            return " ".join(str(value).split())
