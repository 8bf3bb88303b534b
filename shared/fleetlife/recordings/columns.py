"""A recording's columns: their names and units, and which of them a user means.

A key column says which channel, or which vehicle, each row belongs to. Where it changes, the other
columns are not signals, since each mixes several.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from fleetlife.errors import InputError, did_you_mean
from fleetlife.recordings.options import setting
from fleetlife.units import find_unit

_MOST_NAMES_LISTED = 40
# A stated rate outside these comes from a damaged header.
_RATES_HZ = (1e-7, 1e10)

# Units that need no conversion here, but must be told from a name.
_OTHER_UNITS = re.compile(
    r"[kmµμu]?(n|v|a|w|g|n[ .·*]?m|bar)|dan|hpa|lbf?|t|newtons?|volts?|[°º]?[cfk]|°|deg[cf]?|rad"
    r"|rpm|counts?|cycles|bits?|digits?|l|ts|rn|utc|[µμu]m|[-–1]"
    r"|[^\W\d]{1,4}(/[^\W\d]{1,3}\^?[2-3²³]?){1,2}|1/min|[dmy./ -]*hh?:?mm\S*",
    re.IGNORECASE,
)
# catman numbers each title, as in "SG1 CH=2".
CATMAN_NUMBER = re.compile(r"(?<=\S) +CH=\d+$")
_CODE_PAGES = (
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "shift_jis",
    "gbk",
    "big5",
    "cp949",
)
_NO_UNIT = {"", "-", "–", "--", "none", "n/a"}
# A micro sign that has been through the wrong code page, or through ASCII.
_GARBLED_MICRO = re.compile(r"^(?:Âµ|Î¼|[æ?\ufffd](?=m/m$))")
_BRACKETED = re.compile(r"(.*?)[\s_/,]*(?:\[([^\[\]]*)\]|\{([^{}]*)\}|\(([^()]*)\))", re.DOTALL)
_AFTER_A_MARK = re.compile(r"(.+?)(?:,\s*|\s+in\s+|\s+/\s*)(\S+)")
# After a bare space, slash or underscore only these are units: SG_A and DMS_m are plain names.
_AS_A_SUFFIX = re.compile(
    r"(.+?)[\s_/]+(mpa|ksi|n/mm[2²]|[µμum]m/m|[µμu](?:e|ε|strain)|microstrain|km/?h|kph|mph|m/s|km)"
    r"|(t|.*time|.*stamp|zeit|elapsed|epoch)[\s_/]+([mµμun]?s|sec|seconds|min|h)",
    re.IGNORECASE,
)

ONE_COLUMN_EACH = "export one vehicle to a file, with one column for each channel"

_CHANNEL = "channel|signal|sensor|gau?ge|variable|field|metric|series|kanal|messstelle"
_NAMES_A_CHANNEL = re.compile(rf"({_CHANNEL})(name|id)?")
_NUMBERS_A_CHANNEL = re.compile(
    rf"({_CHANNEL}|ch|node|device|can)?(id|no\.?|nr\.?|number|#)|channel|kanal|ch|node|device"
)
_MAY_NAME_A_CHANNEL = re.compile(r"(tag|topic|parameter|node|device)?(name|id)?")
_NAMES_A_VEHICLE = re.compile(r"(vehicle|truck|fahrzeug)(name|id|no\.?|nr\.?|number)?|vin")
_NAMES_ANY_VALUE = re.compile(r"values?|val|(mess)?wert|reading|data")


@dataclass(frozen=True, slots=True)
class Column:
    """One signal as a file describes it.

    `aliases` are other names for it, such as the one with its group in front. `rate_hz` is the
    rate that the file states. `fault` says why the column cannot be read. `stamps` is set for dates
    and times of day.
    """

    name: str
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    rate_hz: float | None = None
    fault: str | None = None
    stamps: bool = False

    @classmethod
    def titled(
        cls,
        title: str,
        unit: str | None = None,
        aliases: Sequence[str] = (),
        rate_hz: float | None = None,
        fault: str | None = None,
        *,
        stamps: bool = False,
    ) -> "Column":
        """Make a column from a title that may hold its unit."""
        name, unit_in_title = split_unit(CATMAN_NUMBER.sub("", title))
        unit = clean_unit(unit)
        if unit and unit_in_title and is_unit(unit) and not _is_same_unit(unit, unit_in_title):
            if find_unit(unit) and find_unit(unit_in_title):
                fault = fault or f"has two units, {unit_in_title} and {unit}; correct the file"
            else:
                # The brackets hold a remark, as in "SG1 [rear]".
                name, unit_in_title = " ".join(title.split()), None
        rate_hz = rate_hz if rate_hz and _RATES_HZ[0] < rate_hz < _RATES_HZ[1] else None
        return cls(name, unit_in_title or unit, (*aliases, title), rate_hz, fault, stamps)


def is_unit(text: str) -> bool:
    text = text.strip().strip("[](){}").strip()
    return bool(find_unit(text) or _OTHER_UNITS.fullmatch(text))


def _is_same_unit(one: str, other: str) -> bool:
    return (find_unit(one) or fold(one)) == (find_unit(other) or fold(other))


def clean_unit(text: str | None) -> str | None:
    """Strip the brackets from a unit. None for the ways of saying that there is none."""
    text = (text or "").strip()
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        text = text[1:-1].strip()
    return None if text.lower() in _NO_UNIT else _GARBLED_MICRO.sub("µ", text)


def split_unit(title: str) -> tuple[str, str | None]:
    """Split a title such as "SG1 [um/m]" into its name and unit."""
    title = " ".join(title.split())
    if (match := _BRACKETED.fullmatch(title)) and match[1]:
        square, curly, round_ = match[2], match[3], match[4]
        inside = square or curly or round_ or ""
        # Round brackets also hold remarks, "(left)", and square ones indices, "[2]".
        if not inside.isdigit() and (not round_ or is_unit(inside)):
            return match[1], clean_unit(inside)
    if (match := _AFTER_A_MARK.fullmatch(title)) and is_unit(match[2]):
        return match[1], clean_unit(match[2])
    if match := _AS_A_SUFFIX.fullmatch(title):
        return match[1] or match[3], match[2] or match[4]
    return title, None


def fold(name: str) -> str:
    """Normalise a name for comparing: drop case, spaces, underscores and the form of accents."""
    # Between digits they count: SG1_1 is not SG11.
    parted = re.sub(r"(?<=\d)[\s_]+(?=\d)", "-", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\s_]+", "", parted).casefold()


class ChannelFinder:
    """Finds a column by its name, or else by its number, counted from 1.

    Of the columns that a name fits, those for which `is_empty` holds give way to the others.
    `doubts` are added to the message for a name that fits none.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        is_empty: Callable[[int], bool] = lambda _: False,
        doubts: Sequence[str] = (),
    ) -> None:
        self._columns, self._doubts = columns, doubts
        self._is_empty = cache(is_empty)
        self._indices: dict[tuple[str, str], dict[int, None]] = defaultdict(dict)
        for index, column in enumerate(columns):
            for key in (
                ("name", column.name),
                ("folded name", fold(column.name)),
                ("bare name", fold(split_unit(column.name)[0])),
                *(("alias", alias) for alias in column.aliases),
                *(("folded alias", fold(alias)) for alias in column.aliases),
            ):
                self._indices[key][index] = None

    def fitting(self, wanted: str) -> list[int]:
        """List the columns that a name fits, by the strictest rule under which any does."""
        bare, unit = split_unit(wanted)
        alias = "" if wanted.isdecimal() else "alias"

        def under(rule: str, text: str) -> list[int]:
            return list(self._indices.get((rule, text), ()))

        def has_the_unit(index: int) -> bool:
            own = self._columns[index].unit
            return not unit or (_is_same_unit(unit, own) if own else is_unit(unit))

        return (
            under("name", wanted)
            or under(alias, wanted)
            or under("folded name", fold(wanted))
            or under(f"folded {alias}", fold(wanted))
            or list(filter(has_the_unit, under("folded name", fold(bare))))
            or under("bare name", fold(wanted))
        )

    def find(self, wanted: str) -> int:
        """Find the index of the one column that is meant."""
        found = self.fitting(wanted)
        if len(found) > 1:
            found = [index for index in found if not self._is_empty(index)] or found
        if len(found) > 1:
            choices = [f"{index + 1} ({_long_name(self._columns[index])})" for index in found]
            raise InputError(
                f"{wanted!r} fits {len(found)} channels; give one by its number or its full name: "
                + _listed(choices)
            )
        if found:
            return found[0]
        if re.fullmatch(r"\d{1,9}", wanted.strip()) and 1 <= int(wanted) <= len(self._columns):
            return int(wanted) - 1
        raise InputError("; ".join([_no_such_channel(wanted, self._columns), *self._doubts]))

    def find_readings(self, wanted: str) -> int:
        """Find a column, and refuse one that holds no readings."""
        column = self._columns[index := self.find(wanted)]
        if column.stamps or column.fault:
            fault = "holds times and not readings" if column.stamps else column.fault
            raise InputError(f"channel {column.name!r} {fault}")
        return index


