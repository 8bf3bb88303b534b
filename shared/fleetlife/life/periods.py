"""A life piece by piece: the periods of its timeline, which follow each other and add up to it.

The timeline decides how much is charged. This only lays that out on the calendar: each drive and
each gap between two becomes a piece, and pieces of one kind are joined.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from itertools import groupby
from operator import attrgetter

import numpy as np
from msgspec import Struct
from pydantic import BaseModel, Field

from fleetlife.arrays import Floats
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.projection import LifeProjection
from fleetlife.life.timeline import ChargedRegime, LifeEvents, Timeline, TimelineNotes
from fleetlife.life.usage import Exposure
from fleetlife.settings.operation import Operation
from fleetlife.units import DAY_S, SECONDS_PER_HOUR

# Less than this share of a drive, blind or unlogged, is not worth a period of its own.
_NOTABLE_SHARE = 0.02
# Nights and weekends are part of the service around them.
_SHORTEST_STANDSTILL_S = 4 * DAY_S
_EARLIEST_S, _LATEST_S = -2_208_988_800.0, 32_503_680_000.0  # 1900 and 3000


class PeriodKind(StrEnum):
    """How the service of a period is known."""

    MEASURED = "measured"
    DOUBTED = "doubted"
    ESTIMATED = "estimated"
    STANDSTILL = "standstill"


class Cause(StrEnum):
    """Why a period is not a measured one."""

    PRIOR_USE = "prior-use"
    NOT_LOGGED = "not-logged"
    ODOMETER = "odometer"
    BLIND = "blind"
    GAUGE_FAULT = "gauge-fault"
    RATE_FELL = "rate-fell"
    RECORDED = "recorded"
    OTHER_VEHICLE = "other-vehicle"


class Period(BaseModel):
    """A stretch of a life's calendar, and the service in it."""

    start: datetime
    end: datetime
    kind: PeriodKind
    cause: Cause | None = Field(description="Why it is not a measured one.")
    hours: float = Field(examples=[412.5])
    km: float | None = Field(examples=[8250])
    damage: float = Field(description="At P_a. The periods add up to the life's.", examples=[0.031])


class _Piece(Struct):
    """A period before its damage is known. `regime` is an index; `hours` has `estimated_hours`."""

    start_s: float
    end_s: float
    kind: PeriodKind
    cause: Cause | None
    regime: int
    hours: float = 0.0
    counted: Floats | float = 0.0
    estimated_hours: float = 0.0


