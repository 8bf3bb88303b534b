"""Checks that the columns of a table, which can be parsed, are signals as well.

What is surely wrong is refused, what may be wrong gets a note, and a total is left out.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.columns import ONE_COLUMN_EACH, fold, may_be_key, split_unit
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import Cells, Notes
from fleetlife.recordings.text.cells import CellKind, ending
from fleetlife.recordings.text.decoding import decode
from fleetlife.recordings.text.layout import Layout, counts_up
from fleetlife.recordings.text.table import SUMS, TextTable
from fleetlife.recordings.time_columns import is_named_as_time
from fleetlife.units import Dimension, dimension_of

_CAN_TRACE = (
    "it is a trace of raw CAN frames in a form that fleetlife does not know, so no DBC can be "
    "applied; export it as Vector ASC or BLF, PEAK TRC, candump or MDF 4"
)
_HEX_BYTES = re.compile(
    rb"(?i)(?<![\w.])(?:(?:0x)?[0-9a-f]{2}[ ,;\t]+){3,}(?:0x)?[0-9a-f]{2}(?![\w.])"
)
_CAN_ROW = re.compile(
    rb"(?i)\b(?:[rt]x\b|v?can\d\s+[0-9a-f]{3,8}[\s#])|\b[0-9a-f]{3,8}#[0-9a-f]{2}"
)
_CAN_ID = re.compile(r"(can|frame|msg|message|arbitration)?(id|identifier)(hex|\(hex\))?")
_CAN_LENGTH = re.compile(r"dlc|databytes|datalength|(d|db|data|byte)7")
_CAN_DATA = re.compile(r"data|payload|len|length")
_REMARK_TITLE = re.compile(r"comments?|notes?|remarks?|kommentar|bemerkung|events?|markers?|text")
_RECORD_TYPE = re.compile(r"(record|rec|msg|message|row)?(type|typ|kind)|record|msg|\d+")

_TOTAL_TOLERANCE = 1e-3
_MOST_ROWS_OF_TOTALS = 5
_LEAST_ROWS_IN_A_TOTAL = 5
_ROWS_SEARCHED_FOR_RECORDS = 20_000
_FEW_ROWS = 8
# The differences of larger numbers may overflow.
_LARGEST_COMPARED = 1e300
_ROWS_THAT_SHOW_A_RANGE = 20


def check_table(table: TextTable) -> None:
    _refuse_a_row_per_channel(table)
    _refuse_kinds_of_records(table)
    _refuse_samples_along_rows(table)
    _refuse_wrapped_samples(table)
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
        and bool(np.all(np.diff(layout.numbers(0)) > 0))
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
        for values in (layout.numbers(index) for index in _number_columns(layout))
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
    is_number = layout.kinds[index : index + 1] == [CellKind.NUMBER]
    if table.options.data_line or len(layout.rows) <= _ROWS_THAT_SHOW_A_RANGE or not is_number:
        return
    (first, second, third), values = layout.rows[:3], layout.numbers(index)
    is_numbering = len(first.cells) < 100 and counts_up(first.cells)
    is_unlike = (
        second.number - first.number > third.number - second.number
        or is_numbering
        or _starts_in_another_form(layout.cells(index))
        or math.isclose(values[0], np.nansum(values[1:]), rel_tol=_TOTAL_TOLERANCE)
    )
    # Numbers that are no times stand out among rising ones, however near the readings they are.
    is_untimely = (
        is_numbering
        and (times := layout.numbers(0))[0] > times[1]
        and np.all(np.diff(times[1:]) > 0)
    )
    if is_untimely or (is_unlike and _starts_far_off(values)):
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


def _starts_in_another_form(cells: list[str]) -> bool:
    first = ending(cells[0])
    if first in map(ending, cells[1:]):
        return False
    return (not first or len(set(map(ending, cells[1:]))) == 1) and len(set(cells)) > 2


def _number_columns(layout: Layout) -> list[int]:
    return [index for index, kind in enumerate(layout.kinds) if kind is CellKind.NUMBER]


def _refuse_wrapped_samples(table: TextTable) -> None:
    """Refuse one signal with several samples to a line, which runs on smoothly at line ends."""
    layout = table.layout
    if table.header.names or table.options.header_line is not None or table.columns[0].name != "1":
        return
    if set(layout.kinds) != {CellKind.NUMBER} or not 2 < len(layout.kinds) <= 20 or layout.rises(0):
        return
    rows = np.array([layout.numbers(index) for index in range(len(layout.kinds))]).T
    down = _usual_step(rows[:, 0])
    over_the_end = np.abs(rows[1:, 0] - rows[:-1, -1])
    is_smooth = len(rows) >= _FEW_ROWS and _usual_step(rows.ravel()) < down / 2
    if is_smooth and np.median(over_the_end) < down / 2:
        raise InputError(
            f"its samples seem to run along its lines ({len(layout.kinds)} to a line); put each on "
            f"a line of its own, or if its columns are channels, {setting('header_line', '0')}"
        )


def refuse_can_trace(lines: Sequence[bytes], options: ReadOptions) -> None:
    """Refuse raw CAN frames, whose bytes would pass for channels. A DBC makes them more likely."""
    rows = [line[:1000] for line in lines if line.strip()][-40:]
    runs = [run[0] for row in rows if (run := _HEX_BYTES.search(row))]
    has_bytes = 2 * len(runs) > len(rows) and re.search(rb"(?i)[a-f]", b"".join(runs))
    has_frames = 2 * sum(bool(_CAN_ROW.search(row)) for row in rows) > len(rows)
    has_length = has_data = has_signals = False
    for line in lines[:60]:
        cells = re.split(r'"?\s*[,;\t|]\s*"?|\s{2,}', decode(line[:2000]).strip('"# '))
        if any(_CAN_ID.fullmatch(fold(cell)) for cell in cells):
            has_length |= any(_CAN_LENGTH.fullmatch(fold(cell)) for cell in cells)
            has_data |= any(_CAN_DATA.fullmatch(fold(cell)) for cell in cells)
        units = [unit for cell in cells if (unit := split_unit(cell)[1])] if cells[1:] else []
        has_signals |= any(dimension_of(unit) not in (None, Dimension.TIME) for unit in units)
    has_payloads = has_data and any(
        re.search(rb"(?i)[,;\t](?=\d*[a-f])[\da-f]{8,}\s*$", r) for r in rows
    )
    # Bytes under a header that names no identifier may be a column beside real signals.
    is_headed = any(len(re.findall(rb"[A-Za-z]{3,}[,;\t]", line[:2000])) > 1 for line in lines[:1])
    is_likely = has_frames or has_data or has_bytes
    is_sure = has_length or has_payloads or (has_bytes and (has_data or not is_headed))
    if not has_signals and (is_sure or (options.dbc and is_likely)):
        raise InputError(_CAN_TRACE)


def doubts_of_table(table: TextTable) -> list[str]:
    """Word what a table's first rows show of decimal commas, or of records of another type."""
    layout, notes = table.layout, []
    numbers = _number_columns(layout)
    has_points = any("." in row.text for row in layout.rows[:20])
    for index in numbers if layout.separator == "," and not has_points else ():
        name, before = table.columns[index].name, table.columns[index - 1].name
        if index - 1 in numbers[:100] and table.header.names and _may_be_decimals(table, index):
            notes.append(
                f"column {name!r} may hold the decimals of {before!r}; if its numbers have a "
                "decimal comma, save it with semicolons"
            )
            break
    for index in numbers[:2]:
        is_named = _RECORD_TYPE.fullmatch(fold(table.columns[index].name))
        codes = layout.cells(index)
        if is_named and len(set(codes)) < 5 and all(map(str.isdecimal, codes)):
            row = _recurring(codes) if not _take_turns(layout, index) else 1
            notes += [] if row is None else [_other_records(f"line {layout.rows[row].number}")]
    return notes[:2]


