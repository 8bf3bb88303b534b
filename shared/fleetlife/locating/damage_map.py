"""When and where the cycles of one signal did their damage: its events, and what charts show."""

from bisect import bisect_right
from typing import NamedTuple, Self

import msgspec
import numpy as np

from fleetlife.arrays import Integers
from fleetlife.blocks import US_PER_S, Trace
from fleetlife.counting import ResidueRule
from fleetlife.locating.charging import (
    NO_SAMPLES,
    CycleParts,
    TurningPoints,
    Weigh,
    charge_closed,
    charge_residue,
)
from fleetlife.locating.envelope import SignalEnvelope, extremes
from fleetlife.locating.events import EventSearch, LoadEvent, near
from fleetlife.locating.route import Route

_SHOWN_AROUND_US = 2 * US_PER_S
_SHOWN_SLOT_US = 4000
_MOST_FINDINGS = 200


class FindingSpan(NamedTuple):
    """A stretch of time in which the gauge's checks found something, under its code."""

    code: str
    start_us: int
    end_us: int


class DamageCourse(msgspec.Struct):
    """The damage of every cycle along time and route, and the raw `samples` around events."""

    residue: TurningPoints
    envelope: SignalEnvelope
    route: Route
    samples: Trace = NO_SAMPLES

    @classmethod
    def empty(cls, gap_us: int = 0) -> Self:
        return cls(TurningPoints.of(), SignalEnvelope.empty(gap_us), Route.empty())

    def add(self, points: TurningPoints, weigh: Weigh) -> None:
        """Add later turning points. The route must have come as far."""
        points = self.residue.followed_by(points)
        self._spread(points, charge_closed(points, weigh))

    def finish(self, rule: ResidueRule, weigh: Weigh) -> None:
        """Count the residue."""
        self._spread(self.residue, charge_residue(self.residue, rule, weigh))

    def scale_damage(self, factor: float) -> None:
        self.envelope.damage *= factor
        self.route.scale_damage(factor)

    def keep_samples(self, later: Trace, anchors_us: Integers) -> None:
        """Of the samples so far and of later ones, keep those near these times."""
        old, new = (self._around(each, anchors_us) for each in (self.samples, later))
        new = extremes(new, _SHOWN_SLOT_US)
        self.samples = Trace(
            np.append(old.times_us, new.times_us), np.append(old.values, new.values)
        )

    def samples_around(self, time_us: int) -> Trace:
        """The raw signal around an event. Above 500 Hz, it is the extremes of each 4 ms."""
        return self._around(self.samples, np.array([time_us]))

    def _around(self, samples: Trace, anchors_us: Integers) -> Trace:
        which = near(samples.times_us, anchors_us, max(_SHOWN_AROUND_US, 2 * self.envelope.gap_us))
        return Trace(samples.times_us[which], samples.values[which])

    def _spread(self, points: TurningPoints, charges: CycleParts) -> None:
        damage = charges.per_point(len(points.time_us))
        self.envelope.add_damage(points.time_us, damage)
        if self.route:
            self.route.charge(points.latitude, points.longitude, damage)
        self.residue = points.only(np.flatnonzero(points.is_open))


class DamageMap(msgspec.Struct):
    """A signal's events, in operating time. Only a map that is to be drawn has a `course`.

    `starts_us` says when each recording that was appended begins. `total` is the sum of all
    damage, which whoever finishes the map knows from the count.
    """

    search: EventSearch
    course: DamageCourse | None
    findings: list[FindingSpan] = []
    has_positions: bool = False
    starts_us: list[int] = []
    duration_us: int = 0
    total: float = 0.0

    @classmethod
    def empty(cls, *, drawn: bool, gap_us: int = 0) -> Self:
        return cls(EventSearch.empty(), DamageCourse.empty(gap_us) if drawn else None)

    def append(self, later: "DamageMap", weigh: Weigh) -> None:
        """Add the map of the next recording. Neither may be finished."""
        start_us = self.duration_us
        self.starts_us.append(start_us)
        self.duration_us += later.duration_us
        self.has_positions |= later.has_positions
        self.note([FindingSpan(code, start_us + a, start_us + b) for code, a, b in later.findings])
        self.search.append(later.search, start_us, weigh)
        if (course := self.course) and (added := later.course):
            course.envelope.append(added.envelope, start_us, later.duration_us)
            if added.route:
                course.route.append(added.route)
            course.add(added.residue.delayed(start_us), weigh)
            samples = Trace(start_us + added.samples.times_us, added.samples.values)
            course.keep_samples(samples, self.search.anchors_us())

    def note(self, findings: list[FindingSpan]) -> None:
        """Add findings. Of too many, those of one code that lie nearest become one."""
        spans, slack_us = sorted(self.findings + findings), 0
        while len(spans := _joined(spans, slack_us)) > _MOST_FINDINGS:
            slack_us = 2 * slack_us + US_PER_S
        self.findings = spans

    def finish(self, rule: ResidueRule, weigh: Weigh) -> None:
        """Count the residue."""
        self.search.finish(rule, weigh)
        if self.course:
            self.course.finish(rule, weigh)

    def share_of(self, event: LoadEvent) -> float:
        """An event's share of all damage."""
        return event.damage / max(self.total, event.damage)

    def recording_at(self, time_us: int) -> tuple[int, float]:
        """The index of the recording in which a time lies, and the seconds since its start."""
        starts_us = self.starts_us or [0]
        index = bisect_right(starts_us, time_us) - 1
        return index, (time_us - starts_us[index]) / US_PER_S

    def pack(self) -> bytes:
        """The map as bytes, for another process of the same version."""
        return msgspec.msgpack.encode(self, enc_hook=lambda a: (a.dtype.str, a.shape, a.tobytes()))

    @classmethod
    def unpack(cls, packed: bytes) -> "DamageMap":
        return msgspec.msgpack.decode(packed, type=DamageMap, dec_hook=_array)


def _array(_: type, fields: tuple[str, list[int], bytes]) -> object:
    kind, shape, data = fields
    return np.frombuffer(data, kind).reshape(shape).copy()


def _joined(spans: list[FindingSpan], slack_us: int) -> list[FindingSpan]:
    joined: list[FindingSpan] = []
    for span in spans:
        last = joined[-1] if joined else None
        if last and last.code == span.code and span.start_us <= last.end_us + slack_us:
            joined[-1] = last._replace(end_us=max(last.end_us, span.end_us))
        else:
            joined.append(span)
    return joined
