"""Reads the lines above a table: the names and units of its columns, then its metadata.

Metadata is a key and its values. Rates, units and the start are taken from their usual keys.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import isclose

from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, fold, is_unit, split_unit
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.text.cells import (
    SPACES,
    CellKind,
    Notation,
    kind_of,
    separator_giving,
    split_cells,
)
from fleetlife.recordings.text.layout import Layout, LineKind, TextLine
from fleetlife.recordings.text.stamps import date_of, has_clock, is_stamp
from fleetlife.units import Dimension, dimension_of, find_unit

_MOST_HEADER_LINES = 60
_IN_BRACKETS = re.compile(r"\[(?!\d+\]).*\]|\(.*\)")
# No channel is called so: one such cell makes a line of units, whatever else stands in it.
_UNIT_OF_A_GAUGE = re.compile(r"[µμum]m/m|[µμ][eε]|mpa|n/mm[2²]|[mµμu]v/v", re.IGNORECASE)

_RATE = re.compile(r"(sampl(e|ing)|scan)(rate|freq(uency)?)|rate|fs|abtastrate|messrate")
_STEP = re.compile(r"delta[xt]|dt|(sampl(e|ing)|time)(interval|period|step)")
_UNITS_KEY = re.compile(r"([yv]|channel)?units?(label)?|einheit(en)?|単位|单位")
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
    lines: list[TextLine] = field(default_factory=list)


@dataclass(frozen=True)
class Header:
    """The columns, and the lines that said what they are: a repeat of those must say the same."""

    columns: list[Column]
    names: TextLine | None
    lines: list[TextLine]
    metadata: Metadata


def read_header(layout: Layout, options: ReadOptions) -> Header:
    needed = [index for index, kind in enumerate(layout.kinds) if kind.is_value]
    block = _header_block(layout, needed)
    names, units = _names_and_units(block, needed, layout, options)
    width = max(len(layout.kinds), names.width if names else 0)
    metadata = _read_metadata(
        [line for line in layout.preamble if line is not names], layout, width
    )
    others = [line for line in block if names and _names_all(line, needed)]
    columns = []
    for index in range(width):
        kind = layout.kinds[index] if index < len(layout.kinds) else CellKind.EMPTY
        unit = _cell(units, index)
        unit = "" if _UNITS_KEY.fullmatch(fold(unit).rstrip(":")) else unit
        title = _cell(names, index) or ("time" if _is_time(unit) else "")
        aliases = [_cell(line, index) for line in others if line not in (names, units)]
        # A line above the names may hold groups, or the first half of each name.
        aliases = [f"{alias} {split_unit(title)[0]}" for alias in aliases] + aliases
        example = layout.cells(index)[0] if kind is CellKind.TEXT else None
        columns.append(
            Column.titled(
                title or str(index + 1),
                unit or metadata.units.get(index),
                aliases,
                metadata.rates_hz.get(index),
                example and f"holds text, such as {example[:40]!r}, and not plain numbers",
                stamps=kind is CellKind.STAMP,
            )
        )
    lines = [line for line in (names, units) if line] + metadata.lines
    return Header(columns, names, lines, metadata)


def _header_block(layout: Layout, needed: list[int]) -> list[TextLine]:
    """The lines that may describe the columns: those below the last title or divider."""
    block: list[TextLine] = []
    for line in reversed(layout.preamble[-_MOST_HEADER_LINES:]):
        is_divider = line.width == 1 < len(needed) and line.kind is LineKind.WORDS
        if is_divider and any(_names_all(each, needed) for each in block):
            break
        block.insert(0, _lined_up(line, layout))
    return block


def _names_and_units(
    block: list[TextLine], needed: list[int], layout: Layout, options: ReadOptions
) -> tuple[TextLine | None, TextLine | None]:
    if options.header_line is not None:
        return _as_told(layout, options.header_line)
    candidates = [line for line in block if _names_all(line, needed)]
    for units in reversed([line for line in block if _is_units(line)]):
        # A column whose unit is one of time needs no name.
        signals = [index for index in needed if not _is_time(_cell(units, index))] or needed
        above = [
            line
            for line in block
            if line.number < units.number
            and (line in candidates or _leaves_only_times_bare(line, needed, signals))
        ]
        above = [line for line in above if not _is_figures(line)] or above
        below = [line for line in candidates if line.number > units.number]
        # Names as short as "t" and "N" look like units; what is above those is a title.
        if above and _is_just_above(above[-1], units, block) and not _has_units(below[-1:]):
            return above[-1], units
        if below and not above and below[0].number == units.number + 1:
            return below[0], units
    distinct = [line for line in candidates if len({line.cells[i] for i in needed}) == len(needed)]
    if candidates:
        # Of equally good lines, the nearest: words before numbers, and those before comments.
        for kind in (LineKind.WORDS, LineKind.KEYED):
            if fitting := [line for line in distinct if line.kind is kind]:
                return fitting[-1], None
        return (distinct or candidates)[-1], None
    return _partial_names(block, needed, layout), None


def _as_told(layout: Layout, number: int) -> tuple[TextLine | None, TextLine | None]:
    names = next((line for line in layout.preamble if line.number == number), None)
    if number and names is None:
        raise InputError(f"line {number} is empty, so it cannot be the header_line")
    below = [line for line in layout.preamble if line.number > number and _is_units(line)]
    return names and _lined_up(names, layout), below[0] if names and below else None


def _partial_names(block: list[TextLine], needed: list[int], layout: Layout) -> TextLine | None:
    """The line just above the table, if it names some columns, as one with a bare index does."""
    if not block or block[-1].kind is not LineKind.WORDS or layout.separator == SPACES:
        return None
    line = block[-1]
    if len(line.cells) > max(needed):
        return line if line.width > 1 else None
    if line.width > 1:
        raise InputError(
            f"line {line.number} has {line.width} names, but the rows below have "
            f"{len(layout.kinds)} cells. Do its numbers hold the separator? If that line is a "
            f"title, {setting('header_line', '0')}"
        )
    return None


def _names_all(line: TextLine, needed: list[int]) -> bool:
    """Whether a line has a name over every column of values. The first may be a bare index."""
    cells = [_cell(line, index) for index in needed]
    if len(cells) > 2 and not cells[0]:
        cells = cells[1:]
    is_rule = all(re.fullmatch(r"[-=_*+ ]*", cell) for cell in cells)
    return all(cells) and not is_rule and kind_of(cells[0]) is CellKind.TEXT


def _is_figures(line: TextLine) -> bool:
    """Whether a line is like "Offset, 0, 0". Channels may be numbered, but each differently."""
    cells = line.cells[1 : line.width]
    is_numbering = len(set(cells)) == len(cells) and all(map(str.isdecimal, cells))
    return all(kind_of(cell).is_value for cell in cells) and not is_numbering


def _leaves_only_times_bare(line: TextLine, needed: list[int], signals: list[int]) -> bool:
    return (
        line.kind is LineKind.WORDS and [index for index in needed if _cell(line, index)] == signals
    )


def _is_time(text: str) -> bool:
    return dimension_of(text) is Dimension.TIME


def _is_units(line: TextLine) -> bool:
    cells = [cell for cell in line.cells if cell]
    units = sum(is_unit(cell) or bool(_IN_BRACKETS.fullmatch(cell)) for cell in cells)
    is_rule = all(re.fullmatch(r"[-=_*+ ]{2,}", cell) for cell in cells)
    # "min, 600" is a statistic, and "HUnit, s, s" the unit of time over every channel.
    has_figures = any(kind_of(cell).is_value and cell != "1" for cell in cells)
    if is_rule or has_figures or re.fullmatch("[hx]units?", fold(cells[0])):
        return False
    is_sure = 2 * units >= len(cells) or any(map(_UNIT_OF_A_GAUGE.fullmatch, cells))
    return line.kind is not LineKind.VALUES and is_sure


def _is_just_above(names: TextLine, units: TextLine, block: list[TextLine]) -> bool:
    between = [line for line in block if names.number < line.number < units.number]
    return units.number - names.number == len(between) + 1 and names.width >= units.width


def _has_units(lines: list[TextLine]) -> bool:
    """Whether a line has titles with units. "Engineering unit: um/m" is a remark."""
    return any(split_unit(cell)[1] for line in lines for cell in line.cells if ": " not in cell)


def _lined_up(line: TextLine, layout: Layout) -> TextLine:
    """Put each of a line's cells over the column that it describes, where that is sure."""
    width = len(layout.kinds)
    if len(line.cells) == width:
        return line
    if line.width == width + 1 > 2 and line.cells[0].endswith(":"):  # "Channels:", then the names
        return replace(line, cells=line.cells[1:])
    if len(line.cells) == width - 1 > 1 and _omits_the_row_numbers(line, layout):
        return replace(line, cells=["#", *line.cells])
    return _respaced(line, layout) if layout.separator == SPACES else _reparted(line, layout)


