"""One file as one summary for each spot."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from fleetlife.archive.drives import open_drive
from fleetlife.errors import InputError
from fleetlife.monitoring.vehicle import VehicleMonitor
from fleetlife.recordings.content import naming, without_name
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary


@dataclass(frozen=True)
class Counted:
    """`notes` says what the reader passed over. `started_at` is the file's own date, if sure."""

    summaries: dict[str, Summary]
    notes: list[str]
    started_at: datetime | None

    @property
    def duration_s(self) -> float:
        return next(iter(self.summaries.values())).usage.duration_s


def summarise(
    path: Path, vehicle: Vehicle, advance: Callable[[int], None] | None = None
) -> Counted:
    """Count a whole recording, or raise. `advance` is told of the samples that are done."""
    names = vehicle.channels()
    with open_drive(path, vehicle) as recording, naming(path):
        monitor = VehicleMonitor(vehicle, recording.select(names))
        for block in recording.blocks(names):
            monitor.feed(block)
            if advance:
                advance(len(block.traces[names[0]].values))
        notes, started_at = recording.notes, None
        try:
            started_at = recording.started_at if recording.dated else None
        except InputError as doubt:
            # Day and month may be in doubt. That stops only whoever puts files in order.
            notes.append(f"its start is left open: {without_name(doubt, path)}")
        return Counted(monitor.cut(last=True), notes, started_at)
