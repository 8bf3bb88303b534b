"""Splits a line of text into cells, and tells what each holds: a number, a time, words or none."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import islice, pairwise

from fleetlife.errors import InputError
from fleetlife.recordings.options import DecimalMark, ReadOptions, setting
from fleetlife.recordings.text.stamps import is_stamp

# Separators of which any number in a row count as one, since they only line the columns up.
SPACES, TABS = " ", "\t\t"

_MISSING = (
    "nan -nan +nan nan(ind) -nan(ind) 1.#qnan -1.#qnan -1.#ind na n/a n.a. null none nat - -- --- "
    "inf -inf +inf infinity -infinity +infinity #n/a #nv #div/0! #value! #wert! #num! #zahl! #ref! "
    "#name? #null!"
)
MISSING_WORDS = frozenset(["", *_MISSING.split()])

_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_COMMENT = re.compile(r"\s*(#|//|%|!|```)+\s*")
# What a spreadsheet shows for a number that is too wide for its column.
_TOO_WIDE = re.compile(r"\s*#{3,}(?:[,;\t|]| +[-+.\d][-+.,\deE ]*$)")
_WORD_OR_BRACKET = re.compile(r'"[^"]*"|\S+(?: +[\[({][^\])}]*[\])}])?')
_COMPACT_STAMP = re.compile(r"20[0-6]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d[0-5]\d([.,]\d+)?")
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

ONE_COLUMN = "\t"

_MARKS = ("\t", ";", "|", ",")
_LINES_JUDGED = 60
_ROWS_THAT_SHOW_A_COUNT = 4
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*')
_DECIMAL_COMMA = re.compile(r"[-+]?[\d:]*\d,\d+([eE][-+]?\d+)?")


def _number_pattern(mark: str, groups: str) -> re.Pattern[str]:
    grouped = rf"|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+(?:[{mark}]\d*)?" if groups else ""
    return re.compile(
        rf"(?:[-+] *)?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}{grouped})", re.A
    )


_PLAIN = {mark: _number_pattern(mark, " '’") for mark in ".,"}
_GROUPED = {".": _number_pattern(".", ", '’"), ",": _number_pattern(",", ". '’")}


class CellKind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()

    @property
    def is_value(self) -> bool:
        return self in (CellKind.NUMBER, CellKind.STAMP)


@dataclass(frozen=True, slots=True)
class Notation:
    """How a file writes numbers. Unless its mark is `certain`, the other may not group digits.

    `or_comma` is for a live stream, whose first rows may have held whole numbers only.
    """

    decimal: DecimalMark = "."
    certain: bool = False
    missing: frozenset[str] = MISSING_WORDS
    or_comma: bool = False

    def number(self, cell: str) -> float | None:
        """Parse a cell: NaN for the words that mean no reading, and None if it is no number."""
        text = _plain(cell)
        if text.lower() in self.missing:
            return math.nan
        if not (_GROUPED if self.certain else _PLAIN)[self.decimal].fullmatch(text):
            return Notation(",").number(cell) if self.or_comma else None
        digits = re.sub(r"[ '’.]" if self.decimal == "," else r"[ '’,]", "", text)
        return float(digits.replace(",", ".").lower().replace("d", "e"))

    def cure(self, cell: str) -> str | None:
        """The setting under which a cell that is no number would be one, if no other forbids it."""
        other = "," if self.decimal == "." else "."
        fits = not self.certain and _PLAIN[other].fullmatch(_plain(cell))
        return setting("decimal", f'"{other}"') if fits else None


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotes and the spaces around them."""
    if separator == SPACES:
        return [cell.strip('"') for cell in _WORD_OR_BRACKET.findall(line)]
    if separator == TABS:
        line, separator = re.sub(r"\t[\t ]*", "\t", line.strip()), "\t"
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def without_comment_mark(line: str) -> str | None:
    """The text of a comment, or None if the line is not one."""
    mark = _COMMENT.match(line)
    if mark is None or _TOO_WIDE.match(line):
        return None
    if re.split(r"[\s,;|]", line.strip())[0].lower() in MISSING_WORDS:
        return None
    return line[mark.end() :]


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> CellKind:
    if is_missing(text := _plain(cell)):
        return CellKind.EMPTY
    is_number = _GROUPED["."].fullmatch(text) or _GROUPED[","].fullmatch(text)
    if is_number and not _COMPACT_STAMP.fullmatch(text):
        return CellKind.NUMBER
    return CellKind.STAMP if is_stamp(text) else CellKind.TEXT


def is_missing(cell: str) -> bool:
    return _plain(cell).lower() in MISSING_WORDS


def ending(cell: str) -> str:
    """The form of a number from its decimal mark on: 12.50e-3 gives .00e-0."""
    match = re.search(r"[.,eE].*", cell)
    return re.sub(r"\d", "0", match[0]).replace("+", "-") if match else ""


def proved_marks(column: Sequence[str]) -> dict[DecimalMark, list[str]]:
    """Sort the cells of a column that are numbers under only one decimal mark by that mark."""
    proofs: dict[DecimalMark, list[str]] = {}
    for cell in column:
        with_point, with_comma = (bool(_GROUPED[mark].fullmatch(_plain(cell))) for mark in ".,")
        if with_point != with_comma:
            proofs.setdefault("." if with_point else ",", []).append(cell)
    return proofs


