"""Finds dropouts: seconds of bare noise that break into the load of a moving vehicle.

A loose contact makes them, and so does a freeze ahead of a noisy converter. They are too short for
whole frames to show, and too noisy to be holds. So the signal is thinned to about 25 Hz and cut
into slices. A structure's load fades, and its small signal is not white; a dropout is white, and
has a load on both sides that is many times its size.
"""

import math

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.counting.frames import FRAME_SAMPLES
from fleetlife.monitoring.checks.evidence import FrameBatch, FrameSamples, GaugeSetup, Spell

_THINNED_HZ, _POINTS = 25.0, 8
# In slices, each of about a quarter of a second.
_BESIDE, _SHORTEST, _LONGEST = 4, 2, 400
# In units of the noise range, and of the range in a dropout's middle.
_LARGEST_RANGE, _LOAD_BESIDE = 2.0, 5.0
# White noise has a mean square step of two variances.
_WHITE = 1.2
# Dropouts add up where they are over a ninth of the motion. It takes three, and ten seconds.
_FALL, _SURE_AFTER_S, _FEWEST = 1 / 8, 10.0, 3


class DropoutCheck(Struct):
    """Counts the samples of a gauge's dropouts."""

    setup: GaugeSetup
    # The latest slices as columns. They are NaN unless the vehicle surely moved.
    _slices: Floats = np.empty((_POINTS, 0))
    _stride: int = 0
    _spell: Spell = Spell()
    # Samples in motion: all so far, and up to the end of the last dropout.
    _moved: float = 0.0
    _last_end: float = 0.0

    @property
    def total(self) -> float:
        return self._spell.total

    def look(self, batch: FrameBatch, samples: FrameSamples) -> None:
        if not batch.tells_motion or self.setup.motion_lags:
            return
        if not self._stride:
            octaves = math.floor(math.log2(max(batch.rate_hz / _THINNED_HZ, 1)))
            self._stride = min(2**octaves, FRAME_SAMPLES // _POINTS)
        size = self._stride * _POINTS
        count, known = len(samples.readings) // size, self._slices.shape[1]
        points = samples.scaling.stress(samples.readings[: count * size : self._stride])
        moving = np.repeat(batch.moving == 1, FRAME_SAMPLES // size)[:count]
        new = np.where(moving, points.reshape(count, _POINTS).T, np.nan)
        slices = np.ascontiguousarray(np.hstack([self._slices, new]))
        self._slices = slices[:, -(_LONGEST + 2 * _BESIDE + 1) :].copy()
        self._moved += size * int(np.count_nonzero(moving))

        for start, end in _dropouts(slices, known, self.setup.noise_mpa):
            # On average it covers half of the slice on each side too.
            length = float(size * (end - start + 1))
            later = np.count_nonzero(moving[max(end - known, 0) :]) + max(known - end, 0)
            position = self._moved - size * int(later)
            limit = _SURE_AFTER_S * batch.rate_hz
            between = max(position - length - self._last_end, 0.0)
            # However long, one dropout is only part of the evidence.
            weight = min(length, limit / (_FEWEST - 0.5))
            fall = _FALL * between * weight / length
            self._spell = self._spell.after(np.array([0, length]), np.array([-fall, weight]), limit)
            self._last_end = position


def _dropouts(slices: Floats, known: int, noise_mpa: float) -> list[tuple[int, int]]:
    """The first and the end slice of each dropout that the `known` slices did not yet show."""
    ranges = slices.max(axis=0) - slices.min(axis=0)
    small = ranges < _LARGEST_RANGE * noise_mpa
    starts, ends = np.flatnonzero(np.diff(small, prepend=False, append=False)).reshape(-1, 2).T
    wanted = (ends - starts >= _SHORTEST) & (ends - starts <= _LONGEST) & (starts >= _BESIDE)
    wanted &= (known < ends + _BESIDE) & (ends + _BESIDE <= len(ranges))
    starts, ends = starts[wanted], ends[wanted]

    beside = np.arange(_BESIDE)[:, np.newaxis]
    loads = np.minimum(
        *(np.median(ranges[at], axis=0) for at in (starts - 1 - beside, ends + beside))
    )
    middles = ranges[(starts + ends) // 2]
    breaks_in = loads > _LOAD_BESIDE * middles
    return [
        (start, end)
        for start, end in zip(starts[breaks_in].tolist(), ends[breaks_in].tolist(), strict=True)
        if _is_white(slices[:, start:end].T.ravel())
    ]


def _is_white(stress: Floats) -> bool:
    """Whether all but the ends are white noise, since a slice at an end may hold a small load."""
    margin = min(len(stress) // 4, 2 * _POINTS)
    inner = stress[margin:-margin]
    return bool(np.mean(np.diff(inner) ** 2) > _WHITE * inner.var() > 1e-18)
