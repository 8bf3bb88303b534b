"""Turns readings into stress at the spot. No sample is left out anywhere but here.

In order: leave out what cannot be true, subtract zero and compensation, scale to stress at the
gauge, filter, add the static stress, combine the gauges into places, apply the stress factor.
The result never depends on how the readings are cut into blocks.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.blocks import US_PER_S, Channel, Trace
from fleetlife.counting.scan import Scaling
from fleetlife.settings.gauge import Gauge
from fleetlife.settings.vehicle import Spot
from fleetlife.signal.calibration import calibrate
from fleetlife.signal.filters import design_filter
from fleetlife.signal.planes import project

MISSING = "missing-samples"
OUT_OF_RANGE = "out-of-range"
IMPOSSIBLE = "impossible-value"
STEP_REMOVED = "step-removed"

# How long a reading stands in for the ones that a slower channel does not have.
_GAUGE_HOLD_US = US_PER_S // 10
_SLOW_HOLD_US = 60 * US_PER_S


class Stresses(NamedTuple):
    """What comes out of a chain: stresses in MPa, and how many samples were left out, by cause.

    `values[place, sample]` is NaN where a sample was left out.
    `at_gauges[row, sample]` is each gauge's own stress before any filter, to judge its health by.
    Where there is compensation, whose noise would hide a flat reading, each follows without it.
    """

    values: Floats
    findings: dict[str, int]
    at_gauges: Floats


class Chain:
    """The signal path of one spot through one drive, given what the data says of its channels."""

    def __init__(
        self, spot: Spot, channels: Mapping[str, Channel], only_place: str | None = None
    ) -> None:
        self._spot = spot
        self._names = spot.channels()
        grids = spot.grids
        calibrations = np.array(
            [calibrate(spot, spot.youngs_modulus, channels[grid.channel]) for grid in grids]
        )
        self._scales, impossible_mpa = calibrations[:, :1], calibrations[:, 1:]
        self._zeros = np.array([[grid.zero] for grid in grids])
        self._possible = impossible_mpa / np.abs(self._scales)
        self._valid_range = spot.valid_range or (-np.inf, np.inf)
        self.places, weights = project(spot)
        if only_place is not None:
            self.places, weights = (only_place,), weights[[self.places.index(only_place)]]
        self._weights = weights * spot.stress_factor
        self._offset_mpa = (spot.static_stress or 0.0) * spot.stress_factor

        self._filter = design_filter(spot, channels[self._names[0]].rate_hz)
        self._compensated = bool(spot.dummy_channel or spot.temperature_channel)
        self.rows = len(grids) * (1 + self._compensated)
        self._before = np.full((self.rows, 1), np.nan)
        self._held = np.empty((self.rows, 0))
        self.linear = self._as_linear()

    def limits_mpa(self, gauge: int) -> tuple[float, float, float]:
        """The lowest and highest valid stress at a gauge, and the largest lone step."""
        scale, zero = float(self._scales[gauge, 0]), float(self._zeros[gauge, 0])
        possible, (low, high) = float(self._possible[gauge, 0]), self._valid_range
        ends = scale * max(low - zero, -possible), scale * min(high - zero, possible)
        return min(ends), max(ends), abs(scale) * (self._spot.max_step or np.inf)

    def largest_weight(self, gauge: int) -> float:
        """The stress at the place that feels a gauge most, for 1 MPa at that gauge."""
        return float(max(self._weights[:, gauge], key=abs))

    @property
    def held_back(self) -> int:
        """How many samples were fed and have not come out yet."""
        return int(self._held.shape[1])

    def feed(self, readings: Mapping[str, Floats]) -> Stresses:
        """The stress of further readings. With `max_step`, the last one waits for the next."""
        findings: dict[str, int] = {}
        loads = self._screened(readings, findings)
        if self._spot.max_step is not None:
            loads = np.hstack([self._held, loads])
            loads, self._held = loads[:, :-1], loads[:, -1:].copy()
        return self._finish(loads, findings)

    def flush(self) -> Stresses:
        """The stress of what was held back, at the end of a drive."""
        loads, self._held = self._held.copy(), self._held[:, :0]
        return self._finish(loads, {})

    def _screened(self, readings: Mapping[str, Floats], findings: dict[str, int]) -> Floats:
        """The rows of `at_gauges` in the channels' unit, with NaN in all where one is unusable."""
        spot = self._spot
        rows = np.array([readings[name] for name in self._names], dtype=np.float64)
        named = dict(zip(self._names, rows, strict=True))

        missing = np.isnan(rows).any(axis=0)
        if spot.validity_channel:
            missing |= named[spot.validity_channel] == 0

        gauges = len(self._zeros)
        strains = rows[: gauges + bool(spot.dummy_channel)]
        with np.errstate(invalid="ignore", over="ignore"):
            loads: Floats = np.tile(rows[:gauges] - self._zeros, (1 + self._compensated, 1))
            if spot.dummy_channel:
                loads[:gauges] -= named[spot.dummy_channel]
            if spot.temperature_channel and spot.temperature_coefficient:
                warming = named[spot.temperature_channel] - spot.zero_temperature
                loads[:gauges] -= spot.temperature_coefficient * warming

        low, high = self._valid_range
        causes = {
            MISSING: missing,
            OUT_OF_RANGE: ((strains < low) | (strains > high)).any(axis=0),
            IMPOSSIBLE: ~(np.abs(loads[:gauges]) <= self._possible).all(axis=0),
        }
        left_out = np.zeros(rows.shape[1], dtype=bool)
        for code, found in causes.items():
            _note(findings, code, found & ~left_out)
            left_out |= found
        loads[:, left_out] = np.nan
        return loads

    def _finish(self, loads: Floats, findings: dict[str, int]) -> Stresses:
        if self._spot.max_step is not None and loads.size:
            after = self._held if self._held.size else np.full_like(self._before, np.nan)
            jumps = _lone_jumps(self._before, loads, after, self._spot.max_step)
            self._before = _last_valid(np.hstack([self._before, loads]))[:, -1:].copy()
            _note(findings, STEP_REMOVED, jumps)
            loads[:, jumps] = np.nan

        at_gauges = loads * np.resize(self._scales, (self.rows, 1))
        filtered = at_gauges[: len(self._scales)]
        if self._filter is not None:
            filtered, self._filter = self._filter.run(filtered)

        # Not a matrix product, whose rounding varies with the length of the block.
        at_places = np.full((len(self.places), loads.shape[1]), self._offset_mpa)
        for weights, stress in zip(self._weights.T, filtered, strict=True):
            at_places += weights[:, np.newaxis] * stress
        return Stresses(at_places, findings, at_gauges)

    def _as_linear(self) -> Scaling | None:
        """The chain as a scaling that the kernel can apply, where it is no more than that."""
        spot = self._spot
        if self._names != [spot.channel] or spot.max_step is not None or self._filter is not None:
            return None
        scale = float(self._scales[0, 0]) * spot.stress_factor
        possible = float(self._possible[0, 0])
        return Scaling(
            scale,
            self._offset_mpa - spot.zero * scale,
            max(self._valid_range[0], spot.zero - possible),
            min(self._valid_range[1], spot.zero + possible),
        )


