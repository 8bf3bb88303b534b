"""Where a vehicle was, from its latitude and longitude channels.

A fix is a position that differs from the one before, so a table that repeats the last one in every
row reads the same as the receiver's own messages. Between two fixes the vehicle went straight.
Where they are far apart in time, it stood for as long as the first was repeated, and after that its
position is unknown. So it is on either side of a jump that no vehicle could make.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.errors import InputError

KM_PER_DEGREE = 111.195

_DEGREES = re.compile(
    r"(°|º|deg(ree)?s?\.?|grad|dd)?[ _]?(n|e|north|east)?|wgs ?84|-|1", re.IGNORECASE
)
_RADIANS = re.compile(r"rad(ians?)?", re.IGNORECASE)

_FIX_EVERY_US = US_PER_S // 2
_FIX_HOLDS_US = 2 * US_PER_S
_BRIDGED_S = 15.0
_MOST_BRIDGED_S = 180.0
_SCATTER_KM = 0.03
_FASTEST_KMH = 400.0
# A receiver that stands still wanders about this fast.
_SLOWEST_KMH = 2.0
_LONGEST_LEG_KM = 0.004
_US_PER_HOUR = 3600 * US_PER_S


class Position(NamedTuple):
    """A place on the earth, in degrees north and east (WGS 84)."""

    latitude: float
    longitude: float

    @classmethod
    def of(cls, latitude: float, longitude: float) -> "Position | None":
        """The position to a tenth of a metre, or None for NaN."""
        if math.isnan(latitude):
            return None
        return cls(round(float(latitude), 6), round(float(longitude), 6))


class Legs(NamedTuple):
    """Stretches of a few metres, in order of time, each with the position of its middle.

    A leg is `joined` unless the position jumped just before it.
    """

    start_us: Integers
    end_us: Integers
    latitude: Floats
    longitude: Floats
    km: Floats
    joined: Flags

    def positions(self, times_us: Integers) -> tuple[Floats, Floats]:
        """The latitudes and longitudes at these times: NaN where there is no leg."""
        index = np.searchsorted(self.end_us, times_us, side="right")
        index[np.append(self.start_us, 0)[index] > times_us] = len(self.end_us)
        return np.append(self.latitude, np.nan)[index], np.append(self.longitude, np.nan)[index]

    def only(self, chosen: Flags) -> "Legs":
        return Legs._make(column[chosen] for column in self)


def km_between(latitude: Floats, longitude: Floats) -> Floats:
    """The distance from each position to the next, which must be near."""
    shrinking = np.cos(np.radians((latitude[1:] + latitude[:-1]) / 2))
    return KM_PER_DEGREE * np.hypot(np.diff(latitude), shrinking * np.diff(longitude))


class Track:
    """The positions of one drive. Those older than `lag_us` will not change any more."""

    def __init__(self, names: tuple[str, str], channels: Mapping[str, Channel]) -> None:
        self._names = names
        self._to_degrees = [degrees_per_unit(channels[name]) for name in names]
        step_s = max(1 / (channels[name].rate_hz or math.inf) for name in names)
        self.lag_us = round(US_PER_S * min(max(_BRIDGED_S, 3 * step_s), _MOST_BRIDGED_S))
        # The latitudes that wait for a longitude after them, and the last longitude.
        self._unpaired = [Trace(np.empty(0, np.int64), np.empty(0))] * 2
        self._latest = np.full((2, 1), np.nan)
        self._fixes: Floats = np.empty((2, 0))
        self._fixed_us: Integers = np.empty(0, np.int64)
        self._repeated_us: Integers = np.empty(0, np.int64)

    @classmethod
    def of(cls, names: tuple[str, str] | None, channels: Mapping[str, Channel]) -> Self | None:
        """The track of these channels, if they are set and the drive has them."""
        return cls(names, channels) if names and channels.keys() >= set(names) else None

    @property
    def has_fix(self) -> bool:
        return bool(len(self._fixed_us))

    def feed(self, block: Block) -> None:
        times_us, positions = self._pair(block)
        if not len(times_us):
            return
        known = np.hstack([self._latest, positions])
        self._latest = known[:, -1:].copy()
        changes = np.flatnonzero((known[:, 1:] != known[:, :-1]).any(axis=0))
        last_slot = self._fixed_us[-1] // _FIX_EVERY_US if len(self._fixed_us) else -1
        new = changes[np.diff(times_us[changes] // _FIX_EVERY_US, prepend=last_slot) > 0]

        last_rows = np.append(new, len(times_us)) - 1
        if last_rows[0] >= 0:
            self._repeated_us[-1] = times_us[last_rows[0]]
        self._fixes = np.hstack([self._fixes, positions[:, new]])
        self._fixed_us = np.append(self._fixed_us, times_us[new])
        self._repeated_us = np.append(self._repeated_us, times_us[last_rows[1:]])

    def forget_before(self, time_us: int) -> None:
        """Drop the fixes that no question about this time or a later one needs."""
        first = max(int(np.searchsorted(self._fixed_us, time_us)) - 2, 0)
        self._fixes = self._fixes[:, first:]
        self._fixed_us, self._repeated_us = self._fixed_us[first:], self._repeated_us[first:]

    def position(self, time_us: int) -> Position | None:
        legs = self.legs(time_us, time_us + 1)
        return Position.of(legs.latitude[0], legs.longitude[0]) if len(legs.km) else None

    def legs(self, start_us: int, end_us: int) -> Legs:
        """The way between two times, as far as it is known."""
        until_us, moves, km, joined = self._spans()
        pieces = np.where(until_us > self._fixed_us, np.ceil(km / _LONGEST_LEG_KM).clip(1), 0)
        pieces[(until_us <= start_us) | (self._fixed_us >= end_us)] = 0
        span = np.repeat(np.arange(len(pieces)), pieces.astype(np.int64))
        piece = np.arange(len(span)) - np.searchsorted(span, span)

        fixed_us, span_us = self._fixed_us[span], (until_us - self._fixed_us)[span]
        begins_us, ends_us = (
            (fixed_us + (span_us * (each / pieces[span])).astype(np.int64)).clip(start_us, end_us)
            for each in (piece, piece + 1)
        )
        latitude, longitude = self._fixes[:, span] + moves[:, span] * (piece + 0.5) / pieces[span]
        is_driven = km[span] * _US_PER_HOUR >= _SLOWEST_KMH * span_us
        leg_km = np.where(is_driven, km[span] * (ends_us - begins_us) / span_us, 0.0)
        is_joined = joined[span] | (piece > 0) | (fixed_us < start_us)
        legs = Legs(begins_us, ends_us, latitude, longitude, leg_km, is_joined)
        return legs.only(ends_us > begins_us)

    def _spans(self) -> tuple[Integers, Floats, Floats, Flags]:
        """For each fix: until when the way on from it is known, and that way in degrees and km.

        Then whether the vehicle came to it by a known way.
        """
        count = len(self._fixed_us)
        next_us = np.append(self._fixed_us[1:], 2**62)[:count]
        km = np.append(km_between(*self._fixes), 0.0)[:count]
        step_us = next_us - self._fixed_us
        is_near = step_us <= self.lag_us
        goes_straight = is_near & (km <= _SCATTER_KM + _FASTEST_KMH * (step_us / _US_PER_HOUR))
        was_reached = np.append(False, goes_straight)[:count]
        stands = ~is_near & (was_reached | (self._repeated_us > self._fixed_us + self.lag_us))

        stood_until_us = np.minimum(self._repeated_us + _FIX_HOLDS_US, next_us)
        until_us = np.select([goes_straight, stands], [next_us, stood_until_us], self._fixed_us)
        leads_on = goes_straight | (stands & (km <= _SCATTER_KM))
        moves = np.diff(self._fixes, append=self._fixes[:, -1:]) * goes_straight
        return until_us, moves, km * goes_straight, np.append(False, leads_on)[:count]

    def _pair(self, block: Block) -> tuple[Integers, Floats]:
        """The valid positions of a block, at the times of its latitudes."""
        north, east = (
            _valid(before, block.traces[name], factor, limit)
            for before, name, factor, limit in zip(
                self._unpaired, self._names, self._to_degrees, (90, 180), strict=True
            )
        )
        paired, waiting = north.split(east.times_us[-1] + 1 if len(east.times_us) else 0)
        self._unpaired = [
            waiting.split(block.end_us - self.lag_us)[1],
            Trace(east.times_us[-1:], east.values[-1:]),
        ]
        if not len(paired.times_us):
            return paired.times_us, np.empty((2, 0))

        after = np.searchsorted(east.times_us, paired.times_us)
        after_us, before_us = east.times_us[after], east.times_us[np.maximum(after - 1, 0)]
        is_between = (before_us < paired.times_us) & (after_us - before_us <= self.lag_us)
        longitude = np.interp(paired.times_us, east.times_us, east.values)
        # A receiver with no fix may send zeros.
        valid = (is_between | (after_us == paired.times_us)) & (
            (paired.values != 0) | (longitude != 0)
        )
        return paired.times_us[valid], np.array([paired.values[valid], longitude[valid]])


def _valid(before: Trace, trace: Trace, to_degrees: float, limit: float) -> Trace:
    """The readings within the limit. A bus says "no fix" with the limit itself, or beyond it."""
    degrees = trace.values * to_degrees
    valid = np.abs(degrees) < limit
    return Trace(
        np.append(before.times_us, trace.times_us[valid]), np.append(before.values, degrees[valid])
    )


def degrees_per_unit(channel: Channel) -> float:
    """The factor from a channel's unit to degrees. Raises for one that is no angle."""
    unit = (channel.unit or "").strip()
    if _RADIANS.fullmatch(unit):
        return math.degrees(1)
    if not _DEGREES.fullmatch(unit):
        raise InputError(
            f"channel {channel.name!r} is in {unit}, and a position must be in degrees or radians"
        )
    return 1.0
