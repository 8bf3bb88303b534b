"""Joins the parts of a live source: a device, the thread that reads it, and the cut into drives."""

import logging
import threading
from collections.abc import Callable, Iterator
from functools import partial

from fleetlife.errors import InputError
from fleetlife.settings.source import Can, LiveSource, Pipe, Plugin, Serial, Stdin, Tcp, Udp
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.sources import ports
from fleetlife_edge.sources.binary_frames import BinaryFrames
from fleetlife_edge.sources.device import Device
from fleetlife_edge.sources.drives import Drives
from fleetlife_edge.sources.events import Event
from fleetlife_edge.sources.plugins import plugin_opener
from fleetlife_edge.sources.pump import Pump
from fleetlife_edge.sources.stream import Decoder, StreamDevice
from fleetlife_edge.sources.text_lines import TextLines

log = logging.getLogger(__name__)


def live_events(vehicle: Vehicle, settings: LiveSource, stop: threading.Event) -> Iterator[Event]:
    """The events of a device, which is opened again whenever it disappears."""
    gauges = {grid.channel for spot in vehicle.spots.values() for grid in spot.grids}
    drives = Drives(settings, vehicle.channels(), gauges)
    patient = isinstance(settings, Stdin | Pipe | Tcp)
    warned = False
    for delivery in Pump(device_opener(vehicle, settings), stop, patient=patient).deliveries():
        if delivery.samples and delivery.samples.lost and not warned:
            # If every frame is garbled no drive starts, and no report could say so.
            log.warning("the source sends garbled frames; if it keeps on, check [source]")
            warned = True
        yield from drives.take(delivery)
    yield from drives.end()


def device_opener(vehicle: Vehicle, settings: LiveSource) -> Callable[[], Device]:
    """A function that opens the device, or raises OSError while it is not there."""
    own = filter(None, [settings.ignition_channel, settings.counter_channel])
    names = list(dict.fromkeys([*vehicle.channels(), *own]))
    if isinstance(settings, Plugin):
        return plugin_opener(settings, names)
    if isinstance(settings, Can):
        from fleetlife_edge.sources.can_bus import can_opener

        return can_opener(settings, names, vehicle.recordings.for_reading())

    decoder: Decoder
    if settings.format == "text":
        options = vehicle.recordings.for_reading(settings.rate)
        midway = isinstance(settings, Serial)
        decoder = TextLines(names, settings.columns, options, joined_midway=midway)
    else:
        try:
            decoder = BinaryFrames(settings, names)
        except InputError as error:
            raise InputError(f"source.columns: {error}") from None

    open_port: Callable[[], ports.Port]
    match settings:
        case Stdin():
            open_port, where = ports.StdinPort, "standard input"
        case Pipe():
            open_port, where = partial(ports.PipePort, settings.path), str(settings.path)
        case Serial():
            open_port, where = partial(ports.SerialPort, settings), settings.device
        case Udp():
            open_port = partial(ports.UdpPort, settings, decoder.seal)
            where = f"UDP port {settings.port}"
        case Tcp():
            open_port, where = partial(ports.TcpPort, settings), f"{settings.host}:{settings.port}"
    return lambda: StreamDevice(open_port(), decoder, where)
