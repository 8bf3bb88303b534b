"""Tells the frames that hold only noise, hum or a mix of them from those that bear load.

A road's stress is random, so its spectrum differs from one frame to the next. That of hum does
not, and white noise differs only as much as its own floor accounts for. A frame that is like the
one before in this way is *idle*. Spectra are taken only where the frames' statistics are steady.
"""

import math

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Flags, Floats
from fleetlife.counting.frames import FRAME_SAMPLES
from fleetlife.counting.signs import LOADED, LONG_STEADY, NOISY_RANGE, SIMILAR, STEADY
from fleetlife.monitoring.checks.evidence import FrameBatch, FrameSamples, GaugeSetup

_SLOWEST_LOAD_HZ = 0.2
_LEAST_VALID = 0.75 * FRAME_SAMPLES
_FRAMES_AT_ONCE = 32

# Two amplitude spectra of one random signal differ by this share of its power.
_RANDOM_DIFFERENCE = 2 - math.pi / 2
_MOST_NOISE = 1.4
_TONE_DIFFERENCE = 0.002
_TONE_BINS, _TONE_SHARE, _TONE_STEADY = 4, 0.995, 1.02
_TAPER = np.hanning(FRAME_SAMPLES + 1)[:-1]

# In units of the gauge's noise range.
_SMALL_DEVIATION, _LARGEST_HUM_DEVIATION = 3.0, 20.0
# A spot whose noise range is set lower says that so small a signal is load, whatever its shape.
_NOISY_RANGE_MPA = 5.0

# Samples that only alternate have a mean square step of four variances.
_ALTERNATING = 3.8
# The range of a frame of noise is about 6.5 deviations, and that of hum is less.
_WIDEST_IN_DEVIATIONS = 10.0
_MAINS_HZ = (50.0, 60.0)
_LOADED_FOR_S = 20.0


class IdleFrames(Struct):
    """Finds the idle frames of one gauge through a drive."""

    setup: GaugeSetup
    _was_idle: bool = False
    _loaded_frames: float = 0.0

    def look(self, batch: FrameBatch, samples: FrameSamples) -> Flags:
        """Which of these frames are idle."""
        signs, loaded_before = batch.signs, self._loaded_frames
        self._loaded_frames += signs.sums.loaded
        idle = np.zeros(len(signs.each), dtype=bool)
        # Unless the vehicle is known to move, only long spells matter.
        if self._was_idle or signs.found & (STEADY if batch.tells_motion else LONG_STEADY):
            starts = signs.of(LONG_STEADY) | (signs.of(STEADY) & (batch.moving > 0))
            loaded = FRAME_SAMPLES * (loaded_before + signs.of(LOADED).cumsum())
            was_loaded = loaded >= _LOADED_FOR_S * batch.rate_hz
            goes_on = signs.of(SIMILAR) & self._could_be_a_fault(batch, was_loaded)
            self._follow_runs(idle, starts & goes_on, goes_on, batch, samples)
            if 0 < len(samples.readings) % FRAME_SAMPLES <= _LEAST_VALID:
                # A drive's last frame is too short to judge, and goes with the one before.
                idle[-1] = idle[-2] if len(idle) > 1 else self._was_idle
            self._was_idle = bool(idle[-1])
        if batch.tells_motion:
            idle |= (batch.moving > 0) & self._is_aliased_hum(batch)
        return idle

    def _is_aliased_hum(self, batch: FrameBatch) -> Flags:
        """Hum near half the sample rate beats, and near the rate it creeps: neither is steady."""
        frames, noise_mpa = batch.frames, self.setup.noise_mpa
        steps, is_whole = frames.mean_square_step, frames.samples > _LEAST_VALID
        beats = steps > _ALTERNATING * frames.variance
        creeps = (steps * batch.rate_hz**2 < noise_mpa**2) & (frames.repeats < FRAME_SAMPLES / 2)
        return (beats | creeps) & is_whole & (frames.range >= noise_mpa)

    def _could_be_a_fault(self, batch: FrameBatch, was_loaded: Flags) -> Flags:
        """Rule out the frames that, if idle, would only be those of a stop or a test rig."""
        frames, setup = batch.frames, self.setup
        could = is_no_rig(batch, setup) | was_loaded | setup.has_witnesses
        could &= np.isnan(batch.moving) & (frames.range >= setup.noise_mpa)
        could |= batch.moving > 0
        noisy_mpa, load_mpa = NOISY_RANGE * setup.noise_mpa, _NOISY_RANGE_MPA * setup.stress_factor
        if noisy_mpa < load_mpa:
            could &= (frames.range < noisy_mpa) | (frames.range > load_mpa)
        # Equal blows, one in each frame, have equal spectra too.
        could &= frames.range**2 < _WIDEST_IN_DEVIATIONS**2 * frames.variance
        return could & (frames.samples > _LEAST_VALID)

    def _follow_runs(
        self, idle: Flags, starts: Flags, goes_on: Flags, batch: FrameBatch, samples: FrameSamples
    ) -> None:
        """Mark the idle frames. A run needs a steady start, and then goes on while it is idle."""
        index = 0
        for start in [0] * self._was_idle + starts.nonzero()[0].tolist():
            if start < index:
                continue
            index, at_once = start, 1
            while index < len(idle) and goes_on[index]:
                end = min(index + at_once, len(idle))
                found = _are_idle(samples.rows(index - 1, end), batch.rate_hz) & goes_on[index:end]
                run = len(found) if found.all() else int(found.argmin())
                idle[index : index + run] = True
                index, at_once = index + run, min(4 * at_once, _FRAMES_AT_ONCE)
                if index < end:
                    break
            index += 1


