"""The settings that settle what a file leaves open, and how messages suggest them."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo

DecimalMark: TypeAlias = Literal[".", ","]
DateOrder: TypeAlias = Literal["day-first", "month-first", "year-first"]

NO_TIME_COLUMN = "none"


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """The keys of [recordings], as docs/recordings.md describes them. None means: find out."""

    rate: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    pause: float | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    header_line: int | None = None
    data_line: int | None = None
    missing: tuple[str, ...] = ()
    skip_bad_lines: bool = False
    sheet: str | None = None
    dbc: tuple[Path, ...] = ()
    can_bus: str | None = None
    j1939_sources: tuple[int, ...] = ()
    max_expansion: float = 200.0


def setting(key: str, *values: str) -> str:
    """Word the advice to set a key of [recordings], with values as TOML writes them."""
    return f"set {key} = {' or '.join(values)} under [recordings], or with --set"


def damaged_lines_cure(damaged: int, lines: int) -> str:
    """Word the advice for damaged lines. Where they are many, skipping them would leave garbage."""
    if damaged > max(2, lines // 5):
        return f"{damaged} of {lines} lines there are like it, so export the file in another form"
    return "correct the line, or " + setting("skip_bad_lines", "true")


def in_utc(moment: datetime, options: ReadOptions) -> datetime:
    """Convert to UTC. A moment with no zone is in that of the options, or else in UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(options.timezone) if options.timezone else UTC)
    return moment.astimezone(UTC)


WITHOUT_TIME = setting("time_column", '"none" and rate = "400 Hz"')