def _take_turns(layout: Layout, index: int) -> bool:
    """Whether a column's codes come round in turn, and the rows of each round share a time."""
    codes = layout.cells(index)
    count = len(set(codes))
    if count < 2 or len(codes) < _ROWS_THAT_SHOW_A_RANGE or codes[count:] != codes[:-count]:
        return False
    times = (layout.cells(at) for at in range(len(layout.kinds))[:3] if layout.rises(at))
    return any(len(set(each)) <= len(each) / count + 1 for each in times) or _parts_the_values(
        layout, index
    )


def _may_be_decimals(table: TextTable, index: int) -> bool:
    """Whether a column's digits are scattered as a fraction's are, or stand where words should."""
    cells = table.layout.cells(index)
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    if _REMARK_TITLE.fullmatch(fold(table.columns[index].name)) and set(cells) - {"0", "1"}:
        return True
    if "-0" in table.layout.cells(index - 1):
        return True
    fractions = np.array([float(f"0.{cell}") for cell in cells])
    # Fixed decimals have one length, and free ones no zero at their end.
    is_written_so = len(set(map(len, cells))) == 1 or not any(cell[-1] == "0" for cell in cells)
    is_scattered = (
        len(cells) >= _FEW_ROWS and np.ptp(fractions) >= 0.5 and _usual_step(fractions) > 0.15
    )
    has_zeros = len(cells[0]) == 1 or any(cell[0] == "0" for cell in cells) or len(set(cells)) < 5
    return bool(is_written_so and is_scattered and has_zeros)


