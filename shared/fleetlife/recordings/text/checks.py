"""Refuses tables that can be parsed but whose columns are no signals, by their first rows."""

from collections import defaultdict
from itertools import groupby, pairwise

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.columns import ONE_COLUMN_EACH, may_be_key
from fleetlife.recordings.options import setting
from fleetlife.recordings.text.cells import CellKind, ending
from fleetlife.recordings.text.layout import Layout
from fleetlife.recordings.text.table import TextTable
from fleetlife.recordings.time_columns import is_named_as_time

_FEW_ROWS = 8
_ROWS_THAT_SHOW_A_RANGE = 20


def check_table(table: TextTable) -> None:
    _refuse_a_row_per_channel(table)
    _refuse_kinds_of_records(table)
    _refuse_samples_along_rows(table)
    _refuse_shifted_names(table)


def _refuse_a_row_per_channel(table: TextTable) -> None:
    """Refuse rows that take turns between channels, which would be mixed into one signal."""
    layout = table.layout
    for index, (column, kind) in enumerate(zip(table.columns, layout.kinds, strict=False)):
        keys = layout.cells(index)
        changes = sum(before != after for before, after in pairwise(keys))
        if column.unit or not 1 < len(set(keys)) <= len(layout.rows) / 2 < changes:
            continue
        if kind is CellKind.TEXT:
            takes_turns = may_be_key(column, is_text=True) or _parts_the_values(layout, index)
        else:
            takes_turns = may_be_key(column, is_text=False) and len(layout.kinds) > 2
        if takes_turns or index == table.key_index:
            raise InputError(
                f"its rows take turns between the channels or vehicles in column {column.name!r}; "
                + ONE_COLUMN_EACH
            )


def _refuse_kinds_of_records(table: TextTable) -> None:
    """Refuse a first word that recurs on single rows, as GPS does among SG: other records."""
    if table.label_index is None:
        return
    runs: dict[str, list[int]] = defaultdict(list)
    for word, run in groupby(table.layout.cells(table.label_index)):
        runs[word].append(len(list(run)))
    for word, lengths in runs.items():
        if len(lengths) > 1 and max(lengths) == 1 and table.is_plain_label(word):
            raise InputError(
                f"its rows that start with {word[:40]!r} seem to be another kind of record than "
                "the rest; keep one kind, or if they are all alike, delete that column"
            )


def _refuse_shifted_names(table: TextTable) -> None:
    """Refuse a column with no name if its name seems to stand over another."""
    layout, names = table.layout, table.header.names
    if names is None or table.options.header_line is not None:
        return
    titles = names.cells + [""] * len(layout.kinds)
    bare = [index for index in _number_columns(layout) if index and not titles[index]]
    lacks_time = (
        names.width in bare
        and bool(titles[0])
        and not any(map(is_named_as_time, table.columns))
        and bool(np.all(np.diff(_numbers(layout, 0)) > 0))
    )
    if lacks_time or (bare and names.width > len(layout.kinds)):
        raise InputError(
            f"line {names.number}: column {bare[0] + 1} has no name, and the names seem to be "
            "shifted; correct them, or if they stand right, "
            + setting("header_line", str(names.number))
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
    rows, columns = len(table.layout.rows), table.columns
    is_named = any(column.name[0].isalpha() for column in columns[1:])
    if rows < _FEW_ROWS and len(columns) > _FEW_ROWS * rows and not is_named:
        raise InputError(
            f"its samples seem to run along its lines ({len(columns)} cells each); "
            "transpose it, so that each channel is a column"
        )


def check_first_row(table: TextTable, index: int) -> None:
    """Refuse channel numbers, gains or half a line, which would make the largest cycle.

    A first row is odd if it is both written unlike the others and far from them in this column.
    """
    layout = table.layout
    if table.options.data_line or len(layout.rows) <= _ROWS_THAT_SHOW_A_RANGE:
        return
    first, second, third = layout.rows[:3]
    stands_apart = second.number - first.number > third.number - second.number
    if (
        index in _number_columns(layout)
        and (
            stands_apart or _counts_up(first.cells) or _starts_in_another_form(layout.cells(index))
        )
        and _starts_far_off(_numbers(layout, index))
    ):
        choices = f"{second.number} (to leave it out)", f"{first.number} (to count it)"
        raise InputError(
            f"line {first.number}: {first.text[:60]!r} is unlike the rows below it; "
            + setting("data_line", *choices)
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
    first = ending(cells[0])
    if first in map(ending, cells[1:]):
        return False
    return (not first or len(set(map(ending, cells[1:]))) == 1) and len(set(cells)) > 2


def _number_columns(layout: Layout) -> list[int]:
    return [index for index, kind in enumerate(layout.kinds) if kind is CellKind.NUMBER]


def _numbers(layout: Layout, index: int) -> Floats:
    """A column's first values, with NaN for any cell that is no number."""
    cells = ("".join(row.cells[index : index + 1]) for row in layout.rows)
    return np.array([layout.notation.number(cell) for cell in cells], dtype=np.float64)
