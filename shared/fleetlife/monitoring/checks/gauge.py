"""Runs all the checks of one gauge through a drive, and says what they found in each window.

A fault is often sure only a minute after it began. Its time is then owed, and is reported with the
next windows, as far as they have room. So the reports of a drive add up to the same however long
each is.
"""

import math
from collections.abc import Collection, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.counting.frames import FRAME_SAMPLES, Lead, sum_frames
from fleetlife.counting.scan import Scaling, Scan, SeriesRange, SignalEnd, scan
from fleetlife.counting.signs import FAINT, GAPS, STAIRCASE, Sieve, SiftedSums, severity, sift
from fleetlife.monitoring import findings
from fleetlife.monitoring.checks.clipping import ClippingCheck
from fleetlife.monitoring.checks.dropouts import DropoutCheck
from fleetlife.monitoring.checks.evidence import (
    FEWEST_SAMPLES_TO_JUDGE,
    FrameBatch,
    FrameSamples,
    GaugeSetup,
)
from fleetlife.monitoring.checks.freezes import FreezeCheck
from fleetlife.monitoring.checks.idle import IdleFrames
from fleetlife.monitoring.checks.jumps import LEAST_SPIKE_MPA, JumpCheck
from fleetlife.monitoring.checks.no_load import Lulls, NoLoadCheck, Spans
from fleetlife.monitoring.checks.service import ServiceSignal
from fleetlife.signal.chain import IMPOSSIBLE, OUT_OF_RANGE, STEP_REMOVED
from fleetlife.summary import SuspectCycles
from fleetlife.summary.usage import DOUBTED_FOR_A_PEAK_S

_BATCHES_AT_ONCE = 16
_RECORD_LASTS_S = 80.0
_LONG_FRAME_S = 5.0
_LEAST_SERVICE_SHARE = 1 / 8


class GaugeReport(NamedTuple):
    """What the checks found in a window, with times in samples.

    The gauge measured nothing in the `dead` ones, may have hidden damage in the `doubted` ones, and
    may have been dead in the `quiet` ones. `doubted_share` is of the damage that was counted.
    """

    findings: dict[str, int]
    dead: int
    doubted: int
    quiet: int
    doubted_share: float
    suspect: SuspectCycles | None


