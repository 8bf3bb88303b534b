"""Finds the table in a text file, by the structure of its first lines.

Lines fall into runs of rows with values. The table is the longest run, with the runs before it
that have the same header or are parted from it only by remarks. Whatever lies above is preamble:
titles, metadata, and the lines that name the columns.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.text.cells import (
    MISSING_WORDS,
    TABS,
    CellKind,
    Notation,
    ending,
    find_decimal,
    find_separator,
    kind_of,
    proved_marks,
    split_cells,
    without_comment_mark,
)
from fleetlife.recordings.text.decoding import decode, numbered_lines

MAX_PREAMBLE_LINES = 5000

# A run of this many rows, or cells, is no metadata: the search ends there.
_ROWS_OF_A_SURE_TABLE = 300
_CELLS_OF_A_SURE_TABLE = 6000
_ROWS_OF_A_SECOND_TABLE = 10
_MOST_ROWS_BESIDE_METADATA = 100
_MOST_ROWS_OF_CHANNEL_NUMBERS = 3
_LOOSE_SIGN = re.compile(r"[-+] +\d")


class LineKind(Enum):
    """What a line is, judged by itself."""

    BLANK = auto()
    COMMENT = auto()
    WORDS = auto()
    KEYED = auto()  # Words first, then values: metadata, or a row of a table with labels.
    VALUES = auto()


@dataclass(frozen=True)
class TextLine:
    number: int
    text: str
    cells: list[str]
    kind: LineKind

    @cached_property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((place for place, cell in enumerate(self.cells, start=1) if cell), default=0)


@dataclass(frozen=True)
class Layout:
    """A table's first rows, the lines above them, and how both are written.

    `is_sure` is set where further lines of the file could not have shown another table.
    `own_notations` are those of columns with another decimal mark than the one that is set. The
    first `trimmed_rows` had metadata to their left, which is not in their cells.
    """

    separator: str
    notation: Notation
    preamble: list[TextLine]
    rows: list[TextLine]
    kinds: list[CellKind]
    is_sure: bool
    own_notations: Mapping[int, Notation] = field(default_factory=dict)
    trimmed_rows: int = 0
    notes: Sequence[str] = ()

    @property
    def first_line(self) -> int:
        return self.rows[0].number

    @cached_property
    def has_loose_signs(self) -> bool:
        """Whether spaces stand between numbers and their signs, as in "-  12.5"."""
        return any(_LOOSE_SIGN.match(cell) for row in self.rows for cell in row.cells)

    def cells(self, index: int) -> list[str]:
        """The filled cells of a column in the first rows."""
        return _column(self.rows, index)

    def numbers(self, index: int) -> Floats:
        """A column's values in the first rows, with NaN for any cell that is no number."""
        notation = self.own_notations.get(index, self.notation)
        cells = ("".join(row.cells[index : index + 1]) for row in self.rows)
        return np.array([notation.number(cell) for cell in cells], dtype=np.float64)

    def rises(self, index: int) -> bool:
        """Whether a column may be a time: it holds stamps, or numbers that never fall."""
        return self.kinds[index] is CellKind.STAMP or _rises(self.cells(index))

    def trimmed(self, lines: list[bytes]) -> list[bytes]:
        """Take the metadata out of the file's lines from the first row on."""
        for row in self.rows[: self.trimmed_rows]:
            lines[row.number - self.first_line] = row.text.encode()
        return lines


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
    if separator == "\t" and not options.separator and _tabs_only_align(rows, lines):
        separator = TABS
        lines = _lines_up_to_a_sure_table(texts, separator, _lines_above(options))
        rows = _table_rows(lines, options)
    notes: list[str] = []
    margins: list[TextLine] = []
    if not options.data_line:
        rows, margins = _without_margin(rows, lines[_lines_above(options) :], separator)
        if margins:
            notes.append("what stands to the left of its first rows was taken as metadata")
        if count := _rows_of_channel_numbers(rows):
            notes += [
                f"line {row.number}, {row.text[:40]!r}, seems to describe the channels, and was "
                "left out"
                for row in rows[:count]
            ]
            rows = rows[count:]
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
    own_notations = {}
    for index in range(width) if options.decimal else ():
        marks = proved_marks(_column(rows, index))
        if len(marks) == 1 and decimal not in marks:
            own_notations[index] = replace(notation, decimal=next(iter(marks)))
    trimmed = sum(row.number <= margins[-1].number for row in rows) if margins else 0
    is_sure = len(lines) < len(texts)
    return Layout(
        separator, notation, preamble + margins, rows, kinds, is_sure, own_notations, trimmed, notes
    )


