"""Which column is a channel's time, and in what unit."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, find_channel, fold
from fleetlife.recordings.options import NO_TIME_COLUMN, ReadOptions, setting
from fleetlife.recordings.sheet import Notes, Sheet
from fleetlife.units import Dimension, find_unit

_TIME_NAME = re.compile(
    r"(?:elapsed|rel(?:ative)?|abs(?:olute)?|date|utc|unix|epoch|log|run|test|system|gps|sample)?"
    r"(time|zeit|temps|tiempo|tempo|tijd|czas|čas|cas|xvalue)(?:stamp|stempel)?s?(?:[\d(-].*)?"
)
_UNIT_IN_NAME = {"xvalue": "s", "seconds": "s", "sec": "s", "secs": "s", "millis": "ms"}
_OTHER_TIME_NAMES = {"t", "ts", "date", "epoch", "elapsed", "utc", "ms", *_UNIT_IN_NAME}

_ROWS_JUDGED = 10_000
_LEAST_SHARE_FORWARD = 0.75
_DAY_S = 86_400

# Counts of seconds that fall into this century or near it, by the moment that they count from.
_EPOCHS = {
    (9e8, 3e9): datetime(1970, 1, 1, tzinfo=UTC),
    (3e9, 4.5e9): datetime(1904, 1, 1, tzinfo=UTC),  # LabVIEW
}
_SPREADSHEET_DAYS = (30_000, 60_000)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC).replace(tzinfo=None)

_RATE_CURE = setting("rate", '"400 Hz"')


@dataclass(frozen=True, slots=True)
class Clock:
    """A time column, or with no `index` the count of rows.

    `first` is the column's first value, and `moment` that value as a date, where it is one.
    """

    index: int | None
    us_per_unit: float
    first: float = 0.0
    moment: datetime | None = None
    has_times: bool = True

    @property
    def elapsed_us(self) -> float:
        """The time since the file's stated start. A month or more must count from elsewhere."""
        first_us = self.first * self.us_per_unit
        return first_us if abs(first_us) < 30 * _DAY_S * US_PER_S else 0.0


