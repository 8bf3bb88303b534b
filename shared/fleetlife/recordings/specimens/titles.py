"""Interprets the words in a table of fatigue tests, as laboratories write them.

Titles say which column is which, and in what measure. Marks in the cells say which tests ran out.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.recordings import TableColumn
from fleetlife.units import Dimension, dimension_of

_LIFE = r"cycle|reversal|\blife|lifetime|endurance|zyklen|spiel|lastwechsel|cykl|ciclos"
_LIFE_SYMBOL = r"2? ?n ?[fi]?( .*)?"
_STRESS = r"stress|spannung|sigma|σ|contrainte|^(δ|d|delta )?s ?[ar]?$"
_STRAIN = r"strain|dehnung|\beps|ε"
_ANY_LEVEL = r"ampl|\brange\b|schwingbreite"
_LOGARITHM = r"\b(log|lg|ln)"
_OTHER_LEVEL = (
    r"mean|mittel|\bmax|\bmin|(max|min)\b|\b(s|σ|sigma) ?m\b|ratio|\brate\b|yield|ultimate|modul"
    r"|strength|plast|elast|factor|\b(ε|eps) ?a? ?[pe]l?\b|^e\b"
)
_NUMBERING = r"\b(group|gruppe|number|no|nr|num|id|index|class|step|series|set|batch|code|block)\b"
_MAXIMUM = (
    r"(max(imum)?|peak) (stress|strain)|(stress|strain|s|σ|sigma|ε|eps) ?max(imum)?|oberspannung"
)
_RATIO = r"r|(stress |strain |load |r )?ratio( r)?|spannungsverh.*"
_MEAN = r"mean( stress| strain)?|(s|σ|sigma) ?m(ean)?|mittelspannung"
_AMPLITUDE = r"ampl|alternating|\b(s|σ|sigma|ε|eps|epsilon) ?at?\b|half range|semi range"
_RANGE = r"\brange\b|δ|\bdelta|^(ds|sr)\b|schwingbreite|peak to peak|double ampl"
_MULTIPLES = {
    r"kilo|thousand|\bk ?cycle|\bk\b|\btsd\b|tausend": 1e3,
    r"mega|million|\bmio\b|\bm ?cycle": 1e6,
}
_POWER_OF_TEN = re.compile(
    r"(?<!\d)(?:10\s*(?:\^|\*\*)\s*|1?e\+?0?)(\d)\b|(?<!\d)1((?:[ ,.']?000)+)"
)
_PLAIN_LIFE_UNIT = r"(cycles?|reversals?|zyklen|lastwechsel|n|nf|2nf?|1)?"

_STOPPED = (
    r"run ?outs?|ran out|censored|suspen\w+|surviv\w+|durchl\w+|unbroken|unfailed|stopped|intact"
    r"|(no|not|non|did not|without|kein) (fail|br[eou]|fract|crack|rupt)\w*"
)
_BROKEN = r"fail(ed|ures?)?|broken?|fractured?|crack(ed)?|ruptured?|bruch|gebrochen|riss"
_STOPPED_CELL = re.compile(rf"right|r ?o|dl|dnf|s|c|.*\b({_STOPPED})\b.*")
_BROKEN_CELL = re.compile(rf"exact|uncensored|f|(not?|non) (run ?out|censored)|({_BROKEN})\b.*")
_STATUS_TITLE = re.compile(rf"censor|status|event|outcome|result|\b({_STOPPED}|{_BROKEN})\b")
_YES = {"1", "1 0", "yes", "y", "true", "x", "ja", "wahr"}
_NO = {"0", "0 0", "no", "n", "false", "nein", "falsch"}
_MARKED_LIFE = re.compile(
    r"[>≥]=?\s*(?P<after>.+)"
    r"|(?P<before>[\d\s.,eE+]*?\d)\s*(?:[+*→]|->|\(?(?P<word>[^\W\d][\w -]+)\)?)"
)
_PLAIN_NUMBER = re.compile(r"\d+([.,]\d{1,2})?([eE]\+?\d+)?")


def words(text: str) -> str:
    """Reduce text to its words in lower case, with one space between them."""
    text = unicodedata.normalize("NFKC", text).replace("\N{INCREMENT}", "δ").casefold()
    return " ".join(re.findall(r"[^\W_]+", text))


def title_of(column: TableColumn) -> str:
    return f"{column.name} [{column.unit}]" if column.unit else column.name


def life_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    return _best(
        [column for column in columns if not _says(column, rf"{_LOGARITHM}|\b(group|id|index)\b")],
        lambda column: _says(column, _LIFE),
        lambda column: bool(re.fullmatch(_LIFE_SYMBOL, words(column.name))),
    )


def stress_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    return _levels(
        columns,
        [
            column
            for column in columns
            if dimension_of(column.unit) is Dimension.STRESS
            or re.search(_STRESS, words(column.name))
            or (_says(column, _ANY_LEVEL) and not column.unit and not _says(column, _STRAIN))
        ],
    )


def strain_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    return _levels(
        columns,
        [
            column
            for column in columns
            if dimension_of(column.unit) is Dimension.STRAIN or _says(column, _STRAIN)
        ],
    )


def mean_stress_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    """The columns which show that not every test was fully reversed."""
    return [
        column
        for column in columns
        for title, fully_reversed in ((_RATIO, -1), (_MEAN, 0))
        if re.fullmatch(title, words(column.name))
        and (np.abs(column.numbers - fully_reversed) > 0).any()
    ]


def stated_measure(column: TableColumn) -> str | None:
    """Whether a title says amplitude or range."""
    if _says(column, _RANGE):
        halved = _says(column, r"half|semi") or re.search(r"/\s*2\b", column.name)
        return "amplitude" if halved else "range"
    return "amplitude" if _says(column, _AMPLITUDE) else None


def cycles_per_number(column: TableColumn) -> float | None:
    """How many cycles a 1 in a column of lives stands for, or None where its title is unclear."""
    # Superscripts must keep their meaning, which normalising would lose.
    title = re.sub(r"(?<=10)(?=[³⁴⁵⁶⁷])", "^", title_of(column))
    title = unicodedata.normalize("NFKC", title).casefold()
    reversals = r"reversal|\b2 ?n ?f?\b|half cycle"
    factor = 0.5 if re.search(reversals, words(title)) else 1.0

    power = _POWER_OF_TEN.search(title)
    rest = re.sub(reversals, "", words(_POWER_OF_TEN.sub(" ", title)))
    multiples = [multiple for pattern, multiple in _MULTIPLES.items() if re.search(pattern, rest)]
    if power:
        multiples.append(10.0 ** (int(power[1]) if power[1] else power[2].count("0")))
    if len(multiples) > 1 or re.search(r"\d|hour|\bh\b|\bkm\b|block", rest):
        return None
    if not multiples and not re.fullmatch(_PLAIN_LIFE_UNIT, words(column.unit or "")):
        return None
    return factor * (multiples[0] if multiples else 1.0)


def _levels(table: Sequence[TableColumn], columns: Sequence[TableColumn]) -> list[TableColumn]:
    """Pick the columns that give the tests' levels. A fully reversed test's maximum is one."""
    columns = [column for column in columns if not _is_numbering(column)]
    ratios = [column for column in table if re.fullmatch(_RATIO, words(column.name))]
    is_reversed = bool(ratios) and all((column.numbers == -1).all() for column in ratios)
    return _best(
        [
            column
            for column in columns
            if not re.search(f"{_LOGARITHM}|{_OTHER_LEVEL}", words(column.name))
        ],
        lambda column: stated_measure(column) == "amplitude",
        lambda column: stated_measure(column) == "range",
        lambda column: True,
    ) or [column for column in columns if is_reversed and is_maximum(column)]


def is_maximum(column: TableColumn) -> bool:
    return bool(re.fullmatch(_MAXIMUM, words(column.name)))


def is_no_level(column: TableColumn) -> bool:
    """Whether a column is surely neither the level of a test nor its life."""
    return _is_numbering(column) or bool(re.fullmatch(f"{_RATIO}|{_MEAN}", words(column.name)))


def _is_numbering(column: TableColumn) -> bool:
    """Whether a column with no unit numbers groups or levels, by its title or as 1, 2, 3 do."""
    numbers = np.unique(column.numbers)
    counts_up = len(numbers) > 1 and numbers[0] in (0, 1) and np.all(np.diff(numbers) == 1)
    is_named = re.search(_NUMBERING, words(column.name)) or "#" in column.name
    return not column.unit and bool(counts_up or is_named)


def _best(
    columns: Sequence[TableColumn], *ranks: Callable[[TableColumn], bool]
) -> list[TableColumn]:
    """The columns of the first rank that has any."""
    return next(filter(None, (list(filter(rank, columns)) for rank in ranks)), [])


def _says(column: TableColumn, pattern: str) -> bool:
    return bool(re.search(pattern, words(title_of(column))))


def status_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    """The columns that may say which specimens ran out."""
    return [
        column
        for column in columns
        if any(_names_a_run_out(cell) for cell in column.cells)
        or (_STATUS_TITLE.search(words(column.name)) and not _describes_failures(column))
    ]


def ran_out(column: TableColumn, cell: str) -> bool | None:
    """Whether a cell of a status column means a run-out. None where that cannot be told."""
    text, title = words(cell), words(column.name)
    if _BROKEN_CELL.fullmatch(text):
        return False
    if _STOPPED_CELL.fullmatch(text):
        return True
    flags = all(words(other) in _YES | _NO | {""} for other in column.cells)
    if not flags:
        # A column of remarks, or one that marks the run-outs alone.
        remark = not text or not _STATUS_TITLE.search(title)
        return False if remark and any(map(_names_a_run_out, column.cells)) else None
    # A mark such as * has no letters, and still says yes.
    yes = text in _YES or (not text and cell.strip() not in ("", "-", "\N{EN DASH}"))
    if re.search(rf"\b({_STOPPED})\b", title):
        return yes
    return not yes if re.search(rf"\b({_BROKEN})\b", title) else None


def marked_life(cell: str) -> float | None:
    """The number in a run-out's life that is written as ">1e7", "1e7+" or "1e7 (run-out)"."""
    match = _MARKED_LIFE.fullmatch(cell.strip())
    if not match or (match["word"] and not _STOPPED_CELL.fullmatch(words(match["word"]))):
        return None
    number = "".join((match["after"] or match["before"]).split())
    if re.fullmatch(r"\d{1,3}([.,]\d{3}){2,}", number):
        number = re.sub(r"[.,]", "", number)
    return float(number.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(number) else None


def seemingly_stopped(cycles: Floats) -> int:
    """Count the longest lives if they look like run-outs: shared, or alone in whole millions."""
    longest = cycles == cycles.max()
    alone_round = ((cycles % 1e6 == 0) == longest).all() and (cycles[~longest] % 1e4).any()
    return int(longest.sum()) if longest.sum() > 1 or alone_round else 0


def _names_a_run_out(cell: str) -> bool:
    text = words(cell)
    short = text in ("s", "c", "right")
    return not short and bool(_STOPPED_CELL.fullmatch(text)) and not _BROKEN_CELL.fullmatch(text)


def _describes_failures(column: TableColumn) -> bool:
    """Whether a column tells where or how specimens failed, or is empty."""
    about = r"location|mode|site|origin|type|position|length|size|depth|stress|strain|cycle"
    return bool(re.search(about, words(column.name))) or not any(column.cells)
