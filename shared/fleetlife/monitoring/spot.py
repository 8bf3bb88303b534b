"""The monitor of one spot: readings in, summaries out, in memory that does not grow.

`SpotMonitor` is the public face of a `Window`, which holds the signal chain, a `PlaceCounter` for
each place, and the checks. Readings wait until there are enough to be worth a call of the kernel,
and are counted in whole frames. The end of a window is counted at once, and checked once its frame
is full.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cache

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from fleetlife.arrays import Floats
from fleetlife.blocks import Channel
from fleetlife.counting import Spectrum, native
from fleetlife.counting.frames import FRAME_SAMPLES, Lead, sum_frames
from fleetlife.counting.power_law import series_near
from fleetlife.counting.scan import UNSCALED, Scaling, Scan, SignalEnd, scan
from fleetlife.errors import InputError
from fleetlife.material.gate import least_range_mpa
from fleetlife.material.hypotheses import DamageSums
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.monitoring import findings
from fleetlife.monitoring.checks import MOTION_EVERY, GaugeChecks, GaugeReport, GaugeSetup, Spans
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.vehicle import Spot
from fleetlife.signal.chain import Chain, Stresses
from fleetlife.summary import Place, Statistics, Summary, Usage
from fleetlife.summary.summary import RESIDUE_CAPPED
from fleetlife.summary.suspect import SuspectCycles, worst_first

_FLOAT64 = np.dtype(np.float64)

_WAITING_FRAMES = 128
_WAITING_FRAMES_OF_A_VEHICLE = 512
_LONGEST_STRETCH = 2048 * FRAME_SAMPLES
_HIDDEN_BY_COMPENSATION = (findings.STUCK, findings.DEAD, findings.CLIPPING)

_STRETCHES_AT_ONCE = 16


class SpotMonitor:
    """Counts the readings of one spot through one drive.

    `unit` is the readings' unit, for a spot whose settings leave it to the data.
    """

    def __init__(self, spot: Spot, rate_hz: float, unit: str | None = None) -> None:
        if not (isinstance(rate_hz, int | float | np.number) and 0 < rate_hz < math.inf):
            raise InputError(f"rate_hz must be a number above zero, not {rate_hz!r}")
        self._names = spot.channels()
        self._window = Window(spot, {name: Channel(name, unit, rate_hz) for name in self._names})

    def feed(self, samples: ArrayLike | Mapping[str, ArrayLike]) -> None:
        """Take further readings, in the channel's unit: any number, of any numeric type.

        NaN, None and masked values are missing samples. A spot with several channels takes a
        mapping from each channel's name to equally many readings.
        """
        if type(samples) is np.ndarray or not isinstance(samples, Mapping):
            if len(self._names) == 1:
                self._window.feed({self._names[0]: as_readings(samples)})
                return
        elif samples.keys() >= set(self._names):
            self._window.feed({name: as_readings(samples[name]) for name in self._names})
            return
        raise InputError(f"feed this spot a mapping with the channels {', '.join(self._names)}")

    def summary(self) -> Summary:
        """The summary of all that was fed. Nothing is reset."""
        return Window.cut_together([self._window.copy_to_cut()], last=True)[0]


def as_readings(samples: object) -> Floats:
    if type(samples) is np.ndarray and samples.dtype is _FLOAT64 and samples.ndim == 1:
        return samples
    given = np.asanyarray(list(samples) if isinstance(samples, Iterator) else samples)
    if given.dtype.kind not in "biufO":
        raise InputError(f"readings must be real numbers, not {given.dtype}")
    if given.size != max(given.shape, default=1) and given.size:
        raise InputError(f"readings must be of one channel, not an array of shape {given.shape}")
    try:
        readings = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"readings must be real numbers: {error}") from None
    return np.asarray(np.ma.filled(readings, np.nan)).ravel()


class Window:
    """Counts and checks the readings of one spot, and gives a summary whenever it is cut.

    The windows of a vehicle's `spots` share the room in which readings wait. `motion_lags` is as
    in `GaugeSetup`.
    """

    def __init__(
        self, spot: Spot, channels: Mapping[str, Channel], spots: int = 1, motion_lags: bool = False
    ) -> None:
        _say_if_there_is_no_kernel()
        self._first_channel = spot.channels()[0]
        self._rate_hz = channels[self._first_channel].rate_hz or 1.0
        self._gauges = len(spot.grids)
        self._model = damage_model(spot)
        self._chain = Chain(spot, channels)
        self._static_mpa = (spot.static_stress or 0.0) * spot.stress_factor
        scaling = self._chain.linear or UNSCALED
        self._counters = [PlaceCounter(self._model, scaling) for _ in self._chain.places]
        setups = [self._setup(spot, row) for row in range(self._chain.rows)]
        self._checks = [
            GaugeChecks(
                setup._replace(motion_lags=motion_lags, has_witnesses=spots > 1),
                scaling,
                self._rate_hz,
            )
            for setup in setups
        ]
        rows = 1 if self._chain.linear else len(self._counters) + len(self._checks)
        frames = min(_WAITING_FRAMES, _WAITING_FRAMES_OF_A_VEHICLE // spots)
        self._waiting = np.empty((rows, max(frames // rows, 8) * FRAME_SAMPLES))
        # Those that wait begin a frame. A cut may have counted the first few already.
        self._waiting_count = self._counted = 0
        self._fed = self._fed_before = 0
        self._moving: list[float] = []
        self._left_out: defaultdict[str, int] = defaultdict(int)
        self._left_out_for: frozenset[str] = frozenset()

    def _setup(self, spot: Spot, row: int) -> GaugeSetup:
        if linear := self._chain.linear:
            low, high = sorted(end * linear.scale + linear.offset for end in linear[2:])
            factor = spot.stress_factor
            return GaugeSetup(factor, self._static_mpa, spot.noise_range * factor, (low, high))
        # A filter or a section would hide a faulty gauge, so each is checked on its own signal.
        low, high, step = self._chain.limits_mpa(row % self._gauges)
        smoothing_s = 0.5 / spot.low_pass if spot.low_pass else 0.0
        return GaugeSetup(1.0, 0.0, spot.noise_range, (low, high), step, smoothing_s)

    def set_rate(self, rate_hz: float) -> None:
        """Correct the sample rate, while a drive goes on."""
        self._rate_hz = rate_hz
        for checks in self._checks:
            checks.set_rate(rate_hz)

    def feed(self, readings: Mapping[str, Floats], moving: Floats | None = None) -> None:
        """Take readings. `moving` is 1, 0 or NaN at each of the `motion_samples` among them."""
        first = readings[self._first_channel]
        if len(readings) > 1 and any(len(values) != len(first) for values in readings.values()):
            raise InputError(f"the channels {', '.join(readings)} differ in length")
        self._fed += len(first)
        if moving is not None:
            self._moving += moving.tolist()
        if self._chain.linear:
            self._queue(first[np.newaxis])
            return
        # A section turns each reading into hundreds of stresses, so it takes a few at a time.
        room = self._waiting.shape[1]
        for start in range(0, len(first), room):
            some = {name: values[start : start + room] for name, values in readings.items()}
            self._queue_stresses(self._chain.feed(some))

    @property
    def motion_samples(self) -> slice:
        """At which of the readings that are fed next the checks ask whether the vehicle moves."""
        return slice(-self._fed % MOTION_EVERY, None, MOTION_EVERY)

    def copy_to_cut(self) -> "Window":
        """A copy that is fit only for a last cut, which leaves this window as it is."""
        self._count_whole_frames()
        twin = object.__new__(Window)
        vars(twin).update(vars(self))
        if self._chain.held_back:
            twin._chain = copy(self._chain)
        twin._counters = [copy(counter) for counter in self._counters]
        twin._checks = [checks.copy() for checks in self._checks]
        twin._waiting = self._waiting[:, : 2 * FRAME_SAMPLES].copy()
        twin._moving, twin._left_out = self._moving.copy(), self._left_out.copy()
        return twin

    @staticmethod
    def cut_together(windows: Sequence["Window"], *, last: bool) -> list[Summary]:
        """End the windows of a vehicle's spots, whose gauges bear witness for each other."""
        for window in windows:
            window._count_the_rest(last=last)
        loaded = [[checks.loaded_spans() for checks in window._checks] for window in windows]
        return [
            window._cut([spans for other in loaded if other is not own for spans in other], last)
            for window, own in zip(windows, loaded, strict=True)
        ]

    def _count_the_rest(self, *, last: bool) -> None:
        """Count all that waits. The checks take a frame that is not full only at a drive's end."""
        if last and self._chain.held_back:
            self._queue_stresses(self._chain.flush())
        if last and self._waiting_count:
            self._count(self._waiting[:, : self._waiting_count])
            self._waiting_count = 0
        self._count_whole_frames()
        if self._waiting_count > self._counted:
            self._count_places(self._waiting[:, self._counted : self._waiting_count])
            self._counted = self._waiting_count

    def _cut(self, witnesses: Sequence[Spans], last: bool) -> Summary:
        places, closed_early = zip(*(counter.cut() for counter in self._counters), strict=True)
        samples, rate_hz = self._fed - self._fed_before, self._rate_hz
        left_out = min(sum(self._left_out.values()), samples)
        self._left_out_for |= self._left_out.keys()
        room = samples - left_out
        reports = [
            checks.cut(room, self._waiting_count, self._left_out_for, witnesses, last=last)
            for checks in self._checks
        ]
        own, bare = reports[: self._gauges], reports[-self._gauges :]
        found = _worst_findings(own, bare) | self._left_out | {RESIDUE_CAPPED: sum(closed_early)}
        dead = max(report.dead for report in bare)
        doubted = min(max(report.doubted for report in bare), room - dead)
        quiet = min(max(report.quiet for report in own), room - dead - doubted)
        misread = min(
            sum(n for code, n in self._left_out.items() if FINDINGS[code].fault), left_out
        )
        summary = Summary(
            self._model,
            dict(zip(self._chain.places, places, strict=True)),
            Usage(
                samples / rate_hz,
                blind_s=(left_out + dead) / rate_hz,
                dead_s=(misread + dead) / rate_hz,
                doubted_s=doubted / rate_hz,
                quiet_s=quiet / rate_hz,
            ),
            {code: count for code, count in found.items() if count},
            max(report.doubted_share for report in bare) if doubted else 0.0,
            worst_first(self._suspects(own)),
        )
        self._fed_before, self._left_out = self._fed, defaultdict(int)
        return summary

    def _suspects(self, reports: Sequence[GaugeReport]) -> Iterator[SuspectCycles]:
        """The gauges' suspect cycles as stress at the spot, timed from the window's start."""
        for gauge, report in enumerate(reports):
            if suspect := report.suspect:
                if not self._chain.linear:
                    suspect = suspect.scaled(self._chain.largest_weight(gauge))
                    suspect = suspect._replace(mean_mpa=suspect.mean_mpa + self._static_mpa)
                if suspect.amplitude_mpa:
                    yield suspect._replace(time_s=suspect.time_s - self._fed_before / self._rate_hz)

    def _leave_out(self, stresses: Stresses) -> None:
        for code, count in stresses.findings.items():
            self._left_out[code] += count

    def _queue_stresses(self, stresses: Stresses) -> None:
        self._leave_out(stresses)
        self._queue(np.vstack([stresses.values, stresses.at_gauges]))

    def _queue(self, values: Floats) -> None:
        start, room = self._waiting_count, self._waiting.shape[1]
        end = start + values.shape[1]
        if end < room:
            self._waiting[:, start:end] = values
            self._waiting_count = end
            return
        if start:
            self._waiting[:, start:] = values[:, : room - start]
            self._count(self._waiting)
            values = values[:, room - start :]
        whole = values.shape[1] - values.shape[1] % FRAME_SAMPLES
        whole = whole if whole >= room else 0
        for first in range(0, whole, _LONGEST_STRETCH):
            self._count(values[:, first : min(first + _LONGEST_STRETCH, whole)])
        self._waiting_count = values.shape[1] - whole
        self._waiting[:, : self._waiting_count] = values[:, whole:]

    def _count_whole_frames(self) -> None:
        if samples := self._waiting_count - self._waiting_count % FRAME_SAMPLES:
            self._count(self._waiting[:, :samples])
            rest = self._waiting[:, samples : self._waiting_count].copy()
            self._waiting_count = rest.shape[1]
            self._waiting[:, : self._waiting_count] = rest

    def _count(self, values: Floats) -> None:
        """Count and check readings that begin a frame."""
        if self._counted:
            # A cut fell within the first frame, whose start the last window has counted.
            frame, values = values[:, :FRAME_SAMPLES], values[:, FRAME_SAMPLES:]
            if frame.shape[1] > self._counted:
                self._count_places(frame[:, self._counted :])
            self._counted = 0
            self._check(frame, None)
        if values.size:
            if self._chain.linear:
                self._counters[0].follow_on_from(self._checks[0].lead)
            scanned = self._count_places(values)
            self._check(values, scanned if self._chain.linear else None)

    def _count_places(self, values: Floats) -> Scan:
        for counter, signal in zip(self._counters, values, strict=False):
            scanned, skipped = counter.count(signal)
        if self._chain.linear and skipped:
            self._explain_skipped(signal, self._chain.linear)
        return scanned

    def _check(self, values: Floats, scanned: Scan | None) -> None:
        frames = -(-values.shape[1] // FRAME_SAMPLES)
        moving = None
        if self._moving:
            asked = frames * FRAME_SAMPLES // MOTION_EVERY
            known, self._moving = self._moving[:asked], self._moving[asked:]
            known += known[-1:] * (asked - len(known))
            moving = np.array(known).reshape(frames, -1).mean(axis=1)
        for checks, signal in zip(self._checks, values[-len(self._checks) :], strict=True):
            checks.feed(signal, moving, scanned)

    def _explain_skipped(self, readings: Floats, linear: Scaling) -> None:
        """Ask the chain why the readings that the kernel skipped are left out."""
        skipped = readings[~((readings >= linear.low) & (readings <= linear.high))]
        self._leave_out(self._chain.feed({self._first_channel: skipped}))


def _worst_findings(own: Sequence[GaugeReport], bare: Sequence[GaugeReport]) -> dict[str, int]:
    """The findings of the worst gauge under each code. Some are judged before compensation."""
    worst: defaultdict[str, int] = defaultdict(int)
    for gauge, uncompensated in zip(own, bare, strict=True):
        hidden = {code: uncompensated.findings[code] for code in _HIDDEN_BY_COMPENSATION}
        for code, count in (gauge.findings | hidden).items():
            worst[code] = max(worst[code], count)
    return worst


@cache
def _say_if_there_is_no_kernel() -> None:
    if native.PATHS == (native.NUMPY,):
        logging.getLogger("fleetlife").warning(
            "fleetlife was installed without its C kernel and counts in NumPy, with the same "
            "results but far more slowly. Install a C compiler, then fleetlife again."
        )


class PlaceCounter(Struct):
    """Counts the stress at one place. No field is changed in place, so a shallow copy is enough."""

    model: DamageModel
    scaling: Scaling
    _end: SignalEnd = SignalEnd()
    _mean_mpa: float | None = None
    _sums: DamageSums | None = None
    _statistics: Statistics = Statistics()
    _closed_early: int = 0
    # Adding spectra costs nearly as much for one stretch as for many, so they wait.
    _spectra: tuple[Spectrum, ...] = ()

    def follow_on_from(self, lead: Lead) -> None:
        """Measure the next frames as the checks would, so that one scan serves both."""
        self._end = SignalEnd(lead, self._end.residue)

    def count(self, readings: Floats) -> tuple[Scan, int]:
        """Count the next stretch. Gives its scan, and how many readings were skipped."""
        model, gate_mpa = self.model, least_range_mpa(self.model.gate_mpa)
        series = series_near(model.power_law, self._expected_mean_mpa(readings), gate_mpa)
        table = model.tabulation.table if model.tabulation else None
        found = scan(readings, self.scaling, self._end, series.cycles, table)
        if len(found.other_cycles):
            self._add(model.closed_sums(found.other_cycles))
        if len(found.sums) and (table or found.sums[0]):
            total = found.sums if table else series.damage_per_sum.dot(found.sums)
            self._add(DamageSums(total, model.no_damage.largest_mpa))
        statistics = Statistics.of(sum_frames(found.frames))
        self._end, self._mean_mpa = found.end, statistics.mean_mpa
        self._statistics += statistics
        self._spectra += (found.spectrum,)
        if len(self._spectra) == _STRETCHES_AT_ONCE:
            place = self._add_up()
            self._end = SignalEnd(self._end.lead, place.residue)
            self._sums, self._spectra = place.sums, (place.spectrum,)
        return found, len(readings) - statistics.samples

    def cut(self) -> tuple[Place, int]:
        """End the window: its count, and how many cycles were closed early."""
        window = self._add_up(), self._closed_early
        self._end, self._sums, self._closed_early = SignalEnd(self._end.lead), None, 0
        self._statistics, self._spectra = Statistics(), ()
        return window

    def _add(self, sums: DamageSums) -> None:
        self._sums = sums if self._sums is None else self._sums + sums

    def _add_up(self) -> Place:
        sums, spectrum = self._sums or self.model.no_damage, Spectrum.sum(self._spectra)
        whole = Place(sums, spectrum, self._end.residue, self._statistics)
        place, closed_early = whole.bounded(self.model)
        self._closed_early += closed_early
        return place

    def _expected_mean_mpa(self, readings: Floats) -> float:
        """Guess the mean stress of a stretch. A wrong guess costs time, never accuracy."""
        if self._mean_mpa is not None:
            return self._mean_mpa
        some: list[float] = sorted(readings[:: len(readings) // 15 + 1].tolist())
        scale, offset, _, _ = self.scaling
        guess = some[len(some) // 2] * scale + offset
        return guess if math.isfinite(guess) else 0.0
