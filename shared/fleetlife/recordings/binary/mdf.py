"""ASAM MDF 3 and 4, through asammdf. Each channel group is a sheet; raw CAN frames are one too."""

import gc
import logging
import shutil
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from datetime import datetime
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import needs_extra
from fleetlife.recordings.can.signals import FRAMES_PER_PIECE, CanFrames, bus_sheet
from fleetlife.recordings.columns import Column, clean_unit
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet, rows_per_piece

# Standard output belongs to the whole process.
_ONE_AT_A_TIME = threading.Lock()

_KIND = "MDF file"
_FRAME = "CAN_DataFrame"
_BUS_EVENTS = ("CAN_", "LIN_", "FLX_", "ETH_")
_SYNC_BY_TIME = 1
_ALL_INVALID = 1
_UNFINALIZED_FLAGS = slice(60, 62)
_NUMBER_TYPES = {3: {0, 1, 2, 3, 9, 10, 11, 12, 13, 14, 15, 16}, 4: {0, 1, 2, 3, 4, 5}}


def open_mdf(content: Content, options: ReadOptions) -> list[Sheet]:
    with needs_extra("mdf", "Reading MDF"):
        from asammdf import MDF

    # asammdf logs tracebacks for faults that it raises as well.
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    with library_faults(_KIND):
        stream = _stream(content)
        content.on_close(stream.close)
        with _quietly():
            mdf = MDF(stream, process_bus_logging=False)
        content.on_close(mdf.close)
        sheets, buses = [], []
        for number, group in enumerate(mdf.groups):
            names = [channel.name for channel in group.channels]
            if not group.channel_group.cycles_nr:
                continue
            if _FRAME in names:
                buses.append(number)
            elif not any(name.startswith(_BUS_EVENTS) and "." in name for name in names):
                sheets.append(_group_sheet(mdf, number))
    if buses and (options.dbc or not sheets):
        sheets.append(bus_sheet(partial(_frames, mdf, buses), options, _start(mdf)))
    return sheets


def _stream(content: Content) -> BinaryIO:
    """Open the file. Given a path, asammdf would load whole channels for every piece."""
    if not any(content.head[_UNFINALIZED_FLAGS]):
        return content.plain_path.open("rb")
    # It finalizes a file in place.
    return shutil.copyfile(content.plain_path, content.scratch_path()).open("r+b")


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence asammdf, which prints its state on a damaged file and fails again when freed."""
    with _ONE_AT_A_TIME, redirect_stdout(None):
        try:
            yield
        except Exception as error:
            hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
            traceback.clear_frames(error.__traceback__)
            gc.collect()
            sys.unraisablehook = hook
            raise


def _start(mdf: Any) -> datetime | None:
    start: datetime = mdf.header.start_time
    if start.year <= 1970:
        return None
    # MDF 3, and MDF 4 with this flag, give local time with no zone.
    is_local = mdf.version < "4" or mdf.header.time_flags & 1
    return start.replace(tzinfo=None) if is_local else start


def _group_sheet(mdf: Any, number: int) -> Sheet:
    group = mdf.groups[number]
    master = mdf.masters_db.get(number)
    if master is not None and getattr(group.channels[master], "sync_type", 1) != _SYNC_BY_TIME:
        master = None
    group_name = getattr(group.channel_group, "acq_name", "") or f"group {number + 1}"
    columns = []
    for index, channel in enumerate(group.channels):
        unit = clean_unit(mdf.get_channel_unit(group=number, index=index))
        is_number = channel.data_type in _NUMBER_TYPES[4 if mdf.version >= "4" else 3]
        is_single = is_number and not group.channel_dependencies[index]
        columns.append(
            Column(
                channel.name,
                unit or ("s" if index == master else None),
                # Calibration tools add the device after a backslash.
                (f"{group_name}/{channel.name}", channel.name.partition("\\")[0]),
                fault=None if is_single else "holds text or arrays, and not plain numbers",
            )
        )
    return Sheet(columns, partial(_read, mdf, number), master, start=partial(_start, mdf))


def _read(mdf: Any, number: int, indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
    group = mdf.groups[number]
    # Whole records are loaded, however few of their channels are wanted.
    step = 4 * rows_per_piece(len(group.channels))
    with library_faults(_KIND):
        _refuse_lost_records(mdf, number, indices[0])
        for first in range(0, group.channel_group.cycles_nr, step):
            with _quietly():
                signals = mdf.select(
                    [(None, number, index) for index in indices],
                    record_offset=first,
                    record_count=step,
                    ignore_value2text_conversions=True,
                    copy_master=False,
                )
            yield {
                index: _valid(signal, group.channels[index], mdf.version)
                for index, signal in zip(indices, signals, strict=True)
            }


def _refuse_lost_records(mdf: Any, number: int, index: int) -> None:
    """Refuse a group that lacks records, for which asammdf would give uninitialised memory."""
    with _quietly():
        last, _ = mdf.get(
            group=number,
            index=index,
            record_offset=mdf.groups[number].channel_group.cycles_nr - 1,
            record_count=1,
            samples_only=True,
            ignore_invalidation_bits=True,
        )
    if not len(last):
        raise EOFError("it has fewer records than its header says")


def _valid(signal: Any, channel: Any, version: str) -> Floats:
    values = np.array(signal.samples, dtype=np.float64)
    if version >= "4" and channel.flags & _ALL_INVALID:
        values[:] = np.nan
    elif signal.invalidation_bits is not None:
        values[np.asarray(signal.invalidation_bits, dtype=np.bool_)] = np.nan
    return values


def _frames(mdf: Any, groups: list[int], notes: Notes) -> Iterator[CanFrames]:
    """Merge the frames of several groups, such as one for each bus, in the order of time."""
    feeds = [_frames_of_group(mdf, number) for number in groups]
    held = {feed: frames for feed in feeds if (frames := next(feed, None))}
    while held:
        horizon_s = min(frames.times_s.max() for frames in held.values())
        due = []
        for feed, frames in list(held.items()):
            is_due = ~(frames.times_s > horizon_s)
            due.append(frames.where(is_due))
            if following := next(feed, None) if is_due.all() else frames.where(~is_due):
                held[feed] = following
            else:
                del held[feed]
        yield CanFrames.in_time_order(due) if due[1:] else due[0]


def _frames_of_group(mdf: Any, number: int) -> Iterator[CanFrames]:
    with library_faults(_KIND):
        for first in range(0, mdf.groups[number].channel_group.cycles_nr, FRAMES_PER_PIECE):
            signal = mdf.get(_FRAME, number, record_offset=first, record_count=FRAMES_PER_PIECE)
            fields = {
                name.rpartition(".")[2]: signal.samples[name] for name in signal.samples.dtype.names
            }
            ids = fields["ID"].astype(np.int64)
            if not len(ids):
                return
            data = np.ascontiguousarray(fields["DataBytes"]).view(np.uint8).reshape(len(ids), -1)
            lengths = fields["DataLength" if "DataLength" in fields else "DLC"]
            yield CanFrames(
                signal.timestamps.astype(np.float64),
                ids & 0x1FFFFFFF,
                fields["IDE"] > 0 if "IDE" in fields else (ids > 0x7FF),
                fields.get("BusChannel", np.ones(len(ids), np.uint8)).astype(np.str_),
                np.minimum(lengths, data.shape[1]).astype(np.int64),
                data,
            )