def doubts_of_column(table: TextTable, index: int, values: Floats) -> list[str]:
    """Word what shows that single rows recur which are no samples: their form, or their values."""
    layout, values = table.layout, values[:_ROWS_SEARCHED_FOR_RECORDS]
    rows = [row for row in layout.rows if any(row.cells[index : index + 1])]
    forms = [f"{row.width} {ending(row.cells[index])}" for row in rows]
    (usual, _), *others = Counter(forms).most_common() or [("", 0)]
    # Free decimals vary by themselves, but fixed ones, which may end in a zero, do not.
    is_fixed = any(re.search(r"[.,]\d+0$", row.cells[index]) for row in rows)
    if len(others) == 1 and not layout.rises(index) and (place := _recurring(forms)) is not None:
        (width, form), (usual_width, usual_form) = forms[place].split(" "), usual.split(" ")
        is_longer = len(form) > len(usual_form) + 1
        if form != usual_form and (is_fixed or is_longer or width != usual_width):
            return [_other_records(f"line {rows[place].number}")]

    ordered = np.sort(finite := values[np.abs(values) < _LARGEST_COMPARED])
    if len(ordered) < _ROWS_THAT_SHOW_A_RANGE:
        return []
    cut = int(np.argmax(np.diff(ordered))) + 1
    few, many = sorted([ordered[:cut], ordered[cut:]], key=len)
    is_apart = ordered[cut] - ordered[cut - 1] > max(np.ptp(many), 2 * np.ptp(few))
    if is_apart and len(np.unique(many)) >= _FEW_ROWS:
        is_rare = (finite >= few[0]) & (finite <= few[-1])
        place, intervals = _recurring(is_rare.tolist()), np.diff(np.flatnonzero(is_rare))
        # Impacts are neither alike to the last digit nor regular.
        is_regular = len(intervals) > 1 and np.ptp(intervals) <= 0.2 * np.median(intervals)
        if place is not None and (is_regular or few[0] == few[-1]):
            return [
                _other_records(f"those with {finite[place]:g} in {table.columns[index].name!r}")
            ]
    return []


def _recurring(marks: Sequence[object]) -> int | None:
    """Find the first of some rows that differ from the usual ones, and never come two in a row."""
    usual, count = Counter(marks).most_common(1)[0]
    places = np.flatnonzero([mark != usual for mark in marks])
    recurs = len(places) > 1 and np.all(np.diff(places) > 1) and count > 0.6 * len(marks)
    return int(places[0]) if recurs else None


def _other_records(example: str) -> str:
    return (
        f"single rows that are unlike the rest recur, such as {example}, and were read as "
        "samples; if they are another kind of record, or mean no reading, take them out"
    )


class TotalFinder:
    """Adds up the columns of a table, to find the rows of totals at its end that have no label."""

    def __init__(self, table: TextTable) -> None:
        self._has_time = table.layout.rises(0) and len(table.layout.kinds) > 1
        self._sums: dict[int, float] = defaultdict(float)
        self._before: Cells = {}

    def without_totals(self, cells: Cells, notes: Notes, *, is_last: bool) -> Cells:
        numbers = {index: each for index, each in cells.items() if each.dtype.kind == "f"}
        if not is_last:
            for index, values in numbers.items():
                total = float(values.sum())
                self._sums[index] += float(np.nansum(values)) if math.isnan(total) else total
            self._before = numbers
            return cells

        length = len(next(iter(cells.values())))
        for row in range(max(length - _MOST_ROWS_OF_TOTALS, 1 - bool(self._before)), length):
            times = cells.get(0, np.empty(0)) if self._has_time else np.empty(0)
            lacks_time = (
                len(times) and not np.isfinite(times[row:]).any() and np.isfinite(times[:row]).all()
            )
            if lacks_time or any(self._is_total(i, values, row) for i, values in numbers.items()):
                notes[SUMS] += length - row
                return {index: values[:row] for index, values in cells.items()}
        return cells

    def _is_total(self, index: int, values: Floats, row: int) -> bool:
        """Whether totals begin at a row: a sum of those above, too large or exact for chance."""
        total, value = self._sums[index] + float(np.nansum(values[:row])), float(values[row])
        if not math.isclose(value, total, rel_tol=_TOTAL_TOLERANCE):
            # It may stand below a mean or a count, and must then be exact.
            later = values[row + 1 :]
            exact = later[np.isclose(later, total, rtol=1e-9, atol=0)]
            if not len(exact) or not value:  # A zero is a sample that leaves the sum as it is.
                return False
            value = float(exact[0])
        if not total:
            return False
        above = np.concatenate([self._before.get(index, np.empty(0)), values[:row]])
        if np.count_nonzero(np.nan_to_num(above)) < _LEAST_ROWS_IN_A_TOTAL:
            return False
        is_exact = math.isclose(value, total, rel_tol=1e-9) and float(f"{value:.3g}") != value
        low, high = np.nanmin(above), np.nanmax(above)
        return is_exact or bool(max(low - value, value - high) > (high - low) / 2)
