"""Reads the lines of keys and values above a table: its rates, units and start, or its names."""

import re
from dataclasses import dataclass, field
from math import isclose

from fleetlife.recordings.columns import CATMAN_NUMBER, Column, fold, is_unit, split_unit
from fleetlife.recordings.text.cells import SPACES, CellKind, Notation, kind_of, split_cells
from fleetlife.recordings.text.layout import Layout, LineKind, TextLine
from fleetlife.recordings.text.stamps import date_of, has_clock, is_stamp
from fleetlife.recordings.time_columns import is_named_as_time
from fleetlife.units import Dimension, find_unit

_RATE = re.compile(r"(sampl(e|ing)|scan)(rate|freq(uency)?)|rate|fs|abtastrate|messrate")
_STEP = re.compile(r"delta[xt]|dt|(sampl(e|ing)|time)(interval|period|step)")
UNITS_KEY = re.compile(r"([yv]|channel)?units?(label)?|einheit(en)?|単位|单位")
_START = re.compile(
    r"(start|recording|test|log|trigger)?(date|time|datetime|datum|zeit)?(ed)?(at)?|t0"
)
_KEY_AND_VALUE = re.compile(r"([^\d:=][^:=]*?)\s*[:=]\s*(.+)")
_NUMBER_AND_UNIT = re.compile(r"([\d.,]+(?:[eE][-+]?\d+)?)\s*(\D*)")
_OTHER_KEY = re.compile(
    r"operator|driver|author|user|comments?|title|project|file(name)?|format|(software)?version"
    r"|serial(no\.?|number)?|description|location|model|firmware|software|customer|bearbeiter"
)
# Keys whose values are the names of the columns: one over the time, or one before them all.
_KEY_OVER_TIME = re.compile(r"(channel|signal|trace)?(name|label)s?|channels?|signals?|kanal|chs?")
_KEY_BEFORE_NAMES = re.compile(r"(channel|column|name|signal|label|field)s|header|spalten|kanäle")
# Words that join a sentence, and are no column's name.
_JOINING_WORDS = {"by", "of", "the", "for", "with", "from", "and", "on", "at", "von", "der", "mit"}
_ROW_NUMBER = re.compile(r"n|no\.?|nr\.?|#|x|index|sample|scan|row")
_NAME_ON_A_LINE = re.compile(
    r"(?i)\W*(?:(?P<word>channel|chan|ch|signal|kanal|column|col|spalte|name)\s*(?:name)?\s*#?"
    r"(?P<number>\d{0,4})\s*(?:name)?\s*[:=,;\t]|\d{1,4} ?[:)=]|\d{1,4}\. )\s*(?P<title>.+)"
)


@dataclass
class Metadata:
    """Units and rates by column, the lines that gave them, and the start as it is written."""

    units: dict[int, str] = field(default_factory=dict)
    rates_hz: dict[int, float] = field(default_factory=dict)
    date: str = ""
    clock: str = ""
    lines: list[TextLine] = field(default_factory=list)


def read_metadata(lines: list[TextLine], layout: Layout, width: int) -> Metadata:
    metadata = Metadata()
    stated_rates: list[dict[int, float]] = []
    for line in lines:
        title, placed = _key_and_values(line, layout.separator)
        values = list(placed.values())
        name, unit = split_unit(title.rstrip(":= "))
        key = fold(name)
        if UNITS_KEY.fullmatch(key) and len(values) > 0 and all(map(_is_unit_or_name, values)):
            # One unit for a table of several channels does not say which it is for.
            if len(line.cells) >= len(layout.kinds) > 1 and layout.separator != SPACES:
                metadata.units = dict(enumerate(line.cells[1:], start=int(line.width <= width)))
                metadata.lines.append(line)
            elif width == 1:
                metadata.units = {0: values[0]}
        elif rates := {at: hz for at, text in placed.items() if (hz := _rate_hz(key, unit, text))}:
            is_one = len(set(rates.values())) == 1
            stated_rates.append(
                dict.fromkeys(range(width), max(rates.values())) if is_one else rates
            )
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


def _key_and_values(line: TextLine, separator: str) -> tuple[str, dict[int, str]]:
    """Split a line into its key, and its values by the column that each stands over."""
    placed = {index: cell for index, cell in enumerate(line.cells) if cell}
    cells = list(placed.values())
    if not cells or is_stamp(cells[0]):
        return "", placed
    phrases = {at: match for at in placed if (match := _KEY_AND_VALUE.fullmatch(placed[at]))}
    keys = {match[1] for match in phrases.values()}
    if len(phrases) == len(cells) > len(keys) == 1:  # As catman writes "dt = 20 ms" over each.
        return keys.pop(), {at: match[2] for at, match in phrases.items()}
    text = line.text.lstrip("#%!/ ").strip(f'{separator}" ')
    is_one_phrase = separator == SPACES or len(cells) == 1 or _KEY_AND_VALUE.fullmatch(cells[0])
    if is_one_phrase and (match := _KEY_AND_VALUE.fullmatch(text)):
        return match[1], {1: match[2].split(separator[0])[0] if separator[0] in ";\t" else match[2]}
    if len(cells) == 3 and is_unit(cells[2]) and cells[1][0].isdigit() and len(cells[2]) > 1:
        return cells[0], {1: f"{cells[1]} {cells[2]}"}
    return placed.pop(min(placed)), placed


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


