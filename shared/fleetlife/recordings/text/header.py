"""The names and units of a table's columns, from the lines above it."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, fold, is_unit, split_unit
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.text.cells import SPACES, Kind, kind_of, split_cells
from fleetlife.recordings.text.layout import Layout, Line, Role
from fleetlife.recordings.text.metadata import UNITS_KEY, Metadata, read_metadata
from fleetlife.units import Dimension, dimension_of

_MOST_HEADER_LINES = 60
_IN_BRACKETS = re.compile(r"\[(?!\d+\]).*\]|\(.*\)")
# No channel is called so: one such cell makes a line of units, whatever else stands in it.
_UNIT_OF_A_GAUGE = re.compile(r"[µμum]m/m|[µμ][eε]|mpa|n/mm[2²]|[mµμu]v/v", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """The columns, and the lines that said what they are: a repeat of those must say the same."""

    columns: list[Column]
    names: Line | None
    lines: list[Line]
    metadata: Metadata


def read_header(layout: Layout, options: ReadOptions) -> Header:
    needed = [index for index, kind in enumerate(layout.kinds) if kind.is_value]
    block = _header_block(layout, needed)
    names, units = _names_and_units(block, needed, layout, options)
    width = max(len(layout.kinds), names.width if names else 0)
    metadata = read_metadata([line for line in layout.preamble if line is not names], layout, width)
    others = [line for line in block if names and _names_all(line, needed)]
    columns = []
    for index in range(width):
        kind = layout.kinds[index] if index < len(layout.kinds) else Kind.EMPTY
        unit = _cell(units, index)
        unit = "" if UNITS_KEY.fullmatch(fold(unit).rstrip(":")) else unit
        title = _cell(names, index) or ("time" if _is_time(unit) else "")
        aliases = [_cell(line, index) for line in others if line not in (names, units)]
        # A line above the names may hold groups, or the first half of each name.
        aliases = [f"{alias} {split_unit(title)[0]}" for alias in aliases] + aliases
        example = layout.cells(index)[0] if kind is Kind.TEXT else None
        columns.append(
            Column.titled(
                title or str(index + 1),
                unit or metadata.units.get(index),
                aliases,
                metadata.rates_hz.get(index),
                example and f"holds text, such as {example[:40]!r}, and not plain numbers",
                stamps=kind is Kind.STAMP,
            )
        )
    lines = [line for line in (names, units) if line] + metadata.lines
    return Header(columns, names, lines, metadata)


def _header_block(layout: Layout, needed: list[int]) -> list[Line]:
    """The lines that may describe the columns: those below the last title or divider."""
    block: list[Line] = []
    for line in reversed(layout.preamble[-_MOST_HEADER_LINES:]):
        is_divider = line.width == 1 < len(needed) and line.role is Role.WORDS
        if is_divider and any(_names_all(each, needed) for each in block):
            break
        block.insert(0, _lined_up(line, layout))
    return block


def _names_and_units(
    block: list[Line], needed: list[int], layout: Layout, options: ReadOptions
) -> tuple[Line | None, Line | None]:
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
        for role in (Role.WORDS, Role.KEYED):
            if fitting := [line for line in distinct if line.role is role]:
                return fitting[-1], None
        return (distinct or candidates)[-1], None
    return _partial_names(block, needed, layout), None


def _as_told(layout: Layout, number: int) -> tuple[Line | None, Line | None]:
    names = next((line for line in layout.preamble if line.number == number), None)
    if number and names is None:
        raise InputError(f"line {number} is empty, so it cannot be the header_line")
    below = [line for line in layout.preamble if line.number > number and _is_units(line)]
    return names and _lined_up(names, layout), below[0] if names and below else None


def _partial_names(block: list[Line], needed: list[int], layout: Layout) -> Line | None:
    """The line just above the table, if it names some columns, as one with a bare index does."""
    if not block or block[-1].role is not Role.WORDS or layout.separator == SPACES:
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


def _names_all(line: Line, needed: list[int]) -> bool:
    """Whether a line has a name over every column of values. The first may be a bare index."""
    cells = [_cell(line, index) for index in needed]
    if len(cells) > 2 and not cells[0]:
        cells = cells[1:]
    is_rule = all(re.fullmatch(r"[-=_*+ ]*", cell) for cell in cells)
    return all(cells) and not is_rule and kind_of(cells[0]) is Kind.TEXT


def _is_figures(line: Line) -> bool:
    """Whether a line is like "Offset, 0, 0". Channels may be numbered, but each differently."""
    cells = line.cells[1 : line.width]
    is_numbering = len(set(cells)) == len(cells) and all(map(str.isdecimal, cells))
    return all(kind_of(cell).is_value for cell in cells) and not is_numbering


def _leaves_only_times_bare(line: Line, needed: list[int], signals: list[int]) -> bool:
    return line.role is Role.WORDS and [index for index in needed if _cell(line, index)] == signals


def _is_time(text: str) -> bool:
    return dimension_of(text) is Dimension.TIME


def _is_units(line: Line) -> bool:
    cells = [cell for cell in line.cells if cell]
    units = sum(is_unit(cell) or bool(_IN_BRACKETS.fullmatch(cell)) for cell in cells)
    is_rule = all(re.fullmatch(r"[-=_*+ ]{2,}", cell) for cell in cells)
    # "min, 600" is a statistic, and "HUnit, s, s" the unit of time over every channel.
    has_figures = any(kind_of(cell).is_value and cell != "1" for cell in cells)
    if is_rule or has_figures or re.fullmatch("[hx]units?", fold(cells[0])):
        return False
    is_sure = 2 * units >= len(cells) or any(map(_UNIT_OF_A_GAUGE.fullmatch, cells))
    return line.role is not Role.VALUES and is_sure


def _is_just_above(names: Line, units: Line, block: list[Line]) -> bool:
    between = [line for line in block if names.number < line.number < units.number]
    return units.number - names.number == len(between) + 1 and names.width >= units.width


def _has_units(lines: list[Line]) -> bool:
    """Whether a line has titles with units. "Engineering unit: um/m" is a remark."""
    return any(split_unit(cell)[1] for line in lines for cell in line.cells if ": " not in cell)


def _lined_up(line: Line, layout: Layout) -> Line:
    """A line with each cell over the column that it describes, where that is beyond doubt."""
    width = len(layout.kinds)
    if len(line.cells) == width:
        return line
    if line.width == width + 1 > 2 and line.cells[0].endswith(":"):  # "Channels:", then the names
        return replace(line, cells=line.cells[1:])
    if len(line.cells) == width - 1 > 1 and _omits_the_row_numbers(line, layout):
        return replace(line, cells=["#", *line.cells])
    return _respaced(line, layout) if layout.separator == SPACES else _reparted(line, layout)


def _omits_the_row_numbers(line: Line, layout: Layout) -> bool:
    """Their title may be "#", which looks like a comment's mark. R quotes them, under no title."""
    numbers = layout.cells(0)
    if len(numbers) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in numbers):
        return False
    is_marked = re.match(r"#\s", line.text) or re.fullmatch(r'"\d+"[^"]*', layout.rows[0].text)
    is_counted = all(int(after) == int(before) + 1 for before, after in pairwise(numbers))
    return bool(is_marked) and is_counted


def _reparted(line: Line, layout: Layout) -> Line:
    """Home-made loggers may part their names by another mark than their numbers."""
    if len(line.cells) == 1 and line.number == layout.first_line - 1:
        for mark in "\t;,":
            if len(cells := split_cells(line.cells[0], mark)) == len(layout.kinds):
                return replace(line, cells=cells)
    return line


def _respaced(line: Line, layout: Layout) -> Line:
    """Where spaces part the cells, names may hold single spaces; a title fits neither way."""
    width = len(layout.kinds)
    for pattern in (r"\s{2,}|\t", r"\s*[,;]\s*"):
        cells = re.split(pattern, line.text.lstrip("#%!/ \t").rstrip())
        if len(cells) == width:
            return replace(line, cells=cells)
    if len(line.cells) == width - 1 and layout.kinds[:2] == [Kind.STAMP, Kind.STAMP]:
        return replace(line, cells=["date", *line.cells])
    return replace(line, cells=[])


def _cell(line: Line | None, index: int) -> str:
    return line.cells[index] if line and index < len(line.cells) else ""
