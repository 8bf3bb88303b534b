"""Numbers as people read them: the same in warnings, alerts, the terminal, pages and reports."""

from __future__ import annotations

import math
from datetime import UTC, datetime

UNKNOWN = "\N{EN DASH}"

_SMALLEST_WRITTEN_OUT = 1e-4
_LARGEST_WRITTEN_OUT = 1e9
_SMALLEST_PERCENT = 0.001
_LARGEST_PERCENT = 99.9


def significant(value: float | None, digits: int = 3) -> str:
    """A result to three significant digits, trailing zeros included: 8.00, 12,300, 1.24e-06."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    nearest = float(scientific)
    if not _SMALLEST_WRITTEN_OUT <= abs(nearest) < _LARGEST_WRITTEN_OUT:
        return scientific
    exponent = int(scientific.partition("e")[2])
    return f"{nearest:,.{max(digits - 1 - exponent, 0)}f}"


def plain(value: float | None, digits: int = 6) -> str:
    """A number without trailing zeros, for one that somebody chose, such as a requirement."""
    text = significant(value, digits)
    mantissa, e, exponent = text.partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + e + exponent


def life_text(life: float | None, unit: str) -> str:
    """A computed life with its unit."""
    return UNKNOWN if life is None else f"{significant(life)} {unit}"


def duration_text(hours: float) -> str:
    """An operating time as a result, in the unit that suits its length: 8.00 hours."""
    for unit, per_hour in (("hours", 1), ("min", 60)):
        if hours * per_hour >= 1:
            return life_text(hours * per_hour, unit)
    return life_text(hours * 3600, "s")


def period_text(seconds: float) -> str:
    """A length of time in its shortest form: 90 s, 2 min, 10 h."""
    for unit, length_s in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{plain(seconds / length_s, 3)} {unit}"
    return f"{plain(seconds, 3)} s"


def required_text(life: float | None, unit: str) -> str:
    """A required life with its unit, as it was given."""
    if life is None:
        return UNKNOWN
    return f"{plain(life)} {unit.removesuffix('s') if life == 1 else unit}"


def percent(share: float | None) -> str:
    """A share in per cent. One that is nearly none or nearly all is never rounded to that."""
    if share is None or not math.isfinite(share):
        return UNKNOWN
    value = 100 * share
    if 0 < value < _SMALLEST_PERCENT:
        return f"< {_SMALLEST_PERCENT} %"
    if _LARGEST_PERCENT < value < 100:
        return f"> {_LARGEST_PERCENT} %"
    return f"{plain(value, 3)} %"


def share_text(share: float) -> str:
    """A share in per cent for a column of them, to one decimal: 43.1 %, 2.0 %."""
    return "< 0.1 %" if 0 < share < 0.0005 else f"{100 * share:.1f} %"


def seconds_text(time_s: float) -> str:
    """A time within a recording, without its unit."""
    return f"{time_s:,.2f}"


def position_text(latitude: float | None, longitude: float | None) -> str:
    """A position to a metre, as the search box of a map takes it: 49.74328, 13.37375."""
    return UNKNOWN if latitude is None or longitude is None else f"{latitude:.5f}, {longitude:.5f}"


def counted(number: int, noun: str) -> str:
    """A number of things: 1 vehicle, 12 vehicles."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def expected(count: float) -> str:
    """An expected number of events, which is seldom known to more than a tenth."""
    return significant(count, 1) if 0 < count < 0.1 else f"{count:,.{1 if count < 100 else 0}f}"


def date_text(time_s: float) -> str:
    """The day of a Unix time, in UTC."""
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d}"
