"""Runs a live source: opens its device, reads it on a thread, and cuts the reads into drives."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from importlib.metadata import entry_points
from inspect import signature

from fleetlife.errors import InputError
from fleetlife.settings.source import Can, LiveSource, Pipe, Plugin, Serial, Stdin, Tcp, Udp
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.sources import ports
from fleetlife_edge.sources.decoders import BinaryDecoder, StreamDecoder, TextDecoder
from fleetlife_edge.sources.device import Device, Samples
from fleetlife_edge.sources.events import BEAT_S, Event
from fleetlife_edge.sources.splitter import DeviceRead, DriveSplitter

log = logging.getLogger(__name__)

PLUGIN_GROUP = "fleetlife.devices"

REOPEN_AFTER_S = 0.25

# A device that hangs in a read must not keep the agent from stopping.
MAX_BEATS_AFTER_STOP = 6
# Nor may it pass for a parked vehicle. This is a minute.
MAX_BEATS_IN_ONE_CALL = 100

# Reads that may wait to be counted: a minute's worth, or a few where the sender can be held up.
MAX_WAITING_READS = 120
MAX_READS_BEFORE_SENDER_WAITS = 4


def live_events(vehicle: Vehicle, settings: LiveSource, stop: threading.Event) -> Iterator[Event]:
    """Yield the events of a device, which is opened again whenever it disappears."""
    gauges = {grid.channel for spot in vehicle.spots.values() for grid in spot.grids}
    splitter = DriveSplitter(settings, vehicle.channels(), gauges)
    sender_waits = isinstance(settings, Stdin | Pipe | Tcp)
    warned = False
    for read in ReadingThread(
        device_opener(vehicle, settings), stop, sender_waits=sender_waits
    ).reads():
        if read.samples and read.samples.lost and not warned:
            # If every frame is garbled no drive starts, and no report could say so.
            log.warning("the source sends garbled frames; if it keeps on, check [source]")
            warned = True
        yield from splitter.feed(read)
    yield from splitter.end()


def device_opener(vehicle: Vehicle, settings: LiveSource) -> Callable[[], Device]:
    """Return a function that opens the device, or raises OSError while it is not there."""
    own = filter(None, [settings.ignition_channel, settings.counter_channel])
    names = list(dict.fromkeys([*vehicle.channels(), *own]))
    if isinstance(settings, Plugin):
        return _plugin_opener(settings, names)
    if isinstance(settings, Can):
        from fleetlife_edge.sources.can_bus import can_opener

        return can_opener(settings, names, vehicle.recordings.for_reading())

    decoder: StreamDecoder
    if settings.format == "text":
        options = vehicle.recordings.for_reading(settings.rate)
        midway = isinstance(settings, Serial)
        decoder = TextDecoder(names, settings.columns, options, joined_midway=midway)
    else:
        try:
            decoder = BinaryDecoder(settings, names)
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
            open_port = partial(ports.UdpPort, settings, decoder.whole_frames)
            where = f"UDP port {settings.port}"
        case Tcp():
            open_port, where = partial(ports.TcpPort, settings), f"{settings.host}:{settings.port}"
    return lambda: ports.StreamDevice(open_port(), decoder, where)


def _plugin_opener(settings: Plugin, names: list[str]) -> Callable[[], Device]:
    """Load another package's device, and check that it takes the options."""
    installed = entry_points(group=PLUGIN_GROUP)
    if settings.name not in installed.names:
        raise InputError(
            f"source.name: no installed package provides the device {settings.name!r}; "
            f"installed are: {', '.join(sorted(installed.names)) or 'none'}"
        )
    factory = installed[settings.name].load()
    try:
        signature(factory).bind(names, **settings.options)
    except TypeError as error:
        raise InputError(f"source.options do not fit {settings.name!r}: {error}") from None
    return partial(factory, names, **settings.options)


class ReadingThread:
    """Keeps a device open and read, so that a slow disk never costs a sample.

    When its queue is full reads are dropped, unless the `sender_waits`.
    """

    def __init__(
        self, open_device: Callable[[], Device], stop: threading.Event, *, sender_waits: bool
    ) -> None:
        self._open_device = open_device
        self._stop = stop
        self._sender_waits = sender_waits
        self._room = threading.Semaphore(
            MAX_READS_BEFORE_SENDER_WAITS if sender_waits else MAX_WAITING_READS
        )
        self._waiting: queue.SimpleQueue[DeviceRead | Exception] = queue.SimpleQueue()
        self._abandoned = False
        self._broken_at_s: float | None = None
        self._dropped_reads = 0
        self._gone = False
        self._beats_in_call = 0

    def reads(self) -> Iterator[DeviceRead]:
        """Yield a read at least every beat, until the input ends or all before `stop` is out."""
        threading.Thread(target=self._run, name="source", daemon=True).start()
        beats_after_stop = 0
        try:
            while beats_after_stop < MAX_BEATS_AFTER_STOP:
                try:
                    item = self._waiting.get(timeout=BEAT_S * 1.2)
                except queue.Empty:
                    beats_after_stop += self._stop.is_set()
                    self._beats_in_call += 1
                    if self._beats_in_call > MAX_BEATS_IN_ONE_CALL:
                        raise InputError("the source's driver hangs; check its device") from None
                    yield DeviceRead(time.monotonic())
                    continue
                if isinstance(item, EOFError):
                    return
                if isinstance(item, Exception):
                    raise item
                self._room.release()
                yield item
        finally:
            self._abandoned = True
            self._room.release()

    @property
    def _running(self) -> bool:
        return not (self._stop.is_set() or self._abandoned)

    def _run(self) -> None:
        try:
            while self._running:
                self._beats_in_call = 0
                try:
                    with closing(self._open_device()) as device:
                        self._drain(device)
                except OSError as error:
                    self._note_outage(error)
                    self._stop.wait(REOPEN_AFTER_S)
            raise EOFError
        except Exception as ending:
            self._waiting.put(ending)

    def _drain(self, device: Device) -> None:
        while self._running:
            began_s, self._beats_in_call = time.monotonic(), 0
            samples = device.read(BEAT_S)
            if samples is not None:
                self._deliver(samples, began_s)

    def _deliver(self, samples: Samples, began_s: float) -> None:
        if self._gone:
            log.info("the source is back")
            self._gone = False
        if not self._room.acquire(blocking=self._sender_waits):
            self._dropped_reads += 1
            self._broken_at_s = self._broken_at_s or began_s
            return
        gap_s = began_s - self._broken_at_s if self._broken_at_s else 0.0
        self._waiting.put(DeviceRead(time.monotonic(), samples, gap_s, self._dropped_reads))
        self._broken_at_s, self._dropped_reads = None, 0

    def _note_outage(self, error: OSError) -> None:
        self._broken_at_s = self._broken_at_s or time.monotonic()
        if not self._gone:
            log.warning("the source is gone, opening it again: %s", error)
            self._gone = True