def find_decimal(columns: Iterable[Sequence[str]], separator: str) -> DecimalMark | None:
    """Find the decimal mark that these columns of numbers prove. None if they prove neither."""
    proofs: dict[DecimalMark, str] = {}
    doubts = []
    for column in columns:
        # In a column with both marks the rarer is a bad cell, which is named when it is read.
        if marks := proved_marks(column):
            usual = max(marks, key=lambda mark: len(marks[mark]))
            proofs.setdefault(usual, marks[usual][0])
        numbers = [_plain(cell) for cell in column if kind_of(cell) is CellKind.NUMBER]
        doubts += _doubtful(numbers, separator)
    cure = setting("decimal", '"."', '","')
    if len(proofs) == 2:
        raise InputError(f"it has numbers both like {proofs['.']} and like {proofs[',']}; {cure}")
    if proofs:
        return next(iter(proofs))
    if doubts:
        raise InputError(
            f"{doubts[0]} may be {doubts[0].replace(',', '.')} "
            f"or {re.sub('[.,]', '', doubts[0])}; {cure}"
        )
    return None


def _doubtful(cells: list[str], separator: str) -> list[str]:
    """The cells like 19.500 or 19,500 that neither their column nor the separator explains."""
    marked = [cell for cell in cells if _MAY_BE_GROUPED.fullmatch(cell)]
    # Fixed decimals leave no whole number bare, and free decimals do not end in a zero.
    if any(cell.endswith("0") for cell in marked) and any(
        cell.lstrip("+-").isdigit() for cell in cells
    ):
        return marked
    usual = "," if separator == ";" else "."
    return [cell for cell in marked if usual not in cell]


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    return re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", unicodedata.normalize("NFKC", cell)).strip()


def find_separator(lines: Sequence[str], options: ReadOptions) -> str:
    """Find the separator under which most of the text reads as values."""
    if options.separator:
        return options.separator
    if declared := _DECLARED.fullmatch(lines[0]):
        return declared[1]
    # The end of the sample is past any preamble.
    rows = list(islice(filter(_may_hold_values, reversed(lines)), _LINES_JUDGED))[::-1]
    spaced, single = _score(rows, SPACES), _score(rows, ONE_COLUMN, least_cells=1)
    scores = {mark: _score(rows, mark) for mark in _MARKS}
    best = max(scores, key=scores.__getitem__)
    is_common = 2 * sum(best in row for row in rows) > len(rows)
    parts_values = scores[best] > 0 and (is_common or scores[best] >= max(spaced, single))
    if parts_values and not (best == "," and _commas_are_decimal(lines, rows, options)):
        return best
    return SPACES if spaced > single else ONE_COLUMN


def separator_giving(count: int, line: str) -> str | None:
    """Find a separator that splits a line into so many cells."""
    return next((mark for mark in (*_MARKS, SPACES) if len(split_cells(line, mark)) == count), None)


def _may_hold_values(line: str) -> bool:
    return bool(re.search(r"\d", line)) and without_comment_mark(line) is None


def _score(rows: Sequence[str], separator: str, least_cells: int = 2) -> int:
    """Count the characters that are values. Rows that start with words count less."""
    score = 0
    for row in rows:
        cells = split_cells(row, separator)
        if len(cells) >= least_cells:
            weight = 1 if kind_of(cells[0]) is CellKind.TEXT else 10
            score += weight * sum(len(cell) + 1 for cell in cells if kind_of(cell).is_value)
    return score


def _commas_are_decimal(lines: Sequence[str], rows: Sequence[str], options: ReadOptions) -> bool:
    """Whether lines like 12,5 hold one number and not two."""
    rows = [row for row in rows if kind_of(re.split("[, ]", row.strip())[0]) is not CellKind.TEXT]
    words = [word for row in rows for word in row.split() if "," in word]
    if not words or not all(_DECIMAL_COMMA.fullmatch(word) for word in words):
        return False
    if options.decimal:
        return options.decimal == ","
    # Whole numbers are not written with a zero in front, nor as minus zero.
    if any(re.search(r",0\d|^-0,", word) for word in words) or len(words) > len(rows):
        return True
    titles = [line for line in lines if re.search(r"[^\W\d_eE]", line)]
    if titles:
        return "," not in titles[-1]
    if _start_with_a_count(words):
        return False
    raise InputError(
        f"{words[0]} may be one number or two; "
        + setting("decimal", '"," (one number)', '"." (two)')
    )


def _start_with_a_count(words: Sequence[str]) -> bool:
    """Whether what stands before the commas counts the rows, whatever follows them."""
    firsts, seconds = zip(*(word.split(",") for word in words), strict=True)
    if len(words) < _ROWS_THAT_SHOW_A_COUNT or not all(map(str.isdecimal, firsts)):
        return False
    steps = {int(after) - int(before) for before, after in pairwise(firsts)}
    return len(steps) == 1 and steps.pop() > 0 and len(set(seconds)) > 1
