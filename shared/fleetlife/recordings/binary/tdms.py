"""NI TDMS, through npTDMS. The channels of a group that have one length and rate are a sheet."""

import logging
from datetime import UTC, datetime
from typing import Any

import numpy as np

from fleetlife.errors import needs_extra
from fleetlife.recordings.binary.channels import StoredChannel, as_sheets
from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import Content, library_faults, library_warnings
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet
from fleetlife.units import Dimension, find_unit

_KIND = "TDMS file"
_CUT = "it ends part-way, as after a power cut; what is whole was read"
_EXPORT = "export it with its scaling applied"


def open_tdms(content: Content, options: ReadOptions) -> list[Sheet]:
    with needs_extra("tdms", "Reading TDMS"):
        from nptdms import TdmsFile
        from nptdms.log import log_manager

    log_manager.console_handler.setLevel(logging.CRITICAL)
    with library_faults(_KIND):
        # Given an open file, npTDMS does not trust an index beside it that may be stale.
        stream = content.plain_path.open("rb")
        content.on_close(stream.close)
        with library_warnings("nptdms") as warnings:
            file = TdmsFile.open(stream)
        if file.file_status.incomplete_final_segment or any("incomplete" in w for w in warnings):
            notes = [_CUT]
        else:
            # Names in another encoding than UTF-8 harm no sample.
            doubts = [each for each in warnings if not each.startswith("Error decoding")]
            notes = [f"it may be damaged, for npTDMS warns: {each}" for each in doubts[:1]]
        channels = [channel for group in file.groups() for channel in group.channels()]
        return as_sheets([_channel(each, notes) for each in channels if len(each)], _KIND)


def _channel(channel: Any, notes: list[str]) -> StoredChannel:
    properties, fault, rate_hz = channel.properties, _fault(channel), _rate_hz(channel)
    unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
    stamps = not fault and channel.dtype.kind == "M"
    start = (_in_utc(channel[0]) if stamps else None) or _waveform_start(channel)
    aliases = [f"{channel.group_name}/{channel.name}"]
    return StoredChannel(
        Column.titled(channel.name, unit, aliases, rate_hz, fault, stamps=stamps),
        len(channel),
        channel.read_data,
        group=(channel.group_name, rate_hz, rate_hz and _waveform_start(channel)),
        start=start,
        notes=notes,
    )


def _fault(channel: Any) -> str | None:
    """Say why a channel gives no readings. For an unknown scale, npTDMS only warns."""
    try:
        with library_warnings("nptdms") as warnings:
            kind = channel.dtype.kind
    except Exception:
        return f"has a scale that cannot be applied, so it holds only raw counts; {_EXPORT}"
    if warnings:
        scale = warnings[0].rpartition(" ")[2][:40]
        return f"has a scale of the unknown type {scale!r}, so it holds only raw counts; {_EXPORT}"
    if kind in "iu" and channel.properties.get("NI_Scaling_Status") == "unscaled":
        return f"is marked as unscaled but has no scale, so it holds only raw counts; {_EXPORT}"
    return None if kind in "fiubM" else "holds text or complex numbers, and not plain numbers"


def _rate_hz(channel: Any) -> float | None:
    properties = channel.properties
    step = float(properties.get("wf_increment", 0))
    unit = find_unit(str(properties.get("wf_xunit_string") or "s"))
    # LabVIEW writes a step of 1 and no start for data that never had a rate.
    if not step > 0 or (step == 1 and _waveform_start(channel) is None):
        return None
    return 1 / (step * unit.factor) if unit and unit.dimension is Dimension.TIME else None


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
