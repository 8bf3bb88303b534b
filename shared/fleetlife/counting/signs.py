"""Sifts frames for the signs of a faulty gauge, so that the checks pass over all the others.

A sign is only a reason to look closer: `monitoring/checks` says what is a fault. The kernel sifts
in c/signs.c, and this is the same in NumPy.
"""

import math
import struct
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Flags, Floats
from fleetlife.counting import native
from fleetlife.counting.frames import FRAME_SAMPLES, FrameTable

# The range is only that of noise, but not zero.
QUIET = 1 << 0
# Constant, or of small range and with steps nearly as large as white noise has.
FAINT = 1 << 1
# The variance rises as only a load makes it.
LOADED = 1 << 2
# Like the frame before: as closely as white noise is, that for a while, or roughly.
STEADY, LONG_STEADY, SIMILAR = 1 << 3, 1 << 4, 1 << 5
# A step across much of the range is rare among the others, or leads far to one side.
LONE_STEP = 1 << 6
CROWDED = 1 << 7
GAPS = 1 << 8
REPEATS = 1 << 9
# Half repeats or more, and nearly all steps come out of a repeat.
STAIRCASE = 1 << 10

# In units of the noise range.
NOISY_RANGE, _LOADED_RANGE = 10.0, 4.0
# The variance of white noise differs by 6 % between frames.
_STEADY, _SIMILAR, _LONG_RUN = 1.17, 1.5, 4


class Sieve(NamedTuple):
    """What frames are sifted by, and what is known of the frame before them.

    In a frame that `is_long`, hum near a multiple of the sample rate shows as a slow wave or a
    beat, and only its steps are steady. `steady_run` counts the steady frames that came last.
    """

    noise_mpa: float
    least_spike_mpa: float
    is_long: float = False
    variance: float = 0.0
    mean_square_step: float = 0.0
    steady_run: float = 0.0


class SiftedSums(NamedTuple):
    """Figures over all sifted frames, and then over those that are `LOADED`."""

    low: float = math.inf
    high: float = -math.inf
    severity: float = 0.0
    loaded: float = 0.0
    least_step: float = math.inf
    steps: float = 0.0
    variance: float = 0.0

    def joined(self, other: "SiftedSums") -> "SiftedSums":
        return SiftedSums(
            min(self.low, other.low),
            max(self.high, other.high),
            self.severity + other.severity,
            self.loaded + other.loaded,
            min(self.least_step, other.least_step),
            self.steps + other.steps,
            self.variance + other.variance,
        )


class Signs(NamedTuple):
    """The signs of each frame, as bits, and all that any frame has."""

    each: NDArray[np.uint16]
    found: int
    sums: SiftedSums

    @classmethod
    def concatenate(cls, parts: Sequence["Signs"]) -> "Signs":
        each, found, sums = zip(*parts, strict=True)
        return cls(np.concatenate(each), reduce(or_, found), reduce(SiftedSums.joined, sums))

    def of(self, signs: int) -> Flags:
        """Which frames have any of these signs."""
        return (self.each & signs).astype(bool)


_SIEVE = struct.Struct("6d")
_SIFTED = struct.Struct("9d")


def sift(frames: FrameTable, sieve: Sieve) -> tuple[Signs, Sieve]:
    """The signs of these frames, and the sieve for those that follow."""
    if native.path == native.NUMPY:
        signs, run = _sift_in_numpy(frames, sieve)
    else:
        each, packed = native.kernel.sift(native.contiguous(frames.table), _SIEVE.pack(*sieve))
        found, run, *sums = _SIFTED.unpack(packed)
        signs = Signs(np.frombuffer(each, np.uint16), int(found), SiftedSums(*sums))
    return signs, Sieve(*sieve[:3], frames.variance[-1], frames.mean_square_step[-1], run)


def severity(frames: FrameTable) -> Floats:
    """A rough measure of each frame's damage: its range to the fourth, times the path it runs."""
    moves = frames.samples - frames.repeats
    return np.square(np.square(frames.range)) * np.sqrt(frames.mean_square_step * moves)


def _sift_in_numpy(frames: FrameTable, sieve: Sieve) -> tuple[Signs, float]:
    samples, span, largest = frames.samples, frames.range, frames.largest_step
    variance, step = figures = np.array([frames.variance, frames.mean_square_step])
    before = np.column_stack([[sieve.variance, sieve.mean_square_step], figures[:, :-1]])
    larger, smaller = np.maximum(before, figures), np.minimum(before, figures)
    steady, similar = (
        (larger[1] < most * smaller[1]) | (step > 3.5 * variance)
        if sieve.is_long
        else (larger < most * smaller).all(axis=0)
        for most in (_STEADY, _SIMILAR)
    )
    index = np.arange(len(frames))
    run = index - np.maximum.accumulate(np.where(steady, -1 - sieve.steady_run, index))

    faint = (span < NOISY_RANGE * sieve.noise_mpa) & (step > 1.5 * variance)
    flickers = faint & (span < 2.5 * frames.least_step)
    loaded = (variance > _SIMILAR * before[0]) & (span > _LOADED_RANGE * sieve.noise_mpa)
    rare = largest * largest > np.minimum(30, samples / 4) * step
    off_centre = np.abs(frames.low + span / 2 - frames.mean) > 0.35 * span
    flags = {
        QUIET: (span > 0) & ((span < sieve.noise_mpa) | flickers),
        FAINT: faint | (span == 0),
        LOADED: loaded,
        STEADY: steady,
        LONG_STEADY: run >= (1 if sieve.is_long else _LONG_RUN),
        SIMILAR: similar,
        LONE_STEP: (largest > np.maximum(sieve.least_spike_mpa, span / 3)) & (rare | off_centre),
        CROWDED: frames.crowding.any(axis=0) & (span > sieve.noise_mpa),
        GAPS: (samples > 0) & (samples < FRAME_SAMPLES),
        # One repeat is chance, or a drive's first sample. With none, a hold may have just ended.
        REPEATS: (frames.repeats > 1) | ((frames.repeats == 0) & (frames.least_step > 0)),
        STAIRCASE: (frames.repeats > 0.45 * samples)
        & (frames.releases >= 0.7 * (samples - frames.repeats))
        & (frames.release_squares > 0.8 * step * samples),
    }
    each = (np.array(list(flags)) @ np.array(list(flags.values()))).astype(np.uint16)
    sums = (
        frames.low.min(where=samples > 0, initial=math.inf),
        frames.high.max(where=samples > 0, initial=-math.inf),
        severity(frames).sum(),
        *(loaded.sum(), step.min(where=loaded, initial=math.inf), step @ loaded, variance @ loaded),
    )
    found = int(np.bitwise_or.reduce(each))
    return Signs(each, found, SiftedSums._make(map(float, sums))), float(run[-1])
