"""Tables that can be parsed, but whose columns would not be signals. Judged by their first rows."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.columns import fold
from fleetlife.recordings.options import setting
from fleetlife.recordings.text.cells import Kind, ending
from fleetlife.recordings.text.layout import Layout
from fleetlife.recordings.text.table import TextTable

ONE_COLUMN_EACH = "export it with one column for each channel"

_FEW_ROWS = 8
_ROWS_THAT_SHOW_A_RANGE = 20
_CHANNEL = "channel|signal|sensor|gau?ge|variable|field|metric|series|kanal|messstelle"
_NAMES_A_CHANNEL = re.compile(rf"({_CHANNEL})(name|id)?")
_NUMBERS_A_CHANNEL = re.compile(
    rf"({_CHANNEL}|ch|node|device|can)?(id|no\.?|nr\.?|number|#)|channel|kanal|ch|node|device"
)
_MAY_NAME_A_CHANNEL = re.compile(r"(tag|topic|parameter|node|device)?(name|id)?")


def refuse_doubtful(table: TextTable) -> None:
    _refuse_a_row_per_channel(table)
    _refuse_samples_along_rows(table)


def channel_column(table: TextTable) -> int | None:
    """The column that says on each row which channel it is of. It must never change."""
    for index, column in enumerate(table.header.columns):
        is_filled = len(table.layout.cells(index)) == len(table.layout.rows)
        if column.fault and is_filled and _NAMES_A_CHANNEL.fullmatch(fold(column.name)):
            return index
    return None


def _refuse_a_row_per_channel(table: TextTable) -> None:
    """Read as a column, such a table would mix all its channels into one signal."""
    layout = table.layout
    for index, (column, kind) in enumerate(zip(table.header.columns, layout.kinds, strict=False)):
        keys, name = layout.cells(index), fold(column.name)
        changes = sum(before != after for before, after in pairwise(keys))
        if column.unit or not 1 < len(set(keys)) <= len(layout.rows) / 2 < changes:
            continue
        if kind is Kind.TEXT:
            is_key = _MAY_NAME_A_CHANNEL.fullmatch(name) or _parts_the_values(layout, index)
        else:
            is_key = _NUMBERS_A_CHANNEL.fullmatch(name) and len(layout.kinds) > 2
        if is_key or index == channel_column(table):
            raise InputError(
                f"its rows take turns between the channels in column {column.name!r}; "
                + ONE_COLUMN_EACH
            )


def _parts_the_values(layout: Layout, key_index: int) -> bool:
    """Whether some column is much smoother among the rows of one key than from row to row."""
    keys = ["".join(row.cells[key_index : key_index + 1]) for row in layout.rows]
    by_key = np.argsort(keys, kind="stable")
    return any(
        _usual_step(values) > 2 * _usual_step(values[by_key])
        for values in (_numbers(layout, index) for index in _number_columns(layout))
    )


def _usual_step(values: Floats) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) else 0.0


def _refuse_samples_along_rows(table: TextTable) -> None:
    rows, columns = len(table.layout.rows), table.header.columns
    is_named = any(column.name[0].isalpha() for column in columns[1:])
    if rows < _FEW_ROWS and len(columns) > _FEW_ROWS * rows and not is_named:
        raise InputError(
            f"its samples seem to run along its lines ({len(columns)} cells each); "
            "transpose it, so that each channel is a column"
        )


def refuse_an_odd_first_row(table: TextTable, indices: Iterable[int]) -> None:
    """Channel numbers, gains or half a line, taken for samples, would make the largest cycle.

    A first row is odd if it is both written unlike the others and far from them in one of these
    columns.
    """
    layout = table.layout
    if table.options.data_line or len(layout.rows) <= _ROWS_THAT_SHOW_A_RANGE:
        return
    first, second, third = layout.rows[:3]
    stands_apart = second.number - first.number > third.number - second.number
    for index in set(indices) & set(_number_columns(layout)):
        if _starts_far_off(_numbers(layout, index)) and (
            stands_apart or _counts_up(first.cells) or _starts_in_another_form(layout.cells(index))
        ):
            raise InputError(
                f"line {first.number}: {first.text[:60]!r} is unlike the rows below it; "
                + setting(
                    "data_line",
                    f"{second.number} (to leave it out)",
                    f"{first.number} (to count it)",
                )
            )


def _starts_far_off(values: Floats) -> bool:
    rest = values[1:][np.isfinite(values[1:])]
    if len(rest) < _ROWS_THAT_SHOW_A_RANGE:
        return False
    low, high = float(rest.min()), float(rest.max())
    return bool(max(low - values[0], values[0] - high) > (high - low) / 2)


def _counts_up(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    is_all_whole = len(numbers) == sum(map(bool, cells)) > 1
    return is_all_whole and all(after == before + 1 for before, after in pairwise(numbers))


def _starts_in_another_form(cells: list[str]) -> bool:
    first, others = ending(cells[0]), set(map(ending, cells[1:]))
    return first not in others and (not first or len(others) == 1) and len(set(cells)) > 2


def _number_columns(layout: Layout) -> list[int]:
    return [index for index, kind in enumerate(layout.kinds) if kind is Kind.NUMBER]


def _numbers(layout: Layout, index: int) -> Floats:
    """A column's first values, with NaN for any cell that is no number."""
    cells = ("".join(row.cells[index : index + 1]) for row in layout.rows)
    return np.array([layout.notation.number(cell) for cell in cells], dtype=np.float64)
