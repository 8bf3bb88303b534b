"""Distance, and whether the vehicle moves, from a speed or an odometer channel."""

import math
from collections.abc import Mapping

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Channel
from fleetlife.errors import InputError
from fleetlife.settings.operation import VehicleTable
from fleetlife.summary import Usage
from fleetlife.summary.usage import COARSEST_ODOMETER_KM, LONGEST_UNLOGGED_KM, OdometerSpan
from fleetlife.units import SECONDS_PER_HOUR, Dimension, find_unit

_MOVING_KMH = 5.0
# Buses signal "not available" as 255.996 km/h.
_FASTEST_KMH = 250.0
_SPEED_HOLDS_S = 5.0
_ODOMETER_HOLDS_S = 120.0
_STEP_SHOWS_MOTION_US = 30 * US_PER_S


class Speedometer:
    """Distance and motion from a speed. A reading holds until the next, or for a few seconds.

    It `lags` where it is read so seldom that it shows a stop only several seconds late.
    """

    def __init__(self, name: str, channel: Channel, unit: str | None) -> None:
        self._name = name
        self._to_kmh = _factor(channel, unit, Dimension.SPEED, "speed_unit")
        self._holds_us = holds_us(channel, _SPEED_HOLDS_S)
        self.lags = self._holds_us > 2 * _SPEED_HOLDS_S * US_PER_S
        # A reading so old that it no longer holds.
        self._times_us: Integers = np.array([-self._holds_us])
        self._kmh: Floats = np.zeros(1)

    def feed(self, block: Block) -> Usage:
        trace = block.traces[self._name]
        kmh = np.abs(trace.values * self._to_kmh)
        believable = kmh <= _FASTEST_KMH
        valid = slice(None) if believable.all() else believable
        self._times_us = np.concatenate([self._times_us[-1:], trace.times_us[valid]])
        self._kmh = np.concatenate([self._kmh[-1:], kmh[valid]])
        held_s = held_us(self._times_us, self._holds_us, block) / US_PER_S
        # Not a dot product, which on long blocks wakes threads that spin.
        distance_km = float((self._kmh * held_s).sum()) / SECONDS_PER_HOUR
        return Usage(distance_km=distance_km, distance_s=float(held_s.sum()))

    def moving(self, times_us: Integers) -> Floats:
        """Whether the vehicle moved at times within the last block: 1, 0, or NaN if not known."""
        latest = np.searchsorted(self._times_us, times_us, side="right") - 1
        known = times_us - self._times_us[latest] < self._holds_us
        return np.where(known, self._kmh[latest] > _MOVING_KMH, np.nan)


