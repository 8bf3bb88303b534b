"""What the title of a column says about its being a clock."""

import re

from fleetlife.recordings.columns import Column, fold
from fleetlife.recordings.time_units import split_time_unit
from fleetlife.units import Dimension, dimension_of, find_unit

_TIME_NAME = re.compile(
    r"(?:elapsed|rel(?:ative)?|abs(?:olute)?|date|utc|unix|epoch|log|run|test|system|gps|sample"
    r"|measurement|mess)?"
    r"(time|zeit|temps|tiempo|tempo|tijd|czas|čas|cas|время|时间|時間|xvalue)"
    r"(?:stamp|stempel)?s?(?:[\d(-].*)?"
)
_DEWESOFT_TIME = re.compile(r"Data\d+_time_")
_OTHER_TIME_NAMES = {"t", "ts", "date", "epoch", "elapsed", "utc"}


def is_surely_time(column: Column) -> bool:
    if _DEWESOFT_TIME.match(column.name):
        return True
    is_named = _TIME_NAME.fullmatch(fold(split_time_unit(column.name)[0]))
    # "Tempo [km/h]" is a speed. A unit that is not known may yet be one of time.
    return bool(is_named) and not (find_unit(column.unit or "") and _has_other_unit(column))


def is_named_as_time(column: Column) -> bool:
    if column.stamps or is_surely_time(column):
        return True
    if column.name == "T" and not column.unit:  # It may be a temperature.
        return False
    name, unit_s = split_time_unit(column.name)
    # A column called "seconds" may be the clock; one called "hours" is more likely a meter.
    is_small_unit = not name and unit_s is not None and unit_s <= 1
    return (is_small_unit or fold(name) in _OTHER_TIME_NAMES) and not _has_other_unit(column)


def may_be_unnamed_time(column: Column) -> bool:
    is_distance = re.search("dist|odo|pos|km|weg", fold(column.name))
    return not (column.fault or column.stamps or _has_other_unit(column) or is_distance)


def stem(column: Column) -> str:
    """What the time columns of several groups of channels share: "Time 1", "Time (fast)"."""
    return re.split(r"[\d(-]", fold(column.name))[0]


def _has_other_unit(column: Column) -> bool:
    return dimension_of(column.unit or "s") is not Dimension.TIME
