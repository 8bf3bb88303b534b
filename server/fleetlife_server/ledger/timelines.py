"""Keeps each life's timeline in step with its spans, at a cost that does not grow with its age.

The timeline takes *drive days*: what a life counts of one drive, or of 24 hours of a longer one.
The newest is *open*, and a report that comes in order is added to it. When the next one begins, it
becomes a row of `drive_days` and goes into the stored timeline.

After any other change, the drive days that it touched are worked out again from their spans. The
timeline then goes on from the last checkpoint before them, which every 64th row holds.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import reduce
from itertools import groupby
from typing import Any, Literal

import msgspec
import numpy as np
from msgspec import Struct, msgpack, structs
from sqlalchemy import ColumnElement, Connection, delete, exists, select, update

from fleetlife.life.drive_figures import DriveFigures, fitted_to
from fleetlife.life.inheritance import Inheritance
from fleetlife.life.rate_changes import Fall, others_fell_too
from fleetlife.life.timeline import FinishedTimeline, LifeEvents, Timeline
from fleetlife.settings.gauge import Gauge
from fleetlife.summary import Summary, Usage
from fleetlife.summary.codec import pack, unpack
from fleetlife.summary.rounded import pack_smooth, unpack_smooth
from fleetlife_server.database.schema import drive_days, entries, lives, spans, spots
from fleetlife_server.database.writes import AnyRow, update_rows
from fleetlife_server.ledger.positions import AFTER_ALL, BEFORE_ALL, day_bounds, day_position
from fleetlife_server.ledger.records import EntryKind, SpanState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot, parse_criteria
from fleetlife_server.ledger.transaction import CountedSpan, Transaction

# As many are recomputed while someone waits. After new settings, the rest follow bit by bit.
AT_ONCE = 100
CHECKPOINT_EVERY = 64

_FORMAT: Literal[1] = 1
_WAITING = b""


class DriveDay(Struct, frozen=True):
    """The sum of a drive day's counted spans, and their `times` as in `DriveFigures.of`."""

    position: bytes
    times: tuple[float, float, bool]
    summary: Summary

    def figures(self, life: StoredLife) -> DriveFigures:
        return DriveFigures.of(self.summary, self.times, place=life.place)


