"""Parses dates and times of day in text. Day and month are never guessed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from typing import Self

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.options import DateOrder, ReadOptions, setting
from fleetlife.units import Dimension, Unit, find_unit

_DATE = (
    r"(?P<first>\d{1,4}|[^\d\s:,./-]{3,9})(?P<mark>[-/.]|\.? )(?P<second>\d\d?|[^\d\s:,./-]{3,9})"
    r"(?:[-/.]|[.,]? )(?P<third>\d{4}|\d\d?)"
)
_CLOCK = (
    r"(?P<hour>\d{1,3}):(?P<minute>\d\d?)(?::(?P<seconds>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
)
_STAMP = re.compile(rf"\s*(?:(?P<date>{_DATE})(?:[T_ ]|,? +|\s*$))?(?:{_CLOCK})?\s*$", re.ASCII)
_DATE_ALONE = re.compile(_DATE)
# Other spellings, and how each becomes one that the pattern reads.
_RESPELLINGS = (
    (r"""^(?:'|="|\[|0 days )([^\]"']+)[\]"']?$""", r"\1"),
    (r"(?i)(\d ?[ap])\. ?m\.", r"\1m"),
    (r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +", ""),
    (r"(:\d\d(?:[.,]\d+)?(?: ?[-+][\d:]+)?) [A-Z]{2,3}[CT]$", r"\1"),  # A zone's name
    (r"^(\d\d?:[\d:.,]+(?: ?[AP]M)?) +(\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),  # LabVIEW
    (r"^([A-Z][a-z]{2}) +(\d\d?) ([\d:.]{8,}) (\d{4})$", r"\1 \2 \4 \3"),  # C's ctime
    (r"^(\d{4})(\d\d)(\d\d)[T_ ]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d+[-/.]\d+[-/.]\d+)[-T_ ](\d\d?)[-.:](\d\d)[-.:](\d\d)", r"\1 \2:\3:\4"),
)

_MONTH_NAMES = (
    "jan jän|feb|mar mär mrz|apr|may mai|jun|jul|aug|sep|oct okt|nov|dec dez"  # English, German
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), start=1)
    for name in names.split()
}
_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_US_PER_MINUTE = 60_000_000
_US_PER_DAY = 1440 * _US_PER_MINUTE


@dataclass(frozen=True, slots=True)
class StampFormat:
    """How a column writes its dates or times of day, which one cell cannot show.

    `short_is_minutes` reads 20:05 as 20 min 5 s. With `fraction_digits` of 3, 10:00:00.5 is 5 ms
    past ten.
    """

    dated: bool
    order: DateOrder | None = None
    short_is_minutes: bool = False
    fraction_digits: int | None = None

    @classmethod
    def of(cls, cells: Sequence[str], options: ReadOptions) -> Self:
        """Find the format of a column that starts with these stamps, of which a few may be bad."""
        return cls(
            dated=2 * sum(map(bool, map(date_of, cells))) > len(cells),
            order=options.date_order or _find_date_order(cells),
            short_is_minutes=find_unit(options.time_unit or "") == Unit(Dimension.TIME, 1.0),
            fraction_digits=_unpadded_digits(cells),
        )

    def time_us(self, cell: str) -> int | None:
        """Parse a cell as microseconds since 1970, or since midnight where there are no dates."""
        match = _match(" ".join(cell.split()))
        if match is None or not (match["date"] if self.dated else match["hour"]):
            return None
        time_us = self.clock_us(match) - _zone_us(match["zone"] or "")
        if not self.dated:
            return None if match["date"] else time_us
        # Where the order is unknown any will do: a wrong one makes midnight look like a pause or
        # a restart, and both of those count as one step.
        days = _days_by_order(match["date"])
        day = days.get(self.order) if self.order else next(iter(days.values()), None)
        return None if day is None else (day - _EPOCH).days * _US_PER_DAY + time_us

    def clock_us(self, match: re.Match[str]) -> int:
        """The time of day in a stamp, as microseconds since midnight."""
        hours, fraction = int(match["hour"] or 0), match["fraction"] or ""
        hours = hours % 12 + 12 * (match["half"].lower() == "pm") if match["half"] else hours
        seconds: float = 3600 * hours + 60 * int(match["minute"] or 0) + int(match["seconds"] or 0)
        # A spreadsheet shows 09:20:05.4 as 20:05.4.
        if not (self.dated or match["seconds"]) and (self.short_is_minutes or fraction):
            seconds /= 60
        seconds += float(f"{fraction or 0}e-{self.fraction_digits or len(fraction)}")
        return round(US_PER_S * seconds)


def is_stamp(text: str) -> bool:
    match = _match(text)
    if match is None or not (match["date"] or match["hour"]):
        return False
    return not match["date"] or bool(_days_by_order(match["date"]))


