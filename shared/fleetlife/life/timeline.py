"""A life as a timeline: all the service that a spot has seen, whether or not a gauge measured it.

Bad news takes effect at once, and good news needs evidence or a person's signature.

- How much service: the odometer decides where there is one. Elsewhere a week with under half of the
  duty is filled up to it (`duty`), unless a standstill is recorded.
- At which rate: what no gauge saw is charged at the rate of the sound service nearest in time, and
  the future at the present one (`charges`). A lasting change parts the two (`rate_changes`).

A `Timeline` takes drives in the order of time, and keeps only sums and the last few days. So one
more drive costs the same at any age, and the server can store it and go on from there. `finished`
gives the result, and `periods` lists the same life piece by piece.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from msgspec import Struct, msgpack, structs

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.life.charges import Charges
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.duty import BusySpell, DailyDuty, Day, DutyCalendar
from fleetlife.life.inheritance import Inheritance
from fleetlife.life.rate_changes import (
    LASTING_HOURS,
    LASTING_S,
    Fall,
    RateTracker,
    Regime,
    RegimeRate,
    Tally,
    others_fell_too,
)
from fleetlife.life.rate_evidence import RateEvidence
from fleetlife.life.usage import Assumptions, Exposure, UsageRate, mean_speed_kmh
from fleetlife.settings.operation import Operation
from fleetlife.settings.quantities import Span
from fleetlife.summary.usage import LONGEST_UNLOGGED_KM, OdometerSpan
from fleetlife.units import DAY_S, DAYS_PER_YEAR, SECONDS_PER_HOUR, Dimension

_MOST_KM_A_DAY = 2500.0
_FORMAT = b"\x01"


class LifeEvents(Struct, frozen=True):
    """What is known of a life besides its drives. Times are Unix seconds.

    It began at `started_s`, or else when the logger was fitted, with `prior_use` on the part.
    `confirmed_falls_s` are the starts of those falls of its rate that other gauges show too.
    With an `inheritance`, its first drive is all that the part had counted on other vehicles.
    """

    started_s: float | None = None
    prior_use: Span | None = None
    standstills_s: tuple[tuple[float, float], ...] = ()
    service_changes_s: tuple[float, ...] = ()
    confirmed_falls_s: tuple[float, ...] = ()
    inheritance: Inheritance | None = None

    def standstills_within(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """The parts of a stretch of time that are standstills, in order and with no overlap."""
        found: list[tuple[float, float]] = []
        for first_s, last_s in sorted(self.standstills_s):
            first_s, last_s = max(first_s, found[-1][1] if found else start_s), min(last_s, end_s)
            if first_s < last_s:
                found.append((first_s, last_s))
        return found


class ChargedRegime(NamedTuple):
    """A regime with the rate and the speed that it was charged at."""

    regime: Regime
    rate: RegimeRate
    speed_kmh: float | None


class TimelineNotes(NamedTuple):
    """What a timeline otherwise forgets, for whoever lists its periods."""

    silent_days: list[int]
    regimes: list[ChargedRegime]


class Timeline(Struct):
    """The account of one life so far. No field is changed in place but `calendar` and `rates`."""

    events: LifeEvents
    rates: RateTracker
    drives: int = 0
    calendar: DutyCalendar | None = None
    # The day that is not over, and the times between which its drives lie.
    today: Tally = Tally()
    today_s: tuple[float, float] | None = None
    # Undated drives since the last dated one. They may be what a silence lacks.
    undated: tuple[float, float] = (0.0, 0.0)
    odometer: OdometerSpan | None = None
    odometer_day: int | None = None
    # Silent days since the last reading of the odometer, which its next one may yet account for.
    unread: Tally = Tally()
    distance: tuple[float, float] = (0.0, 0.0)
    closed: Charges = Charges()
    fallen_since_s: float | None = None
    inherited_rate: Floats | None = None
    notes: TimelineNotes | None = None

    @classmethod
    def of(
        cls,
        drives: Iterable[DriveFigures],
        events: LifeEvents,
        operation: Operation,
        notes: TimelineNotes | None = None,
    ) -> Self:
        """The timeline of drives that are in the order of time."""
        rates = RateTracker(events.service_changes_s, events.confirmed_falls_s)
        timeline = cls(events, rates, notes=notes)
        for drive in drives:
            timeline.add(drive, operation)
        return timeline

    def add(self, drive: DriveFigures, operation: Operation) -> float | None:
        """Add the next drive. Gives the km before it that no logger saw, if the odometer tells."""
        usage, self.drives = drive.usage, self.drives + 1
        if self.drives == 1 and self.events.inheritance:
            self._inherit(self.events.inheritance, drive)
            return None
        hours = usage.duration_s / SECONDS_PER_HOUR
        self.distance = self.distance[0] + usage.distance_km, self.distance[1] + usage.distance_s
        speed_kmh = mean_speed_kmh(*self.distance, operation.average_speed) or 0.0
        gap_km, inner_km = self._read_odometer(drive)
        logged = (
            hours + (inner_km / speed_kmh if speed_kmh else 0.0),
            inner_km + (drive.distance_km or hours * speed_kmh),
        )

        # The time since a repair has passed, whether or not the first drive's date is sure.
        if drive.dated or (self.calendar is None and self.events.started_s is not None):
            self._move_to(drive, gap_km, speed_kmh, operation)
            assert self.calendar
            self.calendar.log(*logged)
        else:
            self.today += Tally(unlogged_km=gap_km or 0.0)
            self.undated = self.undated[0] + logged[0], self.undated[1] + logged[1]
        if usage.odometer and self.calendar:
            self.odometer_day = self.calendar.today.number

        doubted = drive.total * drive.doubted_share
        self.today += Tally(
            drive.total - doubted,
            doubted,
            sound_hours=drive.measured_hours - drive.doubted_hours,
            doubted_hours=drive.doubted_hours,
            blind_hours=hours - drive.measured_hours,
            distance_km=usage.distance_km,
            distance_hours=usage.distance_s / SECONDS_PER_HOUR,
            unlogged_km=inner_km,
            evidence=RateEvidence(drive.spread),
        )
        return gap_km

    def finished(self, operation: Operation, *latest: DriveFigures) -> "FinishedTimeline":
        """The timeline with any `latest` drives, as if the life ended there. This one stays."""
        twin = structs.replace(self, rates=copy(self.rates), calendar=copy(self.calendar))
        for drive in latest:
            twin.add(drive, operation)
        return twin._finish(operation)

    def pack(self) -> bytes:
        """As stored: the format's version, then MessagePack."""
        return _FORMAT + _encode(self)

    @classmethod
    def unpack(cls, data: bytes) -> "Timeline":
        if not data.startswith(_FORMAT):
            raise InputError("the timeline was stored by a newer fleetlife; upgrade this one")
        return _decode(memoryview(data)[1:])

    def _inherit(self, inheritance: Inheritance, counted: DriveFigures) -> None:
        self.closed, self.inherited_rate = inheritance.charges(counted), inheritance.rate(counted)
        if self.notes:
            rate = RegimeRate(self.closed.extra / (self.closed.prior_hours or math.inf))
            self.notes.regimes.append(ChargedRegime(Regime(), rate, inheritance.speed_kmh))

    def _has_own_rate(self) -> bool:
        """Whether a moved part has run here long enough for a lower rate to be believed."""
        regime, calendar = self.rates.regime, self.calendar
        lasted_s = calendar.end_s - (self.events.started_s or 0.0) if calendar else 0.0
        lasting = lasted_s >= LASTING_S and regime.service.sound_hours >= LASTING_HOURS
        return lasting or regime.since_s > -math.inf

    def _read_odometer(self, drive: DriveFigures) -> tuple[float | None, float]:
        """The unlogged km before a drive, where they are known, and those within it."""
        usage, last, read = drive.usage, self.odometer, drive.usage.odometer
        if read is None:
            if last:
                self.odometer = last._replace(last_km=last.last_km + usage.driven_km)
            # A logger of 1.0.0 gives what it missed, and no readings.
            return usage.unlogged_km or None, 0.0

        self.odometer, gap_km = read, None
        if last:
            dated = drive.dated and self.odometer_day is not None
            days = drive.started_s / DAY_S - (self.odometer_day or 0) if dated else 0.0
            gap_km = last.km_until(read, max(LONGEST_UNLOGGED_KM, days * _MOST_KM_A_DAY))
        if gap_km is None:
            self.rates.charge(self.unread)
        self.unread = Tally()
        inner_km = max(usage.unlogged_km - read.lead_km, 0.0)
        return read.lead_km or None if gap_km is None else gap_km, inner_km

    def _move_to(
        self, drive: DriveFigures, gap_km: float | None, speed_kmh: float, operation: Operation
    ) -> None:
        """Go through the calendar up to a drive. Of what lies between, each side gets its half."""
        number = int(drive.started_s // DAY_S)
        if self.calendar is None:
            start_s = min(self.events.started_s or drive.started_s, drive.started_s)
            first = self._day(int(start_s // DAY_S), start_s)
            self.calendar = DutyCalendar(first, first.number)
        calendar, last_number = self.calendar, self.calendar.today.number
        if gap_km is not None:
            calendar.vouch_since(last_number if self.odometer_day is None else self.odometer_day)

        days, km = max(number - last_number, 0), gap_km or 0.0
        hours = km / speed_kmh if speed_kmh else 0.0
        if days:
            self._end_day(operation)
            self.rates.charge(Tally(unlogged_km=km / 2))
        else:
            calendar.log(hours, km)
        self.today += Tally(unlogged_km=km / 2 if days else km)

        stated = self._stated_duty(operation)
        credit = self._undated_credit(days, stated)
        for each in range(last_number + 1, last_number + 1 + days):
            known = (hours / days, km / days) if gap_km is not None or each == number else credit
            day = structs.replace(self._day(each), by_odometer=gap_km is not None)
            for silent in calendar.turn_to(
                structs.replace(day, hours=known[0], km=known[1]), stated
            ):
                self._charge_silence(
                    silent, operation, late=2 * silent.number > last_number + number
                )

        calendar.end_s = max(calendar.end_s, drive.ended_s)
        start_s, end_s = self.today_s or (drive.started_s, drive.ended_s)
        self.today_s = start_s, max(end_s, drive.ended_s)

    def _undated_credit(self, days: int, stated: DailyDuty | None) -> tuple[float, float]:
        """The hours and km of undated drives for each empty day, up to the duty."""
        assert self.calendar
        (hours, km), self.undated = self.undated, (0.0, 0.0)
        share = 0.0
        if days > 1 and hours:
            duties = (km if stated.in_km else hours) / stated.amount if stated else 0.0
            share = 1 / max(days - 1, duties)
        self.calendar.hours += hours * (1 - share * max(days - 1, 0))
        return hours * share, km * share

    def _day(self, number: int, from_s: float = -math.inf) -> Day:
        start_s, end_s = max(number * DAY_S, from_s), (number + 1) * DAY_S
        stood_s = sum(b - a for a, b in self.events.standstills_within(start_s, end_s))
        return Day(number, off=1 - (end_s - start_s - stood_s) / DAY_S)

    def _charge_silence(self, day: Day, operation: Operation, late: bool = False) -> None:
        if day.by_odometer or operation.always_recorded:
            return
        if self.notes:
            self.notes.silent_days.append(day.number)
        silence = Tally(silent_days=1 - day.off, silent_hours=day.hours, silent_km=day.km)
        if self.odometer_day is not None and day.number >= self.odometer_day:
            self.unread += silence
        elif late:
            self.today += silence
        else:
            self.rates.charge(silence)

    def _end_day(self, operation: Operation) -> None:
        today, self.today = self.today, Tally()
        if self.today_s is None:
            self.rates.charge(today)
        elif ended := self.rates.add_day(today, *self.today_s):
            self._close(*ended, operation)
        self.today_s = None

    def _close(self, regime: Regime, rate: RegimeRate, operation: Operation) -> UsageRate:
        """Charge a regime to the life, and give the speed and the duty at which it went."""
        service, stated = regime.service + self.unread, self._stated_duty(operation)
        overall_kmh = mean_speed_kmh(*self.distance, operation.average_speed)
        distance_s = service.distance_hours * SECONDS_PER_HOUR
        speed_kmh = mean_speed_kmh(service.distance_km, distance_s, overall_kmh)
        learnt = self.calendar.learnt_hours_per_day if self.calendar else None
        if inheritance := self.events.inheritance:
            speed_kmh = speed_kmh or inheritance.speed_kmh
            learnt = learnt or inheritance.hours_per_day
        usage = UsageRate.of(speed_kmh, operation, learnt)

        prior_use = self.events.prior_use if regime.since_s == -math.inf else None
        self.closed += Charges.of(service, rate, usage, bool(stated and stated.in_km), prior_use)
        self.unread = Tally()
        if rate.is_doubted:
            self.fallen_since_s = regime.since_s
        if self.notes:
            self.notes.regimes.append(ChargedRegime(regime, rate, speed_kmh))
        return usage

    def _finish(self, operation: Operation) -> "FinishedTimeline":
        self._end_day(operation)
        stated, spell, days_saved = self._stated_duty(operation), BusySpell(), 0.0
        if calendar := self.calendar:
            calendar.hours += self.undated[0]
            for silent in calendar.finish(stated):
                self._charge_silence(silent, operation)
            spell, days_saved = calendar.spell, calendar.days_saved if stated else 0.0
        regime, rate = self.rates.finish()
        if self.inherited_rate is not None and not self._has_own_rate():
            rate = RegimeRate(np.maximum(rate.per_hour, self.inherited_rate))
        usage = self._close(regime, rate, operation)

        years = None
        if usage.hours_per_day and usage.per_hour("years"):
            before = self.events.inheritance
            hours, km, years = before.service(usage.speed_kmh) if before else (0.0, 0.0, 0.0)
            days, busy_hours = (self.closed.hours - hours) / usage.hours_per_day, spell.per_day
            if stated and stated.in_km and usage.speed_kmh:
                days = ((self.closed.distance_km(usage.speed_kmh) or 0.0) - km) / stated.amount
                busy_hours /= usage.speed_kmh
            years += max(days - days_saved, 0.0) / DAYS_PER_YEAR
            usage = UsageRate(usage.speed_kmh, max(usage.hours_per_day, busy_hours))
        assumptions = Assumptions(
            busy_factor=spell.per_day / stated.amount if stated and spell.per_day else None,
            duty_is_learnt=stated is None and years is not None,
            rate_change=rate.change,
            rate_changed_s=regime.since_s if rate.change else None,
            fallen_since_s=self.fallen_since_s,
        )
        exposure = self.closed.exposure(rate.per_hour, usage, years, assumptions)
        exposure = structs.replace(exposure, evidence=regime.service.evidence)
        return FinishedTimeline(exposure, self.rates.falls)

    def _stated_duty(self, operation: Operation) -> DailyDuty | None:
        """The stated duty, unless it is in km and no speed is known."""
        if operation.duty is None:
            return None
        in_km = operation.duty.dimension is Dimension.DISTANCE_PER_DAY
        if in_km and not mean_speed_kmh(*self.distance, operation.average_speed):
            return None
        return DailyDuty(operation.duty.value, in_km)


class FinishedTimeline(NamedTuple):
    """The result of a timeline, and the lasting falls that it has found."""

    exposure: Exposure
    falls: tuple[Fall, ...]


def confirmed_falls_s(
    falls: Sequence[Fall], other_gauges: Sequence[Sequence[DriveFigures]]
) -> tuple[float, ...]:
    """The starts of those falls that the vehicle's other gauges show too."""
    return tuple(fall.since_s for fall in falls if others_fell_too(fall, other_gauges))


def _as_bytes(values: Floats) -> bytes:
    return values.astype("<f8").tobytes()


def _as_floats(_: type, data: Any) -> Floats:
    return np.frombuffer(data, "<f8")


_encode = msgpack.Encoder(enc_hook=_as_bytes).encode
_decode = msgpack.Decoder(Timeline, dec_hook=_as_floats).decode
