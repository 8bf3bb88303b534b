"""What the checks are given to judge by, and the rule by which a passing sign becomes a fault."""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Flags, Floats
from fleetlife.counting.frames import FRAME_SAMPLES, FrameTable
from fleetlife.counting.scan import Scaling
from fleetlife.counting.signs import Signs

# Whether the vehicle moves is asked once in so many samples.
MOTION_EVERY = 64
FEWEST_SAMPLES_TO_JUDGE = 256


class GaugeSetup(NamedTuple):
    """What is known of a gauge besides its signal. Stresses are as the checks are given them.

    Those are `stress_factor` times the stress at the gauge, which is where thresholds hold. A range
    below `noise_mpa` is only noise. Readings outside `valid_mpa` are left out, and so are lone ones
    beyond `max_step_mpa`. A filter after the checks shrinks pulses shorter than `smoothing_s`.
    `motion_lags` where a stop is known only many seconds late, as it is from an odometer.
    """

    stress_factor: float
    static_mpa: float
    noise_mpa: float
    valid_mpa: tuple[float, float]
    max_step_mpa: float = math.inf
    smoothing_s: float = 0.0
    motion_lags: bool = False
    has_witnesses: bool = False


class FrameBatch(Struct, frozen=True):
    """Frames in a row, the first of which starts at the drive's sample `start`.

    `moving` is the share of each in which the vehicle moved, or NaN where that is not known, as
    it never is unless a channel `tells_motion`. `holds` is as `measure_frames` gives it.
    """

    frames: FrameTable
    signs: Signs
    holds: Floats
    moving: Floats
    tells_motion: bool
    start: int
    rate_hz: float

    @classmethod
    def concatenate(cls, parts: "tuple[FrameBatch, ...]") -> "FrameBatch":
        if len(parts) == 1:
            return parts[0]
        start = parts[0].start
        holds = [p.holds + np.array([p.start - start, 0, 0, 0]) for p in parts if len(p.holds)]
        return cls(
            FrameTable.concatenate([part.frames for part in parts]),
            Signs.concatenate([part.signs for part in parts]),
            np.concatenate(holds) if holds else parts[0].holds,
            np.concatenate([part.moving for part in parts]),
            any(part.tells_motion for part in parts),
            start,
            parts[-1].rate_hz,
        )

    def samples_in(self, duration_s: float) -> float:
        """How many samples it takes to judge a stretch of this length."""
        return max(round(duration_s * self.rate_hz), FEWEST_SAMPLES_TO_JUDGE)


class FrameSamples(Struct, frozen=True):
    """The readings behind a batch of frames, and those of the frame before, whose index is -1."""

    readings: Floats
    before: Floats
    scaling: Scaling

    def rows(self, first: int, end: int) -> Floats:
        """The stresses of these frames, one in each row, with NaN where there is no valid one."""
        rows = np.full((end - first) * FRAME_SAMPLES, np.nan)
        if first < 0:
            rows[: len(self.before)] = self.before
        readings = self.readings[max(first, 0) * FRAME_SAMPLES : end * FRAME_SAMPLES]
        start = FRAME_SAMPLES * (first < 0)
        rows[start : start + len(readings)] = readings
        return self.scaling.stress(rows).reshape(-1, FRAME_SAMPLES)

    def valid(self, index: int) -> Floats:
        """The valid stresses of one frame."""
        start = index * FRAME_SAMPLES
        readings = self.readings[start : start + FRAME_SAMPLES] if index >= 0 else self.before
        stress = self.scaling.stress(readings)
        return stress[~np.isnan(stress)]


class Spell(NamedTuple):
    """A cumulative sum (Page, Biometrika 41, 1954) that tells a lasting sign from a passing one.

    The `level` rises with each sample that shows the sign, and falls with the others. A spell lasts
    until it is back at zero. Once it has reached a limit, all the spell's samples that showed the
    sign are added to `total`, the earlier ones too. `going` says that the latest one was.
    """

    level: float = 0.0
    waiting: float = 0.0
    confirmed: bool = False
    going: bool = False
    total: float = 0.0

    def after(self, showing: Floats, change: Floats, limit: float) -> "Spell":
        """The spell after further stretches: their samples that show the sign, and their effect."""
        unbounded = self.level + change.cumsum()
        level = unbounded - np.minimum(np.minimum.accumulate(unbounded), 0)
        spells = (level == 0).cumsum()
        samples = np.bincount(spells, showing)
        samples[0] += self.waiting
        confirmed = np.bincount(spells, level >= limit) > 0
        confirmed[0] |= self.confirmed
        is_fault = bool(confirmed[-1])
        return Spell(
            float(level[-1]),
            0.0 if is_fault else float(samples[-1]),
            is_fault,
            is_fault and bool(showing[-1]),
            self.total + float(samples @ confirmed),
        )

    def after_frames(
        self, shows: Flags, samples: Floats, fall: Floats | float, limit: float
    ) -> "Spell":
        """The spell after further frames. A sample without the sign takes `fall` off the level."""
        if not self.level and not np.count_nonzero(shows):
            return self
        showing = samples * shows
        return self.after(showing, showing - fall * (samples - showing), limit)
