"""Finds a reading that holds still while the stress goes on: frozen, or with samples repeated.

A coarse converter holds its reading too, on a smooth road or at a stop, but leaves it by a single
count. A frozen one leaves it by a jump, to where the stress has got to meanwhile. A logger that
repeats samples makes a staircase, in which every step is such a jump.
"""

import math

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Flags, Floats
from fleetlife.counting.frames import ABRUPT, FRAME_SAMPLES
from fleetlife.counting.signs import REPEATS, STAIRCASE
from fleetlife.monitoring.checks.evidence import MOTION_EVERY, FrameBatch, GaugeSetup, Spell
from fleetlife.monitoring.checks.service import is_undersampled

# A converter is fine if its step is this share of the noise range: noise alone then moves it.
_FINE_STEP = 1 / 8

# For how long a reading may hold: on a fine converter, and on a coarse one in motion or otherwise.
_FINE_HOLD_S, _MOVING_HOLD_S, _ANY_HOLD_S = 10.0, 60.0, 300.0
# One that ends in a jump: on a fine converter in motion, and summed over a spell.
_SURE_FREEZE_S, _FREEZES_S = 0.5, 10.0
_SHORTEST_STOP_S = 8.0
_SPEED_LAGS_S = 3.0
_FALL = 1 / 4

_STAIR_STEP, _ALTERNATES = 2.5, 1.5


