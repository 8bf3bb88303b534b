"""Parses the rows of a text table, for recordings and live streams alike.

A line below the header is a row, or harmless and passed over, or else raises `BadLineError`.
This needs no Arrow, which a logger may lack.
"""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.columns import ONE_COLUMN_EACH, Column, fold, is_key
from fleetlife.recordings.options import ReadOptions, damaged_lines_cure, setting
from fleetlife.recordings.sheet import BAD_LINES, CATMAN_INVALID, Cells, Notes, as_times, readings
from fleetlife.recordings.text.cells import (
    SPACES,
    TABS,
    CellKind,
    is_missing,
    without_comment_mark,
)
from fleetlife.recordings.text.decoding import decode, numbered_lines
from fleetlife.recordings.text.header import read_header
from fleetlife.recordings.text.layout import (
    MAX_PREAMBLE_LINES,
    Layout,
    LineKind,
    TextLine,
    read_line,
)
from fleetlife.recordings.text.stamps import (
    StampFormat,
    as_clock,
    has_clock,
    is_stamp,
    lacks_seconds,
)
from fleetlife.recordings.time_columns import is_named_as_time

REMARKS = "lines of text among its rows were passed over"
SUMS = "rows of totals or statistics were passed over"

_WRAPPED = (
    "if its samples run along its lines, put each on a line of its own, or else correct the line"
)

_SUM_WORDS = re.compile(
    r"(grand|sub)?totals?|sum(me)?|gesamt|mean|average|avg|mittelwert|median|min(imum)?"
    r"|max(imum)?|st(d|dev|ddev|andarddeviation)|rms|count|samples|peak|range"
)
_END_WORDS = re.compile(r"\W*(eof|ende?|endof(file|data|test))\W*")
# More than this is no remark, but may be many rows in another encoding.
_LONGEST_REMARK = 300
_MOST_CLOCK_ERROR_S = 120


class BadLineError(InputError):
    """A line that cannot be read, by its number in its piece. With no `cure`, it may be skipped."""

    def __init__(self, number: int, fault: str, cure: str | None = None) -> None:
        super().__init__(fault)
        self.number, self.cure = number, cure

    def located(self, lines_before: int, usual_cure: str = damaged_lines_cure(1, 1)) -> InputError:
        return InputError(f"line {lines_before + self.number}: {self}; {self.cure or usual_cure}")


class _OtherHeaderError(BadLineError):
    def located(self, lines_before: int, usual_cure: str = "") -> InputError:
        self.cure = "split the file there"
        if (number := lines_before + self.number) < MAX_PREAMBLE_LINES:
            self.cure += ", or if the table only starts there, " + setting(
                "header_line", str(number)
            )
        return super().located(lines_before)


