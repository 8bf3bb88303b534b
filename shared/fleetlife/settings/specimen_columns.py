"""What the titles of a table of fatigue tests say: which column is which, and in what measure."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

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


def words(text: str) -> str:
    """Text in lower case, with one space for whatever stands between its words."""
    text = unicodedata.normalize("NFKC", text).replace("\N{INCREMENT}", "δ").casefold()
    return " ".join(re.findall(r"[^\W_]+", text))


def title_of(column: TableColumn) -> str:
    return f"{column.name} [{column.unit}]" if column.unit else column.name


def life_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    return _best(
        [column for column in columns if not _says(column, _LOGARITHM)],
        lambda column: _says(column, _LIFE),
        lambda column: bool(re.fullmatch(_LIFE_SYMBOL, words(column.name))),
    )


def stress_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    return _levels(
        [
            column
            for column in columns
            if dimension_of(column.unit) is Dimension.STRESS
            or re.search(_STRESS, words(column.name))
            or (_says(column, _ANY_LEVEL) and not column.unit and not _says(column, _STRAIN))
        ]
    )


def strain_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    return _levels(
        [
            column
            for column in columns
            if dimension_of(column.unit) is Dimension.STRAIN or _says(column, _STRAIN)
        ]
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


def _levels(columns: Sequence[TableColumn]) -> list[TableColumn]:
    return _best(
        [
            column
            for column in columns
            if not re.search(f"{_LOGARITHM}|{_OTHER_LEVEL}", words(column.name))
        ],
        lambda column: stated_measure(column) == "amplitude",
        lambda column: stated_measure(column) == "range",
        lambda column: True,
    )


def _best(
    columns: Sequence[TableColumn], *ranks: Callable[[TableColumn], bool]
) -> list[TableColumn]:
    """The columns of the first rank that has any."""
    return next(filter(None, (list(filter(rank, columns)) for rank in ranks)), [])


def _says(column: TableColumn, pattern: str) -> bool:
    return bool(re.search(pattern, words(title_of(column))))
