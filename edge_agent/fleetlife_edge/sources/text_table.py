"""The shape of a stream of text, learnt from its first lines just as that of a recording is."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings import Column, ReadOptions, find_channel, split_unit
from fleetlife.recordings.clocks import Clocks
from fleetlife.recordings.columns import fold
from fleetlife.recordings.sheet import Cells, Notes, Sheet
from fleetlife.recordings.text.cells import SPACES, Kind, split_cells, without_comment_mark
from fleetlife.recordings.text.decoding import decode
from fleetlife.recordings.text.header import read_header
from fleetlife.recordings.text.layout import find_layout
from fleetlife_edge.sources.device import Samples

_SEPARATORS = ("\t", ";", "|", ",", SPACES)


class TextTable:
    """Turns lines into samples of the named channels. `titles` stand in for a header."""

    def __init__(
        self,
        head: list[bytes],
        names: list[str],
        titles: Sequence[str] | None,
        options: ReadOptions,
    ) -> None:
        if titles and not options.separator:
            options = replace(options, separator=_separator_giving(len(titles), head[-1]))
        layout = find_layout(b"\n".join([*head, b""]), options)
        self._columns = read_header(layout, options).columns
        self._width = max(n for n, kind in enumerate(layout.kinds, 1) if kind is not Kind.EMPTY)
        if titles:
            if not self._width <= len(titles) <= len(self._columns):
                raise InputError(f"it has {self._width} columns, but columns names {len(titles)}")
            self._columns = [Column.titled(title) for title in titles]

        self.first_row = layout.first_line - 1
        self._preamble = {line.strip() for line in head[: self.first_row]}
        self._separator = layout.separator
        self._notation = layout.notation
        self._all_plain = set(layout.kinds) == {Kind.NUMBER} and not options.missing
        self._stamps = {index for index, kind in enumerate(layout.kinds) if kind is Kind.STAMP}
        try:
            self._indices = {name: self._index_of(name) for name in names}
        except InputError as error:
            if titles or self.first_row:
                raise
            raise InputError(f"{error}. No header came, so set columns under [source]") from None
        self.units = {name: self._columns[index].unit for name, index in self._indices.items()}
        self._time_index, self._time_unit_s = self._find_time(head[self.first_row :], options)

    def is_new_header(self, line: bytes) -> bool:
        """Whether a line names the channels in another way than the header did."""
        if line.strip() in self._preamble:
            return False
        titles = {fold(split_unit(cell)[0]) for cell in split_cells(decode(line), self._separator)}
        return all(fold(self._columns[index].name) in titles for index in self._indices.values())

    def samples(self, lines: list[bytes]) -> Samples:
        """The rows among these lines. Any that is no row, header or comment is a lost frame."""
        wanted = [*self._indices.values()]
        if self._time_index is not None:
            wanted.append(self._time_index)
        table, lost = self._read(lines, wanted)
        times_s = None if self._time_index is None else table[:, -1] * self._time_unit_s
        values = dict(zip(self._indices, table.T, strict=False))
        return Samples(values, times_s, units=self.units, lost=lost)

    def _index_of(self, name: str) -> int:
        index = find_channel(name, self._columns)
        if fault := self._columns[index].fault:
            raise InputError(f"its channel {name!r} {fault}")
        return index

    def _find_time(self, rows: list[bytes], options: ReadOptions) -> tuple[int | None, float]:
        def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
            yield {index: self._read(rows, [index])[0][:, 0] for index in indices}

        first_channel = next(iter(self._indices.values()))
        clock = Clocks(Sheet(self._columns, read), options).of(first_channel)
        if clock.index not in self._stamps:
            return clock.index, clock.us_per_unit / US_PER_S
        if not clock.has_times:
            raise InputError(
                "its times are not like 2026-09-01 06:00:00.25; set rate under [source]"
            )
        return clock.index, 1.0

    def _read(self, lines: list[bytes], wanted: list[int]) -> tuple[Floats, int]:
        lines = [line for line in lines if line.strip()]
        if lines and self._all_plain:
            with suppress(ValueError):
                return self._read_at_once(lines)[:, wanted], 0

        rows, lost = [], 0
        for line in lines:
            text = decode(line)
            if line.strip() not in self._preamble and without_comment_mark(text) is None:
                if row := self._read_row(text, wanted):
                    rows.append(row)
                else:
                    lost += 1
        return np.array(rows, np.float64).reshape(-1, len(wanted)), lost

    def _read_at_once(self, lines: list[bytes]) -> Floats:
        if self._notation.decimal == ",":
            if any(b"." in line for line in lines):
                raise ValueError("a point may group digits")
            lines = [line.replace(b",", b".") for line in lines]
        delimiter = None if self._separator == SPACES else self._separator
        table = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2, encoding="ascii")
        if table.shape[1] != self._width:
            raise ValueError("every line is garbled")
        return np.where(np.isfinite(table), table, np.nan)

    def _read_row(self, text: str, wanted: list[int]) -> list[float] | None:
        cells = split_cells(text, self._separator)
        if len(cells) < max(self._width, max(wanted) + 1) or any(cells[len(self._columns) :]):
            return None
        row = [
            _seconds(cells[index]) if index in self._stamps else self._number(cells[index])
            for index in wanted
        ]
        return None if None in row else [math.nan if cell is None else cell for cell in row]

    def _number(self, cell: str) -> float | None:
        number = self._notation.number(cell)
        if number is None and not self._notation.certain:
            # The first lines, of a vehicle at rest, may have held whole numbers only.
            return replace(self._notation, decimal=",").number(cell)
        return number


def _separator_giving(count: int, line: bytes) -> str | None:
    fitting = (mark for mark in _SEPARATORS if len(split_cells(decode(line), mark)) == count)
    return next(fitting, None)


def _seconds(stamp: str) -> float | None:
    try:
        moment = datetime.fromisoformat(stamp)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
