"""Finds the faults of a gauge in its signal. docs/signal-checks.md gives the reasons.

The checks remove nothing. They look at frames, whose bounds do not depend on how samples were fed.
"""

import math
from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct, field, structs

from fleetlife.arrays import Flags, Floats
from fleetlife.counting.frames import NO_LEAD, FrameSums, FrameTable, Lead, sum_frames
from fleetlife.counting.scan import UNSCALED, SeriesRange, SignalEnd, scan
from fleetlife.monitoring import findings
from fleetlife.summary import Statistics

_SHORTEST_DRIFT_S = 120.0
_FEWEST_DRIFT_FRAMES = 12
_LEAST_DRIFT_MPA = 5.0
_DRIFT_IN_DEVIATIONS = 3.0
# A line explains at most 75 % of the variance of one step of load, and 85 % of a warm-up.
_LEAST_EXPLAINED = 0.8

_STUCK_AFTER_S = 10.0
_DEAD_AFTER_S = 60.0
_QUIET_AFTER_S = 300.0
# The mean square step of white noise is 2 variances; that of a structure's response is far less.
_WHITE_STEP_IN_VARIANCES = 1.5
_WHITE_NOISE_FACTOR = 10
_LEAST_SPIKE_MPA = 5.0
_SPIKE_IN_STEPS = 8.0
_SPIKE_IN_RANGES = 1 / 3
_FEW_SAMPLES = 4
_OFF_CENTRE_IN_RANGES = 0.35
_BURST_IN_EDGES = 1.5
_END_IN_EDGES = 0.5
_LEAST_OFFSET_MPA = 50.0
_OFFSET_IN_RANGES = 2.0
_FEWEST_SAMPLES_PER_CYCLE = 12
_FEWEST_SAMPLES_TO_JUDGE = 256
_STRETCHES_AT_ONCE = 16


class Trend(NamedTuple):
    """The sums of a least-squares line through frame means `y`, over the number of samples `x`."""

    samples: float = 0.0
    frames: float = 0.0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0
    deviations_mpa: float = 0.0

    def followed_by(self, later: FrameSums) -> "Trend":
        start = self.samples
        return Trend(
            start + later.samples,
            self.frames + later.frames,
            self.x + later.x + start * later.frames,
            self.y + later.y,
            self.xx + later.xx + start * (2 * later.x + start * later.frames),
            self.xy + later.xy + start * later.y,
            self.yy + later.yy,
            self.deviations_mpa + later.deviations,
        )

    def is_drift(self, rate_hz: float, stress_factor: float) -> bool:
        if self.frames < _FEWEST_DRIFT_FRAMES or self.samples < _SHORTEST_DRIFT_S * rate_hz:
            return False
        covariation = self.xy - self.x * self.y / self.frames
        slope = covariation / (self.xx - self.x**2 / self.frames)
        deviation_mpa = self.deviations_mpa / self.frames
        least_mpa = max(_LEAST_DRIFT_MPA * stress_factor, _DRIFT_IN_DEVIATIONS * deviation_mpa)
        return abs(slope) * self.samples > least_mpa and slope * covariation > _LEAST_EXPLAINED * (
            self.yy - self.y**2 / self.frames
        )


