"""The messages of a simulated fleet, for `fleet.py`. Their summaries are of the simulated road.

Time goes in slots of one report. A day has four drives of five hours, each followed by an hour's
rest. The vehicles are spread evenly over that cycle, so any half hour holds its share of all work.
"""

import itertools
from functools import cache

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating, Digests, Drive, Report, SpotPart
from fleetlife.protocol.wire import Sender, encode_up
from fleetlife.signal.road import Road
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack
from support.ledgers import NOW_S, Logger
from support.spots import summarise

SPOTS = ("front-left", "front-right", "rear-left", "rear-right")
RATE_HZ = 400
SLOT_S = 300

DRIVE_SLOTS, CYCLE_SLOTS, DAY_SLOTS = 60, 72, 288
STAGGER_SLOTS = 6
PHASES = CYCLE_SLOTS // STAGGER_SLOTS


def time_s(slot):
    """When a slot begins."""
    return NOW_S + slot * SLOT_S


def name(vehicle):
    # Scattered, as real names are: reports do not come in the order of an index.
    return f"bus-{vehicle * 7919 % 1_000_003}"


@cache
def _summaries():
    """Enough that no drive has one twice, which would flatter the folding."""
    road = Road(RATE_HZ, seed=1)
    return [summarise(road.take(RATE_HZ * SLOT_S), rate_hz=RATE_HZ) for _ in range(DRIVE_SLOTS + 1)]


@cache
def _part(first, slots):
    summaries = [*itertools.islice(itertools.cycle(_summaries()), first, first + slots)]
    return SpotPart("calibration", pack(Summary.sum(summaries[0].model, summaries)))


class Fleet:
    """Gives messages as a ticket and a packet. Each vehicle has `old_drives` before its drive -1.

    Drive 0 of vehicle 0 begins at slot 0, and that of each next vehicle half an hour earlier.
    """

    def __init__(self, old_drives=0):
        self.old_drives = old_drives
        self._tickets = itertools.count()

    def hello(self, vehicle):
        return self._message(vehicle, Logger(None, spots=SPOTS).hello())

    def old_drive(self, number):
        """A whole drive of vehicle 0 in one report, as folding would leave it."""
        start = (number - self.old_drives - 2) * CYCLE_SLOTS
        return self._report(0, number, number, start, 0, DRIVE_SLOTS)

    def start_of(self, vehicle, drive):
        """The slot at which a drive begins."""
        return drive * CYCLE_SLOTS - vehicle % PHASES * STAGGER_SLOTS

    def report(self, vehicle, slot):
        """What a vehicle sends at the end of a slot, or None while it rests."""
        drives, index = divmod(slot - self.start_of(vehicle, -1), CYCLE_SLOTS)
        if index >= DRIVE_SLOTS:
            return None
        sequence = self.old_drives + drives * DRIVE_SLOTS + index
        return self._report(vehicle, sequence, self.old_drives + drives, slot - index, index, 1)

    def _report(self, vehicle, sequence, number, start, index, slots):
        started_us = round(time_s(start) * US_PER_S)
        span_us = index * SLOT_S * US_PER_S, (index + slots) * SLOT_S * US_PER_S
        firsts = ((sequence + vehicle + 15 * n) % len(_summaries()) for n in range(len(SPOTS)))
        report = Report(
            (sequence, sequence + 1),
            Drive(f"{number:016x}", number, started_us),
            span_us,
            (started_us + span_us[0], started_us + span_us[1]),
            Dating.CHECKED,
            index + slots == DRIVE_SLOTS,
            {spot: _part(first, slots) for spot, first in zip(SPOTS, firsts, strict=True)},
        )
        return self._message(vehicle, report)

    def _message(self, vehicle, body):
        # It asks for its statuses, and gets their terms each time: a little more than is usual.
        sender = Sender(name(vehicle), "logger", next(self._tickets), Digests(0, 0))
        (packet,) = encode_up(sender, body)
        return sender.ticket, packet