def is_metadata(line: TextLine, layout: Layout) -> bool:
    """Whether a line is a key with its value, and so cannot be the names of the columns."""
    cells = [CATMAN_NUMBER.sub("", cell) for cell in line.cells if cell]
    if not cells:
        return False
    key = fold(split_unit(cells[0].rstrip(":= "))[0])
    has_keys = [cell.endswith((":", "=")) for cell in cells]
    if all(has_keys) and len(cells) > 1:  # "Time:", "Load:"
        return False
    if has_keys[0] and (_KEY_BEFORE_NAMES.fullmatch(key) or any(map(is_time_title, cells[1:2]))):
        return False
    if layout.separator == SPACES and (any(has_keys) or any("=" in cell for cell in cells)):
        return True
    is_a_word_each = layout.separator == SPACES and len(cells) == len(layout.kinds)
    if is_a_word_each and _JOINING_WORDS.intersection(cells[1:-1]) and not is_time_title(cells[0]):
        return True
    if any(kind_of(cell) is CellKind.STAMP for cell in cells):
        return True
    if _KEY_OVER_TIME.fullmatch(key) or _ROW_NUMBER.fullmatch(key) or is_time_title(cells[0]):
        return bool((phrase := _KEY_AND_VALUE.fullmatch(cells[0])) and is_stamp(phrase[2]))
    if phrase := re.fullmatch(r"(\D+?)(?:: | ?= ?)(.+)", cells[0]):
        # "Strain: left [um/m]" is a title.
        return not split_unit(cells[0])[1] or phrase[2][0].isdigit()
    is_figure = [kind_of(cell).is_value for cell in cells]
    if is_figure == [False, True, False] and is_unit(cells[2]):
        return True
    if layout.separator == SPACES and is_figure[-1] and len(cells) <= len(layout.kinds):
        return not all(is_figure[1:]) or len(set(cells)) < max(len(cells), 3)
    if line.kind is LineKind.KEYED and all(is_figure[1:]):
        # Channels may be numbered, but each differently.
        return not (len(set(cells)) == len(cells) > 2 and all(map(str.isdecimal, cells[1:])))
    is_text = layout.kinds[0] is CellKind.TEXT
    return has_keys[0] or (len(cells) == 2 and not is_text and bool(_OTHER_KEY.fullmatch(key)))


def listed_titles(layout: Layout) -> tuple[dict[int, str], list[TextLine]]:
    """Find titles that stand one to a line above a table: by column, and their lines."""
    indices = [index for index, kind in enumerate(layout.kinds) if kind is not CellKind.EMPTY]
    titles, numbers, lines = [], [], []
    for line in layout.preamble:
        match = _NAME_ON_A_LINE.fullmatch(line.text.strip().replace('"', ""))
        cells = [cell for cell in _cells_of(match["title"], layout) if cell] if match else []
        has_unit = len(cells) == 2 and is_unit(cells[1])
        if match and (len(cells) == 1 or has_unit) and kind_of(cells[0]) is CellKind.TEXT:
            titles.append(f"{cells[0]} [{cells[1]}]" if has_unit else cells[0])
            is_column = (match["word"] or "").lower() in ("column", "col", "spalte")
            numbers += [int(match["number"])] if is_column and match["number"] else []
            lines.append(line)
        elif titles and not split_unit(titles[-1])[1]:
            key, values = _key_and_values(line, layout.separator)
            if UNITS_KEY.fullmatch(fold(key)) and len(values) == 1:
                titles[-1] += f" [{next(iter(values.values()))}]"
                lines.append(line)
    # A lone "Name:" with no unit below it is more likely that of the test.
    if len(lines) == 1 and re.match(r"(?i)\W*name", lines[0].text):
        titles = []
    if not titles:
        return _bare_titles(layout, indices)
    if len(set(numbers)) == len(titles) and max(numbers) - (0 not in numbers) < len(layout.kinds):
        places = [number - (0 not in numbers) for number in numbers]
        return dict(zip(places, titles, strict=True)), lines

    # The time often has no line of its own.
    untitled = len(indices) - len(titles)
    is_time_titled = is_time_title(titles[0]) or layout.kinds[indices[0]] is not CellKind.STAMP
    fits = (untitled > 0 and all(map(layout.rises, indices[:untitled]))) or (
        not untitled and is_time_titled
    )
    if not fits or (untitled and is_time_title(titles[0])):
        return {}, lines
    return dict(zip(indices[untitled:], titles, strict=True)), lines


def _bare_titles(layout: Layout, indices: list[int]) -> tuple[dict[int, str], list[TextLine]]:
    """Take the last lines as the titles, if the first is a time's or all have units."""
    lines = layout.preamble[-len(indices) :]
    cells = [_cells_of(line.text.lstrip("#%!/ "), layout) for line in lines]
    titles = [each[0] for each in cells if sum(map(bool, each)) == 1]
    if not len(titles) == len(indices) > 1 or any(is_metadata(line, layout) for line in lines):
        return {}, []
    is_timed = is_time_title(titles[0]) and layout.rises(indices[0])
    have_units = layout.separator != SPACES and all(split_unit(title)[1] for title in titles)
    if (is_timed or have_units) and not any(is_unit(title) for title in titles[1:]):
        return dict(zip(indices, titles, strict=True)), lines
    return {}, []


def _cells_of(text: str, layout: Layout) -> list[str]:
    return [text.strip()] if layout.separator == SPACES else split_cells(text, layout.separator)


def is_time_title(title: str) -> bool:
    return is_named_as_time(Column.titled(title))
