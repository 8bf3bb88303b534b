"""Types for settings that carry a unit.

Each reads text such as "210 GPa", holds a number in the library's own unit (`Dimension`), and is
written back as text that reads the same.
"""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

from fleetlife.errors import InputError
from fleetlife.units import (
    DAYS_PER_YEAR,
    HOURS_PER_DAY,
    SECONDS_PER_HOUR,
    Dimension,
    Quantity,
    find_unit,
    parse_quantity,
)

_POINT_MARKS_THOUSANDS = re.compile(r"\s*([1-9]\d{0,2}\.\d00)(?![\d.eE])")
_SPANS = '"5 years", "500000 km" or "20000 h"'


class _Text:
    """Marks a type as written in text; subclasses say how it is read and written."""

    def read(self, text: object) -> Any:
        raise NotImplementedError

    def write(self, value: Any) -> str:
        raise NotImplementedError

    def __get_pydantic_core_schema__(
        self, source: object, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self.read, serialization=core_schema.plain_serializer_function_ser_schema(self.write)
        )

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"type": "string"}


@dataclass(frozen=True)
class Measured(_Text):
    """Marks a float as a quantity of one dimension, above zero unless `signed`."""

    dimension: Dimension
    signed: bool = False

    def read(self, text: object) -> float:
        return (_typed if self.signed else _positive)(text, self.dimension).value

    def write(self, value: float) -> str:
        if self.dimension is Dimension.FRACTION:
            return f"{value * 100:.15g} %"
        return f"{_shortest(value)} {self.dimension.value}"


@dataclass(frozen=True)
class Span:
    """A length of service: operating hours, distance, or calendar years."""

    value: float
    unit: Literal["hours", "km", "years"]


class _SpanText(_Text):
    def read(self, text: object) -> Span:
        if isinstance(text, Span):
            return text
        quantity = _positive(text, Dimension.TIME, Dimension.DISTANCE, examples=_SPANS)
        unit = find_unit(re.sub(r".*[\d.]", "", str(text)))
        if quantity.dimension is Dimension.DISTANCE:
            # "60 m" is far more likely months or miles than metres.
            if unit and unit.factor < 1:
                raise InputError(f"{text!r} is in too small a unit; write it like {_SPANS}")
            return Span(quantity.value, "km")
        # Hours are hours of operation; days and longer are read off the calendar.
        hours = quantity.value / SECONDS_PER_HOUR
        if unit and unit.factor > SECONDS_PER_HOUR:
            return Span(float(f"{hours / HOURS_PER_DAY / DAYS_PER_YEAR:.15g}"), "years")
        return Span(float(f"{hours:.15g}"), "hours")

    def write(self, value: Span) -> str:
        return f"{_shortest(value.value)} {value.unit}"


class _DutyText(_Text):
    def read(self, text: object) -> Quantity:
        duty = _positive(text, Dimension.DISTANCE_PER_DAY, Dimension.TIME_PER_DAY)
        if duty.dimension is Dimension.TIME_PER_DAY and duty.value > HOURS_PER_DAY:
            raise InputError(f"{text!r} is more than a day has")
        return duty

    def write(self, value: Quantity) -> str:
        return f"{_shortest(value.value)} {value.dimension.value}"


class _LengthText(_Text):
    def read(self, text: object) -> float:
        length_km = _positive(text, Dimension.DISTANCE, examples='"30 mm"').value
        return float(f"{1e6 * length_km:.12g}")

    def write(self, value: float) -> str:
        return f"{_shortest(value)} mm"


def _typed(text: object, *dimensions: Dimension, examples: str = "") -> Quantity:
    """Nobody types decimals that end in 00, but many type "500.000 km" for half a million."""
    if number := _POINT_MARKS_THOUSANDS.match(str(text)):
        raise InputError(
            f"{text!r} can be read in two ways; "
            f"write {number[1].replace('.', '')} or {_shortest(float(number[1]))}"
        )
    return parse_quantity(text, *dimensions, examples=examples)


def _positive(text: object, *dimensions: Dimension, examples: str = "") -> Quantity:
    quantity = _typed(text, *dimensions, examples=examples)
    if quantity.value <= 0:
        raise InputError(f"{text!r} must be above zero")
    return quantity


def _shortest(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _below_certainty(probability: float) -> float:
    if probability >= 1:
        raise InputError("a probability must be below 100 %")
    return float(f"{probability:.15g}")


Stress = Annotated[float, Measured(Dimension.STRESS)]
SignedStress = Annotated[float, Measured(Dimension.STRESS, signed=True)]
Duration = Annotated[float, Measured(Dimension.TIME)]
Distance = Annotated[float, Measured(Dimension.DISTANCE)]
Millimetres = Annotated[float, _LengthText()]
Speed = Annotated[float, Measured(Dimension.SPEED)]
Rate = Annotated[float, Measured(Dimension.RATE)]
Size = Annotated[float, Measured(Dimension.SIZE)]
Share = Annotated[float, Measured(Dimension.FRACTION)]
Probability = Annotated[Share, AfterValidator(_below_certainty)]
Life = Annotated[Span, _SpanText()]
Duty = Annotated[Quantity, _DutyText()]
