"""What a recording holds, channel by channel, for people who have yet to write its settings."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.recordings.columns import unique_names
from fleetlife.recordings.content import without_name
from fleetlife.recordings.recording import Recording

# Bounds the memory for a CAN database with thousands of signals.
_CHANNELS_AT_ONCE = 256


@dataclass
class ChannelOverview:
    """A channel's figures, or a `remark` that says why it has none. `name` selects it."""

    number: int
    name: str
    unit: str | None
    rate_hz: float | None = None
    samples: int = 0
    minimum: float | None = None
    maximum: float | None = None
    mean: float | None = None
    remark: str | None = None

    def add(self, values: Floats) -> None:
        values = values[~np.isnan(values)]
        if not len(values):
            return
        low, high = float(values.min()), float(values.max())
        self.minimum = low if self.minimum is None else min(low, self.minimum)
        self.maximum = high if self.maximum is None else max(high, self.maximum)
        before, self.samples = self.samples, self.samples + len(values)
        self.mean = (self.mean or 0.0) * (before / self.samples) + float(
            (values / self.samples).sum()
        )


@dataclass
class RecordingOverview:
    """A recording's channels, with notes on what must be settled before it is assessed."""

    channels: list[ChannelOverview]
    started_at: datetime | None = None
    duration_s: float | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, *notes: str) -> None:
        self.notes += [note for note in notes if note not in self.notes]


def inspect_recording(recording: Recording, advance: Callable[[int], None]) -> RecordingOverview:
    """Read a whole recording. A doubt about its time is a note here, and not an error."""
    overview = RecordingOverview(_channels(recording))
    try:
        overview.started_at = recording.started_at if recording.dated else None
    except InputError as error:
        overview.note(without_name(error, recording.path))
    readable = [channel for channel in overview.channels if channel.remark is None]
    for _, group in groupby(readable, key=lambda each: recording.sheet_of(each.number - 1)):
        channels = list(group)
        for first in range(0, len(channels), _CHANNELS_AT_ONCE):
            batch = channels[first : first + _CHANNELS_AT_ONCE]
            _measure(recording, {channel.name: channel for channel in batch}, overview, advance)
    return overview


def _channels(recording: Recording) -> list[ChannelOverview]:
    channels = []
    names = unique_names(recording.columns)
    for position, (name, column) in enumerate(zip(names, recording.columns, strict=True)):
        is_time = column.stamps
        with suppress(InputError):
            is_time = recording.is_time(position)
        remark = "time" if is_time else column.fault
        channels.append(ChannelOverview(position + 1, name, column.unit, remark=remark))
    return channels


def _measure(
    recording: Recording,
    channels: dict[str, ChannelOverview],
    overview: RecordingOverview,
    advance: Callable[[int], None],
) -> None:
    try:
        selected = recording.select(channels)
    except InputError as error:
        overview.note(without_name(error, recording.path))
        for name, channel in channels.items():
            for values in recording.values(name):
                channel.add(values)
                advance(len(values))
    else:
        end_us = 0
        for block in recording.blocks(channels):
            end_us = block.end_us
            for name, trace in block.traces.items():
                channels[name].add(trace.values)
                advance(len(trace.values))
        for name, channel in channels.items():
            channel.rate_hz = selected[name].rate_hz if channel.samples > 1 else None
        # The channel with the most samples knows best when the drive ends.
        if max(overview.channels, key=lambda channel: channel.samples).name in channels:
            overview.duration_s = end_us / US_PER_S
    overview.note(*recording.notes)
