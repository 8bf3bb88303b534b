"""The life on board beside the server's: the real state, uplink and ledger, joined in memory.

Signals are sines whose damage follows from Basquin's formula, or else the server is the judge.
"""

import numpy as np
import pytest
from msgspec.structs import replace

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.messages import Statuses
from fleetlife.protocol.wire import MAX_PAYLOAD_BYTES, decode_answer, encode
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.onboard import lives
from fleetlife_edge.onboard.lives import lives_on_board
from fleetlife_edge.state.statuses import LONGEST_BACKLOG
from fleetlife_server.ledger import Signature, maintenance
from fleetlife_server.ledger.queries import list_drives
from fleetlife_server.ledger.statuses import read_lives
from support.ledgers import set_overrides
from support.methods import weld_class
from support.simulation.world import SPOT, VEHICLE, Weather, World
from support.spots import WELD


def used_by(seconds, amplitude_mpa=50):
    """The share of the life at 5 % that a cycle every 2 s uses; sigma_f(5 %) is the paper's."""
    return seconds / 2 / (0.5 * (amplitude_mpa / 654.77) ** (1 / -0.22921))


class Bus:
    """A logger that is online, with its server."""

    def __init__(self, seed=0, **keys):
        self.world = World(seed)
        self.ledger = self.world.server.ledger
        self.fit(**keys)

    def fit(self, disk=None, spot=None, vehicle=None, online=True, **uplink):
        operation = {"average_speed": "20 km/h", "duty": "10 h/day"} if vehicle is None else vehicle
        keys = {"channel": "gauge", "curve": WELD, "required_life": "1 h"} | (spot or {})
        tables = {"vehicle": {"id": VEHICLE, **operation}, "spots": {SPOT: keys}}
        settings = validate(Vehicle, tables | {"uplink": {"report_every": "200 s", **uplink}})
        self.logger = self.world.add_logger(settings, disk)
        self.logger.boot()
        if online:
            self.connect()

    def restart(self, **keys):
        self.logger.stop()
        self.fit(self.logger.disk, online=False, **keys)

    def connect(self):
        self.logger.connect()
        self.world.wait(30)

    def drive(self, seconds, amplitude_mpa=50):
        self.logger.feed([0])
        self.world.wait(seconds)
        self.logger.feed([amplitude_mpa, -amplitude_mpa] * (seconds // 2))
        self.logger.park()
        self.world.wait(1)

    @property
    def by(self):
        return Signature("workshop", "for the test", self.world.now_us / US_PER_S)

    def patch(self, **keys):
        set_overrides(self.ledger, VEHICLE, SPOT, keys, self.by)

    @property
    def life(self):
        return lives_on_board(self.logger.vehicle, self.logger.state.counts())[SPOT]

    @property
    def served(self):
        with self.ledger.read() as connection:
            return read_lives(connection, [VEHICLE])[0].status

    def assert_agrees(self, life=None, rel=1e-5):
        (brief, criteria, *_), served = life or self.life, self.served
        unit = brief.unit(criteria)
        assert (unit, brief.reliable, brief.cracked) == (
            served.unit,
            served.reliable,
            served.cracked,
        )
        assert (brief.life_used, brief.hours, brief.life(unit)) == pytest.approx(
            (served.life_used, served.hours, served.l_g), rel=rel
        )
        for each in ("hours", "km", "years"):
            assert brief.remaining(each) == pytest.approx(served.remaining(each), rel=rel)


@pytest.mark.parametrize(
    "patch",
    [
        {"required_life": "5 years"},
        {"curve": weld_class("EN 1993-1-9", "71")},
        {"stress_factor": 1.3, "critical_damage": 0.5, "allowed_probability": "2.3 %"},
        {"allowed_probability": "0.1 %", "required_life": "900 km"},
        {"prior_use": "3 h"},
        {"prior_use": "2 years"},
    ],
    ids=str,
)
def test_a_patch_arrives_with_one_report_and_holds_for_what_is_counted_out_of_reach(patch):
    bus = Bus()
    bus.drive(600)
    bus.patch(**patch)
    bus.drive(100)
    bus.assert_agrees()

    bus.restart()
    bus.drive(400, amplitude_mpa=70)
    bus.restart()
    foreseen = bus.life
    assert foreseen.server.since.usage.duration_s == 401 and foreseen.note is None

    bus.connect()
    bus.assert_agrees()
    bus.assert_agrees(foreseen, rel=0.02)


def test_a_gauge_that_freezes_out_of_reach_withholds_the_verdict_as_the_server_will():
    bus = Bus(spot={"required_life": "5 h"}, report_every="1 h")
    bus.drive(600)
    assert bus.life.brief.reliable

    bus.restart(spot={"required_life": "5 h"}, report_every="1 h")
    bus.drive(400, amplitude_mpa=0)
    brief, criteria, *_ = bus.life
    assert brief.is_withheld(criteria)

    bus.connect()
    assert bus.served.is_withheld and bus.life.brief.is_withheld(criteria)
    assert brief.hidden_factor == pytest.approx(bus.served.hidden_factor, rel=0.05)


def test_a_parked_logger_hears_of_a_crack_and_of_the_repair_with_its_next_hello():
    bus = Bus()
    bus.drive(600)
    maintenance.record_inspection(bus.ledger, VEHICLE, SPOT, bus.by, crack=True)
    bus.world.wait(16 * 60)
    bus.restart()
    bus.drive(100)
    brief = bus.life.brief
    assert (brief.cracked, brief.reliable, brief.remaining("hours")) == (True, False, 0)

    bus.connect()
    maintenance.record_repair(bus.ledger, VEHICLE, SPOT, bus.by)
    bus.world.wait(16 * 60)
    assert (bus.life.brief.cracked, bus.life.brief.life_used) == (False, 0)

    bus.restart()
    bus.drive(300)
    assert bus.life.brief.life_used == pytest.approx(used_by(300), rel=0.01)
    assert bus.life.brief.reliable


def test_a_swapped_logger_starts_from_the_whole_life_with_the_service_that_nobody_logged():
    bus = Bus()
    bus.drive(600)
    bus.logger.stop()
    bus.fit()
    assert bus.life.brief.life_used == pytest.approx(used_by(600), rel=0.01)

    bus.logger.disconnect()
    bus.world.wait(30 * 86_400)
    bus.connect()
    bus.drive(100)
    assert bus.life.brief.life_used == pytest.approx(used_by(30 * 10 * 3600), rel=0.05)
    bus.assert_agrees()


def test_out_of_reach_harsh_service_counts_at_once_and_mild_service_leaves_the_rate():
    bus = Bus(spot={"required_life": "10 h"})
    bus.drive(600)
    before = bus.life.brief
    bus.logger.disconnect()

    bus.drive(1000, amplitude_mpa=10)
    assert bus.life.brief.per_hour == before.per_hour and bus.life.brief.reliable
    bus.drive(1000, amplitude_mpa=100)
    expected = used_by(600) + used_by(1000, 10) + used_by(1000, 100)
    assert bus.life.brief.life_used == pytest.approx(expected, rel=0.01)
    assert bus.life.brief.reliable is False


def test_harsher_settings_on_board_hold_at_once_and_milder_ones_wait_for_the_server():
    bus = Bus()
    bus.drive(600)
    bus.restart(spot={"stress_factor": 2})
    assert bus.life.brief.life_used == pytest.approx(used_by(600, 100), rel=0.02)
    assert "not yet seen the settings" in bus.life.note

    bus.restart(spot={"stress_factor": 0.5})
    assert bus.life.brief.life_used == pytest.approx(used_by(600), rel=0.01)


def test_a_server_that_has_lost_reports_for_good_does_not_make_the_weld_younger():
    bus = Bus(keep_acknowledged="1 s")
    bus.drive(100)
    backup = bus.world.server.backup()
    bus.drive(2000)
    bus.world.wait(16 * 60)
    bus.world.server.restore(backup)
    bus.drive(100)

    assert bus.served.life_used == pytest.approx(used_by(200), rel=0.02)
    assert bus.life.brief.life_used == pytest.approx(used_by(2200), rel=0.01)
    assert "lacks some" in bus.life.note


def test_an_excluded_drive_leaves_the_life_on_board_too():
    bus = Bus()
    bus.drive(600)
    bus.drive(100, amplitude_mpa=300)
    assert bus.life.brief.life_used > 1
    *_, faulty = list_drives(bus.ledger, VEHICLE, SPOT)
    maintenance.exclude(bus.ledger, VEHICLE, faulty.name, bus.by)
    bus.drive(100)
    assert bus.life.brief.life_used < 0.1
    bus.assert_agrees()


def test_a_curve_that_the_logger_cannot_use_is_charged_at_the_servers_rate(monkeypatch):
    def without_scipy(_):
        raise InputError("needs SciPy")

    bus = Bus()
    bus.drive(600)
    bus.patch(stress_factor=2, required_life="7 h")
    bus.drive(200)
    bus.logger.disconnect()
    bus.drive(400)

    monkeypatch.setattr(lives, "damage_model", without_scipy)
    monkeypatch.setattr(lives, "_criteria", lives._criteria.__wrapped__)
    life = bus.life
    assert life.brief.life_used == pytest.approx(used_by(1200, 100), rel=0.02)
    assert life.criteria.required_life.value == 7 and "cannot use the server's curve" in life.note


@pytest.fixture
def answers(monkeypatch):
    """Make a bus whose answers are listed, after `change` has had its way with them."""

    def tap(bus, change=lambda answer: answer):
        handle, listed = bus.world.server.handle, []

        def tapped(*arguments):
            packets = handle(*arguments)
            listed.extend(change(decode_answer(packet.payload)) for packet in packets)
            new = zip(packets, listed[len(listed) - len(packets) :], strict=True)
            return [packet._replace(payload=encode(answer)) for packet, answer in new]

        monkeypatch.setattr(bus.world.server, "handle", tapped)
        return listed

    return tap


def test_only_what_has_changed_is_sent_and_the_age_is_that_of_the_last_answer(answers):
    bus = Bus()
    bus.drive(100)
    sent = answers(bus)
    bus.drive(100)
    bus.world.wait(16 * 60)
    bus.patch(required_life="2 h")
    bus.world.wait(15 * 60)
    bus.world.wait(15 * 60)

    carried = [(bool(each.statuses.briefs), bool(each.statuses.terms)) for each in sent]
    assert carried == [(True, False), (False, False), (True, True), (False, False)]
    assert bus.life.server.at_us == sent[-1].now_us


@pytest.mark.parametrize(
    "spot", [{}, {"prior_use": "1 h", "curve": weld_class("IIW", "90"), "gate": "2 MPa"}]
)
def test_a_logger_is_not_sent_back_the_criteria_that_it_has_announced(answers, spot):
    bus = Bus(online=False, spot=spot)
    sent = answers(bus)
    bus.connect()
    bus.drive(100)
    bus.restart(spot=spot)

    assert bus.life.server and not any(each.statuses and each.statuses.terms for each in sent)
    bus.assert_agrees()


def test_a_server_that_stops_sending_statuses_costs_no_damage(answers):
    bus = Bus(keep_acknowledged="1 s")
    bus.patch(prior_use="1 h")
    bus.drive(600)
    at_us = bus.life.server.at_us
    answers(bus, lambda answer: replace(answer, statuses=None))
    for _ in range(3):
        bus.drive(200)
    bus.restart()

    assert bus.life.brief.life_used == pytest.approx(used_by(3600 + 1200), rel=0.01)
    assert bus.life.server.at_us == at_us


@pytest.mark.parametrize("brief", [b"", b"\x93\x01\x02\x03", encode([b"\xff" * 32, *[True] * 4])])
def test_a_status_that_makes_no_sense_gives_way_to_the_count_on_board(answers, brief):
    def spoilt(answer):
        statuses = answer.statuses and replace(answer.statuses, briefs={SPOT: brief})
        return replace(answer, statuses=statuses)

    bus = Bus()
    answers(bus, spoilt)
    bus.drive(600)
    assert bus.life.brief.life_used == pytest.approx(used_by(600), rel=0.01)
    assert "cannot be used" in bus.life.note


def test_criteria_too_large_for_an_answer_leave_their_requirement(answers, monkeypatch):
    bus = Bus()
    bus.drive(100)
    sent = answers(bus)
    monkeypatch.setattr("fleetlife_server.ingest.statuses.MAX_PAYLOAD_BYTES", 300)
    bus.patch(stress_factor=2, required_life="7 h")
    bus.drive(100)

    assert len(encode(sent[-1])) <= 300 < MAX_PAYLOAD_BYTES
    assert "cannot use the server's curve" in bus.life.note
    bus.assert_agrees()


def test_a_long_backlog_is_sent_before_statuses_are_asked_for(answers):
    bus = Bus(report_every="2 s")
    bus.drive(20)
    bus.logger.disconnect()
    bus.drive(4 * LONGEST_BACKLOG)
    sent = answers(bus)
    bus.connect()

    asked = [isinstance(each.statuses, Statuses) for each in sent]
    assert not any(asked[: LONGEST_BACKLOG // 2]) and 0 < sum(asked) <= 6
    bus.assert_agrees()


@pytest.mark.parametrize("seed", range(4))
def test_whatever_the_link_does_each_second_is_in_the_life_on_board_just_once(seed):
    bus = Bus(seed, report_every="20 s")
    bus.patch(prior_use="1 h")
    bus.drive(20)
    bus.world.weather, random = Weather(0.3, 0.2, 0.3), np.random.default_rng(seed)
    driven_s = 21
    for _ in range(12):
        bus.drive(seconds := 2 * int(random.integers(5, 30)))
        driven_s += seconds + 1
        if random.random() < 0.2:
            bus.restart(report_every="20 s")
            bus.logger.connect()
        assert bus.life.brief.hours * 3600 == pytest.approx(3600 + driven_s, abs=0.1)


def test_the_duty_learnt_on_board_leaves_silences_out_as_the_servers_does(answers):
    bus = Bus(vehicle={}, report_every="1 h")
    answers(bus, lambda answer: replace(answer, statuses=None))
    for day in range(20):
        bus.drive(1800)
        bus.logger.disconnect()
        bus.world.wait((61 if day == 9 else 1) * 86_400 - 1831)
        bus.restart(vehicle={}, report_every="1 h")
        bus.connect()

    life = bus.life
    assert life.server is None
    assert life.brief.hours_per_day == pytest.approx(0.5, rel=0.1)
    assert life.brief.hours_per_day == pytest.approx(bus.served.hours_per_day, rel=1e-6)


def test_a_logger_of_1_0_is_sent_no_statuses(answers):
    bus = Bus()
    bus.logger.state.statuses.wanted = lambda: None
    sent = answers(bus)
    bus.drive(100)
    assert [each.statuses for each in sent] == [None]


def test_the_servers_assurance_holds_on_board_until_the_service_gets_harsher():
    bus = Bus(spot={"required_life": "100 h"})
    bus.drive(400, 15)
    assert bus.life.server and bus.life.brief.assured is bus.served.assured is True

    bus.restart(spot={"required_life": "100 h"})
    bus.drive(400, 15)
    assert bus.life.brief.assured is True
    bus.drive(400, 20)
    assert (bus.life.brief.reliable, bus.life.brief.assured) == (True, False)
