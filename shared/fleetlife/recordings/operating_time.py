"""Turns a file's times into operating time, which starts at 0, only rises and has no pauses."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fleetlife.arrays import Integers
from fleetlife.blocks import US_PER_S, Block, Trace
from fleetlife.errors import InputError
from fleetlife.recordings.options import WITHOUT_TIME, setting
from fleetlife.recordings.sampling import STEPS_IN_A_PAUSE, Rows, Sampling
from fleetlife.recordings.sheet import Notes

# A time may be this many ticks early and still be jitter, not a new lap.
_TICKS_OF_JITTER = 3
_MOST_ROWS_IN_A_TICK = 1 << 20
_NOTABLE_SHARE_IN_GAPS = 0.05
_MOST_JUMPS_IN_A_ROW = 50


def spread(pieces: Iterable[Rows], sampling: Sampling) -> Iterator[Rows]:
    """Share out each tick of a coarse clock among the rows that carry its time."""
    held: Rows | None = None
    is_first = True
    for piece in pieces:
        rows = _joined([held, piece]) if held else piece
        last_start = int(_starts_of_runs(rows.times_us)[-1])
        if len(rows.times_us) - last_start > _MOST_ROWS_IN_A_TICK:
            raise InputError("its time stands still; " + WITHOUT_TIME)
        whole, held = rows.split(last_start)
        if last_start:
            yield _spread(whole, sampling, is_first)
            is_first = False
    if held:
        yield _spread(held, sampling, is_first)


def _spread(rows: Rows, sampling: Sampling, is_first: bool) -> Rows:
    starts = _starts_of_runs(rows.times_us)
    lengths = np.diff(starts, append=len(rows.times_us))
    places = np.arange(len(rows.times_us)) - np.repeat(starts, lengths)
    if is_first:
        # A recording begins part-way through a tick, so its first rows lie at the end of that.
        places[: lengths[0]] += max(round(sampling.tick_us / sampling.step_us) - lengths[0], 0)
    steps_us = np.repeat(np.minimum(sampling.step_us, sampling.tick_us / lengths), lengths)
    return replace(rows, times_us=rows.times_us + np.rint(places * steps_us).astype(np.int64))


def _starts_of_runs(times_us: Integers) -> Integers:
    return np.flatnonzero(np.diff(times_us, prepend=times_us[0] - 1))


def merged(sources: Sequence[Iterable[Rows]], offsets_us: Sequence[int]) -> Iterator[Rows]:
    """Merge the rows of several clocks in the order of time, each shifted by its offset."""
    feeds = [_forward(*each) for each in zip(sources, offsets_us, strict=True)]
    held = {feed: rows for feed in feeds if (rows := next(feed, None))}
    while held:
        horizon_us = min(int(rows.times_us[-1]) for rows in held.values())
        due = []
        for feed, rows in list(held.items()):
            early, late = rows.split(int(np.searchsorted(rows.times_us, horizon_us, "right")))
            due.append(early)
            if following := late if len(late.times_us) else next(feed, None):
                held[feed] = following
            else:
                del held[feed]
        rows = _joined(due)
        order = np.argsort(rows.times_us, kind="stable")
        places = np.argsort(order)
        yield Rows(rows.times_us[order], rows.values, {n: places[at] for n, at in rows.at.items()})


def _forward(pieces: Iterable[Rows], offset_us: int) -> Iterator[Rows]:
    latest_us = 0
    for rows in pieces:
        times_us = np.maximum.accumulate(np.maximum(rows.times_us, latest_us))
        if (times_us - rows.times_us).max() > US_PER_S:
            raise InputError(
                f"the time of {next(iter(rows.values))!r} runs back, so it cannot be lined up with "
                "channels on other clocks; split the file there"
            )
        latest_us = int(times_us[-1])
        yield replace(rows, times_us=times_us + offset_us)


def _joined(parts: Sequence[Rows]) -> Rows:
    starts = np.cumsum([0] + [len(part.times_us) for part in parts])
    values, at = {}, {}
    for name in {name: None for part in parts for name in part.values}:
        having = [pair for pair in zip(parts, starts, strict=False) if name in pair[0].values]
        values[name] = np.concatenate([part.values[name] for part, _ in having])
        at[name] = np.concatenate(
            [start + part.at.get(name, np.arange(len(part.times_us))) for part, start in having]
        )
    return Rows(np.concatenate([part.times_us for part in parts]), values, at)


class OperatingTime:
    """Turns each pause, and each restart of the clock, into one ordinary step."""

    def __init__(self, sampling: Sampling, pause_s: float | None) -> None:
        self._step_us = max(round(sampling.step_us), 1)
        self._pause_us = sampling.pause_us(pause_s)
        self._jitter_us = _TICKS_OF_JITTER * sampling.tick_us
        # On an even clock a gap is lost rows, which the monitor charges as time not measured.
        is_settled = pause_s or sampling.is_even
        self._gap_us = self._pause_us if is_settled else STEPS_IN_A_PAUSE * sampling.tick_us
        self._last_read_us: int | None = None
        self._shift_us = 0
        self._latest_us = 0
        self._pauses = self._paused_us = self._restarts = self._gaps_us = 0

    def blocks(self, pieces: Iterable[Rows], names: Sequence[str], notes: Notes) -> Iterator[Block]:
        start_us = 0
        held: Rows | None = None
        for piece in pieces:
            rows = replace(piece, times_us=self._convert(piece.times_us))
            if held:
                end_us = int(rows.times_us[0])
                yield _block(start_us, end_us, held, names)
                start_us = end_us
            held = rows
        if held:
            yield _block(start_us, int(held.times_us[-1]) + self._step_us, held, names)
        if self._pauses:
            total_s = self._paused_us / US_PER_S
            notes[f"pauses of {total_s:.6g} s in all are not operating time"] = self._pauses
        if self._gaps_us > _NOTABLE_SHARE_IN_GAPS * self._latest_us > 0:
            notes[
                f"its rows come in bursts, and the {self._gaps_us / US_PER_S:.6g} s between them "
                "count as operating time. If rows were lost there, that overstates life; "
                + setting("pause", f'"{self._gap_us / 1000:g} ms"')
            ] = 1
        notes["its time starts again, which was taken as a new lap"] = self._restarts

    def _convert(self, read_us: Integers) -> Integers:
        if self._last_read_us is None:
            self._last_read_us, self._shift_us = int(read_us[0]) - 1, -int(read_us[0])
            self._latest_us = -1
        steps_us = np.empty_like(read_us)
        steps_us[0] = read_us[0] - self._last_read_us
        np.subtract(read_us[1:], read_us[:-1], out=steps_us[1:])
        times_us = read_us + self._shift_us
        longest_us = steps_us.max()
        if longest_us > self._gap_us:
            gaps = (steps_us > self._gap_us) & (steps_us <= self._pause_us)
            self._gaps_us += int(steps_us[gaps].sum())
        if steps_us.min() <= 0 or longest_us > self._pause_us:
            times_us += self._corrections_us(steps_us)
            self._shift_us = int(times_us[-1] - read_us[-1])
            np.maximum.accumulate(times_us, out=times_us)
        if times_us[0] <= self._latest_us:
            # A block ends where the next begins, so no time may stand in two.
            np.maximum(times_us, self._latest_us + 1, out=times_us)
        self._last_read_us, self._latest_us = int(read_us[-1]), int(times_us[-1])
        return times_us

    def _corrections_us(self, steps_us: Integers) -> Integers:
        pauses, restarts = steps_us > self._pause_us, steps_us < -self._jitter_us
        jumps = np.flatnonzero(pauses | restarts)
        run = _MOST_JUMPS_IN_A_ROW
        if np.any(jumps[run:] - jumps[:-run] == run):
            fault = f"its time jumps in {run} rows in a row"
            if restarts.sum() > pauses.sum() / 4:
                raise InputError(f"{fault}; sort the rows by time")
            minutes = math.ceil(1.5 * np.median(steps_us[pauses]) / (60 * US_PER_S))
            cure = setting("pause", f'"{minutes} min"')
            raise InputError(f"{fault}. If its rate drops part-way, {cure}")
        self._pauses += int(pauses.sum())
        self._paused_us += int(steps_us[pauses].sum())
        self._restarts += int(restarts.sum())
        return np.cumsum(np.where(pauses | restarts, self._step_us - steps_us, 0))


def _block(start_us: int, end_us: int, rows: Rows, names: Sequence[str]) -> Block:
    nothing = Trace(np.empty(0, np.int64), np.empty(0))
    traces = {
        name: Trace(rows.times_of(name), rows.values[name]) if name in rows.values else nothing
        for name in names
    }
    return Block(start_us, end_us, traces)