def _note(findings: dict[str, int], code: str, found: Flags) -> None:
    if count := int(np.count_nonzero(found)):
        findings[code] = count


def _lone_jumps(before: Floats, readings: Floats, after: Floats, max_step: float) -> Flags:
    """The instants at which any row jumps further than `max_step` and comes straight back.

    `before` is the last valid column ahead of `readings`, and `after` the next one; NaN is a
    missing sample. A sample with only one neighbour is judged by that one. A step that stays,
    and a peak that lasts two samples, are real and count.
    """
    known = np.hstack([before, readings])
    rise = readings - _last_valid(known)[:, :-1]
    fall = readings - np.hstack([readings, after])[:, 1:]
    jumps = (np.fmin(rise, fall) > max_step) | (np.fmax(rise, fall) < -max_step)
    return np.asarray(jumps.any(axis=0))


def _last_valid(readings: Floats) -> Floats:
    """Each missing column replaced by the last one that was not, where there is one."""
    missing = np.isnan(readings[0])
    if not missing.any():
        return readings
    return readings[:, np.maximum.accumulate(np.where(missing, 0, np.arange(len(missing))))]


class Alignment:
    """Brings the channels of a spot to the sample times of its first gauge.

    It holds each channel's last reading, so it never looks ahead and cuts do not matter.
    """

    def __init__(self, gauge: Gauge) -> None:
        self._first, *self._others = gauge.channels()
        self._slow = {gauge.dummy_channel, gauge.temperature_channel, gauge.validity_channel}
        self._last = dict.fromkeys(self._others, Trace(np.zeros(1, np.int64), np.full(1, np.nan)))

    def readings(self, traces: Mapping[str, Trace]) -> dict[str, Floats]:
        """The readings of the next block as arrays of one length, for `Chain.feed`."""
        first = traces[self._first]
        held = {name: self._hold(name, traces[name], first.times_us) for name in self._others}
        return {self._first: first.values, **held}

    def _hold(self, name: str, trace: Trace, at_us: Integers) -> Floats:
        slow = name in self._slow
        if slow:
            present = ~np.isnan(trace.values)
            trace = Trace(trace.times_us[present], trace.values[present])

        last = self._last[name]
        if len(trace.values):
            self._last[name] = Trace(trace.times_us[-1:].copy(), trace.values[-1:].copy())
        if np.array_equal(trace.times_us, at_us):
            return trace.values

        times_us = np.concatenate([last.times_us, trace.times_us])
        latest = np.searchsorted(times_us, at_us, side="right") - 1
        fresh = at_us - times_us[latest] <= (_SLOW_HOLD_US if slow else _GAUGE_HOLD_US)
        return np.where(fresh, np.concatenate([last.values, trace.values])[latest], np.nan)