def find_channel(wanted: str, columns: Sequence[Column]) -> int:
    return ChannelFinder(columns).find(wanted)


def _no_such_channel(wanted: str, columns: Sequence[Column]) -> str:
    bare = fold(split_unit(wanted)[0])
    for column in columns:
        if bare == fold(column.name):
            return (
                f"there is no channel {wanted!r}, but there is {column.name!r}"
                f"{f' in [{column.unit}]' if column.unit else ''}; if that is meant, name it so"
            )
    names = [column.name for column in columns]
    message = (
        f"there is no channel {wanted!r}{did_you_mean(wanted, names) or '.'} "
        f"The channels are: {_listed(names)}"
    )
    if wanted.strip().isdecimal():
        message += f". Their numbers run from 1 to {len(columns)}"
    for encoding in _CODE_PAGES if not wanted.isascii() else ():
        # The name as it would look if a file in that code page were read in the Western one.
        garbled = split_unit(wanted)[0].encode(encoding, "replace").decode("cp1252", "replace")
        if "?" not in garbled and fold(garbled) in map(fold, names):
            return f"{message}. Those are garbled; " + setting("encoding", f'"{encoding}"')
    return message


def unique_names(columns: Sequence[Column]) -> list[str]:
    """Name each column unambiguously: by its name, or else its long name, or else its number."""
    names = Counter(column.name for column in columns)
    long_names = Counter(map(_long_name, columns)) + names

    def unique(number: int, column: Column) -> str:
        if names[column.name] == 1:
            return column.name
        return _long_name(column) if long_names[_long_name(column)] == 1 else str(number)

    return [unique(number, column) for number, column in enumerate(columns, start=1)]


