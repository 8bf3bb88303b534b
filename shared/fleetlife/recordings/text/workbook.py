"""A sheet of an Excel workbook, written out as text so that one reader finds every table."""

import csv
import warnings
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.columns import fold
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions, setting

SEPARATOR = "\t"

_ROWS_LOOKED_AT = 200


def workbook_as_text(content: Content, options: ReadOptions) -> Path:
    """A scratch file whose line numbers are the sheet's row numbers."""
    with needs_extra("xlsx", "Reading a workbook"):
        import openpyxl

    target = content.scratch_path()
    with (
        library_faults("workbook"),
        warnings.catch_warnings(action="ignore"),
        content.path.open("rb") as source,
        target.open("w", encoding="utf-8", newline="") as file,
    ):
        workbook = openpyxl.load_workbook(source, read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            # Many writers state a size that is wrong, and rows beyond it would be lost.
            sheet.reset_dimensions()
        rows = _choose(workbook.worksheets, options.sheet).iter_rows(values_only=True)
        csv.writer(file, delimiter=SEPARATOR).writerows(map(_as_text, row) for row in rows)
    return target


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    if wanted:
        fitting = [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]
        fault = f"it has no sheet {wanted!r}"
    else:
        fitting = [sheet for sheet in sheets if _holds_a_table(sheet)] or sheets[:1]
        fault = "several of its sheets hold numbers"
    if len(fitting) != 1:
        titles = (f'"{sheet.title}"' for sheet in fitting or sheets)
        raise InputError(f"{fault}; {setting('sheet', *titles)}")
    return fitting[0]


def _holds_a_table(sheet: Any) -> bool:
    """A sheet of remarks may hold a number or two, but not three rows of them."""
    rows: Iterable[tuple[object, ...]] = islice(sheet.iter_rows(values_only=True), _ROWS_LOOKED_AT)
    return sum(any(isinstance(value, int | float) for value in row) for row in rows) >= 3


def _as_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(int(value))
        case float():
            # An exponent keeps 1.234 from looking like a number with a thousands mark.
            return f"{value!r}e0" if "e" not in repr(value) else repr(value)
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        case _:
            return " ".join(str(value).split())
