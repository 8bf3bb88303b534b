"""Catches stress beyond a spot's limit, with the signal around it. No I/O and no clock.

Only the captures are rationed: every cycle is counted whether or not it is captured.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.errors import InputError
from fleetlife.locating.track import Position, Track
from fleetlife.settings.vehicle import Spot, Vehicle
from fleetlife.signal.chain import Alignment, Chain

AROUND_US = 2 * US_PER_S
MAX_SAMPLES_AROUND = 8000

# For this long after a capture, only a clearly worse overload is captured.
HOLD_OFF_US = 600 * US_PER_S
CLEARLY_WORSE = 1.2

_TRACK_KEPT_US = 60 * US_PER_S


class Capture(NamedTuple):
    """The signal around an overload. Its peak is at `at_us` of drive time, `lead_us` into it."""

    spot: str
    at_us: int
    peak_mpa: float
    limit_mpa: float
    rate_hz: float
    lead_us: int
    trace_mpa: Floats
    position: Position | None = None


def overload_limit_mpa(spot: Spot) -> float | None:
    """The spot's own limit, or else the strength that its curve states."""
    return spot.overload_limit or spot.curve.yield_strength or spot.curve.ultimate_strength


class OverloadWatch:
    """Watches every spot that has a limit, through one drive."""

    def __init__(self, vehicle: Vehicle, channels: Mapping[str, Channel]) -> None:
        self._watches = [
            _SpotWatch(name, spot, limit_mpa, channels)
            for name, spot in vehicle.spots.items()
            if (limit_mpa := overload_limit_mpa(spot))
        ]
        self._track = None
        # A position in the wrong unit must not stop the count. `doctor` tells of it.
        with suppress(InputError):
            if self._watches:
                self._track = Track.of(vehicle.vehicle.position_channels, channels)

    def feed(self, block: Block) -> list[Capture]:
        """The captures that this block completes."""
        if self._track:
            self._track.forget_before(block.start_us - _TRACK_KEPT_US)
            self._track.feed(block)
        return [self._placed(each) for watch in self._watches for each in watch.feed(block)]

    def flush(self) -> list[Capture]:
        """The captures that the end of the drive cuts short."""
        return [self._placed(each) for watch in self._watches for each in watch.flush()]

    def _placed(self, capture: Capture) -> Capture:
        if not self._track:
            return capture
        return capture._replace(position=self._track.position(capture.at_us))


class _SpotWatch:
    def __init__(
        self, name: str, spot: Spot, limit_mpa: float, channels: Mapping[str, Channel]
    ) -> None:
        self._name = name
        self._limit_mpa = limit_mpa
        self._first_channel = spot.channels()[0]
        self._rate_hz = channels[self._first_channel].rate_hz
        self._alignment = Alignment(spot)
        self._chain = Chain(spot, channels)

        # The times run ahead of the stresses by what the chain holds back.
        self._times_us: Integers = np.empty(0, np.int64)
        self._stress: Floats = np.empty((len(self._chain.places), 0))
        self._searched = 0
        # The latest harmless readings. They become stress only if a capture may need them.
        self._lead: list[Trace] = []
        self._hold_off_until_us = 0
        self._worse_mpa = limit_mpa

    def feed(self, block: Block) -> list[Capture]:
        trace = block.traces[self._first_channel]
        if self._is_harmless(trace):
            since_us = trace.times_us[-1] - AROUND_US
            self._lead = [each for each in self._lead if each.times_us[-1] >= since_us] + [trace]
            return []
        lead, self._lead = self._lead, []
        for each in lead:
            self._append({self._first_channel: each})
        return self._append(block.traces)

    def flush(self) -> list[Capture]:
        return self._find_captures(self._chain.flush().values, last=True)

    def _append(self, traces: Mapping[str, Trace]) -> list[Capture]:
        self._times_us = np.append(self._times_us, traces[self._first_channel].times_us)
        stresses = self._chain.feed(self._alignment.readings(traces))
        return self._find_captures(stresses.values, last=False)

    def _is_harmless(self, trace: Trace) -> bool:
        """Whether a block matters only as the lead of a later capture."""
        linear = self._chain.linear
        if linear is None or self._searched < self._stress.shape[1] or not len(trace.values):
            return False
        extremes = np.array([trace.values.min(), trace.values.max()])
        return bool((np.abs(extremes * linear.scale + linear.offset) <= self._limit_mpa).all())

    def _find_captures(self, stress: Floats, *, last: bool) -> list[Capture]:
        self._stress = np.hstack([self._stress, stress])
        times_us = self._times_us[: self._stress.shape[1]]
        if not len(times_us):
            return []
        worst_mpa = np.abs(self._stress).max(axis=0)

        captures = []
        while (trigger := self._next_trigger(times_us, worst_mpa)) is not None:
            self._searched = trigger
            end = min(
                int(np.searchsorted(times_us, times_us[trigger] + AROUND_US)),
                trigger + MAX_SAMPLES_AROUND,
            )
            if end >= len(times_us) and not last:
                break
            captures.append(self._capture(trigger, min(end, len(times_us)), worst_mpa))
        else:
            self._searched = len(times_us)

        keep = self._lead_start(min(self._searched, len(times_us) - 1))
        self._times_us, self._stress = self._times_us[keep:], self._stress[:, keep:]
        self._searched -= keep
        return captures

    def _next_trigger(self, times_us: Integers, worst_mpa: Floats) -> int | None:
        held_off = times_us[self._searched :] < self._hold_off_until_us
        limits_mpa = np.where(held_off, self._worse_mpa, self._limit_mpa)
        beyond = np.flatnonzero(worst_mpa[self._searched :] > limits_mpa)
        return self._searched + int(beyond[0]) if len(beyond) else None

    def _lead_start(self, trigger: int) -> int:
        by_time = int(np.searchsorted(self._times_us, self._times_us[trigger] - AROUND_US))
        return max(by_time, trigger - MAX_SAMPLES_AROUND)

    def _capture(self, trigger: int, end: int, worst_mpa: Floats) -> Capture:
        start = self._lead_start(trigger)
        peak = trigger + int(np.nanargmax(worst_mpa[trigger:end]))
        stress = self._stress[int(np.abs(self._stress[:, peak]).argmax())]
        at_us = int(self._times_us[peak])
        span_us = int(self._times_us[end - 1] - self._times_us[start])

        self._searched = end
        self._hold_off_until_us = at_us + HOLD_OFF_US
        self._worse_mpa = CLEARLY_WORSE * float(worst_mpa[peak])
        return Capture(
            spot=self._name,
            at_us=at_us,
            peak_mpa=float(stress[peak]),
            limit_mpa=self._limit_mpa,
            rate_hz=self._rate_hz or max(1, end - 1 - start) * US_PER_S / max(1, span_us),
            lead_us=at_us - int(self._times_us[start]),
            trace_mpa=stress[start:end].copy(),
        )
