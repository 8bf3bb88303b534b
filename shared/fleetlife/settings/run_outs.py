"""Run-outs in a table of fatigue tests, under the words and marks that laboratories use."""

import re
from collections.abc import Sequence

from fleetlife.arrays import Floats
from fleetlife.recordings import TableColumn
from fleetlife.settings.specimen_columns import words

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


def status_columns(columns: Sequence[TableColumn]) -> list[TableColumn]:
    """The columns that may say which specimens ran out."""
    return [
        column
        for column in columns
        if any(_names_a_run_out(cell) for cell in column.cells)
        or (_STATUS_TITLE.search(words(column.name)) and not _describes_failures(column))
    ]


def ran_out(column: TableColumn, cell: str) -> bool | None:
    """What a cell of such a column says, or None where it cannot be told."""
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
    """How many specimens have the longest life, if they share it or it alone is whole millions."""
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