class TextTable:
    """A table's columns, and the rules for its lines. Threads may share it.

    `titles` stand in for a header. `label_index` is set where rows start with words, and
    `key_index` where a column says which channel or vehicle each row belongs to. A table
    `is_labelled` where its rows were rewritten from pairs of a label and a value.
    """

    def __init__(
        self,
        layout: Layout,
        options: ReadOptions,
        titles: Sequence[str] = (),
        *,
        is_labelled: bool = False,
    ) -> None:
        self.layout, self.options, self.is_labelled = layout, options, is_labelled
        self.header = header = read_header(layout, options)
        self.columns = list(header.columns)
        for index, (title, column) in enumerate(zip(titles, self.columns, strict=False)):
            self.columns[index] = Column.titled(
                title, None, (), column.rate_hz, column.fault, stamps=column.stamps
            )
        self.formats = {
            index: self._stamp_format(index)
            for index, column in enumerate(self.columns)
            if column.stamps
        }
        self._hhmmss = set(filter(self._is_hhmmss, range(len(layout.kinds))))
        for index in self._hhmmss:
            self.columns[index] = replace(self.columns[index], unit=None, stamps=True)
        self.notes = [*layout.notes, *header.notes]
        self.key_index = next(filter(self._is_key, range(len(layout.kinds))), None)
        is_catman = any("catman" in line.text.lower() for line in layout.preamble)
        self._missing = [str(CATMAN_INVALID)] if is_catman else []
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
        if header.lines and layout.separator not in (SPACES, TABS) and not is_labelled:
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
        if self.is_labelled and len(line.cells) == 1 and line.kind is not LineKind.VALUES:
            if re.search(r"\d", line.text):
                self._refuse(line, f"{line.text[:60]!r} lacks the labels of the other lines", notes)
            else:
                notes[REMARKS] += not self.repeats_preamble(line)
            return False
        if line.kind in (LineKind.WORDS, LineKind.KEYED, LineKind.BLANK) and self._is_no_row(
            line, notes
        ):
            return False
        if line.width > (width := len(self.columns)) or len(line.cells) < self.least_width:
            fault = f"{line.text[:60]!r} has {line.width} cells, where the table has {width}"
            self._refuse(line, fault, notes, _WRAPPED if self._may_be_wrapped(line) else None)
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

    def converted(self, cells: Cells) -> Cells:
        """Turn HHMMSS into times, and the writer's own number for no reading into NaN."""
        for index in cells.keys() & self._hhmmss:
            cells[index] = as_times(np.rint(_seconds_of_day(cells[index]) * US_PER_S), dated=False)
        for index in cells.keys() - self.formats.keys() - self._hhmmss if self._missing else ():
            cells[index] = readings(cells[index], self._missing)
        return cells

    def stamps(self, index: int) -> list[str]:
        """The dates or times of a column in the first rows."""
        if self.layout.kinds[index] is CellKind.NUMBER:
            return list(map(as_clock, self.layout.cells(index)))
        return list(filter(is_stamp, self.layout.cells(index)))

    def first_stamps(self) -> list[tuple[str, StampFormat]]:
        """The first stamp of each column of times. One that never moves comes last."""
        stamps = {index: self.stamps(index) for index in sorted({*self.formats, *self._hhmmss})}
        moving_first = sorted(stamps, key=lambda index: len(set(stamps[index])) == 1)
        return [(stamps[at][0], self.formats.get(at, StampFormat(False))) for at in moving_first]

    def _is_hhmmss(self, index: int) -> bool:
        """Whether a column of numbers holds times of day, as its title, digits or steps show."""
        column, metadata = self.columns[index], self.header.metadata
        is_told = bool(re.search("(?i)hh?mmss", f"{column.name} {column.unit}"))
        may_be_time = index == 0 or is_named_as_time(column)
        if self.layout.kinds[index] is not CellKind.NUMBER or not (is_told or may_be_time):
            return False
        values = self.layout.numbers(index)
        values = values[np.isfinite(values)]
        is_valid = (values >= 0) & (values < 240_000) & (values % 100 < 60) & (values % 1e4 < 6000)
        if is_told or self.options.time_unit or len(values) < 3 or not is_valid.all():
            return is_told and bool(is_valid.any())

        steps, true_steps = np.diff(values), np.diff(_seconds_of_day(values))
        # At each full minute the digits leap by 40 more than the time.
        leaps = steps.max() > max(true_steps.max(), np.median(steps)) + 39
        if leaps and np.mean(true_steps >= 0) > 0.9 and column.unit in (None, "s", "UTC"):
            return bool(true_steps.max() <= 2 * np.median(true_steps[true_steps > 0]))
        if not is_named_as_time(column) or column.unit or values[0] < 10_000:
            return False
        stated = metadata.clock or metadata.date
        stated_us = StampFormat(not metadata.clock).time_us(stated) if has_clock(stated) else None
        error_s = (stated_us / US_PER_S - _seconds_of_day(values)[0]) if stated_us else None
        is_stated = (
            error_s is not None
            and (error_s + _MOST_CLOCK_ERROR_S) % 43_200 < 2 * _MOST_CLOCK_ERROR_S
        )
        return is_stated or bool(re.match(r"0\d{5}(?!\d)", self.layout.cells(index)[0]))

    def _may_be_wrapped(self, short: TextLine) -> bool:
        """Whether a short line may end a signal that has several samples on each line."""
        kinds, is_named = self.layout.kinds, self.columns[0].name != "1"
        is_plain = len(kinds) > 2 and set(kinds) == {CellKind.NUMBER}
        return is_plain and short.width < len(kinds) and not (is_named or self.layout.rises(0))

    def _stamp_format(self, index: int) -> StampFormat:
        cells = self.stamps(index)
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
            return self.layout.own_notations.get(index, self.layout.notation).number(cell)
        return math.nan if is_missing(cell) else self.formats[index].time_us(cell)

    def _refuse_cell(self, row: TextLine, index: int, notes: Notes) -> None:
        cell = row.cells[index]
        if index in self.formats:
            fault, cure = "is not a time like those above it", None
            if is_stamp(cell) and self.options.date_order:
                fault = f"is not a date in the order {self.options.date_order}"
        else:
            fault, cure = "is not a number", self.layout.notation.cure(cell)
            if cure is None and re.fullmatch(r"[^\d\x00-\x1f\ufffd]{1,40}", cell):
                words = json.dumps([*self.options.missing, cell], ensure_ascii=False)
                cure = "if that means no reading, " + setting("missing", words)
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
            notes[SUMS] += 1
            return True
        if self.label_index is not None and line.kind is LineKind.KEYED:
            return False
        is_full = line.kind is LineKind.WORDS and line.width >= self._full_width > 1
        is_like_header = any(
            (_key(each), each.kind) == (key, line.kind) for each in self.header.lines
        )
        if is_like_header or (is_full and key not in self._keys):
            fault = f"{line.text[:60]!r} is a header unlike the first"
            raise _OtherHeaderError(line.number, fault, "split the file there")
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


def _seconds_of_day(hhmmss: Floats) -> Floats:
    return np.asarray(hhmmss // 10_000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100)
