"""What a recording holds, channel by channel, for people who have yet to write its settings."""

from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from typing import TypeAlias

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S, Channel, Trace
from fleetlife.errors import InputError
from fleetlife.recordings.columns import unique_names
from fleetlife.recordings.content import UnreadableChannelError, without_name
from fleetlife.recordings.recording import Recording

# Bounds the memory for a CAN database with thousands of signals.
_SIGNALS_AT_ONCE = 256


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

    def clear(self) -> None:
        self.samples, self.minimum, self.maximum, self.mean = 0, None, None, None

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


OnSamples: TypeAlias = Callable[[ChannelOverview, Channel | None, Trace], None]
"""Watches samples as they are read. With no `Channel` they have no time, and lie a second apart."""


def inspect_recording(
    recording: Recording, advance: Callable[[int], None], on_samples: OnSamples | None = None
) -> RecordingOverview:
    """Read a whole recording. A doubt about its time is a note here, and not an error."""
    overview = RecordingOverview(_channels(recording))
    try:
        overview.started_at = recording.started_at if recording.dated else None
    except InputError as error:
        overview.note(without_name(error, recording.path))
    readable = [channel for channel in overview.channels if channel.remark is None]
    batches: deque[list[ChannelOverview]] = deque()
    for _, group in groupby(readable, key=lambda each: id(recording.sheet_of(each.number - 1))):
        channels = list(group)
        is_bus = recording.sheet_of(channels[0].number - 1).interleaved
        size = _SIGNALS_AT_ONCE if is_bus else len(channels)
        batches.extend(channels[first : first + size] for first in range(0, len(channels), size))

    def add(channel: ChannelOverview, timed: Channel | None, samples: Trace) -> None:
        channel.add(samples.values)
        advance(len(samples.values))
        if on_samples:
            on_samples(channel, timed, samples)

    most_samples = -1
    while batches:
        batch = batches.popleft()
        try:
            duration_s = _measure(recording, {each.name: each for each in batch}, overview, add)
        except UnreadableChannelError as error:
            # Halving finds the channels that cannot be read, which must not stop the others.
            for channel in batch:
                channel.clear()
            if len(batch) > 1:
                batches.extend([batch[: len(batch) // 2], batch[len(batch) // 2 :]])
                continue
            batch[0].remark = without_name(error, recording.path).partition(": ")[2]
            if not batches and most_samples < 0:
                raise
        else:
            # The channel with the most samples knows best when the drive ends.
            if (samples := max(each.samples for each in batch)) > most_samples:
                most_samples, overview.duration_s = samples, duration_s

    # A name that fits several channels means the only one with samples.
    names = [column.name for column in recording.columns]
    rivals = Counter(
        names[each.number - 1] for each in overview.channels if each.samples or each.remark
    )
    for channel, name in zip(overview.channels, names, strict=True):
        if channel.samples and rivals[name] == 1:
            channel.name = name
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
    add: OnSamples,
) -> float | None:
    """Fill in the figures of these channels, and return their duration if they have a time."""
    try:
        selected = recording.select(channels)
    except UnreadableChannelError:
        raise
    except InputError as error:
        read = Counter[str]()
        for piece in recording.columns_of(channels):
            for name, values in piece.items():
                numbers = np.arange(read[name], read[name] + len(values))
                read[name] += len(values)
                add(channels[name], None, Trace(numbers * US_PER_S, values))
        overview.note(without_name(error, recording.path), *recording.notes)
        return None

    end_us = 0
    for block in recording.blocks(channels):
        end_us = block.end_us
        for name, trace in block.traces.items():
            add(channels[name], selected[name], trace)
    for name, channel in channels.items():
        channel.rate_hz = selected[name].rate_hz if channel.samples > 1 else None
    overview.note(*recording.notes)
    return end_us / US_PER_S