class StoredTimeline:
    """The timeline of one life, for the length of a transaction.

    Unless what is stored is `sound`, as it is not after new settings, it has to be revised first.
    """

    def __init__(
        self, transaction: Transaction, spot: StoredSpot, life: StoredLife, *, sound: bool = True
    ) -> None:
        self._transaction, self._spot, self._life = transaction, spot, life
        self._operation = transaction.operation(spot)
        self._model = spot.criteria_of(life).model
        self._timeline = Timeline.unpack(life.timeline) if life.timeline else None
        if sound and self._timeline is None:
            self._timeline = Timeline.of((), self.events, self._operation)
            life.timeline = self._timeline.pack()
        self._open: DriveDay | None = None
        self._open_position = AFTER_ALL
        if life.open_day:
            _, self._open_position, times, summary = _read_open_day(life.open_day)
            if sound:
                self._open = DriveDay(self._open_position, times, unpack(summary, self._model))
        self.opened_day = self.changed_regime = False

    @property
    def _mine(self) -> ColumnElement[bool]:
        return drive_days.c.life_id == self._life.id

    @property
    def events(self) -> LifeEvents:
        """What people have recorded of the life, and the falls that other gauges confirm."""
        life, standstills_s, changes_s = self._life, [], []
        recorded = select(*entries.c["kind", "spot", "at_s", "details"]).where(
            entries.c.vehicle == self._spot.vehicle,
            entries.c.kind.in_([EntryKind.STANDSTILL, EntryKind.SERVICE_CHANGE]),
            entries.c.withdrawn_by.is_(None),
        )
        for kind, spot, at_s, details in self._transaction.execute(recorded.order_by(entries.c.id)):
            if kind == EntryKind.STANDSTILL:
                standstills_s.append((at_s, details["end_s"]))
            elif spot == self._spot.name and self._spot.life_at(at_s) is life:
                changes_s.append(at_s)
        return LifeEvents(
            life.started_s,
            self._spot.criteria_of(life).criteria.prior_use,
            tuple(standstills_s),
            tuple(changes_s),
            self._timeline.events.confirmed_falls_s if self._timeline else (),
            Inheritance.unpack(life.inheritance) if life.inheritance else None,
        )

    @property
    def last_end_s(self) -> float:
        """When the drive days before the open one ended, as far as they are dated."""
        calendar = self._timeline and self._timeline.calendar
        return calendar.end_s if calendar else 0.0

    def add(self, span: CountedSpan) -> None:
        """Add a span that comes after all others."""
        position, summary = day_position(span.position), span.summary.without_spectrum()
        if (day := self._open) and day.position == position:
            self._open = DriveDay(position, _joined(day.times, span.times), day.summary + summary)
            return
        if day:
            assert self._timeline
            figures, regime = day.figures(self._life), self._timeline.rates.regime.since_s
            row = self._row(day.position, figures) | {"timeline": self._take(figures)}
            self._transaction.writes.insert(drive_days, row)
            self._life.timeline = self._timeline.pack()
            self.changed_regime |= regime != self._timeline.rates.regime.since_s
        self._open, self.opened_day = DriveDay(position, span.times, summary), True

    def finished(self) -> FinishedTimeline:
        """The result of all that has been added."""
        assert self._timeline
        latest = [self._open.figures(self._life)] if self._open else []
        return self._timeline.finished(self._operation, *latest)

    def store(self) -> None:
        """Put the open drive day into the life's row."""
        self._life.open_day = None
        if day := self._open:
            stored = _FORMAT, day.position, day.times, pack(day.summary, exact=True)
            self._life.open_day = msgpack.encode(stored)

    def figures(self) -> dict[bytes, DriveFigures]:
        """Those of all drive days, by position."""
        rows = select(*drive_days.c["position", "figures"]).where(self._mine)
        found = _by_position(self._transaction.execute(rows.order_by(drive_days.c.position)).all())
        return found | ({self._open.position: self._open.figures(self._life)} if self._open else {})

    def worked_out(self, first: bytes = BEFORE_ALL, last: bytes = AFTER_ALL) -> Iterator[DriveDay]:
        """The drive days with a span in a range, from their spans and under the spot's settings."""
        outline = select(*spans.c["position", "started_s", "ended_s", "dated"]).where(
            spans.c.life_id == self._life.id,
            spans.c.position.between(first, last),
            spans.c.state == SpanState.COUNTED,
        )
        rows = self._transaction.execute(outline.order_by(spans.c.position)).all()
        tree = self._transaction.tree(self._spot, self._life)
        recomputed = tree.model.digest != self._model.digest
        for position, run in groupby(rows, lambda row: day_position(row.position)):
            times = reduce(_joined, ((row.started_s, row.ended_s, row.dated) for row in run))
            summary = tree.total(*day_bounds(position), spectrum=recomputed).under(self._model)
            yield DriveDay(position, times, summary.without_spectrum())

    def revise(self, changed: Collection[tuple[bytes, bytes]], *, anew: bool) -> None:
        """Follow up on spans that have changed, from one position to another, and on new events.

        `anew` says that something has changed which holds for the whole life.
        """
        execute, position = self._transaction.execute, drive_days.c.position
        newest = select(spans.c.position).where(
            spans.c.life_id == self._life.id, spans.c.state == SpanState.COUNTED
        )
        last = execute(newest.order_by(spans.c.position.desc()).limit(1)).scalar()
        open_position = day_position(last) if last else AFTER_ALL
        ranges = {(day_position(first), day_bounds(last)[1]) for first, last in changed}
        ranges.add((min(self._open_position, open_position), AFTER_ALL))
        if self._life.timeline is None:
            ranges = {(BEFORE_ALL, AFTER_ALL)}

        self._open, self._open_position, self.opened_day = None, open_position, True
        for first, last in ranges:
            execute(delete(drive_days).where(self._mine, position.between(first, last)))
            for day in self.worked_out(first, last):
                if day.position == open_position:
                    self._open = day
                else:
                    row = self._row(day.position, day.figures(self._life)) | {"timeline": None}
                    self._transaction.writes.insert(drive_days, row)
        events = self.events
        anew = anew or self._timeline is None or events != self._timeline.events
        self._go_through(BEFORE_ALL if anew else min(ranges)[0], events)

    def outdate(self, total: Summary) -> None:
        """Have all drive days recomputed, now that the model or the governing place has changed.

        Old and new figures side by side would look like a change of rate. So the new ones wait
        until all are there, and the old ones are fitted to the new total meanwhile.
        """
        outdating = update(drive_days).where(self._mine).values(next_figures=_WAITING)
        self._transaction.execute(outdating)
        if not self.recompute_outdated():
            stored = self.figures()
            fitted = fitted_to(list(stored.values()), total.sums.total)
            rows = map(self._row, stored, fitted)
            update_rows(self._transaction.connection, drive_days, rows)

    def recompute_outdated(self) -> bool:
        """Recompute `AT_ONCE` drive days that wait for it, and say whether that was all of them."""
        execute, next_figures = self._transaction.execute, drive_days.c.next_figures
        waiting = self._mine & (next_figures == _WAITING)
        some = select(drive_days.c.position).where(waiting).limit(AT_ONCE)
        rows = [
            {"life_id": self._life.id, "position": day.position}
            | {"next_figures": _pack(day.figures(self._life))}
            for position in execute(some).scalars().all()
            for day in self.worked_out(position, day_bounds(position)[1])
        ]
        update_rows(self._transaction.connection, drive_days, rows)
        if execute(select(exists().where(waiting))).scalar():
            return False
        ready = update(drive_days).where(self._mine, next_figures.is_not(None))
        execute(ready.values(figures=next_figures, next_figures=None))
        return True

    def confirm(self, falls: Collection[Fall], *, only_these: bool) -> bool:
        """Hold falls against the vehicle's other gauges, and say whether that changed anything."""
        assert self._timeline
        events = self._timeline.events
        kept = set(events.confirmed_falls_s) if only_these else set()
        kept -= {fall.since_s for fall in falls}
        kept |= {fall.since_s for fall in falls if others_fell_too(fall, self._others(fall))}
        if kept == set(events.confirmed_falls_s):
            return False
        self._go_through(BEFORE_ALL, structs.replace(events, confirmed_falls_s=tuple(sorted(kept))))
        return True

    def _others(self, fall: Fall) -> list[list[DriveFigures]]:
        """What each of the vehicle's other gauges measured around a fall."""
        execute, vehicle = self._transaction.execute, self._transaction.vehicles[self._spot.vehicle]
        stored = execute(select(spots.c.name, spots.c.gauge).filter_by(vehicle=vehicle.id))
        gauges = {name: Gauge.model_validate(keys) for name, keys in stored if keys}
        own = gauges.get(self._spot.name)
        around = select(drive_days.c.figures).where(
            drive_days.c.started_s.between(fall.before_s, fall.lasting_s)
        )
        found = []
        for name, other in vehicle.spots.items():
            if other is self._spot or (own and name in gauges and own.shares_a_gauge(gauges[name])):
                continue
            rows = execute(around.where(drive_days.c.life_id.in_(other.life_ids))).scalars()
            found.append(_unpack(rows))
        return found

    def _go_through(self, first: bytes, events: LifeEvents) -> None:
        """Make the timeline again, from the last checkpoint before a position."""
        execute, position = self._transaction.execute, drive_days.c.position
        checkpoints = self._mine & drive_days.c.timeline.is_not(None)
        before = select(position, drive_days.c.timeline).where(checkpoints, position < first)
        after, packed = execute(before.order_by(position.desc()).limit(1)).first() or (
            BEFORE_ALL,
            b"",
        )
        self._timeline = (
            Timeline.unpack(packed) if packed else Timeline.of((), events, self._operation)
        )

        execute(update(drive_days).where(checkpoints, position > after).values(timeline=None))
        later = select(position, drive_days.c.figures).where(self._mine, position > after)
        new = [
            {"life_id": self._life.id, "position": at, "timeline": checkpoint}
            for at, figures in _by_position(execute(later.order_by(position)).all()).items()
            if (checkpoint := self._take(figures))
        ]
        update_rows(self._transaction.connection, drive_days, new)
        self._life.timeline, self.changed_regime = self._timeline.pack(), True

    def _take(self, figures: DriveFigures) -> bytes | None:
        """Add a drive day to the timeline, and give that as a checkpoint where one is due."""
        assert self._timeline
        self._timeline.add(figures, self._operation)
        return None if self._timeline.drives % CHECKPOINT_EVERY else self._timeline.pack()

    def _row(self, position: bytes, figures: DriveFigures) -> dict[str, object]:
        key = {"life_id": self._life.id, "position": position}
        return key | {"started_s": figures.started_s, "figures": _pack(figures)}


