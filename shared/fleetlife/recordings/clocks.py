"""Which column is a channel's time."""

import re
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, find_channel, fold
from fleetlife.recordings.options import NO_TIME_COLUMN, ReadOptions, setting
from fleetlife.recordings.pace import is_too_coarse
from fleetlife.recordings.sheet import Notes, Sheet
from fleetlife.recordings.time_units import (
    evident_unit_s,
    may_be_milliseconds,
    moment_of,
    split_time_unit,
    stated_unit_s,
    time_unit_s,
)
from fleetlife.units import Dimension, find_unit

_TIME_NAME = re.compile(
    r"(?:elapsed|rel(?:ative)?|abs(?:olute)?|date|utc|unix|epoch|log|run|test|system|gps|sample)?"
    r"(time|zeit|temps|tiempo|tempo|tijd|czas|čas|cas|xvalue)(?:stamp|stempel)?s?(?:[\d(-].*)?"
)
_OTHER_TIME_NAMES = {"t", "ts", "date", "epoch", "elapsed", "utc"}

_ROWS_JUDGED = 10_000
_LEAST_SHARE_FORWARD = 0.75
_MONTH_US = 30 * 86_400 * US_PER_S

_RATE_CURE = setting("rate", '"400 Hz"')


@dataclass(frozen=True, slots=True)
class Clock:
    """A time column, or with no `index` the count of rows.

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
            return [self._told(self._sheet.time_index)]
        if wanted:
            return [self._told(find_channel(wanted, columns))]
        named = [index for index, column in enumerate(columns) if _is_named_as_time(column)]
        has_rate = bool(self._options.rate or any(column.rate_hz for column in columns))
        readable = self._load([index for index in named if not columns[index].fault])
        running = [index for index in readable if _runs_forward(self._head[index])]
        if has_rate and running and all(is_too_coarse(self._head[index]) for index in running):
            return []
        if running:
            return self._best(running)
        for index in named:
            if _is_surely_time(columns[index]) and self._stops_the_reading(index):
                raise InputError(
                    f"its time column {columns[index].name!r} "
                    f"{columns[index].fault or 'does not run forward; sort the rows by time'}. "
                    "To do without it, " + setting("time_column", '"none" and a rate')
                )
        if not has_rate and len(columns) > 1 and _may_be_unnamed_time(columns[0]):
            return [0] if _is_like_time(columns[0], self._head[self._load([0])[0]]) else []
        return []

    def _told(self, index: int) -> int:
        self._load([index])
        if self._runs_back(index) and not _runs_forward(self._head[index]):
            raise InputError(
                f"its time column {self._sheet.columns[index].name!r} does not run forward; "
                "export it with the time since its start, and not since the row before"
            )
        return index

    def _stops_the_reading(self, index: int) -> bool:
        """A time that stands still says nothing, and gives way to a rate."""
        return bool(self._sheet.columns[index].fault) or self._runs_back(index)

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
            if split_time_unit(columns[index].name)[0] or not self._runs_back(index)
        ] or running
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
        unit_s = time_unit_s(column, values, self._options)
        is_told = self._options.time_column or index == self._sheet.time_index
        guess = None
        if not (is_told or _is_named_as_time(column) or stated_unit_s(column)):
            guess = f"column {column.name!r} rises evenly, and was taken as its time"
        elif may_be_milliseconds(column, values, self._options):
            guess = "its time names no unit, and was taken as seconds; if it is not, " + setting(
                "time_unit", '"ms"'
            )
        return Clock(index, unit_s * US_PER_S, first, moment_of(first, unit_s), guess=guess)


def _has_other_unit(column: Column) -> bool:
    unit = find_unit(column.unit or "s")
    return not (unit and unit.dimension is Dimension.TIME)


def _is_surely_time(column: Column) -> bool:
    is_named = _TIME_NAME.fullmatch(fold(split_time_unit(column.name)[0]))
    # "Tempo [km/h]" is a speed. A unit that is not known may yet be one of time.
    return bool(is_named) and not (find_unit(column.unit or "") and _has_other_unit(column))


def _is_named_as_time(column: Column) -> bool:
    if column.stamps or _is_surely_time(column):
        return True
    if column.name == "T" and not column.unit:  # It may be a temperature.
        return False
    name, unit_s = split_time_unit(column.name)
    # A column called "seconds" may be the clock; one called "hours" is more likely a meter.
    is_small_unit = not name and unit_s is not None and unit_s <= 1
    return (is_small_unit or fold(name) in _OTHER_TIME_NAMES) and not _has_other_unit(column)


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


def _is_like_time(column: Column, values: Floats) -> bool:
    """Even steps in a stated or evident unit. Bare whole numbers may only count the rows."""
    steps = np.diff(values)
    if len(steps) < 2:
        return False
    step = float(np.median(steps))
    is_even = step > 0 and np.mean(np.abs(steps - step) <= step / 2) >= 0.9
    return bool(is_even and (stated_unit_s(column) or evident_unit_s(float(values[0]), step, None)))
