"""Where the agent's samples come from. Every kind of source is a stream of the same events."""

import threading
from collections.abc import Iterator

from fleetlife.settings.source import Folder, Simulator, Stdin
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.sources.events import Event
from fleetlife_edge.sources.folder import folder_events
from fleetlife_edge.sources.simulator import simulator_events

__all__ = ["source_events"]


def source_events(vehicle: Vehicle, stop: threading.Event) -> Iterator[Event]:
    """Events until the input ends or `stop` is set. An open drive is always ended first."""
    settings = vehicle.source or Stdin(kind="stdin")
    if isinstance(settings, Simulator):
        return simulator_events(vehicle, settings, stop)
    if isinstance(settings, Folder):
        return folder_events(settings, stop)
    from fleetlife_edge.sources.live import live_events

    return live_events(vehicle, settings, stop)
