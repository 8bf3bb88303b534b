"""Arranges as sheets the channels of formats that store each channel by itself."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, TypeAlias

from numpy.typing import NDArray

from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import channel_faults
from fleetlife.recordings.sheet import Cells, Notes, Sheet, as_cells, rows_per_piece
from fleetlife.units import YEAR_S

# Called with the number of a first sample and a count, gives those samples.
ReadSamples: TypeAlias = Callable[[int, int], NDArray[Any]]


@dataclass(frozen=True)
class StoredChannel:
    """A channel of a file. Those with the same `length` and `group` share their rows.

    Its samples run at the column's rate from `offset_s` after `start`, unless it has `times`.
    """

    column: Column
    length: int
    read: ReadSamples
    group: Hashable
    start: datetime | None = None
    offset_s: float = 0.0
    times: ReadSamples | None = None
    time_unit: str | None = "s"
    notes: Sequence[str] = ()


def as_sheets(channels: Iterable[StoredChannel], kind: str) -> list[Sheet]:
    """Group the channels that have samples. `kind` names the format in messages."""
    groups = defaultdict(list)
    for channel in channels:
        if channel.length > 0:
            groups[channel.group, channel.length].append(channel)
    return [_sheet(group, kind) for group in groups.values()]


def _sheet(channels: list[StoredChannel], kind: str) -> Sheet:
    first = next((each for each in channels if each.column.stamps), channels[0])
    if first.times:
        time = Column("time stamps", first.time_unit)
        channels = [StoredChannel(time, first.length, first.times, first.group), *channels]
    return Sheet(
        [channel.column for channel in channels],
        partial(_read, channels, kind),
        time_index=0 if first.times else None,
        start=lambda: first.start,
        offset_s=first.offset_s if abs(first.offset_s) < YEAR_S else 0.0,
    )


def _read(
    channels: list[StoredChannel], kind: str, indices: Sequence[int], notes: Notes
) -> Iterator[Cells]:
    for note in (note for index in indices for note in channels[index].notes):
        notes[note] = 1
    length, step = channels[0].length, 4 * rows_per_piece(len(indices))
    for first in range(0, length, step):
        count, cells = min(step, length - first), {}
        for index in indices:
            with channel_faults(kind, channels[index].column.name):
                cells[index] = as_cells(channels[index].read(first, count))
                if cells[index].shape != (count,):
                    raise EOFError("it has fewer samples than its header says")
        yield cells