def date_of(text: str) -> str:
    """The part of a stamp that is its date, if it has one."""
    return (match["date"] or "") if (match := _match(text)) else ""


def has_clock(text: str) -> bool:
    return bool((match := _match(text)) and match["hour"])


def _find_date_order(stamps: Iterable[str]) -> DateOrder | None:
    """Find the only order under which these are dates, or follow day by day."""
    dates = dict.fromkeys(filter(None, map(date_of, stamps)))
    readings = list(filter(None, map(_days_by_order, dates)))
    possible = [order for order in _ORDERS if all(order in each for each in readings)]
    if len(possible) > 1 and len(readings) > 1:
        possible = [
            order for order in possible if (readings[1][order] - readings[0][order]).days == 1
        ]
    return possible[0] if len(possible) == 1 else None


def read_moment(text: str, order: DateOrder | None) -> datetime | None:
    """The moment that a stamp with a date stands for."""
    match = _match(text)
    readings = _days_by_order(match["date"]) if match and match["date"] else {}
    if match is None or not readings:
        return None
    days = {readings[order]} if order in readings else set(readings.values())
    if len(days) > 1:
        raise InputError(
            f"{match['date']} may be {' or '.join(f'{day:%d %B %Y}' for day in sorted(days))}; "
            + setting("date_order", *(f'"{each}"' for each in readings))
        )
    moment = days.pop() + timedelta(microseconds=StampFormat(dated=True).clock_us(match))
    zone = timezone(timedelta(microseconds=_zone_us(match["zone"]))) if match["zone"] else None
    return moment.replace(tzinfo=zone)


def spreadsheet_date(days: float) -> datetime | None:
    """The moment of a count of days from 30 December 1899, if it is within living memory."""
    if not 25_600 < days < 80_000:
        return None
    return datetime.fromisoformat("1899-12-30") + timedelta(milliseconds=round(days * 86_400_000))


def as_clock(hhmmss: str) -> str:
    """Spell a time such as 091459.1 as 09:14:59.1."""
    whole, _, fraction = hhmmss.replace(",", ".").lstrip("+").partition(".")
    whole = whole.zfill(6)
    return f"{whole[:2]}:{whole[2:4]}:{whole[4:]}.{fraction or 0}"


def _zone_us(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    minutes = 60 * int(digits[:2]) + int(digits[2:])
    return (-minutes if zone.startswith("-") else minutes) * _US_PER_MINUTE


def lacks_seconds(stamps: Sequence[str]) -> bool:
    """Whether these are like 20:05, which is hours and minutes, or minutes and seconds."""
    matches = [match for match in map(_match, stamps) if match and match["hour"]]
    return bool(matches) and not any(
        match["date"] or match["seconds"] or match["fraction"] or match["half"] for match in matches
    )


def _unpadded_digits(stamps: Sequence[str]) -> int | None:
    """The digits of a count of milliseconds or microseconds that lacks its leading zeros.

    A true fraction of varying length has no zero at its end, and sometimes one at its start.
    """
    fractions = {match["fraction"] for match in map(_match, stamps) if match} - {None, "0"}
    lengths = set(map(len, fractions))
    if len(lengths) < 2 or any(each[0] == "0" for each in fractions):
        return None
    ends_in_zero = any(each[-1] == "0" for each in fractions)
    return max(lengths) if ends_in_zero and max(lengths) in (3, 6) else None


def _match(text: str) -> re.Match[str] | None:
    for spelling, usual in _RESPELLINGS:
        if match := _STAMP.match(text):
            return match
        text = re.sub(spelling, usual, text, flags=re.ASCII)
    return _STAMP.match(text)


@lru_cache(maxsize=256)
def _days_by_order(date: str) -> dict[DateOrder, datetime]:
    """The day that a date stands for under each order that gives one."""
    match = _DATE_ALONE.fullmatch(date)
    if match is None:
        return {}
    first, second, third = match["first"], match["second"], match["third"]
    day_first, month_first = _day(third, second, first), _day(third, first, second)
    year_first = _day(first, second, third)
    if len(first) == 4 and first.isdigit():
        days = [year_first] * len(_ORDERS)
    elif len(third) < 2:
        days = []
    elif not first.isdigit():
        days = [month_first] * len(_ORDERS)
    elif not second.isdigit() or match["mark"].startswith("."):
        days = [day_first] * len(_ORDERS)
    else:
        may_start_with_year = match["mark"] == "-" and len(first) == len(third) == 2
        days = [day_first, month_first, year_first if may_start_with_year else None]
    return {order: day for order, day in zip(_ORDERS, days, strict=False) if day}


def _day(year: str, month: str, day: str) -> datetime | None:
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        number = int(month) if month.isdigit() else _MONTHS[month[:3].lower()]
        return datetime(century + int(year), number, int(day), tzinfo=UTC)
    except (KeyError, ValueError):
        return None