def stored_figures(connection: Connection, life_id: int) -> list[DriveFigures]:
    """The figures of a life's drive days, for whoever has no transaction on its vehicle."""
    rows = select(drive_days.c.figures).filter_by(life_id=life_id).order_by(drive_days.c.position)
    found = _unpack(connection.scalars(rows))
    life = select(lives.c.open_day, lives.c.place, spots.c.criteria).join_from(lives, spots)
    open_day, place, criteria = connection.execute(life.where(lives.c.id == life_id)).one()
    if open_day:
        *_, times, packed = _read_open_day(open_day)
        summary = unpack(packed, parse_criteria(criteria).model)
        found.append(DriveFigures.of(summary, times, place=place))
    return found


def _joined(
    one: tuple[float, float, bool], other: tuple[float, float, bool]
) -> tuple[float, float, bool]:
    """The times of two spans together. Trusted ones are not mixed with a guess."""
    if one[2] != other[2]:
        return one if one[2] else other
    return min(one[0], other[0]), max(one[1], other[1]), one[2]


def _pack(figures: DriveFigures) -> bytes:
    """Figures as stored. Single precision has too small a range, so sums are shares of a scale."""
    usage, total, *others, _labels, _name = structs.astuple(figures)
    scale = float(total.max()) or 1.0
    shares = (total / scale).astype(np.float32).astype(np.float64)
    used = {name: value for name, value in msgspec.to_builtins(usage).items() if value}
    return msgpack.encode((_FORMAT, used, scale, pack_smooth(shares), others))


def _unpack(packed: Iterable[bytes]) -> list[DriveFigures]:
    stored = [*map(_read_figures, packed)]
    shares = unpack_smooth([fields[3] for fields in stored])
    return [
        DriveFigures(usage, scale * of_scale, *others)
        for (_, usage, scale, _, others), of_scale in zip(stored, shares, strict=True)
    ]


def _by_position(rows: Sequence[AnyRow]) -> dict[bytes, DriveFigures]:
    """Read rows of a position and its figures."""
    return dict(zip((row[0] for row in rows), _unpack(row[1] for row in rows), strict=True))


_read_figures = msgpack.Decoder(tuple[Literal[1], Usage, float, bytes, list[Any]]).decode
_read_open_day = msgpack.Decoder(tuple[Literal[1], bytes, tuple[float, float, bool], bytes]).decode
