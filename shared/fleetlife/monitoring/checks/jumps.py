"""Finds spikes, bursts and false offsets, and the cycles that they add.

A blow can move a structure in one step, but the structure then rings, and takes several steps to
come back. So a step out of calm *leaves*, a step into calm *returns*, and a pair of them that ends
where it began is electrical. A lone step is a change of load, unless it is huge and stays.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.counting import Cycles, close_cycles, residue_cycles
from fleetlife.counting.frames import FRAME_SAMPLES
from fleetlife.counting.signs import LONE_STEP, STAIRCASE
from fleetlife.monitoring.checks.evidence import (
    FEWEST_SAMPLES_TO_JUDGE,
    FrameBatch,
    FrameSamples,
    GaugeSetup,
)
from fleetlife.summary import SuspectCycles

# At the gauge: the least spike, the least offset, and one that no change of load makes in a step.
LEAST_SPIKE_MPA, _LEAST_OFFSET_MPA, _HUGE_MPA = 5.0, 20.0, 150.0
_SPIKE_IN_RANGES, _OFFSET_IN_RANGES, _STEP_IN_RANGES = 1 / 3, 1 / 2, 1 / 64
_FEWEST_STAIRS = 4

# Calm is this many steps that are all so many times smaller. At a low rate, all that is left of a
# wheel's ring-down may be a tenth of its first sample.
_CALM_STEPS = 8
_CALM, _CALM_AT_A_LOW_RATE, _LOW_RATE_HZ = 6.0, 12.0, 75.0
_LARGEST_BLOW_MPA = 100.0
_AROUND = np.arange(-_CALM_STEPS, _CALM_STEPS + 1)

_LONGEST_BURST = 256
_LONGEST_OFFSET_S = 60.0
_STAYS_AFTER_S = 10.0
_BACK_WITHIN = 0.35
_MOST_DEPARTURES = 8


class _Departure(NamedTuple):
    """A step out of calm. `can_last` where it is large and clean enough to begin an offset."""

    position: int
    from_mpa: float
    to_mpa: float
    from_a_hold: bool
    can_last: bool
    counted: bool = False

    @property
    def size_mpa(self) -> float:
        return abs(self.to_mpa - self.from_mpa)


class JumpCheck(Struct):
    """Counts the false jumps of a gauge, and keeps the cycles that they make among themselves."""

    setup: GaugeSetup
    _departures: tuple[_Departure, ...] = ()
    # The range of the last frame, if steps at its end wait to be judged with those that follow.
    _waiting_range_mpa: float = 0.0
    _jumps: int = 0
    _worst: tuple[float, int] = (0.0, 0)
    _closed: SuspectCycles | None = None
    _residue: Floats = np.empty(0)

    def look(self, batch: FrameBatch, samples: FrameSamples) -> list[int]:
        """Gives the frames that have a step into calm, and so cannot speak for the load."""
        frames = batch.frames
        if not (batch.signs.found & LONE_STEP or self._waiting_range_mpa):
            return []
        steep = batch.signs.of(LONE_STEP) & (frames.samples > 2 * _CALM_STEPS)
        steep &= ~batch.signs.of(STAIRCASE) | (frames.releases <= _FEWEST_STAIRS)
        spoilt, done = [], -1
        for index in [*steep.nonzero()[0].tolist(), len(frames)]:
            if self._waiting_range_mpa and done + 1 < index:
                self._read(batch, samples, done + 1, 0.0)
            if index < len(frames) and self._read(batch, samples, index, frames.range[index]):
                spoilt.append(index)
            done = index
        return spoilt

    def finish(self, last_frame: Floats, end: int, rate_hz: float) -> None:
        """End the drive. A step on its last samples has no chance to return, and is a spike."""
        if self._waiting_range_mpa and len(last_frame) > 2 * _CALM_STEPS:
            stress = np.append(last_frame, np.full(_CALM_STEPS, last_frame[-1]))
            ranges = np.zeros(len(stress) - 1)
            ranges[-2 * _CALM_STEPS :] = self._waiting_range_mpa
            # The calm after the end is made up, so it must not close a burst.
            self._departures = tuple(
                left
                for left in self._departures
                if left.can_last or end - left.position <= 2 * _CALM_STEPS
            )
            self._judge(stress, ranges, end - len(last_frame), rate_hz)
            for left in self._departures[-1:]:
                stands_out = left.size_mpa > self._least_offset_mpa(self._waiting_range_mpa)
                if end >= FEWEST_SAMPLES_TO_JUDGE and end - left.position <= 3 and stands_out:
                    self._count(left.position, np.array([left.from_mpa, left.to_mpa]), 1, rate_hz)

    def cut(
        self, position: int, mean_mpa: float, extremes_mpa: tuple[float, float], rate_hz: float
    ) -> tuple[int, SuspectCycles | None]:
        """The jumps since the last cut and their cycles, whose time is that within the drive.

        `mean_mpa` is the signal's at `position`, and `extremes_mpa` are those of the drive.
        """
        for index, left in enumerate(self._departures):
            stays = abs(mean_mpa - left.to_mpa) < left.size_mpa / 4
            stays &= position - left.position > _STAYS_AFTER_S * rate_hz
            if stays and self._is_huge(left) and not left.counted:
                self._count(left.position, np.array([left.from_mpa, left.to_mpa]), np.inf, rate_hz)
                marked = left._replace(counted=True)
                self._departures = (
                    *self._departures[:index],
                    marked,
                    *self._departures[index + 1 :],
                )
        if not self._jumps:
            return 0, None

        # A false peak that is about the drive's highest makes a cycle across its whole range.
        residue, (lowest, highest) = self._residue.copy(), extremes_mpa
        margin_mpa = (highest - lowest) / 4
        at_top, at_bottom = (
            residue.max() > highest - margin_mpa,
            residue.min() < lowest + margin_mpa,
        )
        if at_top or at_bottom:
            residue[residue.argmax()], residue[residue.argmin()] = highest, lowest
        self._keep(residue_cycles(close_cycles(residue)[1], "repeat"))
        found = self._jumps, self._closed and self._closed._replace(time_s=self._worst[1] / rate_hz)
        self._jumps, self._worst, self._closed, self._residue = 0, (0.0, 0), None, np.empty(0)
        return found

    def _read(self, batch: FrameBatch, samples: FrameSamples, index: int, range_mpa: float) -> bool:
        """Judge the steps of a frame with this range, but for the last few, and those that wait."""
        before, own = samples.valid(index - 1), samples.valid(index)
        if not len(own):
            self._waiting_range_mpa = 0.0
            return False
        start = batch.start + index * FRAME_SAMPLES
        if not len(before):
            before = own[:1]
        # Before a drive or a gap the signal is taken to have been calm.
        stress = np.concatenate([np.full(2 * _CALM_STEPS, before[0]), before, own])
        ranges = np.zeros(len(stress) - 1)
        ranges[-len(own) :] = range_mpa
        ranges[-len(own) - _CALM_STEPS : -len(own)] = self._waiting_range_mpa
        is_spoilt = self._judge(stress, ranges, start + len(own) - len(stress), batch.rate_hz)
        last_steps = np.abs(np.diff(stress[-_CALM_STEPS - 1 :])).max()
        waits = range_mpa > 0 and last_steps > self._least_step_mpa(range_mpa)
        self._waiting_range_mpa = float(range_mpa) if waits else 0.0
        return is_spoilt or bool(last_steps > _OFFSET_IN_RANGES * range_mpa > 0)

    def _judge(self, stress: Floats, ranges_mpa: Floats, start: int, rate_hz: float) -> bool:
        """Pair the steps that have a range and calm steps after them. Says whether any returns."""
        steps = np.abs(np.diff(stress))
        large = (steps > self._least_step_mpa(ranges_mpa)) & (ranges_mpa > 0)
        at = large[:-_CALM_STEPS].nonzero()[0]
        around = steps[at[:, np.newaxis] + _AROUND]
        may_ring = steps[at] < _LARGEST_BLOW_MPA * self.setup.stress_factor
        calm = np.where(may_ring & (rate_hz <= _LOW_RATE_HZ), _CALM_AT_A_LOW_RATE, _CALM)
        leaves = steps[at] > calm * around[:, :_CALM_STEPS].max(axis=1)
        returns = steps[at] > calm * around[:, -_CALM_STEPS:].max(axis=1)
        for which in (leaves | returns).nonzero()[0].tolist():
            index = int(at[which]) + 1
            range_mpa = float(ranges_mpa[index - 1])
            if returns[which] and self._returns(
                stress[: index + 1], start + index, range_mpa, rate_hz
            ):
                continue
            if leaves[which]:
                size_mpa = steps[index - 1]
                # The end of a freeze, or a rig's square wave, is no offset on a living signal.
                is_alive = np.count_nonzero(steps[max(index - 65, 0) : index - 1]) > 0
                can_last = (
                    returns[which] and size_mpa > self._least_offset_mpa(range_mpa) and is_alive
                )
                # At a high rate a blow swings back in small steps, but it does swing back.
                can_last &= abs(stress[index + _CALM_STEPS] - stress[index - 1]) > size_mpa / 2
                left = _Departure(
                    start + index, stress[index - 1], stress[index], not is_alive, bool(can_last)
                )
                kept = [old for old in self._departures if old.can_last][-_MOST_DEPARTURES:]
                self._departures = (*kept, left)
        return bool(returns.any())

    def _returns(self, stress: Floats, position: int, range_mpa: float, rate_hz: float) -> bool:
        """Count a jump if the last step of `stress` undoes a departure."""
        size_mpa = abs(stress[-1] - stress[-2])
        if position <= 3 and size_mpa > self._least_offset_mpa(range_mpa):
            self._count(0, stress[-2:], 1, rate_hz)
            return True
        for index, left in reversed(list(enumerate(self._departures))):
            length = position - left.position
            if abs(stress[-1] - left.from_mpa) > _BACK_WITHIN * max(size_mpa, left.size_mpa):
                continue
            false = stress[-min(length + 2, len(stress)) :]
            if left.can_last and length > _CALM_STEPS:
                is_false = abs(size_mpa - left.size_mpa) < _BACK_WITHIN * left.size_mpa
                is_false &= length < _LONGEST_OFFSET_S * rate_hz or self._is_huge(left)
                false = np.array([left.from_mpa, left.to_mpa, *stress[-2:]])
            else:
                # What lies between two freezes is the true signal.
                longest = 3 if left.from_a_hold else _LONGEST_BURST
                is_false = length <= longest and _is_burst(false, range_mpa)
            if is_false:
                if not left.counted:
                    self._count(left.position, false, length, rate_hz)
                self._departures = self._departures[:index]
                return True
        return False

    def _count(self, position: int, stress: Floats, length: float, rate_hz: float) -> None:
        self._jumps += 1
        if length < self.setup.smoothing_s * rate_hz:
            stress = stress[0] + (stress - stress[0]) * length / (self.setup.smoothing_s * rate_hz)
        self._worst = max(self._worst, (float(np.ptp(stress)), position))
        cycles, self._residue = close_cycles(np.concatenate([self._residue[-256:], stress]))
        self._keep(cycles)

    def _keep(self, cycles: Cycles) -> None:
        if found := SuspectCycles.of(cycles):
            self._closed = self._closed.joined(found) if self._closed else found

    def _least_offset_mpa(self, range_mpa: float) -> float:
        return max(_LEAST_OFFSET_MPA * self.setup.stress_factor, _OFFSET_IN_RANGES * range_mpa)

    def _is_huge(self, left: _Departure) -> bool:
        return left.can_last and left.size_mpa > _HUGE_MPA * self.setup.stress_factor

    def _least_step_mpa(self, range_mpa: Floats | float) -> Floats:
        least_mpa: Floats = np.maximum(
            _STEP_IN_RANGES * range_mpa, LEAST_SPIKE_MPA * self.setup.stress_factor
        )
        return least_mpa


def _is_burst(stress: Floats, range_mpa: float) -> bool:
    """Whether the samples between two steps stand out, and neither die away nor hold still."""
    away = np.abs(stress[1:-1] - (stress[0] + stress[-1]) / 2)
    if away.max() < _SPIKE_IN_RANGES * range_mpa:
        return False
    if len(away) <= 3:
        return bool(away[-1] > away.max() / 3)
    # Between a blow and a sudden stop lies the road: smooth, and back at its own level.
    is_smooth = np.median(np.abs(np.diff(stress[len(stress) // 2 :]))) < away[0] / _CALM
    if len(away) > 2 * _CALM_STEPS and is_smooth and away.min() < away[0] / 4:
        return False
    early, late = away[: len(away) // 2].mean(), away[len(away) // 2 :].mean()
    lasts = late > max(early / 2, away.max() / 5) or away[-1] > away.max() / 2
    return bool(lasts and np.ptp(away) > 0)
