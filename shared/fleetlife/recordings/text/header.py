"""The names and units of a table's columns, from the lines above it."""

import re
from dataclasses import dataclass, replace

from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, fold, is_unit, split_unit
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.text.cells import SPACES, Kind, kind_of
from fleetlife.recordings.text.layout import Layout, Line, Role
from fleetlife.recordings.text.metadata import Metadata, read_metadata

_MOST_HEADER_LINES = 60


@dataclass(frozen=True)
class Header:
    """The columns, and the lines that said what they are: a repeat of those must say the same."""

    columns: list[Column]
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
        title = _cell(names, index)
        aliases = [_cell(line, index) for line in others if line not in (names, units)]
        # A line above the names may hold groups, or the first half of each name.
        aliases = [f"{alias} {split_unit(title)[0]}" for alias in aliases] + aliases
        example = layout.cells(index)[0] if kind is Kind.TEXT else None
        columns.append(
            Column.titled(
                title or str(index + 1),
                _cell(units, index) or metadata.units.get(index),
                aliases,
                metadata.rates_hz.get(index),
                example and f"holds text, such as {example[:40]!r}, and not plain numbers",
                stamps=kind is Kind.STAMP,
            )
        )
    lines = [line for line in (names, units) if line] + metadata.lines
    return Header(columns, lines, metadata)


def _header_block(layout: Layout, needed: list[int]) -> list[Line]:
    """The lines that may describe the columns: those below the last title or divider."""
    block: list[Line] = []
    for line in reversed(layout.preamble[-_MOST_HEADER_LINES:]):
        is_divider = line.width == 1 < len(needed) and line.role is Role.WORDS
        if is_divider and any(_names_all(each, needed) for each in block):
            break
        block.insert(0, _respaced(line, layout))
    return block


def _names_and_units(
    block: list[Line], needed: list[int], layout: Layout, options: ReadOptions
) -> tuple[Line | None, Line | None]:
    if options.header_line is not None:
        return _as_told(layout, options.header_line)
    candidates = [line for line in block if _names_all(line, needed)]
    for units in reversed([line for line in block if _is_units(line)]):
        above = [line for line in candidates if line.number < units.number]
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
    return names and _respaced(names, layout), below[0] if names and below else None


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


def _is_units(line: Line) -> bool:
    cells = [cell for cell in line.cells if cell]
    units = sum(is_unit(cell) or bool(re.fullmatch(r"\[.*\]|\(.*\)", cell)) for cell in cells)
    is_rule = all(re.fullmatch(r"[-=_*+ ]{2,}", cell) for cell in cells)
    # "min, 600" is a statistic, and "HUnit, s, s" the unit of time over every channel.
    has_figures = any(kind_of(cell).is_value and cell != "1" for cell in cells)
    if is_rule or has_figures or re.fullmatch("[hx]units?", fold(cells[0])):
        return False
    return line.role is not Role.VALUES and 2 * units >= len(cells)


def _is_just_above(names: Line, units: Line, block: list[Line]) -> bool:
    between = [line for line in block if names.number < line.number < units.number]
    return units.number - names.number == len(between) + 1 and names.width >= units.width


def _has_units(lines: list[Line]) -> bool:
    return any(split_unit(cell)[1] for line in lines for cell in line.cells)


def _respaced(line: Line, layout: Layout) -> Line:
    """Where spaces part the cells, names may hold single spaces; a title fits neither way."""
    width = len(layout.kinds)
    if layout.separator != SPACES or len(line.cells) == width:
        return line
    for pattern in (r"\s{2,}|\t", r"\s*[,;]\s*"):
        cells = re.split(pattern, line.text.lstrip("#%!/ \t").rstrip())
        if len(cells) == width:
            return replace(line, cells=cells)
    if len(line.cells) == width - 1 and layout.kinds[:2] == [Kind.STAMP, Kind.STAMP]:
        return replace(line, cells=["date", *line.cells])
    return replace(line, cells=[])


def _cell(line: Line | None, index: int) -> str:
    return line.cells[index] if line and index < len(line.cells) else ""