class Odometer:
    """Distance and motion from an odometer. `reading_km` is its latest reading that was believed.

    A step that could have been driven since the last reading is distance. A longer one, and any
    between two drives, was driven without the logger. That is believed only once the odometer
    counts on from there: a glitch or a bus's "not available" never does.
    """

    def __init__(
        self, name: str, channel: Channel, unit: str | None, last_km: float | None
    ) -> None:
        self._name = name
        self._to_km = _factor(channel, unit, Dimension.DISTANCE, "odometer_unit")
        self._holds_us = holds_us(channel, _ODOMETER_HOLDS_S)
        self.reading_km = last_km
        self._latest_km = math.nan
        self._times_us: Integers = np.array([-self._holds_us])
        self._advanced_us: Integers = np.array([-self._holds_us])
        self._advanced_kmh: Floats = np.zeros(1)

    def feed(self, block: Block) -> Usage:
        trace = block.traces[self._name]
        valid = np.isfinite(trace.values) & (trace.values >= 0)
        times_us = trace.times_us[valid]
        km = np.concatenate([[self._latest_km], trace.values[valid] * self._to_km])
        self._latest_km = float(km[-1])
        self._times_us = np.concatenate([self._times_us[-1:], times_us])
        measured_s = float(held_us(self._times_us, self._holds_us, block).sum()) / US_PER_S

        steps_km = np.diff(km)
        longest_km = COARSEST_ODOMETER_KM + _FASTEST_KMH * _hours_between(self._times_us)
        driven = (steps_km > 0) & (steps_km <= longest_km)
        self._advanced_us = np.concatenate([self._advanced_us[-1:], times_us[driven]])
        speeds_kmh = steps_km[driven] / np.maximum(_hours_between(self._advanced_us), 1e-12)
        self._advanced_kmh = np.concatenate([self._advanced_kmh[-1:], speeds_kmh])

        unlogged_km, readings = self._believe(km[:-1][driven], km[1:][driven])
        # A control unit that is starting up reads 0, which is no place to measure from.
        if self.reading_km is None and self._latest_km > 0:
            self.reading_km = self._latest_km
        return Usage(0.0, float(steps_km[driven].sum()), measured_s, 0.0, unlogged_km, readings)

    def moving(self, times_us: Integers) -> Floats:
        """Whether the vehicle moved: 1 soon after a brisk step, 0 long after any, or else NaN."""
        latest = np.searchsorted(self._advanced_us, times_us, side="right") - 1
        since_us = times_us - self._advanced_us[latest]
        read_us = self._times_us[np.searchsorted(self._times_us, times_us, side="right") - 1]
        standing = (since_us >= self._holds_us) & (times_us - read_us < self._holds_us)
        driving = (since_us < _STEP_SHOWS_MOTION_US) & (self._advanced_kmh[latest] > _MOVING_KMH)
        return np.where(driving, 1.0, np.where(standing, 0.0, np.nan))

    def _believe(self, from_km: Floats, to_km: Floats) -> tuple[float, OdometerSpan | None]:
        """Take the steps that were driven; give the distance between them, and their span."""
        if not len(to_km):
            return 0.0, None
        before_km = from_km[0] if self.reading_km is None else self.reading_km
        gaps_km = from_km - np.concatenate([[before_km], to_km[:-1]])
        self.reading_km = float(to_km[-1])
        gaps_km = np.where((gaps_km > 0) & (gaps_km <= LONGEST_UNLOGGED_KM), gaps_km, 0.0)
        readings = OdometerSpan(float(from_km[0]), self.reading_km, float(gaps_km[0]))
        return float(gaps_km.sum()), readings


def instruments(
    table: VehicleTable, channels: Mapping[str, Channel], odometer_km: float | None
) -> tuple[Speedometer | None, Odometer | None]:
    """The speedometer and the odometer, where the vehicle has them."""
    speed, odometer = table.speed_channel, table.odometer_channel
    return (
        Speedometer(speed, channels[speed], table.speed_unit) if speed else None,
        Odometer(odometer, channels[odometer], table.odometer_unit, odometer_km)
        if odometer
        else None,
    )


def held_us(times_us: Integers, longest_us: int, block: Block) -> Integers:
    """For how long within a block each sample holds: until the next, or `longest_us` at most."""
    until_us = np.minimum(np.append(times_us[1:], block.end_us), times_us + longest_us)
    held: Integers = np.maximum(until_us - np.maximum(times_us, block.start_us), 0)
    return held


def holds_us(channel: Channel, least_s: float) -> int:
    """For how long one sample of a channel can stand for the signal."""
    return round(US_PER_S * max(least_s, 3 / (channel.rate_hz or math.inf)))


def _hours_between(times_us: Integers) -> Floats:
    return np.diff(times_us) / (US_PER_S * SECONDS_PER_HOUR)


def _factor(channel: Channel, stated: str | None, dimension: Dimension, key: str) -> float:
    in_data = find_unit(channel.unit) if channel.unit else None
    unit = find_unit(stated) if stated else in_data
    if unit is None or unit.dimension is not dimension:
        written = stated or channel.unit
        cause = f"has the unit {written!r}" if written else "has no unit"
        raise InputError(
            f'channel {channel.name!r} {cause}; set {key} = "{dimension.value}", '
            "or its true unit, under [vehicle]"
        )
    if in_data and in_data != unit:
        raise InputError(
            f"channel {channel.name!r} is in {channel.unit}, but {key} says {stated}; "
            f"correct or remove {key}"
        )
    return unit.factor
