"""Finds the names and units of a table's columns in the lines above it."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from fleetlife.errors import InputError
from fleetlife.recordings.columns import Column, fold, is_unit, split_unit
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.text.cells import (
    SPACES,
    CellKind,
    kind_of,
    separator_giving,
    split_cells,
)
from fleetlife.recordings.text.layout import Layout, LineKind, TextLine
from fleetlife.recordings.text.metadata import (
    UNITS_KEY,
    Metadata,
    is_metadata,
    is_time_title,
    listed_titles,
    read_metadata,
)
from fleetlife.units import Dimension, dimension_of

_MOST_HEADER_LINES = 60
_IN_BRACKETS = re.compile(r"\[(?!\d+\]).*\]|\(.*\)")
# No channel is called so: one such cell makes a line of units, whatever else stands in it.
_UNIT_OF_A_GAUGE = re.compile(r"[µμum]m/m|[µμ][eε]|mpa|n/mm[2²]|[mµμu]v/v", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """The columns, and the lines that said what they are: a repeat of those must say the same."""

    columns: list[Column]
    names: TextLine | None
    lines: list[TextLine]
    metadata: Metadata
    notes: list[str]


def read_header(layout: Layout, options: ReadOptions) -> Header:
    needed = [index for index, kind in enumerate(layout.kinds) if kind.is_value]
    block = _header_block(layout, needed)
    names, units = _names_and_units(block, needed, layout, options)
    listed, listing = listed_titles(layout) if options.header_line is None else ({}, [])
    if listed and (names is None or names.number in [line.number for line in listing]):
        names, units = None, None
    else:
        listed, listing = {}, listing if names is None else []
    width = max(len(layout.kinds), names.width if names else 0)
    metadata = read_metadata([line for line in layout.preamble if line is not names], layout, width)
    others = [line for line in block if names and _names_all(line, needed)]
    columns = []
    for index in range(width):
        kind = layout.kinds[index] if index < len(layout.kinds) else CellKind.EMPTY
        unit = _cell(units, index)
        unit = "" if UNITS_KEY.fullmatch(fold(unit).rstrip(":")) else unit
        title = _cell(names, index) or listed.get(index) or ("time" if _is_time(unit) else "")
        aliases = [_cell(line, index) for line in others if line not in (names, units)]
        # A line above the names may hold groups, or the first half of each name.
        aliases = [f"{alias} {split_unit(title)[0]}" for alias in aliases] + aliases
        columns.append(
            Column.titled(
                title or str(index + 1),
                unit or metadata.units.get(index),
                aliases,
                metadata.rates_hz.get(index),
                _text_fault(layout, index) if kind is CellKind.TEXT else None,
                stamps=kind is CellKind.STAMP,
            )
        )
    lines = [line for line in (names, units) if line] + metadata.lines
    notes = (
        _doubts(names, listing if not listed else [], layout) if options.header_line is None else []
    )
    return Header(columns, names, lines + (listing if listed else []), metadata, notes)


def _text_fault(layout: Layout, index: int) -> str:
    cells = ((row.number, _cell(row, index)) for row in layout.rows)
    number, cell = next(each for each in cells if kind_of(each[1]) is CellKind.TEXT)
    return f"holds text, such as {cell[:40]!r} on line {number}, and not plain numbers"


def _doubts(names: TextLine | None, unused: list[TextLine], layout: Layout) -> list[str]:
    """Word what was guessed about the names, or why the columns go by number after all."""
    if unused:
        return [
            f"the names from line {unused[0].number} on do not fit its columns, which go by number"
        ]
    width = len(layout.kinds)
    for line in layout.preamble[-3:] if layout.separator == SPACES else ():
        if len(line.cells) <= width or line.kind is LineKind.VALUES or is_metadata(line, layout):
            continue
        is_passed_over = names and line.number == layout.first_line - 1 > names.number
        if names and is_passed_over and width > 1 and not _is_units(line):
            return [
                f"its names were taken from line {names.number}; if they are on line "
                f"{line.number}, put two spaces between them"
            ] * (not _has_units_below(names, layout) and not _time_words(names, layout))
        if names is None and width > 1:
            return [
                f"line {line.number} cannot be parted into {width} names, so its columns go by "
                "number; put two spaces between names"
            ]
        if names and names.number == line.number and width > 2 and not _parted_surely(line, layout):
            return [f"the words of line {line.number} were shared out as: {', '.join(names.cells)}"]
    return []


def _header_block(layout: Layout, needed: list[int]) -> list[TextLine]:
    """The lines that may describe the columns: those below the last title or divider."""
    block: list[TextLine] = []
    for line in reversed(layout.preamble[-_MOST_HEADER_LINES:]):
        is_divider = line.width == 1 < len(needed) and line.kind is LineKind.WORDS
        if is_divider and any(_names_all(each, needed) for each in block):
            break
        if is_metadata(line, layout) and not _is_units(line):
            # It keeps its place between the names and the units, but has no cells to give.
            line = replace(line, cells=[])
        block.insert(0, _lined_up(line, layout) if line.cells else line)
    return block


def _names_and_units(
    block: list[TextLine], needed: list[int], layout: Layout, options: ReadOptions
) -> tuple[TextLine | None, TextLine | None]:
    if options.header_line is not None:
        return _as_told(layout, options.header_line)
    if unparted := _unparted(layout):
        return None, next(
            (e for e in block if e.number == unparted.number + 1 and _is_units(e)), None
        )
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


def _unparted(layout: Layout) -> TextLine | None:
    """Find a line that is surely the names, above a table parted by spaces, but fits no columns."""
    for line in reversed(layout.preamble[-3:]) if layout.separator == SPACES else ():
        if len(line.cells) > len(layout.kinds) > 1 and not is_metadata(line, layout):
            is_names = (
                _time_words(line, layout) or _has_units_below(line, layout) or _has_units([line])
            )
            return line if is_names and not _lined_up(line, layout).cells else None
        if len(line.cells) == len(layout.kinds) and not _is_units(line):
            break
    return None


def _time_words(line: TextLine, layout: Layout) -> int:
    """Count the words at the start of a line that name a time, if the first column may be one."""
    counts = (count for count in (2, 1) if is_time_title(" ".join(line.cells[:count])))
    return next(counts, 0) if layout.rises(0) else 0


def _has_units_below(line: TextLine, layout: Layout) -> bool:
    return any(
        below.number == line.number + 1
        and len(below.cells) == len(layout.kinds)
        and _is_units(below)
        for below in layout.preamble[-2:]
    )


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
    if cells := _parted_surely(line, layout):
        return replace(line, cells=cells)
    if len(line.cells) == width - 1 and layout.kinds[:2] == [CellKind.STAMP, CellKind.STAMP]:
        return replace(line, cells=["date", *line.cells])
    return replace(line, cells=_shared_out(line, layout))


def _parted_surely(line: TextLine, layout: Layout) -> list[str]:
    """Split names by wider gaps, by marks, after their units, or where the columns lie."""
    width, text = len(layout.kinds), re.sub(r"^\s*[#%!/]+", lambda m: " " * len(m[0]), line.text)
    for pattern in (r"\s{2,}|\t", r"\s*[,;]\s*", r"(?<=[\])])\s+"):
        if len(cells := re.split(pattern, text.strip())) == width:
            return cells
    spans = [[word.span() for word in re.finditer(r"\S+", row.text)] for row in layout.rows[:20]]
    for side, is_edge in ((0, r"(?<!\S)\S"), (1, r"(?<=\S)(?!\S)")):
        edges = {tuple(span[side] for span in row) for row in spans}
        cuts = edges.pop() if len(edges) == 1 else ()
        if len(cuts) == width > 1 and all(re.compile(is_edge).match(text, at) for at in cuts):
            inner = cuts[:-1] if side else cuts[1:]
            return [text[a:b].strip() for a, b in pairwise([0, *inner, len(text)])]
    return []


def _shared_out(line: TextLine, layout: Layout) -> list[str]:
    """Give each name equally many words, where a time's name or units show that it is names."""
    width, time_words = len(layout.kinds), _time_words(line, layout)
    if len(line.cells) <= width or not (time_words or _has_units_below(line, layout)):
        return []
    first = [" ".join(line.cells[:time_words])] if time_words and width > 1 else []
    rest = line.cells[time_words:] if first else line.cells
    # A number belongs to the word before it, as in "DMS 3".
    numbered = re.sub(r"\0(?=\d+(\0|$))", " ", "\0".join(rest)).split("\0")
    for words in (numbered, rest):
        each, left = divmod(len(words), width - len(first))
        if each and not left:
            return first + [" ".join(words[at : at + each]) for at in range(0, len(words), each)]
    return []


def _cell(line: TextLine | None, index: int) -> str:
    return line.cells[index] if line and index < len(line.cells) else ""