def _omits_the_row_numbers(line: TextLine, layout: Layout) -> bool:
    """Whether the first column counts the rows, under "#" or, as R writes it, under no title."""
    numbers = layout.cells(0)
    if len(numbers) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in numbers):
        return False
    is_marked = re.match(r"#\s", line.text) or re.fullmatch(r'"\d+"[^"]*', layout.rows[0].text)
    is_counted = all(int(after) == int(before) + 1 for before, after in pairwise(numbers))
    return bool(is_marked) and is_counted


def _reparted(line: TextLine, layout: Layout) -> TextLine:
    """Split names that a home-made logger parts by another mark than its numbers."""
    if len(line.cells) == 1 and line.number == layout.first_line - 1:
        mark = separator_giving(len(layout.kinds), line.cells[0])
        if mark and mark != SPACES:
            return replace(line, cells=split_cells(line.cells[0], mark))
    return line


def _respaced(line: TextLine, layout: Layout) -> TextLine:
    """Split names that hold spaces, above a table parted by spaces. A title gets no cells."""
    width = len(layout.kinds)
    for pattern in (r"\s{2,}|\t", r"\s*[,;]\s*"):
        cells = re.split(pattern, line.text.lstrip("#%!/ \t").rstrip())
        if len(cells) == width:
            return replace(line, cells=cells)
    if len(line.cells) == width - 1 and layout.kinds[:2] == [CellKind.STAMP, CellKind.STAMP]:
        return replace(line, cells=["date", *line.cells])
    return replace(line, cells=[])


def _cell(line: TextLine | None, index: int) -> str:
    return line.cells[index] if line and index < len(line.cells) else ""


def _read_metadata(lines: list[TextLine], layout: Layout, width: int) -> Metadata:
    metadata = Metadata()
    stated_rates: list[dict[int, float]] = []
    for line in lines:
        title, values = _key_and_values(line, layout.separator)
        name, unit = split_unit(title.rstrip(":= "))
        key = fold(name)
        if _UNITS_KEY.fullmatch(key) and len(values) > 0 and all(map(_is_unit_or_name, values)):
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


def _key_and_values(line: TextLine, separator: str) -> tuple[str, list[str]]:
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
