"""Parses the rows of a text table, for recordings and live streams alike.

A line below the header is a row, or harmless and passed over, or else raises `BadLineError`.
This needs no Arrow, which a logger may lack.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.errors import InputError
from fleetlife.recordings.columns import ONE_COLUMN_EACH, Column, fold, is_key
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import BAD_LINES, Cells, Notes, as_times, readings
from fleetlife.recordings.text.cells import (
    SPACES,
    CellKind,
    is_missing,
    without_comment_mark,
)
from fleetlife.recordings.text.decoding import decode, numbered_lines
from fleetlife.recordings.text.header import read_header
from fleetlife.recordings.text.layout import Layout, LineKind, TextLine, read_line
from fleetlife.recordings.text.stamps import StampFormat, lacks_seconds

REMARKS = "lines of text among its rows were passed over"
_SUMS = "rows of totals or statistics were passed over"

_SUM_WORDS = re.compile(
    r"(grand|sub)?totals?|sum(me)?|gesamt|mean|average|avg|mittelwert|median|min(imum)?"
    r"|max(imum)?|st(d|dev|ddev|andarddeviation)|rms|count|samples|peak|range"
)
_END_WORDS = re.compile(r"\W*(eof|ende?|endof(file|data|test))\W*")
# More than this is no remark, but may be many rows in another encoding.
_LONGEST_REMARK = 300
_CATMAN_INVALID = "-1000000"


class BadLineError(InputError):
    """A line that cannot be read. Whoever knows where its piece starts gives it its number."""

    def __init__(self, number: int, fault: str, cure: str | None = None) -> None:
        skip = setting("skip_bad_lines", "true")
        super().__init__(f"{fault}; {cure or f'correct the line, or {skip}'}")
        self.number = number

    def located(self, lines_before: int = 0) -> InputError:
        return InputError(f"line {lines_before + self.number}: {self}")


class TextTable:
    """A table's columns, and the rules for its lines. Threads may share it.

    `titles` stand in for a header. `label_index` is set where rows start with words, and
    `key_index` where a column says which channel or vehicle each row belongs to.
    """

    def __init__(self, layout: Layout, options: ReadOptions, titles: Sequence[str] = ()) -> None:
        self.layout, self.options = layout, options
        self.header = header = read_header(layout, options)
        self.columns = list(header.columns)
        for index, (title, column) in enumerate(zip(titles, self.columns, strict=False)):
            self.columns[index] = Column.titled(title, fault=column.fault, stamps=column.stamps)
        self.formats = {
            index: self._stamp_format(index)
            for index, column in enumerate(self.columns)
            if column.stamps
        }
        self.key_index = next(filter(self._is_key, range(len(layout.kinds))), None)
        is_catman = any("catman" in line.text.lower() for line in layout.preamble)
        self._missing = [_CATMAN_INVALID] if is_catman else []
        self._preamble = {_squeezed(line.text) for line in layout.preamble}
        self._keys = {
            _key(line) for line in layout.preamble if line.kind is not LineKind.VALUES
        } - {""}
        first = next(place for place, kind in enumerate(layout.kinds) if kind is not CellKind.EMPTY)
        self.label_index = first if layout.kinds[first] is CellKind.TEXT else None
        self._full_width = max(place for place, kind in enumerate(layout.kinds, 1) if kind.is_value)
        self.least_width = self._full_width
        # Some writers leave out the empty cells at the end of a row. A lone short row is damage,
        # and with no header, or only spaces between cells, it is unknown which cell is missing.
        if header.lines and layout.separator != SPACES:
            widths = sorted(len(row.cells) for row in layout.rows)
            self.least_width = min(self._full_width, widths[min(2, len(widths) - 1)])

    def lines(self, piece: bytes) -> list[TextLine]:
        """Split a piece of text into lines, numbered from 1 within it."""
        return [self.line(number + 1, text) for number, text in numbered_lines(piece)]

    def line(self, number: int, text: bytes) -> TextLine:
        return read_line(number, decode(text), self.layout.separator)

    def is_row(self, line: TextLine, notes: Notes) -> bool:
        """Whether a line is a row. One that is neither a row nor harmless raises."""
        if line.kind is LineKind.COMMENT or not any(line.cells):
            return False
        if line.kind in (LineKind.WORDS, LineKind.KEYED, LineKind.BLANK) and self._is_no_row(
            line, notes
        ):
            return False
        if line.width > (width := len(self.columns)) or len(line.cells) < self.least_width:
            fault = f"{line.text[:60]!r} has {line.width} cells, where the table has {width}"
            self._refuse(line, fault, notes)
            return False
        return True

    def is_plain_label(self, cell: str) -> bool:
        """Whether a line that starts with these words and goes on with numbers is a row."""
        key = fold(cell)
        return without_comment_mark(cell) is None and not (
            _SUM_WORDS.fullmatch(key) or key in self._keys
        )

    def is_other_key(self, cell: str) -> bool:
        """Whether a cell of the key column names another channel than the first row does."""
        first = self.layout.rows[0]
        return self.key_index is not None and cell.strip() != first.cells[self.key_index]

    def repeats_preamble(self, line: TextLine) -> bool:
        return _squeezed(line.text) in self._preamble

    def parse_row(self, row: TextLine, indices: Sequence[int], notes: Notes) -> list[float]:
        """Parse these columns of a row, with times in microseconds. Empty if it is left out."""
        cells = row.cells + [""] * len(self.columns)
        key = self.key_index
        if key is not None and key not in indices and self.is_other_key(cells[key]):
            fault = f"the rows go on with another channel or vehicle, {cells[key][:40]!r}"
            raise BadLineError(row.number, fault, ONE_COLUMN_EACH)
        values = []
        for index in indices:
            if (value := self._value(index, cells[index])) is None:
                self._refuse_cell(row, index, notes)
                return []
            values.append(value)
        return values

    def as_cells(self, rows: ArrayLike, indices: Sequence[int]) -> Cells:
        """Turn parsed rows into columns."""
        columns = np.array(rows, np.float64).reshape(-1, len(indices)).T.copy()
        return {
            index: as_times(values, dated=form.dated)
            if (form := self.formats.get(index))
            else values
            for index, values in zip(indices, columns, strict=True)
        }

    def without_invalid(self, cells: Cells) -> Cells:
        """Make NaN of the number that the file's writer uses for no reading."""
        numbers = cells.keys() - self.formats.keys() if self._missing else ()
        return cells | {index: readings(cells[index], self._missing) for index in numbers}

    def _stamp_format(self, index: int) -> StampFormat:
        cells = self.layout.cells(index)
        if lacks_seconds(cells) and not self.options.time_unit:
            cure = setting("time_unit", '"min" (hours and minutes)', '"s" (minutes and seconds)')
            fault = f"has times like {cells[0]}, which can be read in two ways; {cure}"
            self.columns[index] = replace(self.columns[index], fault=fault)
        return StampFormat.of(cells, self.options)

    def _is_key(self, index: int) -> bool:
        keys, is_text = self.layout.cells(index), self.layout.kinds[index] is CellKind.TEXT
        is_full = len(keys) == len(self.layout.rows)
        return is_full and is_key(self.columns[index], self.columns, keys, is_text=is_text)

    def _value(self, index: int, cell: str) -> float | None:
        if index not in self.formats:
            return self.layout.notation.number(cell)
        return math.nan if is_missing(cell) else self.formats[index].time_us(cell)

    def _refuse_cell(self, row: TextLine, index: int, notes: Notes) -> None:
        cell = row.cells[index]
        if index in self.formats:
            fault, cure = "is not a time like those above it", None
        else:
            fault, cure = "is not a number", self.layout.notation.cure(cell)
            if cure is None and cell.isalpha():
                cure = "if that means no reading, " + setting("missing", f'["{cell[:40]}"]')
        name = self.columns[index].name
        self._refuse(row, f"{cell[:40]!r} in column {name!r} {fault}", notes, cure)

    def _refuse(self, line: TextLine, fault: str, notes: Notes, cure: str | None = None) -> None:
        """Stop at a line that does not fit, unless it repeats the preamble or may be skipped."""
        if self.repeats_preamble(line):
            return
        if not self.options.skip_bad_lines:
            raise BadLineError(line.number, fault, cure)
        notes[BAD_LINES] += 1

    def _is_no_row(self, line: TextLine, notes: Notes) -> bool:
        if self.repeats_preamble(line):
            return True
        if line.kind is LineKind.BLANK:
            return False
        key = _key(line)
        if line.kind is LineKind.WORDS and _END_WORDS.fullmatch(key):
            return True
        if _SUM_WORDS.fullmatch(key):
            notes[_SUMS] += 1
            return True
        if self.label_index is not None and line.kind is LineKind.KEYED:
            return False
        is_full = line.kind is LineKind.WORDS and line.width >= self._full_width > 1
        is_like_header = any(
            (_key(each), each.kind) == (key, line.kind) for each in self.header.lines
        )
        if is_like_header or (is_full and key not in self._keys):
            raise BadLineError(
                line.number,
                f"{line.text[:60]!r} is a header unlike the first",
                "split the file there, or if the table only starts there, "
                + setting("header_line", "that line's number"),
            )
        if key in self._keys:
            return True
        is_remark = len(line.text) <= _LONGEST_REMARK and not re.match(r"[-+.]?\d", key)
        if line.kind is LineKind.WORDS and self._full_width > 1 and is_remark:
            notes[REMARKS] += 1
            return True
        return False


def _squeezed(text: str) -> str:
    return fold(text.replace('"', "").lstrip("\ufeff")).rstrip(",;|")


def _key(line: TextLine) -> str:
    first = next((cell for cell in line.cells if cell), "")
    return fold(re.split("[:=]", first.lstrip("\ufeff"))[0])
