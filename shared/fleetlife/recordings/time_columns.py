"""Finds the column that holds a channel's time, and the unit and origin of its numbers.

`TimeColumns` judges a sheet by its titles and first rows, in the order that docs/recordings.md
gives under "Time". The rules for titles follow it, then those for units.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, find_channel, fold
from fleetlife.recordings.options import NO_TIME_COLUMN, WITHOUT_TIME, ReadOptions, setting
from fleetlife.recordings.sheet import Notes, Sheet
from fleetlife.units import DAY_S, Dimension, dimension_of, find_unit

_ROWS_JUDGED = 10_000
_ROWS_THAT_SHOW_A_TICK = 10
_LEAST_SHARE_FORWARD = 0.75
_RATE_TOLERANCE = 0.25
_MONTH_US = 30 * DAY_S * US_PER_S

_RATE_CURE = setting("rate", '"400 Hz"')

_TIME_NAME = re.compile(
    r"(?:elapsed|rel(?:ative)?|abs(?:olute)?|date|utc|unix|epoch|log|run|test|system|gps|sample"
    r"|running|measurement|mess)?"
    r"(time|zeit|temps|tiempo|tempo|tijd|czas|čas|cas|время|时间|時間|xvalue)"
    r"(?:stamp|stempel)?s?(?:[\d(-].*)?"
)
_DEWESOFT_TIME = re.compile(r"Data\d+_time_")
_OTHER_TIME_NAMES = {"t", "ts", "date", "epoch", "elapsed", "utc"}

_LAST_WORD = re.compile(r"(.*?)[\s_./-]*(?:(?<![^\W\d_])|(?=[A-Z]))([^\W\d_][a-z]*|[A-Z]+)")
_OTHER_SPELLINGS = {
    "sek": "s",
    "millis": "ms",
    "micros": "us",
    "microseconds": "us",
    "nanos": "ns",
    "nanoseconds": "ns",
}

# Counts of seconds that fall near this century, by the moment that they count from.
_EPOCHS = {
    (9e8, 3e9): datetime(1970, 1, 1, tzinfo=UTC),
    (3e9, 4.5e9): datetime(1904, 1, 1, tzinfo=UTC),  # LabVIEW
}
# The same for counts of days, with the count on the first day of 1900.
_DAY_COUNTS = {(30_000, 60_000): 2, (723_000, 754_000): 693_962}  # Spreadsheets, MATLAB
_START_OF_1900 = datetime.fromisoformat("1900-01-01")

# As seconds, shorter steps would be a rate above 50 kHz: they are more likely hours or days.
_SHORTEST_EVIDENT_STEP = 2e-5
# As milliseconds, longer steps would be a rate below 20 kHz, which is believable as well.
_LONGEST_SURE_STEP = 0.05
# So few steps of 1 are seconds, since no drive is over within 0.1 s.
_MOST_ROWS_OF_AN_EXAMPLE = 100


@dataclass(frozen=True, slots=True)
class TimeBase:
    """How the rows of a channel are timed: by a column, or with no `index` by their count.

    `first` is the column's first value, and `moment` that value as a date, where it is one.
    `guess` tells users what was taken for granted.
    """

    index: int | None
    us_per_unit: float
    first: float = 0.0
    moment: datetime | None = None
    has_times: bool = True
    guess: str | None = None

    @property
    def elapsed_us(self) -> float:
        """The time since the file's stated start. A month or more must count from elsewhere."""
        first_us = self.first * self.us_per_unit
        return first_us if abs(first_us) < _MONTH_US else 0.0

    def in_seconds(self, cells: NDArray[Any]) -> Floats:
        """Convert the column's cells to seconds, with NaN where there is no time."""
        times_us = _as_numbers(cells) * self.us_per_unit
        return np.where(np.isfinite(cells), times_us / US_PER_S, np.nan)