def is_no_rig(batch: FrameBatch, setup: GaugeSetup) -> Flags:
    """Which frames, if idle, are too small for a rig's load, or have the mains' frequency."""
    variance, steps = batch.frames.variance, batch.frames.mean_square_step
    no_rig: Flags = variance < (_SMALL_DEVIATION * setup.noise_mpa) ** 2
    for mains_hz in _MAINS_HZ:
        of_mains = 2 * (1 - math.cos(2 * math.pi * mains_hz / batch.rate_hz)) * variance
        no_rig |= np.abs(steps - of_mains) < of_mains / 10
    return no_rig & (variance < (_LARGEST_HUM_DEVIATION * setup.noise_mpa) ** 2)


def _are_idle(rows: Floats, rate_hz: float) -> Flags:
    """Whether each row of stresses has the spectrum of the one before, but for white noise."""
    valid = ~np.isnan(rows)
    counts = valid.sum(axis=1)
    means = np.where(valid, rows, 0).sum(axis=1) / np.maximum(counts, 1)
    spectra = np.fft.rfft(np.where(valid, rows - means[:, np.newaxis], 0) * _TAPER)
    # The taper puts the mean in two bins. Its change counts as load only in a short frame.
    spectra[:, 1] += spectra[:, 0] / 2
    shifts = np.diff(spectra[:, 0].real + means * FRAME_SAMPLES / 2) ** 2
    if slow_bins := round(_SLOWEST_LOAD_HZ * FRAME_SAMPLES / rate_hz):
        amplitudes, shifts = np.abs(spectra[:, min(slow_bins + 2, 64) : -4]), 0 * shifts
    else:
        amplitudes = np.abs(spectra[:, 1:])

    powers = amplitudes**2
    power, bins = (powers[:-1] + powers[1:]) / 2, powers.shape[1]
    # The mean of two powers of noise has its median at 0.84 of their own mean.
    noise = _MOST_NOISE * np.partition(power, bins // 2)[:, bins // 2] / 0.84 * bins
    total = power.sum(axis=1)
    difference = (np.diff(amplitudes, axis=0) ** 2).sum(axis=1) + shifts
    idle: Flags = difference <= _RANDOM_DIFFERENCE * noise + _TONE_DIFFERENCE * total

    # The frequency of the mains wanders, which moves its line but keeps its power.
    near = np.abs(np.arange(bins) - power.argmax(axis=1)[:, np.newaxis]) <= _TONE_BINS
    line = np.array([(powers[:-1] * near).sum(axis=1), (powers[1:] * near).sum(axis=1)])
    is_one_line = line.mean(axis=0) + noise > _TONE_SHARE * total + shifts
    idle |= is_one_line & (line.max(axis=0) < _TONE_STEADY * line.min(axis=0))
    idle &= counts[:-1] > _LEAST_VALID
    return idle
