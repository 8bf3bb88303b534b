"""A text table as a sheet, parsed on several threads while its earlier pieces are counted."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import partial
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
from fleetlife.units import Dimension, Unit, find_unit

# Counting keeps up with about this many parsers.
_PARSING_THREADS = 4
_CATMAN_INVALID = -1e6


def open_sheets(content: Content, options: ReadOptions) -> list[Sheet]:
    table = TextTable.open(content, options)
    refuse_doubtful(table)
    columns = list(table.header.columns)
    formats = {}
    for index, column in enumerate(columns):
        if column.stamps:
            cells = table.layout.cells(index)
            formats[index] = StampFormat(
                dated=bool(stamps.date_of(cells[0])),
                order=options.date_order or stamps.find_date_order(cells),
                short_is_minutes=find_unit(options.time_unit or "") == Unit(Dimension.TIME, 1.0),
                fraction_digits=stamps.unpadded_digits(cells),
            )
            if stamps.lacks_seconds(cells) and not options.time_unit:
                columns[index] = _ambiguous_clock(column, cells[0])
    return [Sheet(columns, partial(_read, table, formats), start=partial(_start, table, formats))]


def _read(
    table: TextTable, formats: Mapping[int, StampFormat], indices: Sequence[int], notes: Notes
) -> Iterator[Cells]:
    refuse_an_odd_first_row(table, indices)
    parser = PieceParser(table, indices, formats)
    is_catman = any("catman" in line.text.lower() for line in table.layout.preamble)
    pieces = table.pieces(notes)
    with ThreadPoolExecutor(_PARSING_THREADS) as pool:
        ahead: deque[Future[tuple[Cells, Notes]]] = deque()
        done = 0
        while True:
            # Those who only look at the start of a file should not pay for reading ahead.
            wanted = min(done, _PARSING_THREADS) + 1 - len(ahead)
            ahead.extend(pool.submit(parser.parse, piece) for piece in islice(pieces, wanted))
            if not ahead:
                return
            try:
                cells, passed_over = ahead.popleft().result()
            except BadLineError as error:
                before = sum(map(count_lines, islice(table.pieces(Notes()), done)))
                raise error.located(table.layout.first_line - 1 + before) from None
            done += 1
            notes.update(passed_over)
            if is_catman:
                for index in cells.keys() - formats.keys():
                    cells[index] = np.where(cells[index] == _CATMAN_INVALID, np.nan, cells[index])
            yield cells


def _start(table: TextTable, formats: Mapping[int, StampFormat]) -> datetime | None:
    """The first stamp, completed by other columns or the metadata. A date alone is too vague."""
    metadata = table.header.metadata
    firsts = [(table.layout.cells(index)[0], form) for index, form in formats.items()]
    date, order = next(
        ((cell, form.order) for cell, form in firsts if form.dated),
        (metadata.date, table.options.date_order),
    )
    if date and not stamps.has_clock(date):
        clocks = [metadata.clock, *(cell for cell, form in firsts if not form.dated)]
        date = f"{date} {next(filter(None, clocks), '')}"
    return stamps.read_moment(date, order) if stamps.has_clock(date) else None


def _ambiguous_clock(column: Column, example: str) -> Column:
    cure = setting("time_unit", '"min" (hours and minutes)', '"s" (minutes and seconds)')
    return replace(column, fault=f"has times like {example}, which can be read in two ways; {cure}")
