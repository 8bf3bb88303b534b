"""Dates and times of day in text."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache

from fleetlife.errors import InputError
from fleetlife.recordings.options import DateOrder, setting

# These patterns are also run by Arrow, whose engine has no look-around and only ASCII digits.
_DATE = (
    r"(?P<first>\d{1,4}|[^\d\s:,./-]{3,9})(?P<mark>[-/.]|\.? )(?P<second>\d\d?|[^\d\s:,./-]{3,9})"
    r"(?:[-/.]|[.,]? )(?P<third>\d{4}|\d\d?)"
)
_CLOCK = (
    r"(?P<hour>\d{1,3}):(?P<minute>\d\d?)(?::(?P<seconds>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
)
PATTERN = rf"^\s*(?:(?P<date>{_DATE})(?:[T_ ]|,? +|\s*$))?(?:{_CLOCK})?\s*$"
_STAMP = re.compile(PATTERN, re.ASCII)
_DATE_ALONE = re.compile(_DATE)
# Other spellings, and how each becomes one that the pattern reads.
RESPELLINGS = (
    (r"""^(?:'|="|\[|0 days )([^\]"']+)[\]"']?$""", r"\1"),
    (r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +", ""),
    (r"(:\d\d(?:[.,]\d+)?(?: ?[-+][\d:]+)?) [A-Z]{2,3}[CT]$", r"\1"),  # A zone's name
    (r"^(\d\d?:[\d:.,]+(?: ?[AP]M)?) +(\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),  # LabVIEW
    (r"^([A-Z][a-z]{2}) +(\d\d?) ([\d:.]{8,}) (\d{4})$", r"\1 \2 \4 \3"),  # C's ctime
    (r"^(\d{4})(\d\d)(\d\d)[T_ ](\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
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
US_PER_DAY = 1440 * _US_PER_MINUTE


def is_stamp(text: str) -> bool:
    match = _match(text)
    if match is None or not (match["date"] or match["hour"]):
        return False
    return not match["date"] or bool(_readings(match["date"]))


def date_of(text: str) -> str:
    """The part of a stamp that is its date, if it has one."""
    return (match["date"] or "") if (match := _match(text)) else ""


def has_clock(text: str) -> bool:
    return bool((match := _match(text)) and match["hour"])


def find_date_order(stamps: Iterable[str]) -> DateOrder | None:
    """The only order under which these are dates, or under which they follow day by day."""
    dates = dict.fromkeys(filter(None, map(date_of, stamps)))
    readings = [_readings(date) for date in dates]
    possible = [order for order in _ORDERS if all(order in each for each in readings)]
    if len(possible) > 1 and len(dates) > 1:
        possible = [
            order for order in possible if (readings[1][order] - readings[0][order]).days == 1
        ]
    return possible[0] if len(possible) == 1 else None


def read_moment(text: str, order: DateOrder | None) -> datetime | None:
    """The moment that a stamp with a date stands for. Day and month are never guessed."""
    match = _match(text)
    readings = _readings(match["date"]) if match and match["date"] else {}
    if match is None or not readings:
        return None
    days = {readings[order]} if order in readings else set(readings.values())
    if len(days) > 1:
        raise InputError(
            f"{match['date']} may be {' or '.join(f'{day:%d %B %Y}' for day in sorted(days))}; "
            + setting("date_order", *(f'"{each}"' for each in readings))
        )
    hour = int(match["hour"] or 0)
    moment = days.pop() + timedelta(
        hours=hour % 12 + hours_of_half(match["half"]) if match["half"] else hour,
        minutes=int(match["minute"] or 0),
        seconds=float(f"{match['seconds'] or 0}.{match['fraction'] or 0}"),
    )
    zone = timezone(timedelta(microseconds=zone_us(match["zone"]))) if match["zone"] else None
    return moment.replace(tzinfo=zone)


def date_us(date: str, order: DateOrder | None) -> int | None:
    """A date as microseconds since 1970, for measuring steps.

    Where the order is unknown any will do: a wrong one makes midnight look like a pause or a
    restart, and both of those count as one step.
    """
    readings = _readings(date)
    day = readings.get(order) if order else next(iter(readings.values()), None)
    return None if day is None else (day - _EPOCH).days * US_PER_DAY


def hours_of_half(word: str) -> int:
    """What "am" or "pm" adds to the hours since twelve; -1 for a clock of 24 hours."""
    return {"am": 0, "pm": 12}.get(word.lower(), -1)


def zone_us(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    minutes = 60 * int(digits[:2]) + int(digits[2:])
    return (-minutes if zone.startswith("-") else minutes) * _US_PER_MINUTE


def lacks_seconds(stamps: Sequence[str]) -> bool:
    """Whether these are like 20:05, which is hours and minutes, or minutes and seconds."""
    matches = [match for match in map(_match, stamps) if match and match["hour"]]
    return bool(matches) and not any(
        match["date"] or match["seconds"] or match["fraction"] or match["half"] for match in matches
    )


def unpadded_digits(stamps: Sequence[str]) -> int | None:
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
    for spelling, usual in RESPELLINGS:
        if match := _STAMP.match(text):
            return match
        text = re.sub(spelling, usual, text, flags=re.ASCII)
    return _STAMP.match(text)


@lru_cache(maxsize=256)
def _readings(date: str) -> dict[DateOrder, datetime]:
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
