"""Which lines below the header are rows, which may be passed over, and which stop the reading."""

import re

from fleetlife.errors import InputError
from fleetlife.recordings.columns import fold
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import Notes
from fleetlife.recordings.text.cells import SPACES, Kind, ending, kind_of, without_comment_mark
from fleetlife.recordings.text.header import Header
from fleetlife.recordings.text.layout import Layout, Line, Role

CUT_LINE = "its last line is cut off, and was left out"
_REMARKS = "lines of text among its rows were passed over"
_SUMS = "rows of totals or statistics were passed over"
BAD_LINES = "damaged lines were left out"

_SUM_WORDS = re.compile(
    r"(grand|sub)?totals?|sum(me)?|gesamt|mean|average|avg|mittelwert|median|min(imum)?"
    r"|max(imum)?|st(d|dev|ddev|andarddeviation)|rms|count|samples|peak|range"
)
_END_WORDS = re.compile(r"\W*(eof|ende?|endof(file|data|test))\W*")
# More than this is no remark, but may be many rows in another encoding.
_LONGEST_REMARK = 300
_ROWS_THAT_SHOW_A_FORMAT = 5
_ROWS_THAT_SHOW_A_SIZE = 20


class BadLineError(InputError):
    """A line that cannot be read. Whoever knows where its piece starts gives it its number."""

    def __init__(self, number: int, fault: str, cure: str | None = None) -> None:
        skip = setting("skip_bad_lines", "true")
        super().__init__(f"{fault}; {cure or f'correct the line, or {skip}'}")
        self.number = number

    def located(self, lines_before: int = 0) -> InputError:
        return InputError(f"line {lines_before + self.number}: {self}")


class RowRules:
    """Judges the lines of one table."""

    def __init__(self, layout: Layout, header: Header, options: ReadOptions) -> None:
        self.width = len(header.columns)
        self._skip_bad_lines = options.skip_bad_lines
        self._header_lines = header.lines
        self._preamble = {_squeezed(line.text) for line in layout.preamble}
        self._keys = {_key(line) for line in layout.preamble if line.role is not Role.VALUES} - {""}
        first = next(place for place, kind in enumerate(layout.kinds) if kind is not Kind.EMPTY)
        self.label_index = first if layout.kinds[first] is Kind.TEXT else None
        self._full_width = max(place for place, kind in enumerate(layout.kinds, 1) if kind.is_value)
        self.least_width = self._full_width
        # Some writers leave out the empty cells at the end of a row. A lone short row is damage,
        # and with no header, or only spaces between cells, it is unknown which cell is missing.
        if header.lines and layout.separator != SPACES:
            widths = sorted(len(row.cells) for row in layout.rows)
            self.least_width = min(self._full_width, widths[min(2, len(widths) - 1)])

    def is_row(self, line: Line, notes: Notes) -> bool:
        """Whether a line is a row. One that is neither a row nor harmless raises."""
        if line.role is Role.COMMENT or not any(line.cells):
            return False
        if line.role in (Role.WORDS, Role.KEYED, Role.BLANK) and self._is_no_row(line, notes):
            return False
        if line.width > self.width or len(line.cells) < self.least_width:
            fault = f"{line.text[:60]!r} has {line.width} cells, where the table has {self.width}"
            self.refuse(line, fault, notes)
            return False
        return True

    def is_plain_label(self, cell: str) -> bool:
        """Whether a line that starts with these words and goes on with numbers is a row."""
        key = fold(cell)
        return without_comment_mark(cell) is None and not (
            _SUM_WORDS.fullmatch(key) or key in self._keys
        )

    def refuse(self, line: Line, fault: str, notes: Notes, cure: str | None = None) -> None:
        """Stop at a line that does not fit, unless it repeats the preamble or may be skipped."""
        if _squeezed(line.text) in self._preamble:
            return
        if not self._skip_bad_lines:
            raise BadLineError(line.number, fault, cure)
        notes[BAD_LINES] += 1

    def _is_no_row(self, line: Line, notes: Notes) -> bool:
        if _squeezed(line.text) in self._preamble:
            return True
        if line.role is Role.BLANK:
            return False
        key = _key(line)
        if line.role is Role.WORDS and _END_WORDS.fullmatch(key):
            return True
        if _SUM_WORDS.fullmatch(key):
            notes[_SUMS] += 1
            return True
        if self.label_index is not None and line.role is Role.KEYED:
            return False
        is_full = line.role is Role.WORDS and line.width >= self._full_width > 1
        is_like_header = any(
            (_key(each), each.role) == (key, line.role) for each in self._header_lines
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
        if line.role is Role.WORDS and self._full_width > 1 and is_remark:
            notes[_REMARKS] += 1
            return True
        return False


def is_cut_off(last: Line, before: list[Line]) -> bool:
    """Whether a last line without its line end is shorter than a whole one would be."""
    rows = [line for line in before if line.role is last.role]
    if not rows or last.role in (Role.BLANK, Role.COMMENT):
        return False
    place = len(last.cells) - 1
    if place < min(len(row.cells) for row in rows) - 1 or last.text.count('"') % 2:
        return True
    cell, others = last.cells[place], [row.cells[place] for row in rows if place < len(row.cells)]
    if not others or not all(kind_of(other).is_value for other in others):
        return False
    if cell == "-" or (cell and kind_of(cell) is Kind.TEXT) or not cell:
        return True
    if len(others) < _ROWS_THAT_SHOW_A_FORMAT or kind_of(cell) is Kind.EMPTY:
        return False
    endings = {ending(other) for other in others}
    if len(endings) == 1 and endings != {""}:
        return len(ending(cell)) < len(endings.pop())
    if len(others) < _ROWS_THAT_SHOW_A_SIZE or ending(cell):
        return False
    if endings == {""} and cell == "0":  # No other whole number starts so.
        return False
    return "" not in endings or len(cell.lstrip("-")) < min(len(x.lstrip("-")) for x in others)


def _squeezed(text: str) -> str:
    return fold(text.replace('"', "").lstrip("\ufeff")).rstrip(",;|")


def _key(line: Line) -> str:
    first = next((cell for cell in line.cells if cell), "")
    return fold(re.split("[:=]", first.lstrip("\ufeff"))[0])
