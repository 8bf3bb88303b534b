"""What the numbers in a time column count, and from when."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, fold
from fleetlife.recordings.options import WITHOUT_TIME, ReadOptions, setting
from fleetlife.units import DAY_S, Dimension, find_unit

_LAST_WORD = re.compile(r"(.*?)[\s_./-]*(?:(?<![^\W\d_])|(?=[A-Z]))([^\W\d_][a-z]*|[A-Z]+)")
_OTHER_SPELLINGS = {
    "sek": "s",
    "millis": "ms",
    "micros": "us",
    "microseconds": "us",
    "nanos": "ns",
    "nanoseconds": "ns",
}

# Counts of seconds that fall near this century, by the moment that they count from.
_EPOCHS = {
    (9e8, 3e9): datetime(1970, 1, 1, tzinfo=UTC),
    (3e9, 4.5e9): datetime(1904, 1, 1, tzinfo=UTC),  # LabVIEW
}
# The same for counts of days, with the count on the first day of 1900.
_DAY_COUNTS = {(30_000, 60_000): 2, (723_000, 754_000): 693_962}  # Spreadsheets, MATLAB
_START_OF_1900 = datetime.fromisoformat("1900-01-01")

# As seconds, shorter steps would be a rate above 50 kHz: they are more likely hours or days.
_SHORTEST_EVIDENT_STEP = 2e-5
# As milliseconds, longer steps would be a rate below 20 kHz, which is believable as well.
_LONGEST_SURE_STEP = 0.05
# So few steps of 1 are seconds, since no drive is over within 0.1 s.
_MOST_ROWS_OF_AN_EXAMPLE = 100


def time_unit_s(column: Column, values: Floats, options: ReadOptions) -> float:
    """The seconds in one unit of a time column that starts with these values."""
    stated_s, set_s = stated_unit_s(column), _in_seconds(options.time_unit or "")
    if stated_s and set_s and stated_s != set_s:
        raise InputError(
            f"its time is in {column.unit or column.name}, but time_unit is "
            f"{options.time_unit!r}; correct that setting, or remove it"
        )
    step = _usual_step(values)
    unit_s = stated_s or set_s
    if not unit_s and not column.unit:
        rate_hz = options.rate or column.rate_hz
        unit_s = evident_unit_s(float(values[0]), step, rate_hz)
        if not (unit_s or rate_hz) and step == 1 and len(values) <= _MOST_ROWS_OF_AN_EXAMPLE:
            unit_s = 1.0
    if not unit_s:
        unit = f"is in {column.unit!r}, which is no known unit" if column.unit else "names no unit"
        raise InputError(
            f"its time column {column.name!r} rises in steps of {step:.6g} and {unit}; "
            + setting("time_unit", '"s"', '"ms"' if step >= 1 else '"days"')
            + (f". If it only counts the rows, {WITHOUT_TIME}" if step == 1 else "")
        )
    return unit_s


def may_be_milliseconds(column: Column, values: Floats, options: ReadOptions) -> bool:
    """Whether a time is taken as seconds only because that is the custom."""
    step, rate_hz = _usual_step(values), options.rate or column.rate_hz
    if stated_unit_s(column) or options.time_unit or step < _LONGEST_SURE_STEP:
        return False
    return _proven_unit_s(float(values[0]), step, rate_hz) is None


def stated_unit_s(column: Column) -> float | None:
    if fold(column.name) in ("xvalue", "secondselapsed"):  # LabVIEW, StrainSmart
        return 1.0
    return _in_seconds(column.unit or "") or split_time_unit(column.name)[1]


def split_time_unit(name: str) -> tuple[str, float | None]:
    """A name such as "timeMs" or "elapsed hours" without its last word, and that unit."""
    match = _LAST_WORD.fullmatch(name)
    # Alone, a letter such as d, h or y is a name.
    if match and len(name) > 1 and (unit_s := _in_seconds(match[2])):
        return match[1], unit_s
    return name, None


def evident_unit_s(first: float, step: float, rate_hz: float | None) -> float | None:
    """The unit of a time that names none, where only one is believable."""
    # Steps of 0.01 are seconds, or else a rate of 100 kHz; steps of 1 or 10 may be either.
    is_seconds = not step or _SHORTEST_EVIDENT_STEP <= step < 1
    return _proven_unit_s(first, step, rate_hz) or (1.0 if is_seconds else None)


def moment_of(time: float, unit_s: float) -> datetime | None:
    """The date that a time stands for, if it is of the size of one."""
    for (first_day, last_day), count_in_1900 in _DAY_COUNTS.items():
        if unit_s == DAY_S and first_day < time < last_day:
            return _START_OF_1900 + timedelta(days=time - count_in_1900)
    for (low, high), epoch in _EPOCHS.items():
        if low < time * unit_s <= high:
            return epoch + timedelta(seconds=time * unit_s)
    return None


def _proven_unit_s(first: float, step: float, rate_hz: float | None) -> float | None:
    """The unit that makes a time a date of these years, or gives it a stated rate."""
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        is_epoch = moment_of(first, unit_s) is not None and step * unit_s <= 1
        if is_epoch or (rate_hz and abs(step * unit_s * rate_hz - 1) < 0.25):
            return unit_s
    return None


def _usual_step(values: Floats) -> float:
    steps = np.diff(values)
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0


def _in_seconds(spelling: str) -> float | None:
    spelling = spelling.removesuffix(".")
    unit = find_unit(_OTHER_SPELLINGS.get(spelling.lower(), spelling))
    return unit.factor if unit and unit.dimension is Dimension.TIME else None
