"""The channels that share a clock, as rows with times."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats, Integers
from fleetlife.errors import InputError
from fleetlife.recordings.clocks import Clock
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.pace import Pace, find_pace, is_slower_channel, is_too_coarse
from fleetlife.recordings.sheet import Notes, Sheet

_SAMPLES_SURVEYED = 20_000
_ROWS_SURVEYED = 200_000
_LATEST_US = 2.0**60
_UNTIMED_ROWS = "rows without a time were left out"


@dataclass(frozen=True, slots=True)
class Rows:
    """Rows of a sheet. A channel in `at` has samples only in those rows; any other, in all."""

    times_us: Integers
    values: Mapping[str, Floats]
    at: Mapping[str, Integers] = field(default_factory=dict)

    def times_of(self, name: str) -> Integers:
        return self.times_us[self.at[name]] if name in self.at else self.times_us

    def split(self, count: int) -> tuple["Rows", "Rows"]:
        """The first rows, and the rest."""
        cuts = {name: int(np.searchsorted(rows, count)) for name, rows in self.at.items()}
        return (
            Rows(
                self.times_us[:count],
                {name: values[: cuts.get(name, count)] for name, values in self.values.items()},
                {name: rows[: cuts[name]] for name, rows in self.at.items()},
            ),
            Rows(
                self.times_us[count:],
                {name: values[cuts.get(name, count) :] for name, values in self.values.items()},
                {name: rows[cuts[name] :] - count for name, rows in self.at.items()},
            ),
        )


class Stream:
    """Reads channels of one sheet, given by the names that the user has for them."""

    def __init__(
        self, sheet: Sheet, clock: Clock, indices: Mapping[str, int], options: ReadOptions
    ) -> None:
        self.sheet = sheet
        self.clock = clock
        self._indices = indices
        self._options = options
        self._slower = set(indices) if sheet.interleaved else set()
        self.paces: dict[str, Pace] = {}
        self._survey()

    def rows(self, notes: Notes) -> Iterator[Rows]:
        """All rows, timed from the first."""
        time_index = self.clock.index
        wanted = {*self._indices.values(), *([] if time_index is None else [time_index])}
        if self.clock.guess:
            notes[self.clock.guess] = 1
        count = 0
        for cells in self.sheet.read(sorted(wanted), notes):
            values = {
                name: readings(cells[index], self._options) for name, index in self._indices.items()
            }
            length = len(next(iter(values.values())))
            if time_index is None:
                times = np.arange(count, count + length, dtype=np.float64)
            else:
                times, values = self._with_a_time(cells[time_index], values, count, notes)
            count += length
            if len(times):
                at = {name: np.flatnonzero(~np.isnan(values[name])) for name in self._slower}
                values.update({name: values[name][rows] for name, rows in at.items()})
                yield Rows(self._in_us(times), values, at)

    def _with_a_time(
        self, times: NDArray[Any], values: dict[str, Floats], rows_before: int, notes: Notes
    ) -> tuple[NDArray[Any], dict[str, Floats]]:
        timed = np.isfinite(times)
        if timed.all():
            return times, values
        lost = np.any([~timed & ~np.isnan(each) for each in values.values()], axis=0)
        if lost.any() and not self._options.skip_bad_lines:
            raise InputError(
                f"row {rows_before + np.argmax(lost) + 1} of its table has a reading but no time; "
                "correct it, or " + setting("skip_bad_lines", "true")
            )
        notes[_UNTIMED_ROWS] += int(lost.sum())
        return times[timed], {name: each[timed] for name, each in values.items()}

    def _in_us(self, times: NDArray[Any]) -> Integers:
        if times.dtype.kind != "f":
            return times.view(np.int64) - int(self.clock.first)
        with np.errstate(over="ignore"):
            scaled = times - self.clock.first
            scaled *= self.clock.us_per_unit
        np.clip(scaled, -_LATEST_US, _LATEST_US, out=scaled)
        return np.array(np.rint(scaled, out=scaled), np.int64)

    def _survey(self) -> None:
        """Learn each channel's rate, and what its empty cells mean, from its first samples."""
        seen: dict[str, list[tuple[Integers, Integers]]] = {name: [] for name in self._indices}
        counts = dict.fromkeys(self._indices, 0)
        row_times: list[Integers] = []
        row_count = 0
        for rows in self.rows(Notes()):
            if row_count < _SAMPLES_SURVEYED:
                row_times.append(rows.times_us[:_SAMPLES_SURVEYED])
            for name, values in rows.values.items():
                filled = rows.at[name] if name in rows.at else np.flatnonzero(~np.isnan(values))
                filled = filled[: _SAMPLES_SURVEYED - counts[name]]
                seen[name].append((rows.times_us[filled], row_count + filled))
                counts[name] += len(filled)
            row_count += len(rows.times_us)
            if min(counts.values()) >= (2 if row_count > _ROWS_SURVEYED else _SAMPLES_SURVEYED):
                break
        if not row_count:
            raise InputError(f"channel {next(iter(self._indices))!r} has no samples")

        row_pace = self._row_pace(np.concatenate(row_times))
        for name, parts in seen.items():
            times_us, filled = (np.concatenate(each) for each in zip(*parts, strict=True))
            if self.sheet.interleaved or is_slower_channel(times_us, filled):
                self._slower.add(name)
                self.paces[name] = find_pace(times_us) or row_pace
            else:
                self.paces[name] = row_pace

    def _row_pace(self, times_us: Integers) -> Pace:
        if self.clock.index is None:
            return Pace(self.clock.us_per_unit, self.clock.us_per_unit)
        if not is_too_coarse(times_us) and (pace := find_pace(times_us)):
            return pace
        if len(times_us) > 1:
            raise InputError(
                "its time advances too seldom to show its rate; "
                + setting("time_column", '"none" and a rate')
            )
        # One sample has no rate, and needs none.
        return Pace(1.0, 1.0)


def readings(cells: NDArray[Any], options: ReadOptions) -> Floats:
    """A column of numbers, with NaN for infinity and for the numbers that mean no reading."""
    missing = np.isinf(cells)
    for word in options.missing:
        if word.lstrip("+-")[:1].isdigit():
            missing |= cells == _as_number(word)
    return np.where(missing, np.nan, cells) if missing.any() else cells


def _as_number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
