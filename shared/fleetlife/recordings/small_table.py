"""A small table read whole, words and numbers alike, such as the results of fatigue tests."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.recordings.content import Content, naming
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Notes, worded
from fleetlife.recordings.text.decoding import whole
from fleetlife.recordings.text.rows import BadLineError
from fleetlife.recordings.text.table import TextTable


@dataclass(frozen=True)
class TableColumn:
    """A column's cells as written, and as numbers: NaN where a cell is none."""

    name: str
    unit: str | None
    cells: list[str]
    numbers: Floats


@dataclass(frozen=True)
class SmallTable:
    """`lines` holds each row's line in the file; `notes` says what was passed over."""

    path: Path
    columns: list[TableColumn]
    lines: list[int]
    notes: list[str]

    def numbers(self, column: TableColumn) -> Floats:
        """A column that must have a number in every row."""
        for line, cell, number in zip(self.lines, column.cells, column.numbers, strict=True):
            if not math.isfinite(number):
                fault = f"holds {cell[:40]!r}" if cell else "is empty"
                raise InputError(
                    f"{self.path}: line {line}: {column.name!r} {fault}; write a plain number"
                )
        return column.numbers


def read_table(path: Path, options: ReadOptions | None = None) -> SmallTable:
    options = options or ReadOptions()
    notes = Notes()
    with naming(path), Content(path, options) as content:
        table = TextTable.open(content, options)
        lines_above = table.layout.first_line - 1
        # Such tables are typed, not logged: a last line without its end is a whole one.
        text = whole(table.pieces(notes, may_be_cut=False))
        try:
            rows = [line for line in table.lines(text) if table.rules.is_row(line, notes)]
        except BadLineError as error:
            raise error.located(lines_above) from None

    columns = []
    for index, column in enumerate(table.header.columns):
        cells = [row.cells[index] if index < len(row.cells) else "" for row in rows]
        numbers = np.array([table.layout.notation.number(cell) for cell in cells], dtype=float)
        if any(cells) or column.name != str(index + 1):
            columns.append(TableColumn(column.name, column.unit, cells, numbers))
    return SmallTable(path, columns, [lines_above + row.number for row in rows], worded(notes))
