"""Finds peaks that were cut off, by the amplifier or by the limits on valid readings.

Near a rounded peak, going 2.25 times as deep takes in half as many samples again. Below a clipped
one it takes far more depth, whether the top is flat, noisy, or single samples of many peaks. The
log of that ratio, times the samples that are free to show it, is a frame's evidence. The evidence
of frames adds up while they stop at the same level, and is dropped once the signal passes it.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field, structs

from fleetlife.arrays import Floats
from fleetlife.counting.frames import FrameTable
from fleetlife.counting.signs import CROWDED, STAIRCASE, severity
from fleetlife.monitoring.checks.evidence import FrameBatch, FrameSamples, GaugeSetup

_STRONG_CROWDING = 12
_ROUNDED = 1.5**2
_WIDEST_TOP = 1 / 24
_FINEST_TOP = 1 / 4096
# A smooth peak can be flat by chance in its first few derivatives, however many samples it has.
_FREEDOM_OF_A_PEAK = 3
_LONGEST_TOP_S = 2.0
# Nearer to the mean, a level is where a one-sided load rests.
_LEAST_HEIGHT_IN_DEVIATIONS = 0.9
_ENOUGH_EVIDENCE = 14.0
_MOST_BY_CHANCE = 8
_ALIKE = 0.02


class FlatTop(NamedTuple):
    """A level at which peaks stop, give or take `width_mpa`, and the evidence for it.

    `depths_mpa` has, for each frame that added evidence, how far below it the next samples lay.
    """

    level_mpa: float
    width_mpa: float
    evidence: float
    peaks: int
    depths_mpa: tuple[float, ...]

    @property
    def is_sure(self) -> bool:
        return self.evidence >= _ENOUGH_EVIDENCE


class _Side(Struct):
    """Follows the highest stresses of a signal if `sign` is 1, and the lowest if it is -1."""

    sign: int
    top: FlatTop | None = None
    clipped: int = 0
    # The extreme of the latest crowded frame; that and the deviation of the latest that was read.
    _latest_mpa: float = math.inf
    _last_read: tuple[float, float] = (math.inf, math.inf)

    def look(self, batch: FrameBatch, samples: FrameSamples, crowded: list[int]) -> None:
        frames, done = batch.frames, 0
        extremes, scores = (
            (frames.high, frames.crowding[1]) if self.sign > 0 else (frames.low, frames.crowding[0])
        )
        for index in crowded:
            if not (score := scores[index]):
                continue
            self._follow(frames, extremes, done, index + 1)
            done = index + 1
            level_mpa = self.sign * float(extremes[index])
            tolerance_mpa = _WIDEST_TOP * float(frames.high[index] - frames.low[index])
            is_again = abs(level_mpa - self._latest_mpa) < tolerance_mpa
            self._latest_mpa = level_mpa
            if (self.top and self.top.is_sure) or not (
                is_again or self.top or score >= _STRONG_CROWDING
            ):
                continue
            # A rig's frames are all alike, so one look does for them all.
            now = level_mpa, math.sqrt(frames.variance[index])
            if math.dist(now, self._last_read) > _ALIKE * now[1]:
                self._last_read = now
                stress = self.sign * samples.valid(index)
                self._add(find_flat_top(stress, frames.least_step[index], batch.rate_hz))
        self._follow(frames, extremes, done, len(frames))

    def _follow(self, frames: FrameTable, extremes_mpa: Floats, start: int, end: int) -> None:
        """Count the frames that stop at the level, up to the first that passes it."""
        top = self.top
        if top is None:
            return
        highs_mpa = self.sign * extremes_mpa[start:end][frames.range[start:end] > 0]
        beyond = (highs_mpa > top.level_mpa + top.width_mpa).nonzero()[0]
        if len(beyond):
            highs_mpa, self.top = highs_mpa[: beyond[0]], None
        if top.is_sure:
            self.clipped += int(np.count_nonzero(highs_mpa >= top.level_mpa - top.width_mpa))

    def _add(self, found: FlatTop | None) -> None:
        top = self.top
        if found is None:
            return
        if top and abs(found.level_mpa - top.level_mpa) <= max(top.width_mpa, found.width_mpa):
            width_mpa = max(top.width_mpa, found.width_mpa)
            # A rig that plays a drive again and again has the same peak each time.
            if any(abs(found.depths_mpa[0] - seen) <= width_mpa / 2 for seen in top.depths_mpa):
                return
            found = FlatTop(
                max(top.level_mpa, found.level_mpa),
                width_mpa,
                top.evidence + found.evidence,
                top.peaks + found.peaks,
                top.depths_mpa + found.depths_mpa,
            )
        elif top and found.evidence < top.evidence:
            return
        self.top = found
        if found.is_sure:
            self.clipped += found.peaks


class ClippingCheck(Struct):
    """Counts the peaks that were clipped, and the frames that lost samples near a limit."""

    setup: GaugeSetup
    _sides: tuple[_Side, ...] = field(default_factory=lambda: (_Side(-1), _Side(1)))
    _near_range: int = 0
    _near_max_step: int = 0
    # That of the roughest frame since the last cut which may have lost a peak.
    _severity: float = 0.0

    def copy(self) -> "ClippingCheck":
        return structs.replace(self, _sides=tuple(map(copy, self._sides)))

    def look(self, batch: FrameBatch, samples: FrameSamples, spoilt: list[int]) -> None:
        """Read the crowded frames, but for those that a jump has `spoilt`."""
        crowded: list[int] = []
        if batch.signs.found & CROWDED:
            wanted = (batch.signs.each & (CROWDED | STAIRCASE)) == CROWDED
            wanted[spoilt] = False
            crowded = wanted.nonzero()[0].tolist()
        for side in self._sides:
            if crowded or side.top:
                clipped = side.clipped
                side.look(batch, samples, crowded)
                if side.clipped > clipped:
                    self._severity = max(self._severity, severity(batch.frames).max())

    def add_gaps(self, frames: FrameTable) -> None:
        """Take frames from which samples were left out, and count those that came near a limit."""
        self._severity = max(self._severity, severity(frames).max())
        lowest, highest = self.setup.valid_mpa
        room_mpa = np.minimum(frames.low - lowest, highest - frames.high)
        self._near_range += int(np.count_nonzero(room_mpa < 2 * frames.largest_step))
        step_mpa = np.sqrt(frames.mean_square_step)
        self._near_max_step += int(np.count_nonzero(6 * step_mpa > self.setup.max_step_mpa))

    def cut(self, *, out_of_range: bool, steps_removed: bool) -> tuple[int, float]:
        """The peaks lost since the last cut, and the most `severity` that their frames can have.

        The arguments say why samples of this drive were left out.
        """
        peaks = self._near_range * out_of_range + self._near_max_step * steps_removed
        self._near_range = self._near_max_step = 0
        for side in self._sides:
            peaks, side.clipped = peaks + side.clipped, 0
        each, self._severity = self._severity, 0.0
        return peaks, peaks * float(each)


def find_flat_top(stress_mpa: Floats, resolution_mpa: float, rate_hz: float) -> FlatTop | None:
    """The evidence that the highest stresses of a frame were cut off, if there is any."""
    level_mpa = float(stress_mpa.max())
    depths = level_mpa - stress_mpa
    ranked = np.sort(depths)
    crowd = np.arange(
        3, min(int(ranked.searchsorted(_WIDEST_TOP * ranked[-1])), len(ranked) // 2) + 1
    )
    if not len(crowd) or depths.mean() < _LEAST_HEIGHT_IN_DEVIATIONS * depths.std():
        return None
    steps = np.diff(ranked)
    finest_mpa = max(resolution_mpa, steps[steps > 0].min(), _FINEST_TOP * ranked[-1])
    widths, below = np.maximum(ranked[crowd - 1], finest_mpa), ranked[crowd + crowd // 2]
    flatness = np.log(np.maximum(below / widths / _ROUNDED, 1))
    best = int((flatness * np.minimum(crowd - 1, 3 * _FREEDOM_OF_A_PEAK)).argmax())
    size, width_mpa, depth_mpa = int(crowd[best]), float(widths[best]), float(below[best])
    if not flatness[best]:
        return None

    # In a periodic signal the next level down is as crowded as the top.
    alongside = np.count_nonzero(np.abs(ranked - depth_mpa) <= 2 * width_mpa)
    if alongside >= max(0.6 * size, 3):
        return None
    near = depths < math.sqrt(width_mpa * depth_mpa)
    starts, ends = np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2).T
    peaks = (starts > 0) & (ends < len(near)) & (ends - starts <= max(_LONGEST_TOP_S * rate_hz, 3))
    if 2 * (ends - starts)[peaks].sum() < size:
        return None
    count = int(np.count_nonzero(peaks))
    if count > _MOST_BY_CHANCE and size < 3 * count and np.median(np.abs(np.diff(starts, 2))) <= 1:
        return None  # The crests of hum come at even intervals.
    evidence = float(flatness[best]) * min(size - 1, _FREEDOM_OF_A_PEAK * count)
    return FlatTop(level_mpa, width_mpa, evidence, count, (depth_mpa,))
