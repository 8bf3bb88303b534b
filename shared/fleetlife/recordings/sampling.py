"""Reads the channels that share a time column as timed rows, and measures their sampling rates.

Real times jitter, repeat and pause, and a slower channel leaves cells empty between its samples.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import Notes, Sheet, readings
from fleetlife.recordings.time_columns import TimeBase, is_too_coarse

SHORTEST_PAUSE_US = US_PER_S
STEPS_IN_A_PAUSE = 10


_SAMPLES_SURVEYED = 20_000
_ROWS_SURVEYED = 200_000
_LATEST_US = 2.0**60
_UNTIMED_ROWS = "rows without a time were left out"


@dataclass(frozen=True, slots=True)
class Sampling:
    """The mean step between samples, and the usual step of their clock.

    The `tick_us` is the longer where times are coarse, as whole seconds are at 100 Hz. A clock
    `is_even` where its long steps are rows that were lost, and not jitter or a logger's bursts.
    """

    step_us: float
    tick_us: float
    is_even: bool = False

    @property
    def rate_hz(self) -> float:
        return float(f"{US_PER_S / self.step_us:.7g}")

    @property
    def is_coarse(self) -> bool:
        return self.tick_us > 1.5 * self.step_us

    def pause_us(self, pause_s: float | None) -> float:
        """The longest step that is still operating time."""
        if pause_s:
            return max(pause_s * US_PER_S, 1.5 * self.tick_us)
        return max(SHORTEST_PAUSE_US, STEPS_IN_A_PAUSE * self.tick_us)


def find_sampling(times_us: Integers) -> Sampling | None:
    """Measure the sampling of these times. None if they never advance."""
    steps = np.diff(times_us)
    advancing = np.flatnonzero(steps > 0)
    if not len(advancing):
        return None
    tick_us = float(np.sort(steps[advancing])[(len(advancing) - 1) // 2])
    if len(advancing) > 1 and not steps.all():
        # Of coarse times, only the ticks between the first and the last are whole.
        steps = steps[advancing[0] + 1 : advancing[-1] + 1]
    steps = steps[(steps >= -3 * tick_us) & (steps <= Sampling(tick_us, tick_us).pause_us(None))]
    # A few long steps among even ones are lost samples. Others are jitter, or a logger's bursts.
    usual = steps[steps <= 2 * tick_us]
    are_few = len(usual) > 0.95 * len(steps) and usual.sum() > steps.sum() / 2
    is_even = bool(are_few and usual.std() < tick_us / 3)
    if is_even:
        steps = usual
    return Sampling(float(steps.mean()) if steps.sum() > 0 else tick_us, tick_us, is_even)


def is_slower_channel(times_us: Integers, rows: Integers) -> bool:
    """Whether a channel's empty cells lie between samples that are no further apart than usual.

    Those are the rows of faster channels. Otherwise each stands for a sample that was lost.
    """
    spans_empty_cells = np.diff(rows) > 1
    if not spans_empty_cells.any():
        return False
    steps = np.diff(times_us)
    return bool(np.median(steps[spans_empty_cells]) <= 1.5 * np.median(steps))


@dataclass(frozen=True, slots=True)
class Rows:
    """Rows of a sheet. A channel in `at` has samples only in those rows; any other, in all."""

    times_us: Integers
    values: Mapping[str, Floats]
    at: Mapping[str, Integers] = field(default_factory=dict)

    def times_of(self, name: str) -> Integers:
        return self.times_us[self.at[name]] if name in self.at else self.times_us

    def split(self, count: int) -> tuple["Rows", "Rows"]:
        """Split into the first rows and the rest."""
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


class ChannelReader:
    """Reads channels of one sheet, given by the names that the user has for them."""

    def __init__(
        self, sheet: Sheet, clock: TimeBase, indices: Mapping[str, int], options: ReadOptions
    ) -> None:
        self.sheet = sheet
        self.clock = clock
        self._indices = indices
        self._options = options
        self._slower = set(indices) if sheet.interleaved else set()
        self.samplings: dict[str, Sampling] = {}
        self._survey()

    def rows(self, notes: Notes) -> Iterator[Rows]:
        """Yield all rows, timed from the first."""
        time_index = self.clock.index
        wanted = {*self._indices.values(), *([] if time_index is None else [time_index])}
        if self.clock.guess:
            notes[self.clock.guess] = 1
        count = 0
        for cells in self.sheet.read(sorted(wanted), notes):
            values = {
                name: readings(cells[index], self._options.missing)
                for name, index in self._indices.items()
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

        row_sampling = self._row_sampling(np.concatenate(row_times))
        for name, parts in seen.items():
            times_us, filled = (np.concatenate(each) for each in zip(*parts, strict=True))
            if self.sheet.interleaved or is_slower_channel(times_us, filled):
                self._slower.add(name)
                self.samplings[name] = find_sampling(times_us) or row_sampling
            else:
                self.samplings[name] = row_sampling

    def _row_sampling(self, times_us: Integers) -> Sampling:
        if self.clock.index is None:
            return Sampling(self.clock.us_per_unit, self.clock.us_per_unit)
        if not is_too_coarse(times_us) and (sampling := find_sampling(times_us)):
            return sampling
        if len(times_us) > 1:
            raise InputError(
                "its time advances too seldom to show its rate; "
                + setting("time_column", '"none" and a rate')
            )
        # One sample has no rate, and needs none.
        return Sampling(1.0, 1.0)
