"""Whole columns of dates and times in any spelling, converted without a loop over their rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S
from fleetlife.recordings.arrow import to_numpy
from fleetlife.recordings.options import DateOrder, ReadOptions
from fleetlife.recordings.text import stamps
from fleetlife.units import Dimension, Unit, find_unit


@dataclass(frozen=True, slots=True)
class StampFormat:
    """What one stamp cannot say by itself.

    `short_is_minutes` reads 20:05 as 20 min 5 s. With `fraction_digits` of 3, 10:00:00.5 is 5 ms
    past ten.
    """

    dated: bool
    order: DateOrder | None
    short_is_minutes: bool
    fraction_digits: int | None

    @classmethod
    def of(cls, cells: Sequence[str], options: ReadOptions) -> Self:
        """The format of a column that starts with these stamps."""
        return cls(
            dated=bool(stamps.date_of(cells[0])),
            order=options.date_order or stamps.find_date_order(cells),
            short_is_minutes=find_unit(options.time_unit or "") == Unit(Dimension.TIME, 1.0),
            fraction_digits=stamps.unpadded_digits(cells),
        )

    def fits(self, cell: str) -> bool:
        date = stamps.date_of(cell)
        if not self.dated:
            return not date and stamps.is_stamp(cell)
        return bool(date) and stamps.date_us(date, self.order) is not None

    def convert(self, texts: Any) -> NDArray[Any]:
        """An Arrow column of text as times. Raises `ValueError` if a cell is none."""
        import pyarrow.compute as compute

        fields = _fields(texts)

        def field(name: str) -> Any:
            return compute.struct_field(fields, name)

        def number(name: str) -> Floats:
            return to_numpy(compute.utf8_lpad(field(name), 1, "0"))

        def length(name: str) -> Floats:
            return to_numpy(compute.binary_length(field(name)))

        hours, half = number("hour"), _per_distinct(field("half"), stamps.hours_of_half)
        hours = np.where(half < 0, hours, hours % 12 + half)
        seconds = 3600 * hours + 60 * number("minute") + number("seconds")
        if not self.dated:
            # A spreadsheet shows 09:20:05.4 as 20:05.4.
            is_short = (length("seconds") == 0) & (self.short_is_minutes | (length("fraction") > 0))
            seconds = np.where(is_short, seconds / 60, seconds)
        fraction = number("fraction") / 10 ** (self.fraction_digits or length("fraction"))
        times_us = np.rint(US_PER_S * (seconds + fraction))
        times_us -= _per_distinct(field("zone"), stamps.zone_us)
        times_us += _per_distinct(field("date"), self._date_us)
        is_missing = np.isnan(times_us)
        times = np.where(is_missing, 0, times_us).astype(np.int64)
        typed = times.view("datetime64[us]" if self.dated else "timedelta64[us]")
        typed[is_missing] = "NaT"
        return typed

    def _date_us(self, date: str) -> int:
        found = stamps.date_us(date, self.order) if self.dated else None if date else 0
        if found is None:
            raise ValueError("a cell is no date")
        return found


def _fields(texts: Any) -> Any:
    """The parts of each stamp. Only cells that the pattern cannot yet read are respelt."""
    import pyarrow.compute as compute

    fields = compute.extract_regex(texts, stamps.PATTERN)
    for spelling, usual in stamps.RESPELLINGS:
        if fields.null_count == texts.null_count:
            break
        respelt = compute.replace_substring_regex(texts, spelling, usual)
        if not respelt.equals(texts):
            texts = compute.if_else(fields.is_valid(), texts, respelt)
            fields = compute.extract_regex(texts, stamps.PATTERN)
    if fields.null_count > texts.null_count:
        raise ValueError("a cell is no time")
    return fields


def _per_distinct(texts: Any, read: Callable[[str], int]) -> Floats:
    """Dates and zones repeat from row to row, so each is read once."""
    encoded = texts.combine_chunks().dictionary_encode()
    values = np.array([*map(read, encoded.dictionary.to_pylist()), np.nan])
    places: Integers = np.nan_to_num(to_numpy(encoded.indices), nan=-1).astype(np.int64)
    return values[places]
