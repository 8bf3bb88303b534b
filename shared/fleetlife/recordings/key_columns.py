"""Columns that say which channel, or which vehicle, each row is of.

Where such a column changes, the other columns are not signals: each mixes several.
"""

import re
from collections.abc import Sequence

from fleetlife.recordings.columns import Column, fold

ONE_COLUMN_EACH = "export one vehicle to a file, with one column for each channel"

_CHANNEL = "channel|signal|sensor|gau?ge|variable|field|metric|series|kanal|messstelle"
_NAMES_A_CHANNEL = re.compile(rf"({_CHANNEL})(name|id)?")
_NUMBERS_A_CHANNEL = re.compile(
    rf"({_CHANNEL}|ch|node|device|can)?(id|no\.?|nr\.?|number|#)|channel|kanal|ch|node|device"
)
_MAY_NAME_A_CHANNEL = re.compile(r"(tag|topic|parameter|node|device)?(name|id)?")
_NAMES_A_VEHICLE = re.compile(r"(vehicle|truck|fahrzeug)(name|id|no\.?|nr\.?|number)?|vin")
_NAMES_ANY_VALUE = re.compile(r"values?|val|(mess)?wert|reading|data")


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
    has_one_value = any(_NAMES_ANY_VALUE.fullmatch(fold(each.name)) for each in columns)
    return has_one_value and may_be_key(column, is_text=is_text)
