"""Ledgers for tests, and loggers that report to them in real messages, with no network.

A test module gets the fixture with `from support.ledgers import ledger`.
"""

import itertools

import numpy as np
import pytest
from sqlalchemy import select

from fleetlife.blocks import US_PER_S
from fleetlife.life.fldf import DamageQuantiles
from fleetlife.monitoring import SpotMonitor
from fleetlife.protocol.messages import Announcement, Dating, Drive, Fate, Hello, Report, SpotPart
from fleetlife.protocol.wire import Sender, decode_answer, encode_up
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Spot
from fleetlife.summary.codec import pack
from fleetlife.units import DAY_S
from fleetlife_server.database.schema import entries, lives
from fleetlife_server.ingest import handle
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.folding import upkeep
from fleetlife_server.ledger.settings import override
from fleetlife_server.ledger.snapshot import read_spot
from fleetlife_server.ledger.totals import changing
from support import plain
from support.spots import WELD as CURVE

NOW_S = 1_790_000_000.0
SIGNED = Signature("workshop", "for the test", NOW_S)
OPERATION = {"average_speed": "19.2 km/h", "duty": "20 h/day"}

_tickets = itertools.count()


@pytest.fixture(params=["sqlite", "postgresql"])
def ledger(request, tmp_path):
    """An empty ledger on each kind of database. Set `ledger.hook` to have alerts judged."""
    on_postgresql = request.param == "postgresql"
    where = request.getfixturevalue("postgresql").url if on_postgresql else tmp_path / "ledger.db"
    with Ledger.open(where) as opened:
        yield opened


@pytest.fixture
def small_nodes(monkeypatch):
    """Sums of three, so that a few dozen reports fill every level of the tree."""
    monkeypatch.setattr("fleetlife_server.ledger.sum_tree.FAN_OUT", 3)


def tidy(ledger, now_s):
    """Do all the upkeep that is due, with reports folded after 30 days."""
    list(upkeep(ledger, now_s, 30 * DAY_S))


def set_overrides(ledger, vehicle, spot, patch, by):
    with changing(ledger, [vehicle], by.now_s) as transaction:
        return override(transaction, transaction.vehicle(vehicle).spot(spot), patch, by)


def fates(answers, spot="weld"):
    return [a.remarks[spot].fate if spot in a.remarks else Fate.COUNTED for a in answers]


def warnings_of(ledger, vehicle="bus"):
    return {warning.code for warning in read_spot(ledger, vehicle, "weld").assessment().warnings}


def wear_at(ledger, inspection):
    """The median damage that an inspection saw."""
    with ledger.read() as connection:
        wear = connection.scalar(select(entries.c.wear).filter_by(id=inspection.id))
    seen = DamageQuantiles.unpack(wear)
    return np.interp(0.0, seen.z, seen.damage)


def url_of(ledger):
    return ledger.engine.url.render_as_string(hide_password=False)


def assert_holds(ledger, pieces, vehicle="bus", spot="weld", life_id=None):
    """A life has the damage of these five-minute signals end to end, by the plain counter.

    That goes for the sum of its spans, and for the running total behind the stored standing.
    """
    cycles = plain.count([sample for piece in pieces for sample in piece])
    expected = [plain.morrow_damage(cycles, probability) for probability in (0.05, 0.5, 0.95)]
    snapshot = read_spot(ledger, vehicle, spot, life_id)
    assert snapshot.summary.damage[[4, 49, 94]] == pytest.approx(expected, rel=1e-6, abs=0)
    assert snapshot.summary.usage.duration_s == pytest.approx(300 * len(pieces))

    with ledger.read() as connection:
        stored = connection.execute(select(lives).filter_by(id=snapshot.life_id)).one()
    assert (stored.counted_used or 0.0) == pytest.approx(expected[0], rel=1e-6, abs=0)
    assert (stored.measured_hours or 0.0) == pytest.approx(len(pieces) / 12)


def noise(seed, samples=200, scale_mpa=20.0):
    """Stresses whose mean wanders, so that the order of reports matters."""
    random = np.random.default_rng(seed)
    return scale_mpa * (random.normal(size=samples) + random.normal())


class Logger:
    """Makes messages, and sends them with `send`. Keyword arguments are the spots' settings."""

    def __init__(self, ledger, vehicle="bus", name="logger", spots=("weld",), **keys):
        self.ledger, self.vehicle, self.name, self.spots = ledger, vehicle, name, spots
        self.operation = keys.pop("operation", OPERATION)
        self.group = keys.pop("group", None)
        self.curves = keys.pop("curves", {"weld": CURVE})
        keys = {"channel": "SG", "unit": "MPa", "curve": CURVE, "required_life": "5 years"} | keys
        self.spot = validate(Spot, keys)
        self._sequence = itertools.count()

    def hello(self, settings="settings", connection=1):
        spots = dict.fromkeys(self.spots, self.spot.criteria().model_dump(mode="json"))
        announcement = Announcement(self.operation, spots, self.curves, self.group)
        return Hello(connection, "test", settings, announcement)

    def announce(self, now_s=NOW_S):
        (answer,) = self.send(self.hello(), now_s=now_s)
        assert answer.outcome == 0, answer.reason
        return self

    def summary(self, stress_mpa, duration_s=300):
        monitor = SpotMonitor(self.spot, rate_hz=len(stress_mpa) / duration_s)
        monitor.feed(stress_mpa)
        return monitor.summary()

    def report(
        self,
        stress_mpa,
        drive="drive",
        start_s=0,
        duration_s=300,
        *,
        days_ago=1,
        started_s=None,
        number=None,
        dating=Dating.GUESSED,
        last=False,
        labels=None,
        revision=0,
        calibration="calibration",
    ):
        """A report, the same for each spot, from `start_s` in a drive that began at `started_s`."""
        started_s = NOW_S - days_ago * DAY_S if started_s is None else started_s
        sequence, started_us = next(self._sequence), round(started_s * US_PER_S)
        span_us = round(start_s * US_PER_S), round((start_s + duration_s) * US_PER_S)
        part = SpotPart(calibration, pack(self.summary(stress_mpa, duration_s)))
        return Report(
            (sequence, sequence + 1),
            Drive(drive, number, started_us, labels or {}, revision),
            span_us,
            (started_us + span_us[0], started_us + span_us[1]),
            dating,
            last,
            dict.fromkeys(self.spots, part),
        )

    def drive(self, pieces, name="drive", duration_s=300, **keys):
        """The reports of a whole drive, one for each piece of signal."""
        return [
            self.report(
                piece, name, index * duration_s, duration_s, last=index == len(pieces) - 1, **keys
            )
            for index, piece in enumerate(pieces)
        ]

    def packets(self, *bodies):
        senders = (Sender(self.vehicle, self.name, ticket) for ticket in _tickets)
        return [packet for body in bodies for packet in encode_up(next(senders), body)]

    def send(self, *bodies, now_s=NOW_S):
        """Have the messages stored as one batch, and give the answers."""
        answers = handle(self.ledger, self.packets(*bodies), now_s)
        return [decode_answer(packet.payload) for packet in answers]
