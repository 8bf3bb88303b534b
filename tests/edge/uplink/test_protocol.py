"""The logger and the server joined in memory, one behaviour at a time."""

import pytest
from msgspec.structs import replace

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import (
    Dating,
    Fate,
    Goodbye,
    Hello,
    OverloadReport,
    Report,
    SpotPart,
)
from fleetlife.protocol.wire import encode
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.uplink.protocol import MAX_IN_FLIGHT
from fleetlife_server.ledger.queries import list_conflicts, list_drives, list_overloads
from fleetlife_server.ledger.snapshot import read_spot
from support.simulation.judge import check_summary, check_totals
from support.simulation.world import DAY_US, SPOT, START_US, VEHICLE, World, make_vehicle


@pytest.fixture
def world():
    return World()


def started(world, vehicle=None, *, online=False, disk=None):
    logger = world.add_logger(vehicle, disk)
    logger.boot()
    if online:
        logger.connect()
        world.wait(1)
    return logger


def drive(world, logger, seconds):
    for _ in range(seconds // 10):
        world.drive(logger, 10)
    logger.park()


def sent(world, kind):
    return [message for message in world.sent if isinstance(message, kind)]


def account(world, spot=SPOT):
    return read_spot(world.server.ledger, VEHICLE, spot)


def with_spot_keys(**keys):
    vehicle = make_vehicle().model_dump(mode="json", exclude_defaults=True)
    vehicle["spots"][SPOT] |= keys
    return validate(Vehicle, vehicle)


def test_a_sound_link_carries_each_report_once_and_the_settings_once(world):
    logger = started(world, online=True)
    drive(world, logger, 100)
    world.wait(1)
    logger.disconnect()
    logger.connect()
    world.wait(60)

    assert [report.sequence[0] for report in sent(world, Report)] == [0, 1, 2, 3, 4]
    assert sum(hello.announcement is not None for hello in sent(world, Hello)) == 1
    assert [report.last for report in sent(world, Report)] == [False] * 4 + [True]
    assert sent(world, Goodbye) == [Goodbye(sent(world, Hello)[0].connection)]


def test_a_dead_server_gets_ever_rarer_hellos_and_no_report_twice(world):
    logger = started(world, online=True)
    world.server_up = False
    drive(world, logger, 100)
    world.wait(3600)

    assert len(sent(world, Report)) == 1
    assert 3600 / 60 < len(sent(world, Hello)) < 3600 / 30 + 10

    world.server_up = True
    world.wait(61)
    assert logger.delivered


def test_a_backlog_is_sent_a_window_at_a_time(world):
    logger = started(world)
    drive(world, logger, 1000)
    logger.connect()

    while not logger.delivered:
        world.wait(0.1)
        assert len(sent(world, Report)) - len(logger.receipts) <= MAX_IN_FLIGHT
    assert len(sent(world, Report)) == 50


def test_a_report_that_the_server_refuses_is_kept_and_blocks_nothing(world, caplog):
    logger = started(world)
    drive(world, logger, 60)
    outbox = logger.state.outbox
    outbox.put(replace(outbox.get(0), parts={SPOT: SpotPart("c", b"nonsense")}))
    logger.connect()
    world.wait(600)

    assert logger.delivered and outbox.refused().messages == 1
    assert "unreadable summary" in logger.receipts[0].answer.remarks[SPOT].reason
    assert account(world).summary.usage.duration_s == 40
    assert len(sent(world, Report)) == 3

    world.wait(8 * 86_400)
    assert len(sent(world, Report)) == 4


def test_refused_settings_hold_the_reports_back(world):
    logger = started(world)
    logger.uplink._announcement.spots[SPOT]["hypothesis"] = "from a later version"
    drive(world, logger, 20)
    logger.connect()
    world.wait(600)

    assert "hypothesis" in logger.uplink.refusal
    assert logger.state.outbox.backlog().messages == 1 and len(sent(world, Hello)) == 2


def test_an_idle_logger_mends_a_restored_server_by_itself(world):
    logger = started(world, online=True)
    drive(world, logger, 40)
    world.wait(1)
    backup = world.server.backup()
    drive(world, logger, 60)
    world.wait(1)

    world.server.restore(backup)
    world.wait(16 * 60)

    check_summary(account(world).summary, world.trips)
    assert len(sent(world, Report)) == 5 + 3


def test_a_server_with_a_slower_clock_is_not_believed_to_have_what_it_lacks(world):
    empty = world.server.backup()
    logger = started(world, online=True)
    drive(world, logger, 40)
    world.wait(1)
    logger.stop()

    world.server.restore(empty)
    world.now_us -= 120 * US_PER_S
    logger.boot()
    logger.connect()
    world.wait(1)

    check_summary(account(world).summary, world.trips)


def test_an_answer_that_was_overtaken_is_no_sign_of_a_restore(world):
    logger = started(world)
    drive(world, logger, 40)
    uplink = logger.uplink

    def answers_to(packets):
        return [answer.payload for answer in world.server.handle(packets, world.now_us)]

    uplink.connect()
    while not uplink.greeted:
        uplink.receive(answers_to(uplink.poll(logger.now)), logger.now)
    first, second = (answers_to([packet]) for packet in uplink.poll(logger.now))
    world.wait(1)
    uplink.receive(second + first, logger.now)

    assert logger.delivered


def test_acknowledged_reports_go_by_the_servers_clock(world):
    logger = started(world, make_vehicle(keep_acknowledged="1 h"), online=True)
    drive(world, logger, 20)
    logger.clock_error_us = 3650 * DAY_US

    world.wait(3000)
    assert logger.state.outbox.size_bytes() > 0
    world.wait(3000)
    assert logger.state.outbox.size_bytes() == 0


def test_at_its_limit_the_outbox_loses_resolution_and_no_damage(world):
    logger = started(world, make_vehicle(outbox_limit="8 kB"))
    drive(world, logger, 1000)

    assert logger.state.outbox.size_bytes() <= 8000
    world.settle()
    check_totals(world)
    lengths = [end - start for start, end in (each.sequence for each in sent(world, Report))]
    assert sum(lengths) == 50 and max(lengths) <= 25


def test_a_clock_at_1970_is_corrected_for_reports_made_before_the_link_came(world):
    logger = started(world)
    logger.clock_error_us = -START_US
    drive(world, logger, 40)
    logger.connect()
    world.wait(1)

    first = sent(world, Report)[0]
    assert first.dating is Dating.CORRECTED
    assert first.wall_us[0] == pytest.approx(START_US + 10 * US_PER_S, abs=US_PER_S)
    [record] = list_drives(world.server.ledger, VEHICLE, SPOT)
    assert record.clock_corrected


def test_a_step_of_the_clock_in_mid_drive_changes_no_date(world):
    logger = started(world)
    world.drive(logger, 10)
    logger.clock_error_us = -DAY_US
    drive(world, logger, 50)
    world.settle()

    walls = [report.wall_us for report in sent(world, Report)]
    assert walls[0][0] == START_US + 10 * US_PER_S and walls[-1][1] == START_US + 60 * US_PER_S


def test_a_copied_card_that_runs_beside_the_first_is_kept_aside(world):
    first = started(world, online=True)
    drive(world, first, 20)
    first.stop()
    world.wait(60)
    copy = started(world, online=True, disk=first.disk.copy())
    first.boot()
    first.connect()

    for _ in range(20):
        world.drive(first, 5)
        copy.feed([0, 50, -50, 30, 0])
    world.settle()

    assert account(world).summary.usage.duration_s <= 20 + 100 + 20
    assert list_conflicts(world.server.ledger, VEHICLE)
    assert any(Fate.ASIDE in receipt.fates for receipt in copy.receipts + first.receipts)


def test_drives_piped_in_at_speed_make_no_conflict(world):
    for _ in range(2):
        logger = started(world, online=True)
        logger.feed([0, 90, -40, 30] * 50)
        logger.park()
    world.settle()

    check_totals(world)


def test_a_new_logger_goes_on_with_the_vehicles_life(world):
    for _ in range(3):
        drive(world, started(world), 30)
    world.loggers.reverse()
    world.settle()

    check_summary(account(world).summary, world.trips)


def test_reports_of_a_spot_that_has_left_the_settings_are_still_counted(world):
    logger = started(world, make_vehicle(spots=(SPOT, "old")))
    world.drive(logger, 30)
    world.drive(logger, 9)
    logger.cut_power()
    logger.vehicle = make_vehicle()
    world.settle()

    check_summary(account(world, "old").summary, world.trips)


def test_an_overload_goes_ahead_of_the_backlog(world):
    logger = started(world, with_spot_keys(overload_limit="200 MPa"))
    drive(world, logger, 400)
    logger.feed([0] * 10 + [250] + [0] * 10)
    logger.park()
    world.settle()

    assert isinstance(sent(world, Report | OverloadReport)[0], OverloadReport)
    [overload] = list_overloads(world.server.ledger, VEHICLE)
    assert (overload.peak_mpa, overload.at_us) == (250, 10 * US_PER_S)


def test_a_report_too_large_for_one_payload_arrives_through_a_lossy_link(world, monkeypatch):
    monkeypatch.setattr("fleetlife.protocol.wire.FRAGMENT_BYTES", 400)
    logger = started(world, online=True)
    drive(world, logger, 10)
    assert len(encode(logger.state.outbox.get(0))) > 400

    world.weather.loss = 0.3
    drive(world, logger, 60)
    world.wait(3600)

    check_summary(account(world).summary, world.trips)


def test_nonsense_from_the_broker_is_ignored(world, caplog):
    logger = started(world, online=True)
    logger.receive([b"\xc1", b"", encode([1, 0, 0])])

    assert logger.delivered and "Ignored" in caplog.text
