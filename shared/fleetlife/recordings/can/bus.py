"""The frames of a log as a sheet: a row for each frame, and a column for each signal."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

from fleetlife.recordings.can.dbc import load_dbc
from fleetlife.recordings.can.decoder import Decoder
from fleetlife.recordings.can.frames import Frames
from fleetlife.recordings.columns import Column
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet

FRAMES_PER_PIECE = 20_000


def bus_sheet(
    read_frames: Callable[[Notes], Iterator[Frames]],
    options: ReadOptions,
    start: datetime | None = None,
) -> Sheet:
    """Every frame is a row, so that a silent gauge on a busy bus is not taken for a pause."""
    database = load_dbc(options.dbc)

    def read(indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        decoder = Decoder(database, options)
        for frames in read_frames(notes):
            signals = decoder.decode(frames, [index - 1 for index in indices if index])
            yield {0: frames.times_s} | {index + 1: values for index, values in signals.items()}

    columns = [Column("frame time", "s"), *Decoder(database, options).columns]
    return Sheet(columns, read, time_index=0, interleaved=True, start=lambda: start)
