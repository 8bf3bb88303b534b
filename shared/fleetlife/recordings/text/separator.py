"""Which character parts the cells of a table."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise

from fleetlife.errors import InputError
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.text.cells import SPACES, Kind, kind_of, split_cells, without_comment_mark

ONE_COLUMN = "\t"

_MARKS = ("\t", ";", "|", ",")
_LINES_JUDGED = 60
_ROWS_THAT_SHOW_A_COUNT = 4
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*')
_DECIMAL_COMMA = re.compile(r"[-+]?[\d:]*\d,\d+([eE][-+]?\d+)?")


def find_separator(lines: Sequence[str], options: ReadOptions) -> str:
    """The separator under which most of the text reads as values."""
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


def _may_hold_values(line: str) -> bool:
    return bool(re.search(r"\d", line)) and without_comment_mark(line) is None


def _score(rows: Sequence[str], separator: str, least_cells: int = 2) -> int:
    """How many characters are values. Rows that start with words, like metadata, count less."""
    score = 0
    for row in rows:
        cells = split_cells(row, separator)
        if len(cells) >= least_cells:
            weight = 1 if kind_of(cells[0]) is Kind.TEXT else 10
            score += weight * sum(len(cell) + 1 for cell in cells if kind_of(cell).is_value)
    return score


def _commas_are_decimal(lines: Sequence[str], rows: Sequence[str], options: ReadOptions) -> bool:
    """Whether lines like 12,5 hold one number and not two."""
    rows = [row for row in rows if kind_of(re.split("[, ]", row.strip())[0]) is not Kind.TEXT]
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