class PeriodLayout:
    """The pieces of one life."""

    def __init__(
        self, drives: Sequence[DriveFigures], events: LifeEvents, operation: Operation
    ) -> None:
        self._events, self._notes = events, TimelineNotes([], [])
        timeline = Timeline.of((), events, operation, self._notes)
        gaps_km = [timeline.add(drive, operation) for drive in drives]
        self.exposure: Exposure = timeline.finished(operation).exposure
        self._regimes: list[ChargedRegime] = self._notes.regimes
        self._starts_s = [charged.regime.since_s for charged in self._regimes]
        self._pieces = list(self._lay_out(drives, gaps_km)) if drives else []
        self._share_out_silence()

    def periods(self, projection: LifeProjection) -> list[Period]:
        """The periods in order. Their hours, km and damage add up to those of the projection."""
        if not self._pieces:
            return []
        p_a, probabilities = (
            projection.criteria.allowed_probability,
            projection.summary.model.probabilities,
        )
        quantile = int(np.abs(probabilities - p_a).argmin())
        counted = np.array([_at(piece.counted, quantile) for piece in self._pieces])
        hours = np.array([piece.hours for piece in self._pieces])
        extra = np.array([self._extra(piece, quantile) for piece in self._pieces])
        km = hours * [self._regimes[piece.regime].speed_kmh or 1.0 for piece in self._pieces]

        whole, measured = (
            projection.at_p_a(projection.damage),
            projection.at_p_a(projection.counted),
        )
        damage = _shared(min(measured, whole), counted, hours) + _shared(
            max(whole - measured, 0.0), extra, hours
        )
        km = _shared(self.exposure.km or 0.0, km, hours)

        periods, first = [], 0
        for (kind, cause, _), run in groupby(self._pieces, attrgetter("kind", "cause", "regime")):
            pieces = list(run)
            joined = slice(first, first := first + len(pieces))
            period = Period(
                start=_instant(pieces[0].start_s),
                end=_instant(pieces[-1].end_s),
                kind=kind,
                cause=cause,
                hours=hours[joined].sum(),
                km=None if self.exposure.km is None else km[joined].sum(),
                damage=damage[joined].sum(),
            )
            periods.append(period)
        return periods

    def estimated_until(self, at_s: float) -> tuple[Floats | float, float]:
        """The estimated service up to a time, apart from any drive that was under way.

        Gives its hours in the present regime, and before them its damage in earlier regimes, as
        hours at the present one's rate.
        """
        present = self._regimes[-1].rate.per_hour
        earlier: Floats | float = 0.0
        hours = 0.0
        for piece in self._pieces:
            length_s = piece.end_s - piece.start_s
            past = 1.0 if piece.end_s <= at_s else (at_s - piece.start_s) / (length_s or math.inf)
            if (estimated := piece.estimated_hours * past) <= 0:
                continue
            if piece.regime == len(self._regimes) - 1:
                hours += estimated
            else:
                rate = self._regimes[piece.regime].rate.per_hour
                earlier += estimated * np.divide(
                    rate, present, np.ones(len(rate)), where=present > 0
                )
        return earlier, hours

    def _lay_out(
        self, drives: Sequence[DriveFigures], gaps_km: Sequence[float | None]
    ) -> Iterator[_Piece]:
        dated = [drive.started_s for drive in drives if drive.dated]
        first_s = dated[0] if dated and self._events.started_s is None else drives[0].started_s
        now_s = min(self._events.started_s or first_s, first_s)
        inherited, fitted_s = [], now_s
        if self._events.inheritance:
            counted, drives, gaps_km = drives[0], drives[1:], gaps_km[1:]
            hours, kind = counted.measured_hours, PeriodKind.MEASURED
            fitted_s = self._before(now_s, hours)
            inherited = [
                _Piece(fitted_s, now_s, kind, Cause.OTHER_VEHICLE, 0, hours, counted.total)
            ]
        if hours := self.exposure.prior_hours:
            yield _estimated(self._before(fitted_s, hours), fitted_s, Cause.PRIOR_USE, 0, hours)
        yield from inherited

        for index, (drive, gap_km) in enumerate(zip(drives, gaps_km, strict=True)):
            # Among dated drives, an undated one has no time of its own.
            placed = drive.dated or not dated or (not index and self._events.started_s is not None)
            start_s = max(drive.started_s, now_s) if placed else now_s
            end_s = max(drive.ended_s, start_s) if placed else now_s
            parts = self._parts(drive, start_s, end_s)
            gap = list(self._gap(now_s, start_s, gap_km, parts[0]))
            parts[0].start_s = gap[-1].end_s if gap else now_s
            yield from (*gap, *parts)
            now_s = end_s

    def _before(self, end_s: float, hours: float) -> float:
        """When service began that ended at a time, at the usual duty."""
        return max(end_s - DAY_S * hours / (self.exposure.rate.hours_per_day or 24.0), _EARLIEST_S)

    def _parts(self, drive: DriveFigures, start_s: float, end_s: float) -> list[_Piece]:
        """A drive's pieces. Where in it the gauge was blind or faulty is not known."""
        regime = self._regime_at(start_s)
        charged, usage = self._regimes[regime], drive.usage
        inner_km = usage.unlogged_km - usage.odometer.lead_km if usage.odometer else 0.0
        doubted = drive.total * drive.doubted_share
        sound_hours = drive.measured_hours - drive.doubted_hours
        main = _Piece(0, 0, PeriodKind.MEASURED, None, regime, sound_hours, drive.total - doubted)
        if charged.rate.is_doubted:
            main.kind, main.cause = PeriodKind.DOUBTED, Cause.RATE_FELL
        blind_hours = usage.duration_s / SECONDS_PER_HOUR - drive.measured_hours
        dead_hours = min(usage.dead_s / SECONDS_PER_HOUR, blind_hours)
        faulty_hours = drive.doubted_hours + dead_hours
        others = (
            _Piece(
                0,
                0,
                PeriodKind.DOUBTED,
                Cause.GAUGE_FAULT,
                regime,
                faulty_hours,
                doubted,
                dead_hours,
            ),
            _estimated(0, 0, Cause.BLIND, regime, blind_hours - dead_hours),
            _estimated(0, 0, Cause.ODOMETER, regime, self._hours_for(inner_km, regime)),
        )

        hours = sound_hours + sum(piece.hours for piece in others)
        parts = [piece for piece in others if piece.hours > _NOTABLE_SHARE * hours]
        if sound_hours or not parts:
            parts.insert(0, main)
        for piece in (main, *others):
            if not any(piece is part for part in parts):
                _absorb(parts[0], piece)
        for part in parts:
            part.start_s = start_s
            part.end_s = start_s = start_s + (end_s - start_s) * part.hours / (hours or 1.0)
            hours -= part.hours
        parts[-1].end_s = end_s
        return parts

    def _gap(
        self, start_s: float, end_s: float, km: float | None, drive: _Piece
    ) -> Iterator[_Piece]:
        """The pieces between two drives. What is left of the gap goes to the `drive` after it."""
        before, after = self._regime_at(start_s - 1), self._regime_at(end_s)
        if km:
            middle_s = (start_s + end_s) / 2
            halves = (
                _estimated(
                    start_s, middle_s, Cause.ODOMETER, before, self._hours_for(km / 2, before)
                ),
                _estimated(middle_s, end_s, Cause.ODOMETER, after, self._hours_for(km / 2, after)),
            )
            if sum(half.hours for half in halves) > _NOTABLE_SHARE * drive.hours:
                yield from halves
                return
            for half in halves:
                _absorb(drive, half)

        stills_s = self._events.standstills_within(start_s, end_s)
        if km is not None and not stills_s and end_s - start_s >= _SHORTEST_STANDSTILL_S:
            yield _Piece(start_s, end_s, PeriodKind.STANDSTILL, Cause.ODOMETER, before)
            return
        middle_s, from_s = (start_s + end_s) / 2, start_s
        for first_s, last_s in (*stills_s, (end_s, end_s)):
            if km is None and self._silent_s(from_s, first_s):
                cut_s = min(max(middle_s, from_s), first_s)
                for bounds_s, regime in (((from_s, cut_s), before), ((cut_s, first_s), after)):
                    if bounds_s[0] < bounds_s[1]:
                        yield _estimated(*bounds_s, Cause.NOT_LOGGED, regime, 0.0)
                from_s = first_s
            if first_s < last_s:
                yield _Piece(from_s, last_s, PeriodKind.STANDSTILL, Cause.RECORDED, before)
                from_s = last_s

    def _share_out_silence(self) -> None:
        """Give the pieces that were not logged the hours that the timeline charged for them."""
        silent = [piece for piece in self._pieces if piece.cause is Cause.NOT_LOGGED]
        lengths_s = np.array([self._silent_s(piece.start_s, piece.end_s) for piece in silent])
        assumed = self.exposure.assumptions
        shares = _shared(assumed.silent_hours, lengths_s, lengths_s).tolist()
        for piece, hours in zip(silent, shares, strict=True):
            piece.hours = piece.estimated_hours = hours
            if not assumed.silent_days:  # A later reading of the odometer has accounted for it.
                piece.kind, piece.cause = PeriodKind.STANDSTILL, Cause.ODOMETER

    def _silent_s(self, start_s: float, end_s: float) -> float:
        """How much of a stretch lies on silent days."""
        days = self._notes.silent_days
        near = days[bisect_left(days, start_s // DAY_S) : bisect_right(days, end_s // DAY_S)]
        return sum(min((day + 1) * DAY_S, end_s) - max(day * DAY_S, start_s) for day in near)

    def _regime_at(self, at_s: float) -> int:
        return bisect_right(self._starts_s, at_s) - 1

    def _hours_for(self, km: float, regime: int) -> float:
        return max(km, 0.0) / (self._regimes[regime].speed_kmh or math.inf)

    def _extra(self, piece: _Piece, quantile: int) -> float:
        rate = _at(self._regimes[piece.regime].rate.per_hour, quantile)
        extra = rate * piece.estimated_hours
        if piece.kind is PeriodKind.DOUBTED:
            extra = max(rate * piece.hours - _at(piece.counted, quantile), extra)
        return extra


def _estimated(start_s: float, end_s: float, cause: Cause, regime: int, hours: float) -> _Piece:
    return _Piece(start_s, end_s, PeriodKind.ESTIMATED, cause, regime, hours, 0.0, hours)


def _absorb(piece: _Piece, small: _Piece) -> None:
    piece.hours += small.hours
    piece.estimated_hours += small.estimated_hours
    piece.counted = piece.counted + small.counted


def _at(values: Floats | float, quantile: int) -> float:
    return (
        float(values[min(quantile, len(values) - 1)]) if isinstance(values, np.ndarray) else values
    )


def _shared(total: float, weights: Floats, otherwise: Floats) -> Floats:
    weights = weights if weights.sum() > 0 else otherwise
    return total * weights / (float(weights.sum()) or 1.0)


def _instant(at_s: float) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(
        seconds=min(max(at_s, _EARLIEST_S), _LATEST_S)
    )
