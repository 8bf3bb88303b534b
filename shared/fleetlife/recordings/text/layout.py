"""Finds the table in a text file, by the structure of its first lines.

Lines fall into runs of rows with values. The table is the longest run, with the runs before it
that have the same header or are parted from it only by remarks. Whatever lies above is preamble:
titles, metadata, and the lines that name the columns.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import groupby

from fleetlife.errors import InputError
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.text.cells import (
    MISSING_WORDS,
    CellKind,
    Notation,
    find_decimal,
    find_separator,
    kind_of,
    split_cells,
    without_comment_mark,
)
from fleetlife.recordings.text.decoding import decode, numbered_lines

MAX_PREAMBLE_LINES = 5000

# A run of this many rows, or cells, is no metadata: the search ends there.
_ROWS_OF_A_SURE_TABLE = 300
_CELLS_OF_A_SURE_TABLE = 6000
_ROWS_OF_A_SECOND_TABLE = 10


class LineKind(Enum):
    """What a line is, judged by itself."""

    BLANK = auto()
    COMMENT = auto()
    WORDS = auto()
    KEYED = auto()  # Words first, then values: metadata, or a row of a table with labels.
    VALUES = auto()


@dataclass(frozen=True, slots=True)
class TextLine:
    number: int
    text: str
    cells: list[str]
    kind: LineKind

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((place for place, cell in enumerate(self.cells, start=1) if cell), default=0)


@dataclass(frozen=True)
class Layout:
    """A table's first rows, the lines above them, and how both are written.

    `is_sure` is set where further lines of the file could not have shown another table.
    """

    separator: str
    notation: Notation
    preamble: list[TextLine]
    rows: list[TextLine]
    kinds: list[CellKind]
    is_sure: bool

    @property
    def first_line(self) -> int:
        return self.rows[0].number

    def cells(self, index: int) -> list[str]:
        """The filled cells of a column in the first rows."""
        return _column(self.rows, index)


def read_line(number: int, text: str, separator: str) -> TextLine:
    comment = without_comment_mark(text)
    cells = split_cells(text if comment is None else comment, separator)
    if comment is not None:
        return TextLine(number, text, cells, LineKind.COMMENT)
    kinds = [kind for kind in map(kind_of, cells) if kind is not CellKind.EMPTY]
    if not kinds:
        kind = LineKind.BLANK
    elif kinds[0].is_value:
        kind = LineKind.VALUES
    else:
        kind = LineKind.KEYED if any(kind.is_value for kind in kinds) else LineKind.WORDS
    return TextLine(number, text, cells, kind)


def find_layout(head: bytes, options: ReadOptions) -> Layout:
    """Find the layout of the table that starts in these first lines of a file."""
    texts = [(number + 1, decode(line)) for number, line in numbered_lines(head)]
    texts = texts[: MAX_PREAMBLE_LINES + _ROWS_OF_A_SURE_TABLE]
    if not any(text.strip() for _, text in texts):
        raise InputError("the file is empty")
    separator = find_separator([text for _, text in texts], options)
    lines = _lines_up_to_a_sure_table(texts, separator, _lines_above(options))
    rows = _table_rows(lines, options)
    # A row or two with cells to spare are damaged; they do not widen the table.
    widths = sorted(len(row.cells) for row in rows)
    width = widths[-3] if len(rows) > _ROWS_OF_A_SECOND_TABLE else widths[-1]
    kinds = [_kind_of_column(_column(rows, index)) for index in range(width)]
    numbers = [_column(rows, index) for index, kind in enumerate(kinds) if kind is CellKind.NUMBER]
    decimal = options.decimal or find_decimal(numbers, separator)
    has_commas = any("," in cell for column in numbers for cell in column)
    missing = MISSING_WORDS | {word.lower() for word in options.missing}
    notation = Notation(decimal or ("," if has_commas else "."), decimal is not None, missing)
    preamble = [line for line in lines if line.number < rows[0].number and any(line.cells)]
    return Layout(separator, notation, preamble, rows, kinds, len(lines) < len(texts))


def _lines_above(options: ReadOptions) -> int:
    """The number of lines above the table, according to the settings."""
    return max(options.header_line or 0, (options.data_line or 1) - 1)


def _lines_up_to_a_sure_table(
    texts: Iterable[tuple[int, str]], separator: str, lines_above: int
) -> list[TextLine]:
    lines = []
    run = 0
    for number, text in texts:
        lines.append(read_line(number, text, separator))
        if lines[-1].kind is LineKind.VALUES and number > lines_above:
            run += 1
        elif lines[-1].kind is LineKind.WORDS:
            run = 0
        if run == _ROWS_OF_A_SURE_TABLE or (
            run > 20 and run * lines[-1].width > _CELLS_OF_A_SURE_TABLE
        ):
            break
    return lines


def _table_rows(lines: list[TextLine], options: ReadOptions) -> list[TextLine]:
    filled = [
        line
        for line in lines
        if line.kind not in (LineKind.BLANK, LineKind.COMMENT)
        and line.number > _lines_above(options)
    ]
    runs = [list(run) for _, run in groupby(filled, key=lambda line: line.kind)]
    main = _main_run(runs)
    alike = [run for run in runs if run[0].kind is main[0].kind]
    first = main
    for earlier in reversed(alike[: alike.index(main)]):
        if _continues(earlier, first, filled, options):
            first = earlier
    shape = _shape(main)
    rows = [
        line
        for run in alike[alike.index(first) :]
        if run is first or _shape(run)[0] == shape[0] or len(run) > 1
        for line in run
    ]
    above = [line for line in lines if line.number < rows[0].number]
    if not any(line.kind is LineKind.WORDS for line in above):
        # With no header between them, a date or a serial number looks like the first row.
        while len(rows) > 2 and len(rows[0].cells) < min(len(row.cells) for row in rows[1:]):
            rows.pop(0)
    return _with_first_rows_restored(rows, above, options)


def _main_run(runs: list[list[TextLine]]) -> list[TextLine]:
    def longest(kind: LineKind) -> list[TextLine]:
        return max((run for run in reversed(runs) if run[0].kind is kind), key=len, default=[])

    plain, keyed = longest(LineKind.VALUES), longest(LineKind.KEYED)
    if not plain and not keyed:
        raise InputError(
            "no rows of numbers were found. If it has some, they must start within "
            f"{MAX_PREAMBLE_LINES} lines, each number in a cell of its own and without its unit"
        )
    if not plain:
        return keyed
    if len(keyed) > len(plain) and keyed[0].number > plain[0].number:
        has_own_header = runs[runs.index(keyed) - 1][0].kind is LineKind.WORDS
        return keyed if has_own_header else plain
    return plain


def _continues(
    earlier: list[TextLine], later: list[TextLine], lines: list[TextLine], options: ReadOptions
) -> bool:
    """Whether a run is the beginning of the table that a later one belongs to."""
    if options.header_line is not None or options.data_line:
        return True
    width, kinds = _shape(later)
    between = [line for line in lines if earlier[-1].number < line.number < later[0].number]
    above = [line.cells for line in lines if line.number < earlier[0].number]
    headers = [line for line in between if line.width >= width and line.kind is LineKind.WORDS]
    if headers and headers[-1].cells in above:
        return True
    if _shape(earlier)[0] != width and len(earlier) < _ROWS_OF_A_SECOND_TABLE:
        return False
    if not headers:
        return (
            not any(line.kind is LineKind.WORDS for line in between) or _shape(earlier)[1] == kinds
        )
    if (
        width == 1
        and headers[0].number == earlier[-1].number + 1
        and earlier[0].kind is LineKind.VALUES
    ):
        # In a single column, a damaged cell looks like a header. The reader of rows names it.
        return _shape(earlier)[1] == kinds
    if len(earlier) >= _ROWS_OF_A_SECOND_TABLE and CellKind.TEXT not in _shape(earlier)[1]:
        raise InputError(
            f"it holds two tables, from line {earlier[0].number} and from line {later[0].number}; "
            f"split it, or to read the second, {setting('header_line', str(headers[0].number))}"
        )
    return False


def _with_first_rows_restored(
    rows: list[TextLine], above: list[TextLine], options: ReadOptions
) -> list[TextLine]:
    """Put back the rows at the top that have no reading, or a damaged first cell."""
    missing = {word.lower() for word in options.missing} | {"nan", "na", "#n/a", "null"}
    filled = [line for line in above if any(line.cells)]
    while filled and filled[-1].number > _lines_above(options):
        line = filled.pop()
        is_damaged = (
            line.kind is LineKind.KEYED
            and rows[0].kind is LineKind.VALUES
            and line.width == rows[0].width
            and any(character.isdigit() for character in line.cells[0])
            and any(
                each.kind is LineKind.WORDS and each.width >= line.width for each in filled[-1:]
            )
        )
        if not is_damaged and not {cell.lower() for cell in line.cells if cell} <= missing:
            break
        rows = [line, *rows]
    return rows


def _shape(run: Sequence[TextLine]) -> tuple[int, list[CellKind]]:
    width = Counter(line.width for line in run).most_common(1)[0][0]
    return width, [_kind_of_column(_column(run[:20], index)) for index in range(width)]


def _column(rows: Sequence[TextLine], index: int) -> list[str]:
    return [row.cells[index] for row in rows if index < len(row.cells) and row.cells[index]]


def _kind_of_column(cells: Sequence[str]) -> CellKind:
    counts = Counter(map(kind_of, cells))
    del counts[CellKind.EMPTY]
    return counts.most_common(1)[0][0] if counts else CellKind.EMPTY
