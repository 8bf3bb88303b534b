"""The [recordings] table: what files leave open. Most files need none of it."""

import codecs
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BeforeValidator, Field, field_validator

from fleetlife.errors import InputError
from fleetlife.recordings.options import DateOrder, DecimalMark, ReadOptions
from fleetlife.settings.names import ChannelName
from fleetlife.settings.quantities import Duration, Rate
from fleetlife.settings.table import RelativePath, Table
from fleetlife.units import Dimension, dimension_of

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


_OneOrMore = BeforeValidator(_as_list)
_Word = Annotated[str, BeforeValidator(str)]


class TableOptions(Table):
    """The keys that say how to read a table, be it a recording or one of fatigue tests."""

    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    header_line: int | None = Field(default=None, ge=0)
    data_line: int | None = Field(default=None, ge=1)
    missing: Annotated[tuple[_Word, ...], _OneOrMore] = ()
    skip_bad_lines: bool = False
    sheet: ChannelName | None = None
    max_expansion: float = Field(default=ReadOptions().max_expansion, ge=1)

    def for_reading(self, source_rate_hz: float | None = None) -> ReadOptions:
        """The options of the readers. The rate of [source] serves where none is set here."""
        values: dict[str, Any] = {key: value for key, value in self if key in ReadOptions.__slots__}
        values["rate"] = values.get("rate") or source_rate_hz
        values["separator"] = _SEPARATOR_NAMES.get(values["separator"], values["separator"])
        return ReadOptions(**values)

    @field_validator("separator", mode="before")
    @classmethod
    def _one_character(cls, separator: object) -> object:
        # Named, because the spaces around every text setting are trimmed.
        separator = {"\t": "tab", " ": "space"}.get(str(separator), separator)
        if separator not in (None, ",", ";", "|", ":", *_SEPARATOR_NAMES):
            raise InputError('it must be ",", ";", "|", ":", "tab" or "space"')
        return separator

    @field_validator("encoding")
    @classmethod
    def _a_known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "".encode(name).decode(name) + codecs.lookup(name).name
        except (LookupError, UnicodeError):
            raise InputError(f'{name!r} is not an encoding, such as "cp1250"') from None


class RecordingOptions(TableOptions):
    """The keys of [recordings]. docs/recordings.md says what each settles."""

    rate: Rate | None = None
    time_column: ChannelName | None = None
    time_unit: str | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    pause: Duration | None = None
    dbc: Annotated[tuple[RelativePath, ...], _OneOrMore] = ()
    can_bus: ChannelName | None = None
    j1939_sources: Annotated[tuple[Annotated[int, Field(ge=0, le=255)], ...], _OneOrMore] = ()

    @field_validator("time_unit")
    @classmethod
    def _a_unit_of_time(cls, text: str | None) -> str | None:
        if text and dimension_of(text) is not Dimension.TIME:
            raise InputError(f'{text!r} is not a unit of time, such as "s" or "ms"')
        return text

    @field_validator("timezone")
    @classmethod
    def _a_known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f'{name!r} is not a time zone, such as "Europe/Prague"') from None