def _long_name(column: Column) -> str:
    return column.aliases[0] if column.aliases else column.name


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(name[:80] for name in names[:_MOST_NAMES_LISTED])
    more = len(names) - _MOST_NAMES_LISTED
    return f"{shown} and {more} more (see fleetlife inspect)" if more > 0 else shown


def may_be_key(column: Column, *, is_text: bool) -> bool:
    """Whether a column is named like a key, as "id" is, though it may be something else."""
    pattern = _MAY_NAME_A_CHANNEL if is_text else _NUMBERS_A_CHANNEL
    return not column.unit and bool(pattern.fullmatch(fold(column.name)))


def is_key(
    column: Column, columns: Sequence[Column], keys: Sequence[str], *, is_text: bool
) -> bool:
    """Whether a column that starts with these keys is surely one."""
    name = fold(column.name)
    are_few_numbers = all(map(str.isdecimal, keys)) and 2 * len(set(keys)) <= len(keys)
    if column.unit or not (is_text or are_few_numbers):
        return False
    if _NAMES_A_VEHICLE.fullmatch(name) or (is_text and _NAMES_A_CHANNEL.fullmatch(name)):
        return True
    return may_be_key(column, is_text=is_text) and any(
        _NAMES_ANY_VALUE.fullmatch(fold(each.name)) for each in columns
    )
