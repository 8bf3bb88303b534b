"""The one interface behind every format: a file is some sheets, and a sheet is columns of rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.recordings.columns import Column

# Columns by their index in the sheet, all of one length: float64 with NaN for an empty cell,
# or datetime64[us] or timedelta64[us] with NaT.
Cells: TypeAlias = dict[int, NDArray[Any]]

# What a reader passed over without being wrong to, and how often. Users are shown it.
Notes: TypeAlias = Counter[str]

CUT_LINE = "its last line is cut off, and was left out"
BAD_LINES = "damaged lines were left out"

CELLS_PER_PIECE = 1 << 18
_MOST_CELLS_HELD = 8_000_000

CATMAN_INVALID = -1e6
# Instruments give 9.9e37 for an overload (SCPI), or else the largest number of single precision.
_OVERLOADS = (9.89e37, 3.41e38)


@dataclass(frozen=True)
class Sheet:
    """Columns that share their rows: a text table, a channel group, a CAN bus.

    `read` gives the columns that are asked for, in pieces of bounded size, as often as it is
    called. `time_index` is set where the format itself says which column is time; `interleaved`
    on a CAN bus, where each row belongs to only some columns, so no empty cell is a lost sample.
    `start` gives the time that the file states for its time zero; it may raise `InputError`.
    A time without a zone is in the zone of the settings. Rows that have only a rate begin
    `offset_s` after time zero. `name_doubts` may explain why a name is not found.
    """

    columns: Sequence[Column]
    read: Callable[[Sequence[int], Notes], Iterator[Cells]]
    time_index: int | None = None
    interleaved: bool = False
    start: Callable[[], datetime | None] = field(default=lambda: None)
    offset_s: float = 0.0
    name_doubts: Sequence[str] = ()


def as_cells(values: NDArray[Any]) -> NDArray[Any]:
    """Convert a library's array to the types of `Cells`."""
    kind = values.dtype.kind
    return values.astype(f"{kind}8[us]" if kind in "Mm" else np.float64)


def as_times(times_us: Floats, *, dated: bool) -> NDArray[Any]:
    """Convert microseconds to the times of `Cells`, and NaN to NaT."""
    return times_us.astype("datetime64[us]" if dated else "timedelta64[us]")


def readings(cells: NDArray[Any], missing: Sequence[str]) -> Floats:
    """Make NaN of infinity, of overload codes, and of the numbers among the `missing` words."""
    is_missing = np.abs(cells) > _OVERLOADS[0]
    if is_missing.any():
        is_missing &= np.isinf(cells) | (np.abs(cells) < _OVERLOADS[1])
    for word in missing:
        with suppress(ValueError):
            is_missing |= cells == float(word)
    return np.where(is_missing, np.nan, cells) if is_missing.any() else cells


def held_in_memory(sheet: Sheet, indices: Sequence[int]) -> Sheet:
    """Read these columns once for many readers. A sheet with too many cells stays as it is."""
    pieces, passed_over, count = [], Notes(), 0
    for cells in sheet.read(indices, passed_over):
        pieces.append(cells)
        if (count := count + sum(map(len, cells.values()))) > _MOST_CELLS_HELD:
            return sheet

    def read(wanted: Sequence[int], notes: Notes) -> Iterator[Cells]:
        notes |= passed_over
        return ({index: cells[index] for index in wanted} for cells in pieces)

    return replace(sheet, read=read)


def rows_per_piece(column_count: int) -> int:
    return max(256, CELLS_PER_PIECE // max(column_count, 2))


def note_texts(notes: Notes) -> list[str]:
    return [note if count == 1 else f"{note} ({count})" for note, count in notes.items() if count]