class Checks(Struct):
    """The checks of one signal through one drive.

    `stress_factor` turns the thresholds, which hold at the gauge, into stress at the spot.
    A frame whose range is below `noise_mpa`, at the gauge, shows only noise.
    """

    stress_factor: float
    static_mpa: float
    noise_mpa: float
    _found: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))
    _lead: Lead = NO_LEAD
    _waiting: tuple[tuple[FrameTable, Floats], ...] = ()
    _runs: dict[str, float] = field(default_factory=dict)
    _lowest_mpa: float = math.inf
    _highest_mpa: float = -math.inf
    _in_service: Statistics = Statistics()
    _trend: Trend = Trend()
    _weighted_steps: float = 0.0
    _weighted_variance: float = 0.0

    def copy(self) -> "Checks":
        return structs.replace(self, _found=self._found.copy(), _runs=self._runs.copy())

    def feed_stress(self, stress_mpa: Floats, moving: Floats, rate_hz: float) -> None:
        """Measure the frames of a further stretch of stress, and check them."""
        found = scan(stress_mpa, UNSCALED, SignalEnd(self._lead), SeriesRange())
        self._lead = found.end.lead
        self.feed(found.frames, moving, rate_hz)

    def feed(self, frames: FrameTable, moving: Floats, rate_hz: float) -> None:
        """Check further frames. `moving` is 1, 0 or NaN (not known) for each."""
        self._waiting += ((frames, moving),)
        if len(self._waiting) == _STRETCHES_AT_ONCE:
            # The newest stretch waits, because it may turn out to end the drive.
            self._waiting = self._waiting[:-1]
            self._check_waiting(rate_hz)
            self._waiting = ((frames, moving),)

    def cut(self, rate_hz: float, *, last: bool) -> defaultdict[str, int]:
        """End a window: its findings, and what the drive so far shows."""
        self._check_waiting(rate_hz, "drive" if last else "window")
        found, self._found = self._found, defaultdict(int)
        if self._in_service.samples >= _FEWEST_SAMPLES_TO_JUDGE:
            found[findings.UNZEROED] = int(self._is_unzeroed())
            found[findings.DRIFT] = int(self._trend.is_drift(rate_hz, self.stress_factor))
            found[findings.LOW_RATE] = int(self._is_undersampled())
        return found

    def _check_waiting(self, rate_hz: float, end: Literal["window", "drive"] | None = None) -> None:
        if not self._waiting:
            return
        fed = FrameTable.concatenate([frames for frames, _ in self._waiting])
        moving = np.concatenate([moving for _, moving in self._waiting])
        self._waiting = ()
        frames = fed.where(fed.samples)
        if frames is not fed:
            moving = moving[fed.samples > 0]
        if not len(frames):
            return
        samples, range_mpa = frames.samples, frames.high - frames.low

        white = frames.mean_square_step > _WHITE_STEP_IN_VARIANCES * frames.variance
        noise_mpa = self.noise_mpa * self.stress_factor
        quiet = range_mpa < np.where(white, _WHITE_NOISE_FACTOR * noise_mpa, noise_mpa)
        if np.count_nonzero(quiet):
            self._count_quiet(quiet, range_mpa == 0, moving, samples, rate_hz)
        else:
            self._runs.clear()
        spiked = self._spiked(frames, range_mpa)
        if self._lowest_mpa == math.inf and samples[0] >= _FEWEST_SAMPLES_TO_JUDGE:
            spiked[0] |= self._has_lone_end(frames, 0)
        self._count_clipping(frames)
        whole = sum_frames(frames)
        self._lowest_mpa = min(self._lowest_mpa, whole.low)
        self._highest_mpa = max(self._highest_mpa, whole.high)
        in_service = ~(quiet | spiked | (moving == 0))
        if end and self._ends_in_a_spike(frames, in_service):
            # Where the drive goes on, the next window will tell a spike from a step.
            spiked[-1] |= end == "drive"
            in_service[-1] = False
        self._found[findings.SPIKES] += int(np.count_nonzero(spiked))
        serving = frames.where(in_service)
        self._follow(whole if serving is frames else sum_frames(serving))

    def _count_quiet(
        self, quiet: Flags, constant: Flags, moving: Floats, samples: Floats, rate_hz: float
    ) -> None:
        # A stop adds nothing to a run and does not end it, or a city bus would never have one.
        for code, flagged, judged, least_s in (
            (findings.STUCK, constant, moving != 0, _STUCK_AFTER_S),
            (findings.DEAD, quiet, (moving == 1) & ~constant, _DEAD_AFTER_S),
            (findings.QUIET, quiet, np.isnan(moving) & ~constant, _QUIET_AFTER_S),
        ):
            self._count_runs(code, flagged, samples * judged, least_s * rate_hz)

    def _count_runs(self, code: str, flagged: Flags, samples: Floats, least: float) -> None:
        """Count all the samples of each run of flagged frames, once it is `least` long."""
        run = self._runs.pop(code, 0.0)
        if not flagged.any():
            return
        least = max(least, _FEWEST_SAMPLES_TO_JUDGE)
        runs = np.bincount(np.cumsum(~flagged), samples * flagged)
        runs[0] += run
        counted = run if run >= least else 0.0
        self._found[code] += int(runs @ (runs >= least) - counted)
        self._runs[code] = float(runs[-1])

    def _count_clipping(self, frames: FrameTable) -> None:
        """Count the plateaus that lie at the extremes of the drive so far."""
        low, high = frames.low, frames.high
        at_low, at_high = frames.clipped_low, frames.clipped_high
        if np.count_nonzero(at_low + at_high > 0):
            lowest = np.minimum(np.minimum.accumulate(low), self._lowest_mpa)
            highest = np.maximum(np.maximum.accumulate(high), self._highest_mpa)
            clipped = at_low @ (low == lowest) + at_high @ (high == highest)
            self._found[findings.CLIPPING] += int(clipped)

    def _spiked(self, frames: FrameTable, range_mpa: Floats) -> Flags:
        smallest_mpa = _LEAST_SPIKE_MPA * self.stress_factor
        spiked: Flags = frames.lone_jump > np.maximum(
            np.maximum(_SPIKE_IN_RANGES * range_mpa, smallest_mpa),
            _SPIKE_IN_STEPS * np.sqrt(frames.mean_square_step),
        )

        # A burst, as from a loose contact: the range is crossed in single steps, by a few samples
        # that hold all the variance, or by some more that lie far to one side of the rest.
        per_sample = range_mpa**2 / frames.samples
        off_centre_mpa = np.abs(frames.low + range_mpa / 2 - frames.mean)
        burst = frames.variance < _FEW_SAMPLES * per_sample
        burst |= off_centre_mpa > _OFF_CENTRE_IN_RANGES * range_mpa
        if np.count_nonzero(burst):
            burst &= frames.mean_square_step > _BURST_IN_EDGES * per_sample
            burst &= (range_mpa > smallest_mpa) & (frames.samples >= _FEWEST_SAMPLES_TO_JUDGE)
            spiked |= burst
        return spiked

    def _has_lone_end(self, frames: FrameTable, end: int) -> bool:
        """Whether a frame has a spike at its end, which crosses the frame's range only once."""
        range_mpa = frames.high[end] - frames.low[end]
        per_sample = range_mpa**2 / frames.samples[end]
        return bool(
            range_mpa > _LEAST_SPIKE_MPA * self.stress_factor
            and frames.variance[end] < _FEW_SAMPLES * per_sample
            and frames.mean_square_step[end] > _END_IN_EDGES * per_sample
        )

    def _ends_in_a_spike(self, frames: FrameTable, in_service: Flags) -> bool:
        if not self._has_lone_end(frames, -1):
            return False
        # In a short frame any sample is one of few, so it must also dwarf the drive before it.
        earlier = frames.where(np.append(in_service[:-1], False))
        signal = self._in_service + Statistics.of(sum_frames(earlier))
        span_mpa = signal.max_mpa - signal.min_mpa
        dwarfs = 0 < span_mpa < _SPIKE_IN_RANGES * (frames.high[-1] - frames.low[-1])
        return bool(dwarfs or frames.samples[-1] >= _FEWEST_SAMPLES_TO_JUDGE)

    def _follow(self, in_service: FrameSums) -> None:
        self._in_service += Statistics.of(in_service)
        self._trend = self._trend.followed_by(in_service)
        self._weighted_steps += in_service.weighted_steps
        self._weighted_variance += in_service.weighted_variance

    def _is_unzeroed(self) -> bool:
        signal = self._in_service
        return abs(signal.mean_mpa - self.static_mpa) > max(
            _OFFSET_IN_RANGES * (signal.max_mpa - signal.min_mpa), _LEAST_OFFSET_MPA
        )

    def _is_undersampled(self) -> bool:
        # A sine of n samples a cycle has a mean square step of 2 (1 - cos(2 pi / n)) variances.
        limit = 2 * (1 - math.cos(2 * math.pi / _FEWEST_SAMPLES_PER_CYCLE))
        return self._weighted_steps > limit * self._weighted_variance
