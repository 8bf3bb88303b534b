"""One file as one summary for each spot."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fleetlife.archive.drives import open_drive
from fleetlife.monitoring.vehicle import VehicleMonitor
from fleetlife.recordings.content import naming
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary


@dataclass(frozen=True)
class Counted:
    """`notes` says what the reader passed over."""

    summaries: dict[str, Summary]
    notes: list[str]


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
        return Counted(monitor.cut(last=True), recording.notes)
