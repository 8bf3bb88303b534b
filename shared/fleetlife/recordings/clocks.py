"""Which column is a channel's time."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, find_channel
from fleetlife.recordings.options import NO_TIME_COLUMN, WITHOUT_TIME, ReadOptions, setting
from fleetlife.recordings.pace import is_too_coarse
from fleetlife.recordings.sheet import Notes, Sheet
from fleetlife.recordings.time_names import (
    is_named_as_time,
    is_surely_time,
    may_be_unnamed_time,
    stem,
)
from fleetlife.recordings.time_units import (
    evident_unit_s,
    may_be_milliseconds,
    moment_of,
    split_time_unit,
    stated_unit_s,
    time_unit_s,
)
from fleetlife.units import DAY_S

_ROWS_JUDGED = 10_000
_LEAST_SHARE_FORWARD = 0.75
_RATE_TOLERANCE = 0.25
_MONTH_US = 30 * DAY_S * US_PER_S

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
        self._passed_over: list[int] = []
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
            return Clock(None, US_PER_S / rate_hz, guess=self._doubt(index, rate_hz))
        raise InputError(
            f"it has no time column and states no rate; {_RATE_CURE}. "
            "If one of its columns is time, name it as time_column"
        )

    def _doubt(self, index: int, rate_hz: float) -> str | None:
        """What speaks against a set rate: a first column that may be the time."""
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
            if is_surely_time(columns[index]) and (fault := self._fault(index, has_rate)):
                raise InputError(
                    f"its time column {columns[index].name!r} {fault}. To do without it, "
                    + WITHOUT_TIME
                )
        if len(columns) == 1 or any(column.rate_hz for column in columns):
            return []
        unnamed = self._unnamed()
        if not self._options.rate:
            return unnamed
        # A rate is for files with no time, and one setting serves files of many kinds.
        timed = [index for index in unnamed if stated_unit_s(columns[index])]
        self._passed_over = [] if timed else unnamed
        return timed

    def _unnamed(self) -> list[int]:
        """Columns that rise evenly, and that come first or state a unit of time."""
        columns = self._sheet.columns
        possible = [
            index
            for index, column in enumerate(columns)
            if may_be_unnamed_time(column) and (index == 0 or stated_unit_s(column))
        ]
        even = [i for i in self._load(possible) if _is_like_time(columns[i], self._head[i])]
        return [index for index in even if index - 1 not in even]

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
            if split_time_unit(columns[index].name)[0] or not self._runs_back(index)
        ] or running
        best = max(running, key=lambda index: round(_share_of_steps(self._head[index]), 1))
        family = [
            index
            for index in running
            if stem(columns[index]) == stem(columns[best]) and not self._is_a_meter(index, best)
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
        """Beside "Time [s]", a "Time (engine) [h]" that seldom moves is no channel's clock."""
        units_s = {stated_unit_s(self._sheet.columns[each]) for each in (index, clock)}
        return len(units_s) > 1 and _share_of_steps(self._head[index]) < 0.5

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
        if not (is_told or is_named_as_time(column) or stated_unit_s(column)):
            guess = f"column {column.name!r} rises evenly, and was taken as its time"
        elif may_be_milliseconds(column, values, self._options):
            guess = "its time names no unit, and was taken as seconds; if it is not, " + setting(
                "time_unit", '"ms"'
            )
        return Clock(index, unit_s * US_PER_S, first, moment_of(first, unit_s), guess=guess)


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
