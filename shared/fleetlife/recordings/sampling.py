"""Reads the channels that share a time column as timed rows, and measures their sampling rates.

Real times jitter, repeat and pause, and a slower channel leaves cells empty between its samples.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.options import WITHOUT_TIME, ReadOptions, setting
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
        count, rounding = 0, _RoundedTimes(self.clock.us_per_unit)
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
                times_us = self._in_us(times)
                if (
                    times.dtype.kind == "f"
                    and time_index is not None
                    and not self.sheet.interleaved
                ):
                    times_us = rounding.restore(times_us)
                yield Rows(times_us, values, at)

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
            first_times_us = rows.times_us[:_SAMPLES_SURVEYED]
            numbers = row_count + np.arange(len(first_times_us))
            if row_count < _SAMPLES_SURVEYED:
                row_times.append(first_times_us)
            for name, values in rows.values.items():
                room = _SAMPLES_SURVEYED - counts[name]
                if name in rows.at or np.isnan(values).any():
                    filled = rows.at[name] if name in rows.at else np.flatnonzero(~np.isnan(values))
                    seen[name].append((rows.times_us[filled[:room]], row_count + filled[:room]))
                else:  # Views, so that thousands of full channels take no memory.
                    seen[name].append((first_times_us[:room], numbers[:room]))
                counts[name] += len(seen[name][-1][0])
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
            raise InputError("its time advances too seldom to show its rate; " + WITHOUT_TIME)
        # One sample has no rate, and needs none.
        return Sampling(1.0, 1.0)


class _RoundedTimes:
    """Restores times that are printed to a few digits, so that their tick grows tenfold at times.

    Rows that share a rounded time lie evenly between the halfway points to its neighbours.
    """

    def __init__(self, us_per_unit: float) -> None:
        self._us_per_unit = us_per_unit
        self._first: Sampling | None = None
        self._rows = 0
        # The times and lengths of the last two runs of equal times.
        self._last = np.empty((2, 0), np.int64)

    def restore(self, times_us: Integers) -> Integers:
        """Restore the next times of the column, which count from its first."""
        self._first = self._first or _first_sampling(times_us)
        first_row, self._rows = self._rows, self._rows + len(times_us)
        changes = times_us[1:] != times_us[:-1]
        if self._first is None or (changes.all() and not np.any(self._last[1] > 1)):
            self._last = np.array([times_us[-1:], [1]])
            return times_us

        starts = np.flatnonzero(np.append(True, changes))
        runs = np.array([times_us[starts], np.diff(starts, append=len(times_us))])
        goes_on = self._last.size and self._last[0, -1] == runs[0, 0]
        if goes_on:
            runs[1, 0] += self._last[1, -1]
        runs = np.hstack([self._last[:, :-1] if goes_on else self._last, runs])
        self._last = runs[:, -2:]
        restored_us, is_rounded = self._spread(runs[0], runs[1], len(times_us), self._first)
        # Rounding leaves half a step open, which an even clock settles.
        even_us = (first_row + np.arange(len(times_us))) * self._first.step_us
        is_even = np.abs(restored_us - even_us) <= self._first.step_us
        restored_us = np.rint(np.where(is_even, even_us, restored_us)).astype(np.int64)
        return np.where(is_rounded, restored_us, times_us)

    def _spread(
        self, times_us: Integers, lengths: Integers, count: int, first: Sampling
    ) -> tuple[Floats, Flags]:
        """Time the last `count` rows of these runs, and tell which of them were rounded."""
        ticks_us, longer = np.diff(times_us), np.maximum(lengths[1:], lengths[:-1])
        exponents = np.log10(np.maximum(ticks_us, 1) / self._us_per_unit)
        is_rounding = (np.abs(exponents - np.rint(exponents)) < 1e-3) & (longer > 1)
        is_rounding &= (ticks_us > 1.5 * first.tick_us) & (ticks_us <= 3 * longer * first.step_us)
        halfway_us = np.where(is_rounding, times_us[:-1] + ticks_us / 2, np.nan)
        low_us, high_us = np.append(np.nan, halfway_us), np.append(halfway_us, np.nan)
        # A run with one such neighbour goes on at the first rate, and the first may be half done.
        has_both = ~np.isnan(high_us - low_us) & (
            np.cumsum(lengths) - lengths >= lengths.sum() - count
        )
        steps_us = np.where(has_both, (high_us - low_us) / lengths, first.step_us)
        begins_us = np.where(np.isnan(low_us), high_us - lengths * steps_us, low_us)

        rows = np.arange(lengths.sum() - count, lengths.sum())
        run = np.searchsorted(np.cumsum(lengths), rows, "right")
        places = rows - (np.cumsum(lengths) - lengths)[run] + 0.5
        restored_us = begins_us[run] + places * steps_us[run]
        return np.nan_to_num(restored_us), ~np.isnan(restored_us)


def _first_sampling(times_us: Integers) -> Sampling | None:
    """Measure the sampling of the first times, up to where their tick has grown."""
    steps_us = np.diff(times_us[:_SAMPLES_SURVEYED])
    if not len(rising := np.flatnonzero(steps_us > 0)):
        return None
    grown = rising[steps_us[rising] > 3 * steps_us[rising[0]]]
    repeats = np.flatnonzero(steps_us[rising[0] :] == 0) + rising[0]
    # A time that begins with repeats is coarse from the start; any other, from its first repeat.
    ends = grown if rising[0] or not len(repeats) or repeats[0] < 3 else repeats
    end = int(ends[0]) + 1 if len(ends) else _SAMPLES_SURVEYED
    sampling = find_sampling(times_us[:end])
    return sampling and replace(sampling, tick_us=min(sampling.tick_us, steps_us[rising[0]]))
