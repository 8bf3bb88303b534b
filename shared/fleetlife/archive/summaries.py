"""Counts one recording, in one pass that its caller can cut into windows and watch."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from fleetlife.archive.files import open_drive, read_options, select_channels
from fleetlife.blocks import Block, Channel
from fleetlife.errors import InputError
from fleetlife.recordings.content import naming, without_name
from fleetlife.recordings.options import in_utc
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife.windowing import WindowCutter, WindowSummaries

_WINDOWS_ADDED_AT_ONCE = 64


@dataclass(frozen=True)
class RecordingSummary:
    """Each spot's summary of a whole recording, and notes on what the reader passed over.

    `started_at` is None where the file gives no sure date.
    """

    summaries: dict[str, Summary]
    notes: list[str]
    started_at: datetime | None

    @property
    def duration_s(self) -> float:
        return next(iter(self.summaries.values())).usage.duration_s


def summarise(
    path: Path,
    vehicle: Vehicle,
    *,
    start: datetime | None = None,
    every_s: float | None = None,
    cuts_us: Iterable[int] = (),
    on_channels: Callable[[Mapping[str, Channel]], object] = lambda channels: None,
    on_block: Callable[[Block], object] = lambda block: None,
    on_window: Callable[[WindowSummaries], object] = lambda window: None,
) -> RecordingSummary:
    """Count a whole recording, or raise. `start` stands in for the file's own date.

    It is one window, unless it is cut at each multiple of `every_s` of drive time, or at `cuts_us`.
    The callbacks get its channels first, then each block ahead of the windows that it closes.
    """
    with open_drive(path, vehicle) as recording, naming(path):
        channels, notes = select_channels(recording, vehicle)
        cutter = WindowCutter(vehicle, channels, every_s, cuts_us)
        on_channels(channels)
        parts: list[dict[str, Summary]] = []
        for window in cutter.cut_up(recording.blocks(channels), on_block):
            on_window(window)
            parts.append(window.summaries)
            if len(parts) == _WINDOWS_ADDED_AT_ONCE:
                parts = [_sum(parts)]
        if not parts:
            raise InputError("it holds no samples")

        notes += recording.notes
        started_at = start and in_utc(start, read_options(vehicle))
        try:
            started_at = started_at or (recording.started_at if recording.dated else None)
        except InputError as doubt:
            # Day and month may be in doubt. That stops only whoever puts files in order.
            notes.append(f"its start is left open: {without_name(doubt, path)}")
    return RecordingSummary(_sum(parts) if parts[1:] else parts[0], notes, started_at)


def _sum(parts: list[dict[str, Summary]]) -> dict[str, Summary]:
    return {
        spot: Summary.sum(first.model, (part[spot] for part in parts))
        for spot, first in parts[0].items()
    }
