"""ASAM MDF 3 and 4, through asammdf. Each channel group is a sheet; raw CAN frames are one too."""

import gc
import logging
import shutil
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Floats
from fleetlife.errors import needs_extra
from fleetlife.recordings.can.signals import FRAMES_PER_PIECE, CanFrames, bus_sheet
from fleetlife.recordings.columns import Column, clean_unit
from fleetlife.recordings.content import Content, channel_faults, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet, rows_per_piece
from fleetlife.recordings.text.decoding import decode
from fleetlife.recordings.value_tables import CODES, is_code

# Standard output belongs to the whole process.
_ONE_AT_A_TIME = threading.Lock()

_KIND = "MDF file"
_FRAME = "CAN_DataFrame"
_BUS_EVENTS = ("CAN_", "LIN_", "FLX_", "ETH_")
_SYNC_BY_TIME = 1
_ALL_INVALID = 1
_UNFINALIZED_FLAGS = slice(60, 62)
# The conversions that are tables of values or ranges, in MDF 3 and in MDF 4.
_TABLES = ({11, 12}, {6, 7, 8})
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
    start: datetime | None = mdf.header.start_time if mdf.version >= "4" else _start_of_3(mdf)
    return start if start and start.year > 1970 else None


def _start_of_3(mdf: Any) -> datetime | None:
    """Read MDF 3's local time from its fields. asammdf would move it by this machine's zone."""
    header, written = mdf.header, None
    with suppress(ValueError):
        text = f"{header.date.decode()} {header.time.decode()}Z"
        written = datetime.strptime(text, "%d:%m:%Y %H:%M:%S%z").replace(tzinfo=None)
    if not getattr(header, "abs_time", 0):
        return written
    stamp = datetime.fromisoformat("1970-01-01") + timedelta(microseconds=header.abs_time // 1000)
    offset = timedelta(hours=header.tz_offset)
    if not offset:  # Many writers leave it at 0 wherever they are.
        return stamp
    # The stamp should be local time, but asammdf writes it in UTC.
    is_own = mdf.identification.program_identification.startswith(b"amdf")
    is_utc = is_own and written and abs(written - stamp - offset) < timedelta(hours=1)
    return (stamp if is_utc else stamp - offset).replace(tzinfo=UTC)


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
                fault=_fault_of_conversion(channel.conversion)
                if is_single
                else "holds text or arrays, and not plain numbers",
            )
        )
    return Sheet(columns, partial(_read, mdf, number, columns), master, start=partial(_start, mdf))


def _read(
    mdf: Any, number: int, columns: list[Column], indices: Sequence[int], notes: Notes
) -> Iterator[Cells]:
    group = mdf.groups[number]
    # Whole records are loaded, however few of their channels are wanted.
    step = 4 * rows_per_piece(len(group.channels))
    with library_faults(_KIND):
        _refuse_lost_records(mdf, number, indices[0])
    for first in range(0, group.channel_group.cycles_nr, step):
        with channel_faults(_KIND, columns[indices[-1]].name), _quietly():
            signals = mdf.select(
                [(None, number, index) for index in indices],
                record_offset=first,
                record_count=step,
                raw=True,
                copy_master=False,
            )
        cells = {}
        for index, signal in zip(indices, signals, strict=True):
            channel = group.channels[index]
            with channel_faults(_KIND, channel.name):
                values = _converted(channel.conversion, signal.samples, columns[index], notes)
            if mdf.version >= "4" and channel.flags & _ALL_INVALID:
                values[:] = np.nan
            elif signal.invalidation_bits is not None:
                values[np.asarray(signal.invalidation_bits, dtype=np.bool_)] = np.nan
            cells[index] = values
        yield cells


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


def _fault_of_conversion(conversion: Any) -> str | None:
    """Try a conversion. For a formula that it cannot work out, asammdf gives the raw values."""
    if conversion is None or not getattr(conversion, "formula", None):
        return None
    import numexpr

    probe = np.ones(2)
    try:
        numexpr.evaluate(
            conversion.formula, {"X": probe, "X1": probe, "INF": np.inf, "NaN": np.nan}
        )
    except Exception:
        formula = conversion.formula[:60]
        return f"has the formula {formula!r}, which cannot be applied; export its physical values"
    return None


def _converted(conversion: Any, raw: NDArray[Any], column: Column, notes: Notes) -> Floats:
    """Convert raw values. Tables are applied here, since asammdf mixes codes with readings."""
    if conversion is None:
        return np.array(raw, np.float64)
    entries, default = _table(conversion)
    if not entries:
        return np.array(conversion.convert(raw, ignore_value2text_conversions=True), np.float64)

    def results(result: Any, values: NDArray[Any]) -> Floats:
        if isinstance(result, float):
            return np.full(len(values), result)
        if isinstance(result, bytes) and b"{X}" in result:  # MDF 3 gives a scale as a text.
            factor, _, offset = result.split(b'"')[1].partition(b"*{X}")
            return np.array(values * float(factor) + float(offset.replace(b" ", b"") or 0))
        return _converted(None if isinstance(result, bytes) else result, values, column, notes)

    is_scaled = not all(map(_is_text, [default, *(result for _, _, result in entries)]))
    values = results(default, raw)
    is_left = np.ones(len(raw), np.bool_)
    for low, high, result in entries:
        # A range of floats does not include its upper end.
        is_open = raw.dtype.kind == "f" and low < high
        fits = is_left & (raw >= low) & (raw < high if is_open else raw <= high)
        is_left &= ~fits
        if not _is_text(result):
            values[fits] = results(result, raw[fits])
        elif is_code(low, decode(result or b""), is_quantity=is_scaled or bool(column.unit)):
            values[fits] = np.nan
            notes[CODES] += int(fits.sum())
    if is_scaled and _is_text(default):  # No scale covers the rest.
        has_scale = [(raw >= low) & (raw <= high) for low, high, to in entries if not _is_text(to)]
        is_unscaled = ~np.any(has_scale, axis=0) & ~np.isnan(values)
        values[is_unscaled] = np.nan
        notes[CODES] += int(is_unscaled.sum())
    return values


def _is_text(result: Any) -> bool:
    return result is None or (isinstance(result, bytes) and b"{X}" not in result)


def _table(conversion: Any) -> tuple[list[tuple[float, float, Any]], Any]:
    """List a table's ranges and its default. Each gives a number, a text or another conversion."""
    blocks = getattr(conversion, "referenced_blocks", None) or {}
    entries: list[tuple[float, float, Any]] = []
    if conversion.conversion_type not in _TABLES[len(conversion.id) > 2]:
        return entries, None
    for number in count():
        value = getattr(
            conversion, f"val_{number}", getattr(conversion, f"param_val_{number}", None)
        )
        low = getattr(conversion, f"lower_{number}", value)
        key = f"text_{number}"
        text = blocks.get(key, getattr(conversion, key, None))
        result = getattr(conversion, f"phys_{number}", None if isinstance(text, int) else text)
        if low is None:
            break
        result = result.strip(b"\0") if isinstance(result, bytes) else result
        entries.append((low, getattr(conversion, f"upper_{number}", low), result))
    return entries, blocks.get("default_addr", getattr(conversion, "default", None))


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
