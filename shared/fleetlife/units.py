"""Units in their usual spellings, and quantities written as "number unit"."""

import math
import re
import unicodedata
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from fleetlife.errors import InputError

SECONDS_PER_HOUR = 3600.0
HOURS_PER_DAY = 24.0
DAYS_PER_YEAR = 365.25
DAY_S = SECONDS_PER_HOUR * HOURS_PER_DAY
YEAR_S = DAY_S * DAYS_PER_YEAR
_MILE_KM = 1.609344


class Dimension(Enum):
    """What a unit measures. The value is the unit that the library computes in."""

    STRESS = "MPa"
    STRAIN = "m/m"
    TIME = "s"
    DISTANCE = "km"
    SPEED = "km/h"
    RATE = "Hz"
    FRACTION = ""
    SIZE = "B"
    TIME_PER_DAY = "h/day"
    DISTANCE_PER_DAY = "km/day"


class Unit(NamedTuple):
    """A unit, as a multiple of its dimension's own."""

    dimension: Dimension
    factor: float


class Quantity(NamedTuple):
    """A value in its dimension's own unit."""

    value: float
    dimension: Dimension


_SPELLINGS: dict[Dimension, dict[str, float]] = {
    Dimension.STRESS: {
        "pa n/m2": 1e-6,
        "kpa": 1e-3,
        "mpa n/mm2 mn/m2": 1.0,
        "gpa kn/mm2": 1e3,
        "psi": 6.894757293168e-3,
        "ksi": 6.894757293168,
    },
    Dimension.STRAIN: {
        "m/m mm/mm in/in strain ε": 1.0,
        "mm/m mε mstrain millistrain": 1e-3,
        "um/m uε ue ueps ust ustr ustrain ustrains microstrain microstrains uin/in": 1e-6,
    },
    Dimension.TIME: {
        "ns": 1e-9,
        "us usec": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": SECONDS_PER_HOUR,
        "d day days": DAY_S,
        "week weeks": 7 * DAY_S,
        "month months": YEAR_S / 12,
        "y yr yrs year years": YEAR_S,
    },
    Dimension.DISTANCE: {"mm": 1e-6, "cm": 1e-5, "m": 1e-3, "km": 1.0, "mi mile miles": _MILE_KM},
    Dimension.SPEED: {"km/h kmh kph kmph km/hr": 1.0, "m/s": 3.6, "mph mi/h": _MILE_KM},
    Dimension.RATE: {"hz 1/s s/s sps samples/s": 1.0, "khz ks/s": 1e3},
    Dimension.FRACTION: {"% percent": 1e-2},
    Dimension.SIZE: {"b": 1.0, "kb": 1e3, "mb": 1e6, "gb": 1e9, "mib": 2.0**20, "gib": 2.0**30},
}
_UNITS = {
    spelling: Unit(dimension, factor)
    for dimension, factors in _SPELLINGS.items()
    for spellings, factor in factors.items()
    for spelling in spellings.split()
}
_EXAMPLES = {
    Dimension.STRESS: '"355 MPa" or "210 GPa"',
    Dimension.STRAIN: '"500 um/m"',
    Dimension.TIME: '"5 min"',
    Dimension.DISTANCE: '"500000 km"',
    Dimension.SPEED: '"40 km/h"',
    Dimension.RATE: '"400 Hz"',
    Dimension.FRACTION: '"5 %"',
    Dimension.SIZE: '"200 MB"',
    Dimension.TIME_PER_DAY: '"20 h/day"',
    Dimension.DISTANCE_PER_DAY: '"400 km/day"',
}
_QUANTITY = re.compile(r"([-+]?[\d.,_ ]*\d\.?(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SURELY_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})+")


@lru_cache(maxsize=256)
def find_unit(spelling: str) -> Unit | None:
    """The unit of this spelling, whatever its case and spaces, or None if it is not known."""
    text = unicodedata.normalize("NFKC", spelling).lower().replace("μ", "u")
    text = re.sub(r"[\s^\[\]()]", "", text.replace(" per ", "/"))
    if text in _UNITS:
        return _UNITS[text]
    amount_text, _, period_text = text.partition("/")
    amount, period = _UNITS.get(amount_text), _UNITS.get(period_text)
    if amount and period and period.dimension is Dimension.TIME and period.factor >= DAY_S:
        per_day = amount.factor * DAY_S / period.factor
        if amount.dimension is Dimension.TIME:
            return Unit(Dimension.TIME_PER_DAY, per_day / SECONDS_PER_HOUR)
        if amount.dimension is Dimension.DISTANCE:
            return Unit(Dimension.DISTANCE_PER_DAY, per_day)
    return None


def dimension_of(spelling: str | None) -> Dimension | None:
    """What a unit measures, or None if there is no unit or it is not known."""
    return unit.dimension if (unit := find_unit(spelling or "")) else None


def parse_quantity(text: object, *dimensions: Dimension, examples: str = "") -> Quantity:
    """Read a quantity such as "210 GPa" that must have one of these dimensions."""
    examples = examples or " or ".join(_EXAMPLES[dimension] for dimension in dimensions)
    written = unicodedata.normalize("NFKC", str(text)).replace("\N{MINUS SIGN}", "-").strip()
    match = _QUANTITY.fullmatch(written)
    if match is None or not match[2]:
        raise InputError(f"{text!r} must be a number with its unit, such as {examples}")
    unit = find_unit(match[2])
    if unit is None or unit.dimension not in dimensions:
        raise InputError(f"{match[2]!r} is not a unit that fits here; write it like {examples}")
    value = _parse_number(match[1]) * unit.factor
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large")
    return Quantity(value, unit.dimension)


def _parse_number(text: str) -> float:
    if _MAY_BE_THOUSANDS.fullmatch(text):
        raise InputError(
            f"{text!r} can be read in two ways; "
            f"write {text.replace(',', '')} or {float(text.replace(',', '.')):g}"
        )
    if _SURELY_THOUSANDS.fullmatch(text):
        return float(re.sub("[.,]", "", text))
    try:
        return float(re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "", text).replace(",", "."))
    except ValueError:
        raise InputError(f"{text!r} is not a number; write it like 1234.5") from None
