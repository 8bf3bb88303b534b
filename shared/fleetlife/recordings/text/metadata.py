"""What the lines above a table say about its rate, units and start, under their usual keys."""

import re
from dataclasses import dataclass, field
from math import isclose

from fleetlife.recordings.columns import fold, is_unit, split_unit
from fleetlife.recordings.text.cells import SPACES, Notation
from fleetlife.recordings.text.layout import Layout, Line
from fleetlife.recordings.text.stamps import date_of, has_clock, is_stamp
from fleetlife.units import Dimension, find_unit

_RATE = re.compile(r"(sampl(e|ing)|scan)(rate|freq(uency)?)|rate|fs|abtastrate|messrate")
_STEP = re.compile(r"delta[xt]|dt|(sampl(e|ing)|time)(interval|period|step)")
UNITS_KEY = re.compile(r"([yv]|channel)?units?(label)?|einheit(en)?|単位|单位")
_START = re.compile(
    r"(start|recording|test|log|trigger)?(date|time|datetime|datum|zeit)?(ed)?(at)?|t0"
)
_KEY_AND_VALUE = re.compile(r"([^\d:=][^:=]*?)\s*[:=]\s*(.+)")
_NUMBER_AND_UNIT = re.compile(r"([\d.,]+(?:[eE][-+]?\d+)?)\s*(\D*)")


@dataclass
class Metadata:
    """Units and rates by column, the lines that gave them, and the start as it is written."""

    units: dict[int, str] = field(default_factory=dict)
    rates_hz: dict[int, float] = field(default_factory=dict)
    date: str = ""
    clock: str = ""
    lines: list[Line] = field(default_factory=list)


def read_metadata(lines: list[Line], layout: Layout, width: int) -> Metadata:
    metadata = Metadata()
    stated_rates: list[dict[int, float]] = []
    for line in lines:
        title, values = _key_and_values(line, layout.separator)
        name, unit = split_unit(title.rstrip(":= "))
        key = fold(name)
        if UNITS_KEY.fullmatch(key) and len(values) > 0 and all(map(_is_unit_or_name, values)):
            # One unit for a table of several channels does not say which it is for.
            if len(line.cells) >= len(layout.kinds) > 1 and layout.separator != SPACES:
                metadata.units = dict(enumerate(line.cells[1:], start=int(line.width <= width)))
                metadata.lines.append(line)
            elif width == 1:
                metadata.units = {0: values[0]}
        elif rates := [rate for value in values if (rate := _rate_hz(key, unit, value))]:
            if len(set(rates)) == 1:
                stated_rates.append(dict.fromkeys(range(width), rates[0]))
            else:
                stated_rates.append(dict(enumerate(rates, start=1)))
            metadata.lines.append(line)
        elif _START.fullmatch(key) and values and is_stamp(values[0]):
            _note_start(metadata, values[0])
            if values[1:] and not has_clock(values[0]) and has_clock(values[1]):
                _note_start(metadata, values[1])
    # Of rates that disagree, none is taken: the user is then asked for it.
    for index, rate_hz in (stated_rates[0] if stated_rates else {}).items():
        if all(isclose(each.get(index, rate_hz), rate_hz, rel_tol=0.01) for each in stated_rates):
            metadata.rates_hz[index] = rate_hz
    return metadata


def _key_and_values(line: Line, separator: str) -> tuple[str, list[str]]:
    cells = [cell for cell in line.cells if cell]
    if not cells:
        return "", []
    if is_stamp(cells[0]):
        return "", cells
    text = line.text.lstrip("#%!/ ").strip(f'{separator}" ')
    is_one_phrase = separator == SPACES or len(cells) == 1 or _KEY_AND_VALUE.fullmatch(cells[0])
    if is_one_phrase and (match := _KEY_AND_VALUE.fullmatch(text)):
        return match[1], [match[2].split(separator)[0] if separator in ";\t" else match[2]]
    if len(cells) == 3 and is_unit(cells[2]) and cells[1][0].isdigit() and len(cells[2]) > 1:
        return cells[0], [f"{cells[1]} {cells[2]}"]
    return cells[0], cells[1:]


def _is_unit_or_name(text: str) -> bool:
    return not text[0].isdigit() or is_unit(text)


def _rate_hz(key: str, unit_of_key: str | None, text: str) -> float | None:
    is_rate = bool(_RATE.fullmatch(key))
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if match is None or not (is_rate or _STEP.fullmatch(key)):
        return None
    # A rate of 1,000 or 1.000 is left alone: the user is then asked for it.
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", match[1]):
        return None
    value = Notation("," if "," in match[1] else ".").number(match[1])
    # Only LabVIEW's Delta_X is known to be in seconds; a bare "dt" may be in milliseconds.
    default = "Hz" if is_rate else "s" if key == "deltax" else ""
    unit = find_unit(match[2] or unit_of_key or default)
    if not value or unit is None or unit.dimension not in (Dimension.RATE, Dimension.TIME):
        return None
    return value * unit.factor if unit.dimension is Dimension.RATE else 1 / (value * unit.factor)


def _note_start(metadata: Metadata, stamp: str) -> None:
    if date_of(stamp):
        metadata.date, metadata.clock = stamp, "" if has_clock(stamp) else metadata.clock
    elif not has_clock(metadata.date):
        metadata.clock = stamp
