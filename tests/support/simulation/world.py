"""Time, and a network that loses, repeats and reorders."""

import heapq
from dataclasses import dataclass
from functools import cache
from itertools import count
from random import Random

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Report
from fleetlife.protocol.wire import decode_up
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from support.simulation.logger import FakeLogger, samples_in
from support.simulation.server import FakeServer
from support.spots import WELD

VEHICLE = "bus"
SPOT = "weld"

START_US = 1_800_000_000 * US_PER_S
DAY_US = 86_400 * US_PER_S

# The server gathers what arrives for this long into one batch.
_BATCH_US = 100_000


@cache
def make_vehicle(spots=(SPOT,), **uplink):
    keys = {
        "vehicle": {"id": VEHICLE},
        "spots": {spot: {"channel": "gauge", "curve": "c"} for spot in spots},
        "curves": {"c": WELD},
        "uplink": {"report_every": "20 s", **uplink},
    }
    return validate(Vehicle, keys)


@dataclass
class Weather:
    """The chances for each packet."""

    loss: float = 0.0
    duplication: float = 0.0
    lateness: float = 0.0


class World:
    def __init__(self, seed=0, server=None):
        self.random = Random(seed)
        self.server = server or FakeServer()
        self.weather = Weather()
        self.server_up = True
        self.now_us = START_US
        self.loggers = []
        self.trips = []
        self.sent = []
        self._in_transit = []
        self._serial = count()

    def add_logger(self, vehicle=None, disk=None):
        self.loggers.append(FakeLogger(self, vehicle or make_vehicle(), disk))
        return self.loggers[-1]

    def drive(self, logger, seconds):
        """Let time pass, and hand the logger its samples. Whole numbers make many ties."""
        self.wait(seconds)
        if logger.running:
            logger.feed([self.random.randint(-8, 12) * 10 for _ in range(seconds)])

    def send_up(self, packet):
        _, message = decode_up(*packet)
        self.sent.append(message)
        if isinstance(message, Report):
            trip = self.trips[int(message.drive.labels["trip"])]
            trip.published = max(trip.published, samples_in(message, trip))
        self._send(packet)

    def wait(self, seconds):
        end_us = self.now_us + round(seconds * US_PER_S)
        while True:
            online = [logger for logger in self.loggers if logger.connected]
            next_us = min(
                [end_us + 1]
                + [at_us for at_us, *_ in self._in_transit[:1]]
                + [logger.due_us for logger in online]
            )
            if next_us > end_us:
                break
            self.now_us = max(self.now_us, next_us)
            self._deliver(online)
        self.now_us = end_us

    def settle(self):
        """Calm the weather, and let each logger, one after the other, deliver what it has."""
        self.weather, self.server_up = Weather(), True
        self.server.ledger.doomed = False
        for logger in self.loggers:
            logger.disk.full, logger.disk.fuse = False, None
            if logger.running:
                logger.stop()
        while self._in_transit:
            self.wait((self._in_transit[0][0] - self.now_us) / US_PER_S)

        for logger in [logger for logger in self.loggers if not logger.scrapped]:
            logger.boot()
            logger.connect()
            for _ in range(100):
                self.wait(1)
                if logger.delivered:
                    break
            assert logger.delivered, "a logger does not get its reports through a sound link"
            logger.stop()

    def _send(self, packet):
        random, weather = self.random, self.weather
        if random.random() < weather.loss:
            return
        for _ in range(1 + (random.random() < weather.duplication)):
            late = random.random() < weather.lateness
            at_us = self.now_us + (random.randrange(60 * US_PER_S) if late else 0)
            at_us += _BATCH_US - at_us % _BATCH_US
            heapq.heappush(self._in_transit, (at_us, next(self._serial), packet))

    def _deliver(self, online):
        arrived = []
        while self._in_transit and self._in_transit[0][0] <= self.now_us:
            arrived.append(heapq.heappop(self._in_transit)[2])

        upward = [packet for packet in arrived if "/up/" in packet.topic]
        if upward and self.server_up:
            for answer in self.server.handle(upward, self.now_us):
                self._send(answer)
        for logger in online:
            payloads = [packet.payload for packet in arrived if packet.topic == logger.topic]
            if payloads or logger.due_us <= self.now_us:
                logger.receive(payloads)
