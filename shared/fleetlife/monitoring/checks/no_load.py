"""Finds a dead gauge: one that shows no load, while the vehicle moves.

A frame shows no load if it is idle (`idle.py`), or *quiet*, with next to no range. Where no speed
or odometer tells of the vehicle's motion, two other things show that a gauge is dead:

- another spot's gauge bears load at the time;
- the noise is new: louder and faster than anything that this gauge showed under load.

Without those, minutes of no load may as well be a stop, and are reported as such.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Flags
from fleetlife.counting.frames import FRAME_SAMPLES
from fleetlife.counting.signs import FAINT, GAPS, LOADED, QUIET, SiftedSums
from fleetlife.monitoring.checks.evidence import FrameBatch, GaugeSetup, Spell
from fleetlife.monitoring.checks.idle import is_no_rig

_IDLE_AFTER_S, _DEAD_AFTER_S, _QUIET_AFTER_S = 30.0, 60.0, 300.0
# Idle frames add up where they are over a fifth of the time; weaker signs must hardly be broken.
_IDLE_FALL, _STRICT_FALL, _FALL_TO_ZERO = 1 / 4, 8.0, 2.0**20
# In units of the gauge's noise range.
_HARMLESS_DEVIATION = 6.0

# A frame with so many times the variance of the one before is neither noise nor hum.
_STIRS = 16.0
_NEW_NOISE_STEPS, _NEW_NOISE_PACE = 3.0, 2.0
_LOAD_LASTS_S = 10.0
_LEAST_WITNESSED = 1 / 4
# So that one short freeze does not cast doubt on all the stops of a long drive.
_MOST_LULLS_IN_FAULTS = 10.0

Spans: TypeAlias = tuple[tuple[float, float], ...]


class _UnloadedSpan(NamedTuple):
    """A time without load, the part of it that was judged, and for how long others bore load."""

    start_s: float
    end_s: float
    judged_s: float = 0.0
    witnessed_s: float = 0.0

    @property
    def dead_s(self) -> float:
        least_s = max(_DEAD_AFTER_S, _LEAST_WITNESSED * self.judged_s)
        return self.judged_s if self.witnessed_s >= least_s else 0.0


class Lulls(NamedTuple):
    """A drive's samples without load, however short the spell, by what is known of the motion.

    A sound gauge has the benefit of the doubt for them. One that has frozen or died in this drive
    has not: a fault is proven for only some of its spells, and never at a stop.
    """

    moving: float = 0.0
    unknown: float = 0.0
    standing: float = 0.0

    def after(self, batch: FrameBatch, no_load: Flags, motion_lags: bool) -> "Lulls":
        """The lulls after further frames."""
        samples = batch.frames.samples * (no_load | batch.signs.of(FAINT))
        moving = 0.0 if motion_lags else float(samples @ np.fmax(batch.moving, 0))
        return Lulls(
            self.moving + moving,
            self.unknown + float(samples @ np.fmin(batch.moving, 1)) - moving,
            self.standing + float(batch.frames.samples @ np.fmax(1 - batch.moving, 0)),
        )

    def beyond(self, proven: float, samples: int) -> tuple[float, float]:
        """How many of a drive's `samples` were dead, and may have been, besides the `proven` ones.

        The gauge is taken to have been faulty for the same share of the stops as of the rest.
        """
        dead, either = (
            max(min(lull, _MOST_LULLS_IN_FAULTS * proven) - proven, 0.0)
            for lull in (self.moving, self.moving + self.unknown)
        )
        share = min((proven + dead) / max(samples - self.standing, 1.0), 1.0)
        return dead, either - dead + share * self.standing


class NoLoadCheck(Struct):
    """Counts the samples in which a gauge was dead, and those in which it may have been."""

    setup: GaugeSetup
    # When this gauge bore load, lately, while nothing said whether the vehicle moved.
    loaded_spans: Spans = ()
    # Whether the latest hum or noise was too small to do damage of its own.
    is_harmless: bool = True
    _was_idle: bool = False
    _last_variance: float = math.inf
    _idle: Spell = Spell()
    _dead: Spell = Spell()
    _quiet: Spell = Spell()
    _unloaded_spans: tuple[_UnloadedSpan, ...] = ()
    _witnessed: float = 0.0

    def add(self, batch: FrameBatch, idle: Flags, past: SiftedSums) -> Flags:
        """Count the frames that follow the `past`. Gives those with no load, but for a rig's."""
        quiet = batch.signs.of(QUIET)
        before, self._last_variance = self._last_variance, float(batch.frames.variance[-1])
        if self._can_be_passed_over(batch, idle, quiet):
            return quiet
        frames, unknown = batch.frames, np.isnan(batch.moving)
        new = self._is_new_noise(batch, idle & unknown, past)
        # A frozen gauge is another fault. A stop neither adds to a spell nor ends it.
        samples = frames.samples * (frames.range > 0)
        no_load = (quiet | idle) & (samples > 0)
        unsure = no_load & unknown & ~new
        moving = samples * np.where(unknown, ~unsure, batch.moving)
        dead = no_load & (moving > 0)
        maybe_dead = unsure & is_no_rig(batch, self.setup) if np.count_nonzero(idle) else unsure

        was_idle, self._was_idle = self._was_idle, bool(idle[-1])
        surely = new if self.setup.motion_lags else idle & dead
        if self._idle.level or np.count_nonzero(surely):
            # A frame is idle by its likeness to the one before, so that one was idle as well.
            showing = moving * surely * (2 - np.append(was_idle, idle[:-1]))
            limit = max(batch.samples_in(_IDLE_AFTER_S), 3 * FRAME_SAMPLES)
            self._idle = self._idle.after(showing, showing - _IDLE_FALL * moving * ~surely, limit)
        self._dead = self._dead.after_frames(
            dead, moving, _STRICT_FALL, batch.samples_in(_DEAD_AFTER_S)
        )
        # One load, however small, shows that a gauge is alive and that its spot only rests.
        stirs = ~quiet & (frames.variance > _STIRS * np.append(before, frames.variance[:-1]))
        self._quiet = self._quiet.after_frames(
            maybe_dead,
            samples * unknown,
            np.where(stirs, _FALL_TO_ZERO, _STRICT_FALL),
            batch.samples_in(_QUIET_AFTER_S),
        )
        if len(latest := no_load.nonzero()[0]):
            deviation = math.sqrt(frames.variance[latest[-1]])
            self.is_harmless = deviation < _HARMLESS_DEVIATION * self.setup.noise_mpa
        if self.setup.has_witnesses:
            self._note_spans(batch, unsure, batch.signs.of(LOADED) & unknown)
        return quiet | dead | maybe_dead

    def totals(self, unchecked: int) -> tuple[float, float]:
        """The samples so far that were dead, and that may have been.

        A spell that goes on is taken to cover the `unchecked` samples of a frame that is not full.
        """
        idle, dead, quiet = (
            spell.total + unchecked * spell.going for spell in (self._idle, self._dead, self._quiet)
        )
        return max(idle, dead) + self._witnessed, max(quiet - self._witnessed, 0.0)

    def hear_witnesses(self, loaded_spans: Sequence[Spans], rate_hz: float) -> None:
        """Count as dead the spans without load in which other spots' gauges bore some."""
        loaded = _merged(sorted(span for spans in loaded_spans for span in spans))
        for span in self._unloaded_spans:
            from_s = span.start_s + span.judged_s
            seen_s = sum(max(min(end, span.end_s) - max(start, from_s), 0) for start, end in loaded)
            judged = span._replace(
                judged_s=span.end_s - span.start_s, witnessed_s=span.witnessed_s + seen_s
            )
            self._witnessed += max(judged.dead_s - span.dead_s, 0.0) * rate_hz
            self._unloaded_spans = (judged,)
        self.loaded_spans = self.loaded_spans[-1:]

    def _is_new_noise(self, batch: FrameBatch, idle: Flags, past: SiftedSums) -> Flags:
        """Which idle frames have larger steps than the gauge had under load, and faster ones."""
        if not np.count_nonzero(idle):
            return idle
        frames, loaded = batch.frames, batch.signs.of(LOADED)
        step = frames.mean_square_step
        least = np.minimum.accumulate(np.where(loaded, step, np.inf)).clip(max=past.least_step)
        steps = past.steps + (step * loaded).cumsum()
        variance = past.variance + (frames.variance * loaded).cumsum()
        is_faster = step * variance > _NEW_NOISE_PACE * steps * frames.variance
        # Hum near half the sample rate beats, so its least step says nothing.
        count = np.maximum(past.loaded + loaded.cumsum(), 1)
        least = np.where(step > 3 * frames.variance, np.maximum(least, steps / count), least)
        new: Flags = idle & (step > _NEW_NOISE_STEPS * least) & is_faster
        return new

    def _can_be_passed_over(self, batch: FrameBatch, idle: Flags, quiet: Flags) -> bool:
        """Whether there are only a few quiet frames, whose spell is over before the batch is."""
        levels = self._idle.level + self._dead.level + self._quiet.level
        if levels or self._was_idle or self.setup.has_witnesses or np.count_nonzero(idle):
            return False
        few = int(np.count_nonzero(quiet))
        if not few:
            return True
        is_over = (
            not batch.tells_motion and not batch.signs.of(QUIET | FAINT | GAPS)[-few - 1 : -1].any()
        )
        return is_over and few * FRAME_SAMPLES < batch.samples_in(_QUIET_AFTER_S) and not quiet[-1]

    def _note_spans(self, batch: FrameBatch, unloaded: Flags, loaded: Flags) -> None:
        lasting = ((start_s, end_s + _LOAD_LASTS_S) for start_s, end_s in _spans(batch, loaded))
        self.loaded_spans = _merged([*self.loaded_spans, *lasting])
        kept = list(self._unloaded_spans)
        for start_s, end_s in _spans(batch, unloaded):
            if kept and start_s - kept[-1].end_s < max(1.5 * FRAME_SAMPLES / batch.rate_hz, 10.0):
                kept[-1] = kept[-1]._replace(end_s=end_s)
                continue
            if kept and kept[-1].end_s - kept[-1].start_s < _DEAD_AFTER_S:
                kept.pop()
            kept.append(_UnloadedSpan(start_s, end_s))
        self._unloaded_spans = tuple(kept)


def _spans(batch: FrameBatch, flags: Flags) -> Spans:
    """The start and end of each run of flagged frames, in seconds of the drive."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    times_s = ((batch.start + edges * FRAME_SAMPLES) / batch.rate_hz).tolist()
    return tuple(zip(times_s[::2], times_s[1::2], strict=True))


def _merged(spans: Iterable[tuple[float, float]]) -> Spans:
    merged: list[tuple[float, float]] = []
    for start_s, end_s in spans:
        if merged and start_s <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end_s)
        else:
            merged.append((start_s, end_s))
    return tuple(merged)