class Clocks:
    """The time columns of one sheet, judged by its first rows."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self._sheet = sheet
        self._options = options
        self._head: dict[int, NDArray[Any]] = {}
        self.indices = self._find()

    def of(self, index: int) -> Clock:
        """The clock of a channel: the nearest time column to its left, or else the first."""
        if self.indices:
            left = [each for each in self.indices if each < index]
            return self._clock(left[-1] if left else self.indices[0])
        stated_hz = self._sheet.columns[index].rate_hz
        if self._options.time_column == NO_TIME_COLUMN:
            stated_hz = self._options.rate or stated_hz
        if rate_hz := stated_hz or self._options.rate:
            return Clock(None, US_PER_S / rate_hz)
        raise InputError(
            f"it has no time column and states no rate; {_RATE_CURE}. "
            "If one of its columns is time, name it as time_column"
        )

    def _find(self) -> list[int]:
        columns, wanted = self._sheet.columns, self._options.time_column
        if wanted == NO_TIME_COLUMN:
            return []
        if self._sheet.time_index is not None:
            return self._load([self._sheet.time_index])
        if wanted:
            return self._load([find_channel(wanted, columns)])
        named = [index for index, column in enumerate(columns) if _is_named_as_time(column)]
        has_rate = bool(self._options.rate or any(column.rate_hz for column in columns))
        readable = self._load([index for index in named if not columns[index].fault])
        if running := [index for index in readable if _runs_forward(self._head[index])]:
            return self._best(running)
        for index in named:
            if _is_surely_time(columns[index]) and self._stops_the_reading(index):
                raise InputError(
                    f"its time column {columns[index].name!r} "
                    f"{columns[index].fault or 'does not run forward; sort the rows by time'}. "
                    "To do without it, " + setting("time_column", '"none" and a rate')
                )
        if not has_rate and len(columns) > 1 and _may_be_unnamed_time(columns[0]):
            return [0] if _is_like_time(self._head[self._load([0])[0]]) else []
        return []

    def _stops_the_reading(self, index: int) -> bool:
        """A time that stands still says nothing, and gives way to a rate."""
        if self._sheet.columns[index].fault:
            return True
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
        best = max(running, key=lambda index: round(_share_of_steps(self._head[index]), 1))
        family = [index for index in running if _stem(columns[index]) == _stem(columns[best])]
        for left, right in pairwise(family):
            if right == left + 1 and len(self._head[left]) > 1:
                if np.array_equal(self._head[left], self._head[right]):
                    continue
                raise InputError(
                    f"it cannot be told whether {columns[left].name!r} or {columns[right].name!r} "
                    f"is the time of a channel; {setting('time_column', str(left + 1))}"
                )
        return family

    def _clock(self, index: int) -> Clock:
        column, values = self._sheet.columns[index], self._head[index]
        if not len(values):
            return Clock(index, 1.0, has_times=False)
        first = float(_as_numbers(values)[0])
        if column.stamps:
            return Clock(index, 1.0, first)
        unit_s = self._unit_s(column, values)
        return Clock(index, unit_s * US_PER_S, first, _moment(first, unit_s))

    def _unit_s(self, column: Column, values: Floats) -> float:
        stated = column.unit or _UNIT_IN_NAME.get(fold(column.name), fold(column.name))
        units = [find_unit(text) for text in (stated, self._options.time_unit or "")]
        factors = {unit.factor for unit in units if unit and unit.dimension is Dimension.TIME}
        if len(factors) > 1:
            raise InputError(
                f"its time is in {stated}, but time_unit is {self._options.time_unit!r}; "
                "correct that setting, or remove it"
            )
        if factors:
            return factors.pop()
        steps = np.diff(values)
        step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0
        unit_s = _evident_unit_s(float(values[0]), step, self._options.rate or column.rate_hz)
        if unit_s is None:
            raise InputError(
                f"its time column {column.name!r} rises in steps of {step:.6g} and names no unit; "
                + setting("time_unit", '"s"', '"ms"' if step >= 1 else '"days"')
            )
        return unit_s


def _evident_unit_s(first: float, step: float, rate_hz: float | None) -> float | None:
    """The unit of a time that names none, where only one is believable."""
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        is_epoch = _moment(first, unit_s) is not None and step * unit_s <= 1
        if is_epoch or (rate_hz and abs(step * unit_s * rate_hz - 1) < 0.25):
            return unit_s
    may_be_days = _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and step < 2 / _DAY_S
    # Steps of 0.01 are seconds, or else a rate of 100 kHz; steps of 1 or 10 may be either.
    return 1.0 if step < 1 and not may_be_days else None


def _moment(first: float, unit_s: float) -> datetime | None:
    if unit_s == _DAY_S and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(days=first)
    for (low, high), epoch in _EPOCHS.items():
        if low < first * unit_s <= high:
            return epoch + timedelta(seconds=first * unit_s)
    return None


def _has_other_unit(column: Column) -> bool:
    unit = find_unit(column.unit or "s")
    return not (unit and unit.dimension is Dimension.TIME)


def _is_surely_time(column: Column) -> bool:
    return bool(_TIME_NAME.fullmatch(fold(column.name)))


def _is_named_as_time(column: Column) -> bool:
    if column.stamps or _is_surely_time(column):
        return True
    return fold(column.name) in _OTHER_TIME_NAMES and not _has_other_unit(column)


def _may_be_unnamed_time(column: Column) -> bool:
    is_distance = re.search("dist|odo|pos|km|weg", fold(column.name))
    return not (column.fault or _has_other_unit(column) or is_distance)


def _stem(column: Column) -> str:
    return re.split(r"[\d(-]", fold(column.name))[0]


def _as_numbers(values: NDArray[Any]) -> Floats:
    return values if values.dtype.kind == "f" else values.view(np.int64).astype(np.float64)


def _runs_forward(values: NDArray[Any]) -> bool:
    steps = np.diff(_as_numbers(values))
    rising, falling = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return len(values) == 1 or (rising > 0 and rising >= _LEAST_SHARE_FORWARD * (rising + falling))


def _share_of_steps(values: NDArray[Any]) -> float:
    return np.count_nonzero(np.diff(_as_numbers(values))) / max(len(values) - 1, 1)


def _is_like_time(values: Floats) -> bool:
    """Even steps of a fraction, or seconds since 1970. Whole numbers may only count the rows."""
    steps = np.diff(values)
    if len(steps) < 2:
        return False
    step = float(np.median(steps))
    is_even = step > 0 and np.mean(np.abs(steps - step) <= step / 2) >= 0.9
    return bool(is_even) and _evident_unit_s(float(values[0]), step, None) is not None
