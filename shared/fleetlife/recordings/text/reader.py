"""A text table as a sheet, parsed on several threads while its earlier pieces are counted."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from itertools import islice

import numpy as np

from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import Content
from fleetlife.recordings.options import ReadOptions, setting
from fleetlife.recordings.sheet import Cells, Notes, Sheet
from fleetlife.recordings.text import stamps
from fleetlife.recordings.text.decoding import count_lines
from fleetlife.recordings.text.doubts import refuse_an_odd_first_row, refuse_doubtful
from fleetlife.recordings.text.parser import PieceParser
from fleetlife.recordings.text.rows import BadLineError
from fleetlife.recordings.text.stamp_columns import StampFormat
from fleetlife.recordings.text.table import TextTable

# Counting keeps up with about this many parsers.
_PARSING_THREADS = 4
_CATMAN_INVALID = -1e6
_LINES_OF_A_SPREADSHEET = 1 << 20
_FULL_SHEET = "it has just as many lines as a spreadsheet holds; one may have cut off its end"


def open_sheets(content: Content, options: ReadOptions) -> list[Sheet]:
    table = TextTable.open(content, options)
    refuse_doubtful(table)
    columns = list(table.header.columns)
    formats = {}
    for index, column in enumerate(columns):
        if column.stamps:
            cells = table.layout.cells(index)
            formats[index] = StampFormat.of(cells, options)
            if stamps.lacks_seconds(cells) and not options.time_unit:
                columns[index] = _ambiguous_clock(column, cells[0])
    check_first_row = cache(partial(refuse_an_odd_first_row, table))

    def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        for index in indices:
            check_first_row(index)
        return _read(table, formats, indices, notes)

    return [Sheet(columns, read, start=partial(_start, table, formats))]


def _read(
    table: TextTable, formats: Mapping[int, StampFormat], indices: Sequence[int], notes: Notes
) -> Iterator[Cells]:
    parser = PieceParser(table, indices, formats)
    is_catman = any("catman" in line.text.lower() for line in table.layout.preamble)
    pieces = table.pieces(notes)
    with ThreadPoolExecutor(_PARSING_THREADS) as pool:
        ahead: deque[Future[tuple[Cells, Notes]]] = deque()
        done, lines = 0, table.layout.first_line - 1
        while True:
            # Those who only look at the start of a file should not pay for reading ahead.
            wanted = min(done, _PARSING_THREADS) + 1 - len(ahead)
            ahead.extend(pool.submit(parser.parse, piece) for piece in islice(pieces, wanted))
            if not ahead:
                notes[_FULL_SHEET] = lines == _LINES_OF_A_SPREADSHEET
                return
            try:
                cells, passed_over = ahead.popleft().result()
            except BadLineError as error:
                before = sum(map(count_lines, islice(table.pieces(Notes()), done)))
                raise error.located(table.layout.first_line - 1 + before) from None
            done += 1
            lines += len(next(iter(cells.values())))
            notes.update(passed_over)
            if is_catman:
                for index in cells.keys() - formats.keys():
                    cells[index] = np.where(cells[index] == _CATMAN_INVALID, np.nan, cells[index])
            yield cells


def _start(table: TextTable, formats: Mapping[int, StampFormat]) -> datetime | None:
    """The first stamp, completed by other columns or the metadata. A date alone is too vague."""
    metadata = table.header.metadata
    # A column that never moves, such as the start of a query, is not the drive's clock.
    moving_first = sorted(formats, key=lambda index: len(set(table.layout.cells(index))) == 1)
    firsts = [(table.layout.cells(index)[0], formats[index]) for index in moving_first]
    date, order = next(
        ((cell, form.order) for cell, form in firsts if form.dated),
        (metadata.date, table.options.date_order),
    )
    clocks = [cell for cell, form in firsts if not form.dated]
    if clocks and date.endswith("00:00:00"):  # A spreadsheet's dates are at midnight.
        date = stamps.date_of(date)
    if date and not stamps.has_clock(date):
        date = f"{date} {next(filter(None, [metadata.clock, *clocks]), '')}"
    return stamps.read_moment(date, order) if stamps.has_clock(date) else None


def _ambiguous_clock(column: Column, example: str) -> Column:
    cure = setting("time_unit", '"min" (hours and minutes)', '"s" (minutes and seconds)')
    return replace(column, fault=f"has times like {example}, which can be read in two ways; {cure}")
