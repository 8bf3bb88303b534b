"""Where the agent's samples come from. Every kind of source yields the same `events`.

Start at `live`: a `device` (`ports` with `decoders`, `can_bus` or a plug-in) is read on a thread,
`clocks` time its samples, and `splitter` cuts them into drives. `folder` and `simulator` need none.
"""

import threading
from collections.abc import Iterator

from fleetlife.settings.source import Folder, Simulator, Stdin
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.sources.events import Event
from fleetlife_edge.sources.folder import folder_events
from fleetlife_edge.sources.simulator import simulator_events

__all__ = ["source_events"]


def source_events(vehicle: Vehicle, stop: threading.Event) -> Iterator[Event]:
    """Yield events until the input ends or `stop` is set. An open drive is ended first."""
    settings = vehicle.source or Stdin(kind="stdin")
    if isinstance(settings, Simulator):
        return simulator_events(vehicle, settings, stop)
    if isinstance(settings, Folder):
        return folder_events(settings, stop)
    from fleetlife_edge.sources.live import live_events

    return live_events(vehicle, settings, stop)
