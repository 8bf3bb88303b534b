"""Times as pages write them. They are in UTC, and say so wherever the hour is shown."""

from datetime import UTC, datetime

from fleetlife.formatting import UNKNOWN, counted
from fleetlife.units import DAYS_PER_YEAR

Time = datetime | float

_STEPS_S = (("day", 86400), ("hour", 3600), ("minute", 60))
_JUST_NOW_S = 20
_DAYS_WORTH_NAMING = 90
_YEARS_WORTH_NAMING = 10


def as_datetime(time: Time) -> datetime:
    """Unix seconds or a datetime, as a datetime in UTC."""
    return time.astimezone(UTC) if isinstance(time, datetime) else datetime.fromtimestamp(time, UTC)


def day_text(time: Time | None) -> str:
    if time is None:
        return UNKNOWN
    moment = as_datetime(time)
    return f"{moment.day} {moment:%b %Y}"


def moment_text(time: Time | None) -> str:
    return UNKNOWN if time is None else f"{day_text(time)}, {as_datetime(time):%H:%M} UTC"


def ago_text(time: Time, now: Time) -> str:
    elapsed_s = (as_datetime(now) - as_datetime(time)).total_seconds()
    for unit, length_s in _STEPS_S:
        if elapsed_s >= length_s:
            return f"{counted(int(elapsed_s // length_s), unit)} ago"
    return "just now" if elapsed_s < _JUST_NOW_S else f"{elapsed_s // 10 * 10:.0f} seconds ago"


def clock_error_text(ahead_s: int | None) -> str:
    """How far a wrong clock is off, where that is known."""
    for unit, length_s in (("year", 365 * 86400), *_STEPS_S):
        if ahead_s and abs(ahead_s) >= length_s:
            amount = counted(round(abs(ahead_s) / length_s), unit)
            return f"{amount} {'ahead' if ahead_s > 0 else 'behind'}"
    return "Wrong"


def due_text(due: Time | None, now: Time, reliable: bool = False) -> str:
    """When a life runs out."""
    if due is None:
        return ""
    if as_datetime(due) <= as_datetime(now):
        return "used up"
    if date := _date_ahead(due, now):
        return f"until {date}"
    return "beyond the required life" if reliable else f"over {_YEARS_WORTH_NAMING} years ahead"


def inspection_due_text(due: Time, now: Time) -> str:
    if as_datetime(due) <= as_datetime(now):
        return "now"
    date = _date_ahead(due, now)
    return f"by {date}" if date else f"in over {_YEARS_WORTH_NAMING} years"


def _date_ahead(time: Time, now: Time) -> str | None:
    """A date, no more exactly than it is known. No record vouches for one decades ahead."""
    days = (as_datetime(time) - as_datetime(now)).days
    if days <= _DAYS_WORTH_NAMING:
        return day_text(time)
    return f"{as_datetime(time):%b %Y}" if days <= _YEARS_WORTH_NAMING * DAYS_PER_YEAR else None