class FreezeCheck(Struct):
    """Counts the samples in which a gauge was frozen, and those of a staircase that hid peaks."""

    setup: GaugeSetup
    _resolution_mpa: float = math.inf
    # Whether a long hold has ended by one count, so that noise alone does not move the converter.
    _has_crept: bool = False
    _frozen: float = 0.0
    _freezes: Spell = Spell()
    _last_freeze: float = 0.0
    _long_levels_mpa: tuple[float, ...] = (math.nan, math.nan)
    # Samples of the drive in which the vehicle stood: all, and those before the latest step.
    _stood: float = 0.0
    _stood_at_last_step: float = 0.0
    _motion_is_known: bool = False
    _stairs: Spell = Spell()
    _stair_steps: float = 0.0
    _stair_variance: float = 0.0

    def add(self, batch: FrameBatch) -> Flags | None:
        """Count further frames. Gives those that are a staircase, or None if none has repeats."""
        frames = batch.frames
        self._motion_is_known = not math.isnan(batch.moving[-1])
        if not (batch.signs.found & REPEATS or len(batch.holds) or self._stairs.level):
            self._stood_at_last_step = self._stood
            return None
        repeating = batch.signs.of(REPEATS)
        least = np.where(repeating & (frames.least_step > 0), frames.least_step, np.inf)
        resolution = np.minimum(np.minimum.accumulate(least), self._resolution_mpa)
        self._resolution_mpa = float(resolution[-1])
        stairs = np.zeros(len(frames), dtype=bool)
        if batch.signs.found & STAIRCASE or self._stairs.level:
            stairs = self._add_stairs(batch, resolution)

        standing = np.fmax(1 - batch.moving, 0) * frames.samples * repeating
        stood = np.append(self._stood, self._stood + standing.cumsum())
        if len(batch.holds):
            self._add_holds(batch, resolution, stairs, stood)
        self._stood = float(stood[-1])
        if len(stepping := frames.largest_step.nonzero()[0]):
            self._stood_at_last_step = float(stood[stepping[-1]])
        return stairs

    def totals(
        self, repeats: float, unchecked: int, rate_hz: float, *, last: bool
    ) -> tuple[float, float]:
        """The samples so far that were frozen, and that were repeated, up to a hold of `repeats`.

        A fault that goes on is taken to cover the `unchecked` samples of a frame that is not full.
        """
        # A gauge that has never moved may be a coarse one at a stop, until the drive is over.
        never_moved = self._resolution_mpa == math.inf and (last or self._motion_is_known)
        limit_s = _MOVING_HOLD_S if self._motion_is_known else _ANY_HOLD_S
        is_fine = self._resolution_mpa < _FINE_STEP * self.setup.noise_mpa and not self._has_crept
        if never_moved or is_fine:
            limit_s = _FINE_HOLD_S
        held = repeats - (self._stood - self._stood_at_last_step)
        is_frozen = held >= max(limit_s * rate_hz, FRAME_SAMPLES / 4)
        frozen = self._frozen + self._freezes.total + (held + unchecked) * is_frozen
        if not is_undersampled(self._stair_steps, self._stair_variance):
            return frozen, 0.0
        return frozen, self._stairs.total + unchecked * self._stairs.going

    def _add_stairs(self, batch: FrameBatch, resolution_mpa: Floats) -> Flags:
        frames = batch.frames
        steps, squares = frames.samples - frames.repeats, frames.mean_square_step * frames.samples
        stairs = batch.signs.of(STAIRCASE) & (
            np.sqrt(squares / np.maximum(steps, 1)) > _STAIR_STEP * resolution_mpa
        )
        # Hum at a quarter of the sample rate can come in equal pairs, but it only alternates.
        stairs &= frames.mean_square_step < _ALTERNATES * frames.variance
        stairs &= batch.moving != 0
        limit = max(batch.samples_in(_FREEZES_S), 2 * FRAME_SAMPLES)
        self._stairs = self._stairs.after_frames(stairs, frames.samples * (steps > 0), _FALL, limit)
        if np.count_nonzero(stairs):
            weights = frames.range[stairs] ** 3
            self._stair_steps += float(weights @ (squares[stairs] / steps[stairs]))
            self._stair_variance += float(weights @ frames.variance[stairs])
        return stairs

    def _are_no_stops(self, levels_mpa: Floats, resolution_mpa: Floats) -> Flags:
        """Which long holds are the third in a row at a new level. Stops are mostly at one."""
        levels_mpa = np.append(self._long_levels_mpa, levels_mpa)
        self._long_levels_mpa = tuple(levels_mpa[-2:].tolist())
        changes = np.abs(np.diff(levels_mpa))
        return np.minimum(changes[:-1], changes[1:]) > ABRUPT * resolution_mpa

    def _add_holds(
        self, batch: FrameBatch, resolution_mpa: Floats, stairs: Flags, stood_by_frame: Floats
    ) -> None:
        ends, repeats, levels_mpa, jumps_mpa = batch.holds.T
        frame = (ends // FRAME_SAMPLES).astype(np.int64)
        stepping = batch.frames.largest_step.nonzero()[0]
        # A hold that is older than its frame began in the last one before that had a step.
        stood_at_start = np.where(
            repeats < ends % FRAME_SAMPLES,
            stood_by_frame[frame],
            np.append(self._stood_at_last_step, stood_by_frame[stepping])[
                stepping.searchsorted(frame)
            ],
        )
        stood = stood_by_frame[frame + 1] - stood_at_start
        lag = round(_SPEED_LAGS_S * batch.rate_hz) + 2 * MOTION_EVERY
        held = repeats - stood - lag * (stood > 0)

        known = ~np.isnan(batch.moving[frame])
        surely_moving = known & (not self.setup.motion_lags)
        fine = resolution_mpa[frame] < _FINE_STEP * self.setup.noise_mpa
        crept = fine & (repeats >= FRAME_SAMPLES / 4) & (jumps_mpa < 1.5 * resolution_mpa[frame])
        crept = np.logical_or.accumulate(crept) | self._has_crept
        self._has_crept, fine = bool(crept[-1]), fine & ~crept
        abrupt = (jumps_mpa > ABRUPT * resolution_mpa[frame]) & (held > 0)
        abrupt &= ~stairs[frame] | (repeats >= FRAME_SAMPLES)
        limit_s = np.where(fine, _FINE_HOLD_S, np.where(known, _MOVING_HOLD_S, _ANY_HOLD_S))
        frozen = held >= np.maximum(limit_s * batch.rate_hz, FRAME_SAMPLES / 4)
        frozen |= abrupt & fine & surely_moving & (held >= _SURE_FREEZE_S * batch.rate_hz)
        self._frozen += float(held @ frozen)

        no_stop = fine | surely_moving | (repeats < _SHORTEST_STOP_S * batch.rate_hz)
        if np.count_nonzero(long := abrupt & ~no_stop):
            no_stop[long] = self._are_no_stops(levels_mpa[long], resolution_mpa[frame][long])
        if np.count_nonzero(suspect := abrupt & no_stop & ~frozen):
            ends, held = batch.start + ends[suspect], held[suspect]
            between = np.maximum(np.diff(ends, prepend=self._last_freeze) - held, 0)
            self._last_freeze = float(ends[-1])
            self._freezes = self._freezes.after(
                np.column_stack([0 * held, held]).ravel(),
                np.column_stack([-_FALL * between, held]).ravel(),
                batch.samples_in(_FREEZES_S),
            )
