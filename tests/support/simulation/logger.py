"""A logger: the real recorder, state and uplink, with a power switch and a clock of its own."""

from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.protocol.messages import Report
from fleetlife.protocol.wire import decode_body
from fleetlife_edge.agent import RETRY_CAP_S
from fleetlife_edge.clock import Instant, Timekeeper
from fleetlife_edge.pipeline.recorder import Recorder
from fleetlife_edge.sources.events import DriveEnded, DriveStarted
from fleetlife_edge.state.store import LoggerState
from fleetlife_edge.uplink.protocol import UplinkProtocol
from support.simulation.disk import FakeDisk, PowerCut

CHANNELS = {"gauge": Channel("gauge", "MPa", 1.0)}


@dataclass
class Trip:
    """The truth about a drive, at one sample a second. A power cut shortens `samples`."""

    number: int
    logger: "FakeLogger"
    samples: list = field(default_factory=list)
    fed: list = field(default_factory=list)  # When each block came, and the samples so far.
    published: int = 0


class FakeLogger:
    def __init__(self, world, vehicle, disk=None):
        self.world = world
        self.vehicle = vehicle
        self.disk = disk or FakeDisk()
        self.clock_error_us = 0
        self.scrapped = False
        self.state = None
        self.trip = None
        self.will = None
        self.receipts = []

    @property
    def running(self):
        return self.state is not None

    @property
    def connected(self):
        return self.will is not None

    @property
    def now(self):
        now_us = self.world.now_us
        return Instant(now_us - self._booted_us, now_us + self.clock_error_us)

    def boot(self):
        self._booted_us = self.world.now_us
        with self._mortal():
            state, timekeeper = (
                LoggerState(self.disk, self.vehicle, self.world.random),
                Timekeeper(),
            )
            state.recover()
            self.recorder = Recorder(self.vehicle, state, timekeeper)
            self.uplink = UplinkProtocol(
                self.vehicle, state, timekeeper, self.receipts.append, RETRY_CAP_S
            )
            self.state = state

    def feed(self, samples):
        """Count more samples, in a new drive if none is open."""
        with self._mortal():
            if self.trip is None:
                self.trip = Trip(len(self.world.trips), self)
                self.world.trips.append(self.trip)
                labels = {"trip": str(self.trip.number)}
                self.recorder.handle(DriveStarted(CHANNELS, labels=labels), self.now)

            trip = self.trip
            start, end = len(trip.samples), len(trip.samples) + len(samples)
            trip.samples += samples
            trace = Trace(np.arange(start, end) * US_PER_S, np.array(samples, float))
            block = Block(start * US_PER_S, end * US_PER_S, {"gauge": trace})
            if self.recorder.handle(block, self.now):
                self._send()
            trip.fed.append((self.world.now_us, end))

    def park(self):
        with self._mortal():
            self.recorder.handle(DriveEnded(), self.now)
            self.trip = None
            self._send()

    def stop(self):
        """As on SIGTERM."""
        self.park()
        if self.running:
            with self._mortal():
                self.state.close()
            self.cut_power()

    def cut_power(self):
        self.disk.connection.rollback()
        self.disk.fuse = self.state = None
        self.disconnect()
        if trip := self.trip:
            kept = max(trip.published, self._on_disk(trip))
            self._check_loss(trip, kept)
            del trip.samples[kept:]
            self.trip = None

    def connect(self):
        with self._mortal():
            self.will, self.topic = self.uplink.connect(), self.uplink.topic
            self._send()

    def disconnect(self):
        if self.connected:
            self.world.send_up(self.will)
            self.will = None

    def receive(self, payloads):
        with self._mortal():
            with self.state.transaction():
                self.uplink.receive(payloads, self.now)
                packets = self.uplink.poll(self.now) if self.uplink.topic == self.topic else None
            if packets is None:
                self.disconnect()
                self.connect()
            else:
                self._publish(packets)

    @property
    def due_us(self):
        return self.uplink.due_us + self._booted_us

    @property
    def delivered(self):
        return self.uplink.greeted and not self.state.outbox.waiting(1)

    def _send(self):
        if self.connected:
            self._publish(self.uplink.poll(self.now))

    def _publish(self, packets):
        for packet in packets:
            self.world.send_up(packet)

    @contextmanager
    def _mortal(self):
        try:
            yield
        except PowerCut:
            self.cut_power()

    def _on_disk(self, trip):
        rows = self.disk.connection.execute(
            "SELECT data FROM records WHERE name = 'draft' "
            "UNION ALL SELECT data FROM outbox WHERE kind = 'report'"
        )
        return max((samples_in(decode_body("report", data), trip) for (data,) in rows), default=0)

    def _check_loss(self, trip, kept):
        """The promise, by the world's clock: what was counted a checkpoint ago is safe."""
        if not trip.fed:
            return
        safe_us = trip.fed[-1][0] - self.vehicle.uplink.checkpoint_every * US_PER_S
        promised = max((count for at_us, count in trip.fed if at_us <= safe_us), default=0)
        assert promised <= kept <= len(trip.samples), f"a power cut lost {promised - kept} samples"


def samples_in(message, trip):
    """How far into a trip a message reaches."""
    if isinstance(message, Report) and message.drive.labels["trip"] == str(trip.number):
        return message.span_us[1] // US_PER_S
    return 0
