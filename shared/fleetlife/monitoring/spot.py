"""The monitor of one spot: readings in, summaries out, in memory that does not grow.

`SpotMonitor` is the public face of a `Window`, which holds the signal chain, a `PlaceCounter` for
each place, and the checks. Readings wait until there are enough to be worth a call of the kernel,
and are counted in whole frames. Only the end of a window makes a shorter frame.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from copy import copy
from functools import cache

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from fleetlife.arrays import Floats
from fleetlife.blocks import Channel
from fleetlife.counting import Spectrum, native
from fleetlife.counting.frames import FRAME_SAMPLES, FrameTable, sum_frames
from fleetlife.counting.power_law import series_near
from fleetlife.counting.scan import UNSCALED, Scaling, SignalEnd, scan
from fleetlife.errors import InputError
from fleetlife.material.gate import least_range_mpa
from fleetlife.material.hypotheses import DamageSums
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.monitoring import findings
from fleetlife.monitoring.checks import Checks
from fleetlife.settings.vehicle import Spot
from fleetlife.signal.chain import Chain, Stresses
from fleetlife.summary import Place, Statistics, Summary, Usage
from fleetlife.summary.summary import RESIDUE_CAPPED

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
                self._window.feed({self._names[0]: _as_readings(samples)})
                return
        elif samples.keys() >= set(self._names):
            self._window.feed({name: _as_readings(samples[name]) for name in self._names})
            return
        raise InputError(f"feed this spot a mapping with the channels {', '.join(self._names)}")

    def summary(self) -> Summary:
        """The summary of all that was fed. Nothing is reset."""
        return self._window.peek()


def _as_readings(samples: object) -> Floats:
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

    `rate_hz` may be corrected while a drive goes on; `samples` is how many were fed since the cut.
    The windows of a vehicle's `spots` share the room in which readings wait.
    """

    def __init__(self, spot: Spot, channels: Mapping[str, Channel], spots: int = 1) -> None:
        _say_if_there_is_no_kernel()
        self._first_channel = spot.channels()[0]
        self.rate_hz = channels[self._first_channel].rate_hz or 1.0
        self.samples = 0
        self._gauges = len(spot.grids)
        self._model = damage_model(spot)
        self._chain = Chain(spot, channels)
        linear = self._chain.linear
        self._counters = [PlaceCounter(self._model, linear or UNSCALED) for _ in self._chain.places]
        if linear:
            static_mpa = (spot.static_stress or 0.0) * spot.stress_factor
            self._checks = [Checks(spot.stress_factor, static_mpa, spot.noise_range)]
            rows = 1
        else:
            # A filter or a section would hide a faulty gauge, so each is checked on its own signal.
            self._checks = [Checks(1.0, 0.0, spot.noise_range) for _ in range(self._chain.rows)]
            rows = len(self._counters) + len(self._checks)
        frames = min(_WAITING_FRAMES, _WAITING_FRAMES_OF_A_VEHICLE // spots)
        self._waiting = np.empty((rows, max(frames // rows, 8) * FRAME_SAMPLES))
        self._waiting_count = 0
        self._moving: list[float] = []
        self._left_out: defaultdict[str, int] = defaultdict(int)

    def feed(self, readings: Mapping[str, Floats], moving: Floats | None = None) -> None:
        """Take readings. `moving` is 1, 0 or NaN at each of `frame_starts` among them."""
        first = readings[self._first_channel]
        if len(readings) > 1 and any(len(values) != len(first) for values in readings.values()):
            raise InputError(f"the channels {', '.join(readings)} differ in length")
        self.samples += len(first)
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
    def frame_starts(self) -> slice:
        """Which of the readings that are fed next will begin a frame."""
        return slice(-self.samples % FRAME_SAMPLES, None, FRAME_SAMPLES)

    def peek(self) -> Summary:
        """The summary that `cut(last=True)` would give, without ending the window."""
        self._count_waiting(self._waiting_count - self._waiting_count % FRAME_SAMPLES)
        return self._copy_to_cut().cut(last=True)

    def _copy_to_cut(self) -> "Window":
        """A copy to be cut. It has room only for the readings that a cut still counts."""
        twin = object.__new__(Window)
        vars(twin).update(vars(self))
        if self._chain.held_back:
            twin._chain = copy(self._chain)
        twin._counters = [copy(counter) for counter in self._counters]
        twin._checks = [checks.copy() for checks in self._checks]
        twin._waiting = self._waiting[:, : 2 * FRAME_SAMPLES].copy()
        twin._moving, twin._left_out = self._moving.copy(), self._left_out.copy()
        return twin

    def cut(self, *, last: bool) -> Summary:
        """End the window and start the next. At the end of a drive nothing is held back."""
        if last and self._chain.held_back:
            self._queue_stresses(self._chain.flush())
        self._count_waiting(self._waiting_count)
        places, closed_early = zip(*(counter.cut() for counter in self._counters), strict=True)
        found = self._cut_findings(last=last)
        blind_samples = sum(self._left_out.values()) + found[findings.STUCK] + found[findings.DEAD]
        found.update(self._left_out)
        found[RESIDUE_CAPPED] = sum(closed_early)
        usage = Usage(
            self.samples / self.rate_hz, blind_s=min(blind_samples, self.samples) / self.rate_hz
        )
        self.samples, self._moving, self._left_out = 0, [], defaultdict(int)
        named = dict(zip(self._chain.places, places, strict=True))
        return Summary(self._model, named, usage, {code: n for code, n in found.items() if n})

    def _cut_findings(self, *, last: bool) -> defaultdict[str, int]:
        """The findings of the worst gauge under each code. Some are judged before compensation."""
        taken = [checks.cut(self.rate_hz, last=last) for checks in self._checks]
        worst: defaultdict[str, int] = defaultdict(int)
        for gauge, bare in zip(taken[: self._gauges], taken[-self._gauges :], strict=True):
            for code in _HIDDEN_BY_COMPENSATION:
                gauge[code] = bare[code]
            for code, count in gauge.items():
                worst[code] = max(worst[code], count)
        return worst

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

    def _count_waiting(self, samples: int) -> None:
        if samples:
            self._count(self._waiting[:, :samples])
            rest = self._waiting[:, samples : self._waiting_count].copy()
            self._waiting_count = rest.shape[1]
            self._waiting[:, : self._waiting_count] = rest

    def _count(self, values: Floats) -> None:
        moving = np.full(-(-values.shape[1] // FRAME_SAMPLES), np.nan)
        known, self._moving = self._moving[: len(moving)], self._moving[len(moving) :]
        moving[: len(known)] = known
        for counter, signal in zip(self._counters, values, strict=False):
            frames, skipped = counter.count(signal)
        if self._chain.linear:
            self._checks[0].feed(frames, moving, self.rate_hz)
            if skipped:
                self._explain_skipped(signal, self._chain.linear)
        else:
            for checks, signal in zip(self._checks, values[len(self._counters) :], strict=True):
                checks.feed_stress(signal, moving, self.rate_hz)

    def _explain_skipped(self, readings: Floats, linear: Scaling) -> None:
        """Ask the chain why the readings that the kernel skipped are left out."""
        skipped = readings[~((readings >= linear.low) & (readings <= linear.high))]
        self._leave_out(self._chain.feed({self._first_channel: skipped}))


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

    def count(self, readings: Floats) -> tuple[FrameTable, int]:
        """Count the next stretch. Gives its frames, and how many readings were skipped."""
        gate_mpa = least_range_mpa(self.model.gate_mpa)
        series = series_near(self.model.power_law, self._expected_mean_mpa(readings), gate_mpa)
        found = scan(readings, self.scaling, self._end, series.cycles)
        if len(found.other_cycles):
            self._add(self.model.sums(found.other_cycles))
        if found.power_sums[0]:
            self._add(DamageSums(series.damage_per_sum.dot(found.power_sums)))
        statistics = Statistics.of(sum_frames(found.frames))
        self._end, self._mean_mpa = found.end, statistics.mean_mpa
        self._statistics += statistics
        self._spectra += (found.spectrum,)
        if len(self._spectra) == _STRETCHES_AT_ONCE:
            place = self._add_up()
            self._end = SignalEnd(self._end.lead, place.residue)
            self._sums, self._spectra = place.sums, (place.spectrum,)
        return found.frames, len(readings) - statistics.samples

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