def _tabs_only_align(rows: list[TextLine], lines: list[TextLine]) -> bool:
    """Whether the empty cells between tabs are no columns, since all lines fill equally many."""
    places = Counter(_filled_places(row) for row in rows)
    count, usual = Counter(map(len, places.elements())).most_common(1)[0]
    if count < 2 or usual < 0.95 * len(rows):
        return False
    places = Counter(each for each in places if len(each) == count)
    above = [line for line in lines if line.number < rows[0].number and line.width > 1][-2:]
    names = [_filled_places(line) for line in above if line.kind is not LineKind.KEYED]
    if names:
        fitting = [each for each in names if len(each) == count]
        has_more = any(len(each) > count for each in names)
        return bool(fitting) and not has_more and len({*fitting, *places}) > 1
    # With no names to count, the cells must begin at the same places on a screen.
    return len(places) > 1 and any(
        len({_starts(row.text.expandtabs(size)) for row in rows}) == 1 for size in (4, 8)
    )


def _filled_places(line: TextLine) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(line.cells) if cell)


def _starts(text: str) -> tuple[int, ...]:
    return tuple(word.start() for word in re.finditer(r"\S+", text))


def _without_margin(
    rows: list[TextLine], lines: list[TextLine], separator: str
) -> tuple[list[TextLine], list[TextLine]]:
    """Part the first rows from metadata in the columns to their left, as oscilloscopes write it."""
    places = _filled_places(rows[-1])
    margin = min(_filled_places(row)[0] for row in rows[-3:] if any(row.cells)) if places else 0
    if not margin or rows[-1].kind is not LineKind.VALUES:
        return rows, []
    found, margins = {row.number: row for row in rows}, list[TextLine]()
    kinds = [kind_of(rows[-1].cells[place]) for place in places]
    for line in reversed([line for line in lines if line.number < rows[-1].number]):
        cells = [""] * margin + line.cells[margin:]
        fits = [kind_of(cell) for cell in cells if cell] == kinds and len(cells) > places[-1]
        if not fits and line.number < rows[0].number:
            break
        if fits and line.number < rows[0].number + _MOST_ROWS_BESIDE_METADATA:
            text = separator.join(f'"{c}"' if separator in c else c for c in cells)
            found[line.number] = TextLine(line.number, text, cells, LineKind.VALUES)
            if any(left := line.cells[:margin]):
                margins.insert(0, TextLine(line.number, separator.join(left), left, LineKind.KEYED))
    whole = [found[number] for number in sorted(found)]
    # A time must run on through them. With none, a key and its value must show the metadata.
    times = [place for place in places if _rises(_column(rows[-20:], place))]
    if times:
        is_sure = _rises(_column(whole[: len(whole) - len(rows) + len(margins) + 2], times[0]), 1)
    else:
        is_sure = any(len(_filled_places(line)) > 1 for line in margins)
    is_above = margins and margins[0].number <= rows[0].number
    return (whole, margins) if is_above and is_sure else (rows, [])


def _rows_of_channel_numbers(rows: list[TextLine]) -> int:
    """Count the rows at the top that hold no samples: they lack the time, or count 1, 2, 3."""
    if len(rows) <= _ROWS_OF_A_SECOND_TABLE:
        return 0
    rest = rows[_MOST_ROWS_OF_CHANNEL_NUMBERS:]
    times = _column(rest, 0)
    if len(times) == len(rest) and (kind_of(times[0]) is CellKind.STAMP or _rises(times)):
        timed = (place for place, row in enumerate(rows) if not row.cells or row.cells[0])
        if count := next(timed):
            return count
    places = _filled_places(rows[0])
    has_fractions = all(all(map(ending, _column(rows[1:], place))) for place in places[1:])
    return int(len(places) > 2 and counts_up(rows[0].cells) and has_fractions)


def counts_up(cells: list[str]) -> bool:
    """Whether the filled cells are whole numbers such as 1, 2, 3."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    is_all_whole = len(numbers) == sum(map(bool, cells)) > 1
    return is_all_whole and all(after == before + 1 for before, after in pairwise(numbers))


def _rises(cells: list[str], share: float = 0.0) -> bool:
    """Whether these are numbers that never fall, and that rise in at least this share of steps."""
    numbers = np.array([Notation(or_comma=True).number(cell) for cell in cells], np.float64)
    before, after = numbers[:-1], numbers[1:]
    is_step = after > before
    return bool(np.all(after >= before) and is_step.any() and is_step.mean() >= share)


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