class GaugeChecks:
    """The checks of one gauge, whose readings become stress by `scaling`.

    `lead` is where its frames have got to, and is what the next scan must follow on from.
    """

    def __init__(self, setup: GaugeSetup, scaling: Scaling, rate_hz: float) -> None:
        self._setup, self._scaling = setup, scaling
        self.lead = Lead()
        self._sieve = Sieve(setup.noise_mpa, LEAST_SPIKE_MPA * setup.stress_factor)
        self.set_rate(rate_hz)
        self._no_load, self._freezes = NoLoadCheck(setup), FreezeCheck(setup)
        self._clipping, self._jumps = ClippingCheck(setup), JumpCheck(setup)
        self._idle, self._service = IdleFrames(setup), ServiceSignal()
        self._dropouts, self._lulls = DropoutCheck(setup), Lulls()
        self._checked = 0
        self._last_readings: Floats = np.empty(0)
        # Counting costs nearly as much for one batch as for many, so they wait with their flags.
        self._waiting: tuple[tuple[FrameBatch, Flags, list[int]], ...] = ()
        self._latest_mean_mpa = 0.0
        self._past = SiftedSums()
        self._without_load = 0.0
        self._severities = (0.0, 0.0, 0.0)
        self._reported: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)

    def set_rate(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        # A power of two, so that the kernel and NumPy round alike.
        frames = max(round(math.log2(_RECORD_LASTS_S * rate_hz / FRAME_SAMPLES)), 0)
        self.lead = self.lead._replace(sinking=2.0**-frames)
        self._sieve = self._sieve._replace(is_long=rate_hz * _LONG_FRAME_S < FRAME_SAMPLES)

    def copy(self) -> "GaugeChecks":
        twin = object.__new__(GaugeChecks)
        vars(twin).update(vars(self))
        twin._no_load, twin._freezes = copy(self._no_load), copy(self._freezes)
        twin._clipping, twin._jumps = self._clipping.copy(), copy(self._jumps)
        twin._idle, twin._dropouts = copy(self._idle), copy(self._dropouts)
        return twin

    def feed(self, readings: Floats, moving: Floats | None, scanned: Scan | None) -> None:
        """Check further frames; only a drive's last may be short. `moving` is one share for each.

        `scanned` saves a pass over the readings, if a counter has just made it from `lead`.
        """
        scanned = scanned or scan(readings, self._scaling, SignalEnd(self.lead), SeriesRange())
        self.lead = scanned.end.lead
        signs, self._sieve = sift(scanned.frames, self._sieve)
        tells_motion = moving is not None
        moving = np.full(len(signs.each), np.nan) if moving is None else moving
        batch = FrameBatch(
            scanned.frames, signs, scanned.holds, moving, tells_motion, self._checked, self._rate_hz
        )
        samples = FrameSamples(readings, self._last_readings, self._scaling)
        spoilt = self._jumps.look(batch, samples)
        self._clipping.look(batch, samples, spoilt)
        self._dropouts.look(batch, samples)
        self._waiting += ((batch, self._idle.look(batch, samples), spoilt),)
        self._checked += len(readings)
        if len(readings) < FRAME_SAMPLES:
            readings = np.concatenate([self._last_readings, readings])
        self._last_readings = readings[-FRAME_SAMPLES:].copy()
        if len(self._waiting) == _BATCHES_AT_ONCE:
            self._add_waiting()

    def loaded_spans(self) -> Spans:
        """When this gauge bore load, as a witness for the vehicle's others."""
        self._add_waiting()
        return self._no_load.loaded_spans

    def cut(
        self,
        room: int,
        unchecked: int,
        left_out_for: Collection[str],
        witnesses: Sequence[Spans],
        *,
        last: bool,
    ) -> GaugeReport:
        """End a window that has `room` valid samples, the last `unchecked` of them not yet fed.

        `left_out_for` has the codes under which samples of the drive so far were left out.
        """
        self._add_waiting()
        rate_hz = self._rate_hz
        if self._setup.has_witnesses:
            self._no_load.hear_witnesses(witnesses, rate_hz)
        if last:
            ending = self._scaling.stress(self._last_readings[-64:])
            self._jumps.finish(ending[~np.isnan(ending)], self._checked, rate_hz)
        jumps, suspect = self._jumps.cut(
            self._checked, self._latest_mean_mpa, self._past[:2], rate_hz
        )
        peaks, of_peaks = self._clipping.cut(
            out_of_range=OUT_OF_RANGE in left_out_for or IMPOSSIBLE in left_out_for,
            steps_removed=STEP_REMOVED in left_out_for,
        )
        frozen, repeated = self._freezes.totals(self.lead.repeats, unchecked, rate_hz, last=last)
        no_load, long_quiet = self._no_load.totals(unchecked)
        no_load = max(no_load, self._dropouts.total - frozen)
        also_dead, maybe_dead = self._lulls.beyond(frozen + no_load, self._checked)
        no_load, quiet = no_load + also_dead, max(long_quiet, maybe_dead)
        frozen, no_load, repeated, quiet = self._report((frozen, no_load, repeated, quiet), room)

        found = {
            findings.STUCK: frozen + repeated,
            findings.DEAD: no_load,
            findings.QUIET: quiet if long_quiet else 0,
            findings.SPIKES: jumps,
            findings.CLIPPING: peaks,
        }
        least = max(FEWEST_SAMPLES_TO_JUDGE, _LEAST_SERVICE_SHARE * self._without_load)
        if self._service.statistics.samples >= least:
            found |= self._service.findings(self._setup, rate_hz)

        dead = frozen + no_load * self._no_load.is_harmless
        doubted = frozen + no_load + repeated - dead
        around_peaks = min(round(peaks * DOUBTED_FOR_A_PEAK_S * rate_hz), room - dead - doubted)
        (whole, of_stairs, of_noise), self._severities = self._severities, (0.0, 0.0, 0.0)
        share = (doubted + around_peaks) / max(room - dead, 1)
        if whole and 0 < share < 1:
            faulty = of_stairs * bool(repeated) + of_noise * bool(no_load) + of_peaks * bool(peaks)
            share = min(faulty / whole, 1.0)
            share += (1 - share) * around_peaks / (room - dead - doubted)
        return GaugeReport(found, dead, doubted + around_peaks, quiet, share, suspect)

    def _report(self, totals: Sequence[float], room: int) -> list[int]:
        """How much of each total is owed and fits in this window, the first ones first."""
        taken, reported = [], []
        for total, before in zip(totals, self._reported, strict=True):
            taken.append(min(max(round(total - before), 0), room))
            room -= taken[-1]
            # What was reported ahead, for a fault that then ended, is not held against the next.
            reported.append(min(before, total) + taken[-1])
        self._reported = tuple(reported)
        return taken

    def _add_waiting(self) -> None:
        if not self._waiting:
            return
        batches, idles, spoilt = zip(*self._waiting, strict=True)
        self._waiting = ()
        batch, idle = FrameBatch.concatenate(batches), np.concatenate(idles)
        frames, signs = batch.frames, batch.signs
        no_load = self._no_load.add(batch, idle, self._past)
        stairs = self._freezes.add(batch)
        self._past = self._past.joined(signs.sums)
        if batch.tells_motion or signs.found & FAINT or np.count_nonzero(no_load):
            self._lulls = self._lulls.after(batch, no_load, self._setup.motion_lags)
        if frames.samples[-1]:
            self._latest_mean_mpa = float(frames.mean[-1])
        if signs.found & GAPS:
            self._clipping.add_gaps(frames.where(signs.of(GAPS)))

        whole, of_stairs, of_noise = self._severities
        if signs.found & STAIRCASE and stairs is not None:
            of_stairs += float(severity(frames) @ stairs)
        if np.count_nonzero(idle):
            of_noise += float(severity(frames) @ no_load)
            self._without_load += float(frames.samples @ (no_load & idle))
        self._severities = whole + signs.sums.severity, of_stairs, of_noise

        out_of_service = no_load | signs.of(FAINT)
        if batch.tells_motion:
            out_of_service |= batch.moving == 0
        for part, indices in zip(batches, spoilt, strict=True):
            for index in indices:
                out_of_service[(part.start - batch.start) // FRAME_SAMPLES + index] = True
        self._service = self._service.followed_by(sum_frames(frames.where(~out_of_service)))
