"""Instants as the API writes and reads them. Inside the server they are Unix seconds."""

import re
from datetime import UTC, datetime
from typing import Annotated, overload

from pydantic import AfterValidator, BeforeValidator

from fleetlife.errors import InputError

_YEARS = range(1970, 3000)


def _written_as_a_date(given: object) -> object:
    """Refuse a bare number: pydantic would take 2027 or 20270301 for seconds in 1970."""
    if not (isinstance(given, str) and re.match(r"\d{4}-", given)):
        raise InputError("write a time like 2027-03-01 or 2027-03-01T14:30:00Z")
    return given


def _in_utc(time: datetime) -> datetime:
    if time.year not in _YEARS:
        raise InputError(f"the year must be from {_YEARS[0]} to {_YEARS[-1]}")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


GivenTime = Annotated[datetime, BeforeValidator(_written_as_a_date), AfterValidator(_in_utc)]
"""In a request: a date, or a date and time, which is UTC unless it says otherwise."""


@overload
def instant(seconds: float) -> datetime: ...
@overload
def instant(seconds: None) -> None: ...
def instant(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


def seconds(time: datetime | None) -> float | None:
    return None if time is None else time.timestamp()
