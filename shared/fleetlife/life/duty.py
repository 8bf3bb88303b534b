"""Holds the days of a life against its duty: which weeks lack service, and which have too much.

Days are those of UTC. Each is judged with the six before it, and is final once no further week can
hold it. So the calendar needs to keep only one week, however old the life is.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct, structs

from fleetlife.units import DAY_S, HOURS_PER_DAY

WEEK_DAYS = 7
LEAST_LOGGED_SHARE = 0.5
MOST_DRIVEN_SHARE = 1.25

# While no duty is known, a week lacks service only if it has none at all.
_ANY_HOURS = 1e-9


class Day(Struct, frozen=True):
    """The service of one day, logged or shown by the odometer.

    `off` is the share of it before the life began, or in a recorded standstill. It is `by_odometer`
    where readings on both sides leave no doubt about its service. A day is `silent` in a week with
    under half of the duty, and `busy` in one with well over it.
    """

    number: int
    off: float = 0.0
    by_odometer: bool = False
    hours: float = 0.0
    km: float = 0.0
    silent: bool = False
    busy: bool = False


class DailyDuty(NamedTuple):
    """The service of an average day, in km or in hours."""

    amount: float
    in_km: bool = False

    def amount_in(self, day: Day) -> float:
        """A day's service, in the unit of the duty."""
        return day.km if self.in_km else day.hours


class BusySpell(Struct, frozen=True):
    """Days from a busy one on, for as long as their mean stays well over the duty.

    `amount` is their service in the duty's unit, and `peak` the daily mean of the busiest week.
    """

    days: float = 0.0
    amount: float = 0.0
    peak: float = 0.0

    @property
    def per_day(self) -> float:
        """The service of a day. Weekdays that still lack their weekend do not raise it."""
        return min(self.amount / max(self.days, WEEK_DAYS), self.peak)

    def days_saved(self, duty: DailyDuty) -> float:
        """How much less time its service took than it would at the duty."""
        return max(self.amount / duty.amount - self.days, 0.0)


class DutyCalendar(Struct):
    """The last week of a life, and sums over the days before. A shallow copy is a twin."""

    today: Day
    first_day: int
    end_s: float = 0.0
    week: tuple[Day, ...] = ()
    hours: float = 0.0
    # Silences and standstills are left out of a learnt duty.
    left_out_days: float = 0.0
    left_out_hours: float = 0.0
    usual_days: float = 0.0
    usual_hours: float = 0.0
    spell: BusySpell = BusySpell()
    days_saved: float = 0.0

    def log(self, hours: float, km: float) -> None:
        """Add service to today. What one day cannot hold moves on to the next."""
        today = self.today
        self.today = structs.replace(today, hours=today.hours + hours, km=today.km + km)
        self.hours += hours

    def turn_to(self, day: Day, stated: DailyDuty | None) -> Iterator[Day]:
        """End today and start the next day. Yields a silent day that has become final."""
        today, over = self.today, max(self.today.hours - HOURS_PER_DAY, 0.0)
        over_km = today.km * over / today.hours if over else 0.0
        today = structs.replace(today, hours=today.hours - over, km=today.km - over_km)
        self.hours += day.hours
        self.today = structs.replace(day, hours=day.hours + over, km=day.km + over_km)

        duty = self._duty(stated)
        self._judge_week(today, duty, whole=True)
        if len(self.week) == WEEK_DAYS:
            oldest, self.week = self.week[0], self.week[1:]
            yield from self._settle(oldest, duty)

    def vouch_since(self, number: int) -> None:
        """Note that the odometer accounts for all days from this one on."""
        *week, self.today = (
            structs.replace(day, by_odometer=True) if day.number >= number else day
            for day in (*self.week, self.today)
        )
        self.week = tuple(week)

    def finish(self, stated: DailyDuty | None) -> list[Day]:
        """Make all days final, as if the life ended now, and give the silent ones.

        Today is not over, so it can show that there is more service but never that there is less.
        Afterwards `spell` is empty, unless the vehicle is still driven well over its duty.
        """
        duty, today = self._duty(stated), self.today
        if duty.amount_in(today) > MOST_DRIVEN_SHARE * duty.amount and today.hours <= HOURS_PER_DAY:
            self._judge_week(today, duty, whole=False)
        silent = [silent for day in self.week for silent in self._settle(day, duty)]
        self.days_saved += self.spell.days_saved(duty)
        if self.spell.per_day <= MOST_DRIVEN_SHARE * duty.amount:
            self.spell = BusySpell()
        return silent

    @property
    def learnt_hours_per_day(self) -> float | None:
        """The mean hours of the days that are not left out, once those make a week."""
        days = self.end_s / DAY_S - self.first_day - self.left_out_days
        if days < WEEK_DAYS:
            return None
        return min((self.hours - self.left_out_hours) / days, HOURS_PER_DAY)

    def _duty(self, stated: DailyDuty | None) -> DailyDuty:
        if stated:
            return stated
        learnt = self.usual_hours / self.usual_days if self.usual_days >= WEEK_DAYS else 0.0
        return DailyDuty(max(learnt, _ANY_HOURS))

    def _judge_week(self, last: Day, duty: DailyDuty, whole: bool) -> None:
        self.week = (*self.week, last)
        if len(self.week) < WEEK_DAYS:
            return
        per_day = sum(map(duty.amount_in, self.week)) / WEEK_DAYS
        share = per_day / duty.amount
        excused = sum(day.off for day in self.week) / WEEK_DAYS
        if whole and share + excused < LEAST_LOGGED_SHARE:
            self.week = tuple(structs.replace(day, silent=True) for day in self.week)
        elif share > MOST_DRIVEN_SHARE and duty.amount > _ANY_HOURS:
            self.week = tuple(structs.replace(day, busy=True) for day in self.week)
            self.spell = structs.replace(self.spell, peak=max(self.spell.peak, per_day))

    def _settle(self, day: Day, duty: DailyDuty) -> Iterator[Day]:
        if day.silent and not day.busy:
            self.left_out_days += 1
            self.left_out_hours += day.hours
            yield day
            return
        self.left_out_days += day.off
        self.usual_days += 1 - day.off
        self.usual_hours += day.hours

        spell, amount, most = self.spell, duty.amount_in(day), MOST_DRIVEN_SHARE * duty.amount
        if spell.days or (day.busy and amount > most):
            days = spell.days + (1 if amount else 1 - day.off)
            spell = self.spell = BusySpell(days, spell.amount + amount, spell.peak)
        if spell.days and not day.busy and spell.per_day <= most:
            self.days_saved += spell.days_saved(duty)
            self.spell = BusySpell(peak=spell.peak if any(d.busy for d in self.week) else 0.0)