class TimeColumns:
    """The time columns of one sheet, judged by its first rows."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self._sheet = sheet
        self._options = options
        self._head: dict[int, NDArray[Any]] = {}
        self._passed_over: list[int] = []
        self._time_base = cache(self._clock)
        self.indices = self._find()

    def of(self, index: int) -> TimeBase:
        """The clock of a channel: the nearest time column to its left, or else the first."""
        if self.indices:
            return self._time_base(self.indices[max(bisect_left(self.indices, index) - 1, 0)])
        stated_hz = self._sheet.columns[index].rate_hz
        if self._options.time_column == NO_TIME_COLUMN:
            stated_hz = self._options.rate or stated_hz
        if rate_hz := stated_hz or self._options.rate:
            return TimeBase(None, US_PER_S / rate_hz, guess=self._doubt(index, rate_hz))
        raise InputError(
            f"it has no time column and states no rate; {_RATE_CURE}. "
            "If one of its columns is time, name it as time_column"
        )

    def _doubt(self, index: int, rate_hz: float) -> str | None:
        """A note for when a rate is set, but the first column may be the time."""
        for other in self._passed_over:
            name, step = self._sheet.columns[other].name, np.median(np.diff(self._head[other]))
            if other == index:
                return f"channel {name!r} rises evenly, as a time does; columns are counted from 1"
            if abs(step * rate_hz - 1) > _RATE_TOLERANCE:
                return (
                    f"it was read at the set rate of {rate_hz:g} Hz, but column {name!r} rises in "
                    f"steps of {step:.6g}; if that is its time, {setting('time_column', '1')}"
                )
        return None

    def _find(self) -> list[int]:
        columns, wanted = self._sheet.columns, self._options.time_column
        if wanted == NO_TIME_COLUMN:
            return []
        if self._sheet.time_index is not None:
            return [self._told(self._sheet.time_index)]
        if wanted:
            return [self._told(find_channel(wanted, columns))]
        named = [index for index, column in enumerate(columns) if is_named_as_time(column)]
        has_rate = bool(self._options.rate or any(column.rate_hz for column in columns))
        readable = self._load([index for index in named if not columns[index].fault])
        running = [index for index in readable if _runs_forward(self._head[index])]
        if has_rate and running and all(is_too_coarse(self._head[index]) for index in running):
            return []
        if running:
            return self._best(running)
        for index in named:
            if _is_surely_time(columns[index]) and (fault := self._fault(index, has_rate)):
                raise InputError(
                    f"its time column {columns[index].name!r} {fault}. To do without it, "
                    + WITHOUT_TIME
                )
        if len(columns) == 1:
            return []
        if any(column.rate_hz for column in columns):
            return [index for index in self._unnamed() if self._has_its_stated_rate(index)]
        unnamed = self._unnamed()
        if not self._options.rate:
            return unnamed
        # A rate is for files with no time, and one setting serves files of many kinds.
        timed = [index for index in unnamed if _stated_unit_s(columns[index])]
        self._passed_over = [] if timed else unnamed
        return timed

    def _unnamed(self) -> list[int]:
        """Columns that rise evenly, and that come first or state a unit of time."""
        columns = self._sheet.columns
        possible = [
            index
            for index, column in enumerate(columns)
            if _may_be_unnamed_time(column) and (index == 0 or _stated_unit_s(column))
        ]
        even = [i for i in self._load(possible) if _is_like_time(columns[i], self._head[i])]
        return [index for index in even if index - 1 not in even]

    def _has_its_stated_rate(self, index: int) -> bool:
        column = self._sheet.columns[index]
        step_s = _usual_step(self._head[index]) * (_stated_unit_s(column) or 0)
        return abs(step_s * (column.rate_hz or 0) - 1) < _RATE_TOLERANCE

    def _told(self, index: int) -> int:
        self._load([index])
        if self._runs_back(index) and not _runs_forward(self._head[index]):
            raise InputError(
                f"its time column {self._sheet.columns[index].name!r} does not run forward; "
                "export it with the time since its start, and not since the row before"
            )
        return index

    def _fault(self, index: int, has_rate: bool) -> str | None:
        if fault := self._sheet.columns[index].fault:
            return fault
        if self._runs_back(index):
            return "does not run forward; sort the rows by time"
        # A time that stands still says nothing, and gives way to a rate.
        if len(self._head[index]) and not has_rate:
            return "stands still; a spreadsheet may have rounded it"
        return None

    def _runs_back(self, index: int) -> bool:
        return bool(np.any(np.diff(_as_numbers(self._head[index])) < 0))

    def _load(self, indices: list[int]) -> list[int]:
        for index in indices:
            if fault := self._sheet.columns[index].fault:
                raise InputError(f"its time column {self._sheet.columns[index].name!r} {fault}")
        pieces = self._sheet.read(indices, Notes()) if indices else iter(())
        cells = next((piece for piece in pieces if len(piece[indices[0]])), {})
        for index in indices:
            values = cells.get(index, np.empty(0))[:_ROWS_JUDGED]
            self._head[index] = values[np.isfinite(values)]
        return indices

    def _best(self, running: list[int]) -> list[int]:
        """The finest time column, with its namesakes where each group of channels has one."""
        columns = self._sheet.columns
        # Beside a time of day, "ms" counts within each second.
        running = [
            index
            for index in running
            if _split_time_unit(columns[index].name)[0] or not self._runs_back(index)
        ] or running
        best = max(running, key=lambda index: round(_share_of_steps(self._head[index]), 1))
        family = [
            index
            for index in running
            if _stem(columns[index]) == _stem(columns[best]) and not self._is_a_meter(index, best)
        ]
        for left, right in pairwise(family):
            if right == left + 1 and len(self._head[left]) > 1:
                if np.array_equal(self._head[left], self._head[right]):
                    continue
                raise InputError(
                    f"it cannot be told whether {columns[left].name!r} or {columns[right].name!r} "
                    f"is the time of a channel; {setting('time_column', str(left + 1))}"
                )
        return family

    def _is_a_meter(self, index: int, clock: int) -> bool:
        """Whether a column is a meter, as a slow "Time (engine) [h]" is beside "Time [s]"."""
        units_s = {_stated_unit_s(self._sheet.columns[each]) for each in (index, clock)}
        return len(units_s) > 1 and _share_of_steps(self._head[index]) < 0.5

    def _clock(self, index: int) -> TimeBase:
        column, values = self._sheet.columns[index], self._head[index]
        if not len(values):
            return TimeBase(index, 1.0, has_times=False)
        first = float(_as_numbers(values)[0])
        if column.stamps:
            return TimeBase(index, 1.0, first)
        unit_s = _time_unit_s(column, values, self._options)
        is_told = self._options.time_column or index == self._sheet.time_index
        guess = None
        if not (is_told or is_named_as_time(column) or _stated_unit_s(column)):
            guess = f"column {column.name!r} rises evenly, and was taken as its time"
        elif _may_be_milliseconds(column, values, self._options):
            guess = "its time names no unit, and was taken as seconds; if it is not, " + setting(
                "time_unit", '"ms"'
            )
        return TimeBase(index, unit_s * US_PER_S, first, _moment_of(first, unit_s), guess=guess)


def is_too_coarse(times: NDArray[Any]) -> bool:
    """Whether times repeat and hold no whole tick, as minutes do in a short drive."""
    return len(times) > _ROWS_THAT_SHOW_A_TICK and int(np.count_nonzero(np.diff(times))) < 2


def _as_numbers(values: NDArray[Any]) -> Floats:
    return values if values.dtype.kind == "f" else values.view(np.int64).astype(np.float64)


def _runs_forward(values: NDArray[Any]) -> bool:
    steps = np.diff(_as_numbers(values))
    rising, falling = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return len(values) == 1 or (rising > 0 and rising >= _LEAST_SHARE_FORWARD * (rising + falling))


def _share_of_steps(values: NDArray[Any]) -> float:
    return np.count_nonzero(np.diff(_as_numbers(values))) / max(len(values) - 1, 1)


def _is_like_time(column: Column, values: Floats) -> bool:
    """Whether a column rises evenly in a stated or evident unit. Whole numbers may count rows."""
    steps = np.diff(values)
    if len(steps) < 2:
        return False
    step = float(np.median(steps))
    is_even = step > 0 and np.mean(np.abs(steps - step) <= step / 2) >= 0.9
    return bool(
        is_even and (_stated_unit_s(column) or _evident_unit_s(float(values[0]), step, None))
    )


def _is_surely_time(column: Column) -> bool:
    if _DEWESOFT_TIME.match(column.name):
        return True
    is_named = _TIME_NAME.fullmatch(fold(_split_time_unit(column.name)[0]))
    # "Tempo [km/h]" is a speed. A unit that is not known may yet be one of time.
    return bool(is_named) and not (find_unit(column.unit or "") and _has_other_unit(column))


def is_named_as_time(column: Column) -> bool:
    if column.stamps or _is_surely_time(column):
        return True
    if column.name == "T" and not column.unit:  # It may be a temperature.
        return False
    name, unit_s = _split_time_unit(column.name)
    # A column called "seconds" may be the clock; one called "hours" is more likely a meter.
    is_small_unit = not name and unit_s is not None and unit_s <= 1
    return (is_small_unit or fold(name) in _OTHER_TIME_NAMES) and not _has_other_unit(column)


def _may_be_unnamed_time(column: Column) -> bool:
    is_distance = re.search("dist|odo|pos|km|weg", fold(column.name))
    return not (column.fault or column.stamps or _has_other_unit(column) or is_distance)


def _stem(column: Column) -> str:
    """What the time columns of several groups of channels share: "Time 1", "Time (fast)"."""
    return re.split(r"[\d(-]", fold(column.name))[0]


def _has_other_unit(column: Column) -> bool:
    return dimension_of(column.unit or "s") is not Dimension.TIME


def _time_unit_s(column: Column, values: Floats, options: ReadOptions) -> float:
    """The seconds in one unit of a time column that starts with these values."""
    stated_s, set_s = _stated_unit_s(column), _in_seconds(options.time_unit or "")
    if stated_s and set_s and stated_s != set_s:
        raise InputError(
            f"its time is in {column.unit or column.name}, but time_unit is "
            f"{options.time_unit!r}; correct that setting, or remove it"
        )
    step = _usual_step(values)
    unit_s = stated_s or set_s
    if not unit_s and not column.unit:
        rate_hz = options.rate or column.rate_hz
        unit_s = _evident_unit_s(float(values[0]), step, rate_hz)
        if not (unit_s or rate_hz) and step == 1 and len(values) <= _MOST_ROWS_OF_AN_EXAMPLE:
            unit_s = 1.0
    if not unit_s:
        unit = f"is in {column.unit!r}, which is no known unit" if column.unit else "names no unit"
        raise InputError(
            f"its time column {column.name!r} rises in steps of {step:.6g} and {unit}; "
            + setting("time_unit", '"s"', '"ms"' if step >= 1 else '"days"')
            + (f". If it only counts the rows, {WITHOUT_TIME}" if step == 1 else "")
        )
    return unit_s


def _may_be_milliseconds(column: Column, values: Floats, options: ReadOptions) -> bool:
    """Whether a time is taken as seconds only because that is the custom."""
    step, rate_hz = _usual_step(values), options.rate or column.rate_hz
    if _stated_unit_s(column) or options.time_unit or step < _LONGEST_SURE_STEP:
        return False
    return _proven_unit_s(float(values[0]), step, rate_hz) is None


def _stated_unit_s(column: Column) -> float | None:
    if fold(column.name) in ("xvalue", "secondselapsed"):  # LabVIEW, StrainSmart
        return 1.0
    return _in_seconds(column.unit or "") or _split_time_unit(column.name)[1]


def _split_time_unit(name: str) -> tuple[str, float | None]:
    """Split a name such as "timeMs" or "elapsed hours" into the rest and its unit."""
    match = _LAST_WORD.fullmatch(name)
    # Alone, a letter such as d, h or y is a name.
    if match and len(name) > 1 and (unit_s := _in_seconds(match[2])):
        return match[1], unit_s
    return name, None


def _evident_unit_s(first: float, step: float, rate_hz: float | None) -> float | None:
    """The unit of a time that names none, where only one is believable."""
    # Steps of 0.01 are seconds, or else a rate of 100 kHz; steps of 1 or 10 may be either.
    is_seconds = not step or _SHORTEST_EVIDENT_STEP <= step < 1
    return _proven_unit_s(first, step, rate_hz) or (1.0 if is_seconds else None)


def _moment_of(time: float, unit_s: float) -> datetime | None:
    """The date that a time stands for, if it is of the size of one."""
    for (first_day, last_day), count_in_1900 in _DAY_COUNTS.items():
        if unit_s == DAY_S and first_day < time < last_day:
            return _START_OF_1900 + timedelta(days=time - count_in_1900)
    for (low, high), epoch in _EPOCHS.items():
        if low < time * unit_s <= high:
            return epoch + timedelta(seconds=time * unit_s)
    return None


def _proven_unit_s(first: float, step: float, rate_hz: float | None) -> float | None:
    """The unit that makes a time a date of these years, or gives it a stated rate."""
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        is_epoch = _moment_of(first, unit_s) is not None and step * unit_s <= 1
        if is_epoch or (rate_hz and abs(step * unit_s * rate_hz - 1) < 0.25):
            return unit_s
    return None


def _usual_step(values: Floats) -> float:
    steps = np.diff(values)
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def _in_seconds(spelling: str) -> float | None:
    spelling = spelling.removesuffix(".")
    unit = find_unit(_OTHER_SPELLINGS.get(spelling.lower(), spelling))
    return unit.factor if unit and unit.dimension is Dimension.TIME else None
