"""What one cell of text holds: a number, a time, nothing, or words."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from fleetlife.errors import InputError
from fleetlife.recordings.options import DecimalMark, setting
from fleetlife.recordings.text.stamps import is_stamp

SPACES = " "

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
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _number_pattern(mark: str, groups: str) -> re.Pattern[str]:
    grouped = rf"|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+(?:[{mark}]\d*)?" if groups else ""
    return re.compile(
        rf"(?:[-+] *)?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}{grouped})", re.A
    )


_PLAIN = {mark: _number_pattern(mark, " '’") for mark in ".,"}
_GROUPED = {".": _number_pattern(".", ", '’"), ",": _number_pattern(",", ". '’")}


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()

    @property
    def is_value(self) -> bool:
        return self in (Kind.NUMBER, Kind.STAMP)


@dataclass(frozen=True, slots=True)
class Notation:
    """How a file writes numbers. Unless its mark is `certain`, the other may not group digits."""

    decimal: DecimalMark = "."
    certain: bool = False
    missing: frozenset[str] = MISSING_WORDS

    def number(self, cell: str) -> float | None:
        """A cell's value: NaN for the words that mean none, and None if it is no number."""
        text = _plain(cell)
        if text.lower() in self.missing:
            return math.nan
        if not (_GROUPED if self.certain else _PLAIN)[self.decimal].fullmatch(text):
            return None
        digits = re.sub(r"[ '’.]" if self.decimal == "," else r"[ '’,]", "", text)
        return float(digits.replace(",", ".").lower().replace("d", "e"))

    def cure(self, cell: str) -> str | None:
        """The setting under which a cell that is no number would be one."""
        other = "," if self.decimal == "." else "."
        return setting("decimal", f'"{other}"') if _PLAIN[other].fullmatch(_plain(cell)) else None


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and the spaces around them."""
    if separator == SPACES:
        return [cell.strip('"') for cell in _WORD_OR_BRACKET.findall(line)]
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
def kind_of(cell: str) -> Kind:
    text = _plain(cell)
    if text.lower() in MISSING_WORDS:
        return Kind.EMPTY
    if _GROUPED["."].fullmatch(text) or _GROUPED[","].fullmatch(text):
        return Kind.NUMBER
    return Kind.STAMP if is_stamp(text) else Kind.TEXT


def ending(cell: str) -> str:
    """The form of a number from its decimal mark on: 12.50e-3 gives .00e-0."""
    match = re.search(r"[.,eE].*", cell)
    return re.sub(r"\d", "0", match[0]).replace("+", "-") if match else ""


def find_decimal(columns: Iterable[Sequence[str]], separator: str) -> DecimalMark | None:
    """The mark that these columns of numbers prove or, where none is proved, None."""
    proofs: dict[DecimalMark, str] = {}
    doubts = []
    for column in columns:
        cells = [_plain(cell) for cell in column if kind_of(cell) is Kind.NUMBER]
        for cell in cells:
            with_point, with_comma = (bool(_GROUPED[mark].fullmatch(cell)) for mark in ".,")
            if with_point != with_comma:
                proofs.setdefault("." if with_point else ",", cell)
        doubts += _doubtful(cells, separator)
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
