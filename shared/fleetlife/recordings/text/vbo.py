"""Racelogic's VBO files: sections in brackets, of which [data] is a table parted by spaces.

Its time is UTC, as HHMMSS. Latitude and longitude are in minutes of arc, with west positive; they
are given in degrees, with east positive.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice

from fleetlife.errors import InputError
from fleetlife.recordings.columns import clean_unit
from fleetlife.recordings.content import Content
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet
from fleetlife.recordings.text import stamps
from fleetlife.recordings.text.cells import SPACES
from fleetlife.recordings.text.decoding import decode, line_pieces
from fleetlife.recordings.text.file import TextFile
from fleetlife.recordings.text.layout import MAX_PREAMBLE_LINES
from fleetlife.recordings.text.reader import text_sheet
from fleetlife.recordings.text.table import TextTable

# The channels of every VBOX, for which [channel units] has no line, and the units of some.
_STANDARD = re.compile(
    r"satellites|time|latitude|longitude|(vertical )?velocity.*|heading|height|solution.type"
    r"|avifileindex|avisynctime|sampleperiod|(trigger )?event.*time|(long|lat) accel g|yaw rate .*"
    r"|(glonass|gps).sats|imu kalman filter status|brake trigger|dgps"
)
_UNIT_IN_NAME = re.compile(r" (kmh|km/h|mph|knots|m/s|g|deg/s)$")
_UNITS = {"time": "hhmmss", "lat": "deg", "long": "deg", "heading": "deg", "height": "m"}
_TO_DEGREES = {"lat": 1 / 60, "long": -1 / 60}
_CREATED = re.compile(r"(\d\d?/\d\d?/\d{4})(?: +(?:@|at) +(\d\d?:\d\d))?")
_UNMATCHED = "its [channel units] do not fit its channels, and were not used"


def open_vbo(content: Content, options: ReadOptions) -> list[Sheet]:
    sections, data_line = _sections(content, options)
    names = re.findall(r"[^\s,]+", " ".join(sections["[column names]"]))
    long_names = list(filter(None, sections["[header]"]))
    names = names or long_names
    long_names = long_names if len(long_names) == len(names) else names
    units = _units(long_names, sections["[channel units]"])

    titles = []
    for index, name in enumerate(names):
        in_name = _UNIT_IN_NAME.search(long_names[index])
        unit = _UNITS.get(name) or (units or {}).get(index) or (in_name and in_name[1])
        titles.append(f"{name} [{'km/h' if unit == 'kmh' else unit}]" if unit else name)
    # Some lap timers part the cells by commas.
    separator = "," if "".join(sections["[data]"]).count(",") >= len(names) - 1 > 0 else SPACES
    as_table = replace(
        options, separator=separator, decimal=".", header_line=0, data_line=data_line
    )
    file = TextFile(content, as_table, titles)
    if len(file.table.columns) != len(names):
        raise InputError(
            f"it names {len(names)} columns, but its rows have {len(file.table.columns)} cells"
        )
    if units is None:
        file.table.notes.append(_UNMATCHED)

    sheet = text_sheet(file)
    columns = [
        replace(column, aliases=(*column.aliases, long_name))
        for column, long_name in zip(sheet.columns, long_names, strict=True)
    ]

    def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        factors = {i: _TO_DEGREES[names[i]] for i in indices if names[i] in _TO_DEGREES}
        for cells in sheet.read(indices, notes):
            yield cells | {index: cells[index] * factor for index, factor in factors.items()}

    time_index = names.index("time") if "time" in names and not options.time_column else None
    return [Sheet(columns, read, time_index, start=partial(_start, sections[""], file.table))]


def _sections(content: Content, options: ReadOptions) -> tuple[dict[str, list[str]], int]:
    """Read each section's lines, of the data only the first, and the number of that line."""
    sections: dict[str, list[str]] = defaultdict(list)
    name = ""
    lines = (line for piece in line_pieces(content, options) for line in piece.splitlines())
    for number, line in enumerate(islice(lines, MAX_PREAMBLE_LINES), start=1):
        if not re.fullmatch(r"\[[\w ]{3,}\]", text := decode(line).strip()):
            sections[name].append(text)
        elif (name := text.lower()) == "[data]":
            sections[name] = [decode(next(filter(bytes.strip, lines), b""))]
            return sections, number + 1
    raise InputError(f"this VBO file has no [data] within {MAX_PREAMBLE_LINES} lines")


def _units(names: list[str], lines: list[str]) -> dict[int, str | None] | None:
    """Match units to channels: to all, or to those added to the standard ones. None if unsure."""
    added = [index for index, name in enumerate(names) if not _STANDARD.fullmatch(name.lower())]
    with_period = sorted([*added, *(at for at, name in enumerate(names) if name == "sampleperiod")])
    if not (filled := list(filter(None, lines))):
        return {}
    for indices in (added, with_period, range(len(names))):
        # An empty line is a channel with no unit, or else ends the section.
        if len(filled) == len(indices) or len(lines) - 1 == len(indices):
            units = filled if len(filled) == len(indices) else lines
            return {
                at: clean_unit(u.replace("null", "")) for at, u in zip(indices, units, strict=False)
            }
    return None


def _start(opening: list[str], table: TextTable) -> datetime | None:
    """Date the first row's time, in UTC, by when the file was created, which may be local time."""
    created, clock = _CREATED.search(" ".join(opening)), table.first_stamps()
    if created is None or not clock:
        return None
    start = stamps.read_moment(f"{created[1]} {clock[0][0]}", "day-first")
    near = stamps.read_moment(f"{created[1]} {created[2] or clock[0][0]}", "day-first")
    if start is None or near is None:
        return None
    days = round((near - start) / timedelta(days=1))
    return (start + timedelta(days=days)).replace(tzinfo=UTC)
