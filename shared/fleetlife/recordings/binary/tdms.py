"""NI TDMS, through npTDMS. The channels of a group that have one length and rate are a sheet."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from fleetlife.errors import needs_extra
from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet, as_cells, rows_per_piece
from fleetlife.units import Dimension, find_unit

_KIND = "TDMS file"
_CUT = "it ends part-way, as after a power cut; what is whole was read"


def open_tdms(content: Content, options: ReadOptions) -> list[Sheet]:
    with needs_extra("tdms", "Reading TDMS"):
        from nptdms import TdmsFile
        from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)
    with library_faults(_KIND):
        # Given an open file, npTDMS does not trust an index beside it that may be stale.
        stream = content.plain_path.open("rb")
        content.on_close(stream.close)
        file = TdmsFile.open(stream)
        alike = defaultdict(list)
        for group in file.groups():
            for channel in group.channels():
                if len(channel):
                    alike[group.name, len(channel), _rate_hz(channel)].append(channel)
        is_cut = file.file_status.incomplete_final_segment
        return [
            Sheet(
                [_column(channel) for channel in channels],
                partial(_read, channels, is_cut),
                start=partial(_start, channels),
            )
            for channels in alike.values()
        ]


def _column(channel: Any) -> Column:
    properties = channel.properties
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription")
    return Column.titled(
        channel.name,
        str(unit or ""),
        [f"{channel.group_name}/{channel.name}"],
        _rate_hz(channel),
        None if channel.dtype.kind in "fiubM" else "holds text, and not plain numbers",
        stamps=channel.dtype.kind == "M",
    )


def _rate_hz(channel: Any) -> float | None:
    properties = channel.properties
    step = float(properties.get("wf_increment", 0))
    unit = find_unit(str(properties.get("wf_xunit_string") or "s"))
    # LabVIEW writes a step of 1 and no start for data that never had a rate.
    if not step > 0 or (step == 1 and _waveform_start(channel) is None):
        return None
    return 1 / (step * unit.factor) if unit and unit.dimension is Dimension.TIME else None


def _start(channels: list[Any]) -> datetime | None:
    with library_faults(_KIND):
        for channel in channels:
            if start := _in_utc(channel[0]) if channel.dtype.kind == "M" else None:
                return start
    return _waveform_start(channels[0])


def _waveform_start(channel: Any) -> datetime | None:
    start = channel.properties.get("wf_start_time")
    if not isinstance(start, np.datetime64):
        return None
    offset_us = round(1e6 * channel.properties.get("wf_start_offset", 0))
    return _in_utc(start + np.timedelta64(offset_us, "us"))


def _in_utc(stamp: np.datetime64) -> datetime | None:
    """Convert a stamp. None for a relative time, which is written as a date in 1904."""
    moment = stamp.astype("datetime64[us]").item()
    return (
        moment.replace(tzinfo=UTC) if isinstance(moment, datetime) and moment.year > 1970 else None
    )


def _read(
    channels: list[Any], is_cut: bool, indices: Sequence[int], notes: Notes
) -> Iterator[Cells]:
    notes[_CUT] = is_cut
    step = 4 * rows_per_piece(len(indices))
    with library_faults(_KIND):
        for first in range(0, len(channels[0]), step):
            yield {index: as_cells(channels[index].read_data(first, step)) for index in indices}
