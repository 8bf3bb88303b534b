"""The messages of a simulated fleet, for `fleet.py`. Their summaries are of the simulated road."""

import itertools
from functools import cache

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating, Digests, Drive, Report, SpotPart
from fleetlife.protocol.wire import Sender, encode_up
from fleetlife.signal.road import Road
from fleetlife.summary.codec import pack
from support.ledgers import Logger
from support.spots import summarise

SPOTS = ("front-left", "front-right", "rear-left", "rear-right")
RATE_HZ = 400
REPORT_S = 300

# A day of 20 hours: four drives, each followed by an hour's rest.
REPORTS_OF_DRIVE = 60
DRIVE_EVERY_S = 6 * 3600


@cache
def _parts():
    """Enough that no drive has one twice, which would flatter the folding."""
    road = Road(RATE_HZ, seed=1)
    return [
        SpotPart("calibration", pack(summarise(road.take(RATE_HZ * REPORT_S), rate_hz=RATE_HZ)))
        for _ in range(REPORTS_OF_DRIVE + 1)
    ]


class Fleet:
    """Gives a vehicle's next message as a ticket and a packet. `sent` counts its reports.

    With `staggered`, each vehicle starts at another point of its drive, so that a short run has
    its share of drives that end and begin.
    """

    def __init__(self, started_s, staggered=True, reports_of_drive=REPORTS_OF_DRIVE):
        self._started_s, self._staggered, self._of_drive = started_s, staggered, reports_of_drive
        self._hello = Logger(None, spots=SPOTS).hello()
        self._tickets = itertools.count()
        self.sent = {}

    def name(self, vehicle):
        # Scattered, as real names are: reports do not come in the order of an index.
        return f"bus-{vehicle * 7919 % 1_000_003}"

    def hello(self, vehicle):
        self.sent[vehicle] = 0
        return self._message(vehicle, self._hello)

    def report(self, vehicle):
        count = self.sent.get(vehicle, 0)
        self.sent[vehicle] = count + 1
        head_start = vehicle % self._of_drive * self._staggered
        number, index = divmod(count + head_start, self._of_drive)
        started_us = round((self._started_s + number * DRIVE_EVERY_S) * US_PER_S)
        span_us = index * REPORT_S * US_PER_S, (index + 1) * REPORT_S * US_PER_S
        parts = _parts()
        report = Report(
            (count, count + 1),
            Drive(f"{vehicle:08x}{number:08x}", number, started_us),
            span_us,
            (started_us + span_us[0], started_us + span_us[1]),
            Dating.CHECKED,
            index == self._of_drive - 1,
            {s: parts[(count + vehicle + 15 * n) % len(parts)] for n, s in enumerate(SPOTS)},
        )
        return self._message(vehicle, report)

    def _message(self, vehicle, body):
        # It asks for its statuses, and gets their terms each time: a little more than is usual.
        sender = Sender(self.name(vehicle), "logger", next(self._tickets), Digests(0, 0))
        (packet,) = encode_up(sender, body)
        return sender.ticket, packet
