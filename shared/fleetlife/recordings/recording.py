"""One recorded drive, in any format."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from pathlib import Path
from typing import Self

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S, Block, Channel
from fleetlife.errors import InputError
from fleetlife.recordings.columns import ChannelFinder
from fleetlife.recordings.content import Content, naming
from fleetlife.recordings.formats import open_sheets
from fleetlife.recordings.operating_time import OperatingTime, merged, spread
from fleetlife.recordings.options import WITHOUT_TIME, ReadOptions, in_utc
from fleetlife.recordings.sampling import ChannelReader, Rows
from fleetlife.recordings.sheet import Notes, Sheet, held_in_memory, note_texts, readings
from fleetlife.recordings.time_columns import TimeBase, TimeColumns

_UNUSED_DBC = "the DBC was not used, since it holds no raw CAN frames"
# Each clock reads its sheet anew, so that one to a channel would cost the square of the columns.
_FEW_CLOCKS = 8


def open_recording(path: Path, options: ReadOptions | None = None) -> "Recording":
    """Open a file as far as knowing its channels. Close it, or use it in a `with` statement."""
    options = options or ReadOptions()
    with naming(path):
        content = Content(path, options)
        try:
            return Recording(content, open_sheets(content, options), options)
        except BaseException:
            content.close()
            raise


class Recording:
    """An open file. Channels go by name, or by number, counted from 1 over all `columns`."""

    def __init__(self, content: Content, sheets: list[Sheet], options: ReadOptions) -> None:
        self.path = content.path
        self.columns = [column for sheet in sheets for column in sheet.columns]
        if not self.columns:
            raise InputError("it holds no channels of numbers")
        self._content = content
        self._sheets = sheets
        self._options = options
        self._places = [
            (number, index)
            for number, sheet in enumerate(sheets)
            for index in range(len(sheet.columns))
        ]
        self._clocks = cache(lambda number: TimeColumns(sheets[number], options))
        self._selections: dict[tuple[str, ...], list[ChannelReader]] = {}
        doubts = [doubt for sheet in sheets for doubt in sheet.name_doubts]
        self._finder = ChannelFinder(self.columns, self._is_empty, doubts)
        self._notes = Notes()

    @property
    def notes(self) -> list[str]:
        """What the last reading passed over, in words."""
        is_unused = self._options.dbc and not any(sheet.interleaved for sheet in self._sheets)
        return note_texts(self._notes) + [_UNUSED_DBC] * bool(is_unused)

    @property
    def dated(self) -> bool:
        """Whether `started_at` is the file's own word, and not just when it was last changed."""
        return self._own_start is not None

    @property
    def started_at(self) -> datetime:
        return self._own_start or datetime.fromtimestamp(self.path.stat().st_mtime, UTC)

    def position_of(self, name: str) -> int:
        """Find a channel's index in `columns`."""
        with naming(self.path):
            return self._finder.find(name)

    def uses_set_rate(self, names: Iterable[str]) -> bool:
        """Whether the `rate` of the options changes the times of any of these channels."""
        if self._options.rate is None:
            return False
        without = Recording(self._content, self._sheets, replace(self._options, rate=None))
        for name in names:
            number, index = self._places[self.position_of(name)]
            try:
                own = without._clocks(number).of(index)
            except InputError:
                return True
            if replace(self._clocks(number).of(index), guess=own.guess) != own:
                return True
        return False

    def is_time(self, position: int) -> bool:
        """Whether the column at this index of `columns` is a clock."""
        number, index = self._places[position]
        with naming(self.path):
            return self.columns[position].stamps or index in self._clocks(number).indices

    def sheet_of(self, position: int) -> Sheet:
        """The sheet of a column. The columns of one sheet are read together."""
        return self._sheets[self._places[position][0]]

    def select(self, names: Iterable[str]) -> dict[str, Channel]:
        """Describe the channels of these names, with their units and measured rates."""
        names = tuple(names)
        with naming(self.path):
            samplings = {
                name: sampling
                for each in self._readers(names)
                for name, sampling in each.samplings.items()
            }
            columns = {name: self.columns[self._finder.find_readings(name)] for name in names}
        return {
            name: Channel(
                column.name, column.unit, samplings[name].rate_hz, samplings[name].is_even
            )
            for name, column in columns.items()
        }

    def blocks(self, names: Iterable[str]) -> Iterator[Block]:
        """Yield the samples of these channels from the start, in operating time."""
        names = tuple(names)
        self._notes = Notes()
        with naming(self.path):
            readers = self._readers(names)
            sources = [self._rows(reader) for reader in readers]
            pieces = merged(sources, self._offsets_us(readers)) if sources[1:] else sources[0]
            samplings = (sampling for reader in readers for sampling in reader.samplings.values())
            fastest = min(samplings, key=lambda sampling: sampling.step_us)
            operating_time = OperatingTime(fastest, self._options.pause)
            yield from operating_time.blocks(pieces, names, self._notes)

    def values(self, name: str) -> Iterator[Floats]:
        """Yield one channel's readings, NaN where there is none. It needs no time or rate."""
        return (piece[name] for piece in self.columns_of([name]))

    def columns_of(self, names: Iterable[str]) -> Iterator[dict[str, Floats]]:
        """Yield the readings of some channels of one sheet, as `values` does for one."""
        self._notes, missing = Notes(), self._options.missing
        with naming(self.path):
            places = {name: self._places[self._finder.find_readings(name)] for name in names}
            (number,) = {number for number, _ in places.values()}
            indices = sorted({index for _, index in places.values()})
            for cells in self._sheets[number].read(indices, self._notes):
                yield {name: readings(cells[index], missing) for name, (_, index) in places.items()}

    def close(self) -> None:
        self._content.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _is_empty(self, position: int) -> bool:
        """Whether a column has no reading at all. One that cannot be read may have some."""
        (number, index), column = self._places[position], self.columns[position]
        if column.fault or column.stamps:
            return False
        pieces = self._sheets[number].read([index], Notes())
        return all(np.isnan(readings(each[index], self._options.missing)).all() for each in pieces)

    def _readers(self, names: tuple[str, ...]) -> list[ChannelReader]:
        if names not in self._selections:
            places = {name: self._places[self._finder.find_readings(name)] for name in names}
            groups: dict[tuple[int, TimeBase], dict[str, int]] = {}
            for name, (number, index) in places.items():
                if index in self._clocks(number).indices:
                    raise InputError(
                        f"channel {name!r} is its time and holds no readings; columns are "
                        f"counted from 1. If it is no time, {WITHOUT_TIME}"
                    )
                groups.setdefault((number, self._clocks(number).of(index)), {})[name] = index
            sheets = list(self._sheets)
            for number, clocks in Counter(number for number, _ in groups).items():
                if clocks > _FEW_CLOCKS:
                    read = {index for sheet, index in places.values() if sheet == number}
                    read.update(self._clocks(number).indices)
                    sheets[number] = held_in_memory(sheets[number], sorted(read))
            self._selections[names] = [
                ChannelReader(sheets[number], clock, indices, self._options)
                for (number, clock), indices in groups.items()
            ]
        return self._selections[names]

    def _rows(self, reader: ChannelReader) -> Iterator[Rows]:
        rows = reader.rows(self._notes)
        fastest = min(reader.samplings.values(), key=lambda sampling: sampling.step_us)
        is_coarse = fastest.is_coarse and not reader.sheet.interleaved
        return spread(rows, fastest) if is_coarse else rows

    def _offsets_us(self, readers: list[ChannelReader]) -> list[int]:
        """How long after the earliest of them each reader begins."""
        firsts_us = [
            reader.clock.first * reader.clock.us_per_unit + reader.sheet.offset_s * US_PER_S
            for reader in readers
        ]
        if len({id(reader.sheet) for reader in readers}) > 1:
            starts = [self._start_of(reader.sheet, reader.clock) for reader in readers]
            if all(starts):
                firsts_us = [start.timestamp() * 1e6 for start in starts if start]
        return [round(first_us - min(firsts_us)) for first_us in firsts_us]

    @cached_property
    def _own_start(self) -> datetime | None:
        with naming(self.path):
            starts = []
            for number, sheet in enumerate(self._sheets):
                clock = TimeBase(None, 1.0)
                # A fault in a sheet's time is raised where its channels are read.
                with suppress(InputError):
                    clock = self._clocks(number).of(0)
                if clock.index is None or clock.has_times:
                    starts.append(self._start_of(sheet, clock))
            return min(filter(None, starts), default=None)

    def _start_of(self, sheet: Sheet, clock: TimeBase) -> datetime | None:
        start = clock.moment or sheet.start()
        if start is None:
            return None
        if not clock.moment and not any(column.stamps for column in sheet.columns):
            start += timedelta(seconds=sheet.offset_s, microseconds=clock.elapsed_us)
        return in_utc(start, self._options)
