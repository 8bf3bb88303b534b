"""Hellos, overloads, fragments, and messages that make no sense."""

import math
from random import Random

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace
from prometheus_client import REGISTRY
from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError

from fleetlife.protocol.messages import Dating, Fate, Goodbye, Outcome, OverloadReport, SpotPart
from fleetlife.protocol.wire import MAX_PAYLOAD_BYTES, Packet, decode_answer
from fleetlife_server.database import schema
from fleetlife_server.ingest import handle, loggers
from fleetlife_server.ledger.queries import is_online, list_overloads, list_refusals
from fleetlife_server.ledger.snapshot import read_spot
from support.ledgers import CURVE, NOW_S, Logger, assert_holds, fates, noise, tidy

PIECES = [noise(seed) for seed in range(3)]


def outcomes(answers):
    return [answer.outcome for answer in answers]


def count(ledger, table):
    with ledger.read() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_an_unknown_logger_or_spot_is_asked_to_announce(ledger):
    logger = Logger(ledger)
    report, brief = logger.report(PIECES[0]), replace(logger.hello(), announcement=None)
    assert outcomes(logger.send(brief, report)) == [Outcome.ANNOUNCE] * 2
    assert count(ledger, schema.vehicles) == 0

    assert outcomes(logger.send(logger.hello(), report, brief)) == [Outcome.STORED] * 3
    assert outcomes(logger.send(replace(brief, settings="other"))) == [Outcome.ANNOUNCE]
    wider = Logger(ledger, spots=("weld", "bracket"))
    assert outcomes(wider.send(wider.report(PIECES[1], start_s=300))) == [Outcome.ANNOUNCE]
    assert_holds(ledger, PIECES[:1])


@pytest.mark.parametrize("keys", [{"required_life": "1 years"}, {"operation": {"duty": "1 h/day"}}])
def test_a_replay_with_old_settings_does_not_outvote_the_logger_for_good(ledger, keys):
    logger = Logger(ledger).announce()
    brief = replace(logger.hello(), announcement=None)
    Logger(ledger, name="same").announce()
    assert outcomes(logger.send(brief)) == [Outcome.STORED]
    Logger(ledger, name="laptop", **keys).announce()
    assert outcomes(logger.send(brief)) == [Outcome.ANNOUNCE]


def test_the_gauge_is_kept_as_it_was_last_announced(ledger):
    logger = Logger(ledger)
    for gauges, zero in [({"weld": {"channel": "SG", "zero": z}}, z) for z in (1, 2)] + [({}, 2)]:
        hello = logger.hello()
        logger.send(replace(hello, announcement=replace(hello.announcement, gauges=gauges)))
        assert read_spot(ledger, "bus", "weld").gauge == {"channel": "SG", "zero": zero}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"operation": {"duty": "fast"}}, "duty"),
        ({"spots": {"weld": {"curve": CURVE | {"b": math.nan}}}}, "spot weld"),
        ({"spots": {"weld": {"curve": CURVE, "hypothesis": "energy"}}}, "needs 'c'"),
        ({"spots": {"a/b": {"curve": CURVE}}}, "a/b"),
        ({"curves": {"weld": {"kind": b"\0"}}}, "curves"),
        ({"gauges": {"weld": {"channel": "SG", "zero": math.inf}}}, "zero"),
    ],
)
def test_a_bad_announcement_is_refused_whole(ledger, fields, reason):
    logger = Logger(ledger)
    hello = logger.hello()
    (answer,) = logger.send(replace(hello, announcement=replace(hello.announcement, **fields)))
    assert answer.outcome is Outcome.REFUSED and reason in answer.reason
    assert count(ledger, schema.vehicles) == 0


def test_a_vehicle_is_online_until_the_goodbye_of_its_latest_connection(ledger):
    def online(now_s=NOW_S):
        with ledger.read() as connection:
            return is_online(connection.execute(select(schema.vehicles)).one(), now_s)

    logger = Logger(ledger)
    logger.send(logger.hello(connection=1), logger.hello(connection=2), Goodbye(1))
    assert online() and not online(NOW_S + 3600)
    logger.send(Goodbye(2))
    assert not online()


def test_an_overload_is_kept_once_and_goes_with_its_revision(ledger):
    logger = Logger(ledger).announce()
    report = logger.report(PIECES[0])
    when = (10**6, round(NOW_S * 1e6), Dating.CHECKED)
    overload = OverloadReport((1, 2), report.drive, "weld", *when, 410.0, 400.0, 400.0, 0, bytes(8))
    assert outcomes(logger.send(report, overload, overload)) == [Outcome.STORED] * 3
    assert [kept.peak_mpa for kept in list_overloads(ledger, "bus")] == [410]

    logger.send(logger.report(PIECES[0] / 10, calibration="right", revision=1))
    assert list_overloads(ledger, "bus") == []


def test_fragments_join_in_any_order_and_stale_ones_are_dropped(ledger, monkeypatch):
    monkeypatch.setattr("fleetlife.protocol.wire.FRAGMENT_BYTES", 300)
    logger = Logger(ledger).announce()
    packets, orphan = logger.packets(logger.report(PIECES[0])), logger.packets(logger.hello())[0]
    first, *others = Random(0).sample(packets, len(packets))
    assert len(others) > 2
    for packet in [*others, others[0], orphan]:
        assert handle(ledger, [packet], NOW_S) == []
    assert len(handle(ledger, [first], NOW_S)) == 1
    assert_holds(ledger, PIECES[:1])

    assert count(ledger, schema.fragments) == 1
    tidy(ledger, NOW_S + 7200)
    assert count(ledger, schema.fragments) == 0


def with_field(packed, path, value):
    fields = inner = msgspec.msgpack.decode(packed)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    return msgspec.msgpack.encode(fields)


def test_a_bad_summary_is_refused_with_its_reason_and_blocks_nothing(ledger):
    logger = Logger(ledger, spots=("weld", "bracket")).announce()
    good = logger.drive(PIECES)
    packed, shares = good[0].parts["weld"].summary, np.ones(99, "<f4").tobytes()
    usage, place = 4, (6, "")
    faults = {
        "unreadable": b"nonsense",
        "format 9": with_field(packed, [0], 9),
        "not a number": with_field(packed, [*place, 0], np.float64("nan").tobytes() + shares),
        "absurdly large": with_field(packed, [*place, 0], np.float64(1e308).tobytes() + shares),
        "a number that is absurdly": with_field(packed, [usage, 0], 1e18),
        "blind for longer": with_field(packed, [usage, 3], 900.0),
        "no spectrum": with_field(packed, [*place, 3], None),
    }
    for reason, summary in faults.items():
        parts = good[0].parts | {"weld": SpotPart("calibration", summary)}
        (answer,) = logger.send(replace(good[0], parts=parts))
        assert fates([answer]) == [Fate.REFUSED] and reason in answer.remarks["weld"].reason
        assert reason in list_refusals(ledger, "bus")[0].reason

    logger.send(*good[1:])
    assert_holds(ledger, PIECES[1:])
    assert_holds(ledger, PIECES, spot="bracket")


def test_what_is_malformed_is_counted_and_its_neighbours_are_stored(ledger, monkeypatch):
    def refused():
        labels = {"kind": "malformed", "outcome": "refused"}
        return REGISTRY.get_sample_value("fleetlife_messages_total", labels) or 0

    monkeypatch.setattr(loggers, "REFUSALS_KEPT", 2)
    logger = Logger(ledger).announce()
    (good,) = logger.packets(logger.report(PIECES[0]))
    unanswerable = [
        Packet("fleetlife/v1/bus/sideways", good.payload),
        Packet(good.topic, b""),
        Packet(good.topic, b'{"damage": NaN}'),
        Packet(good.topic, good.payload + bytes(MAX_PAYLOAD_BYTES)),
    ]
    bad_body = Packet(good.topic, msgspec.msgpack.encode(["logger", 7, ["\0", math.nan]]))
    before = refused()

    answers = handle(ledger, [*unanswerable, *[bad_body] * 3, good], NOW_S)
    answered = outcomes(decode_answer(packet.payload) for packet in answers)
    assert answered == [Outcome.REFUSED] * 3 + [Outcome.STORED]
    assert refused() - before == 7
    assert len(list_refusals(ledger, "bus")) == 2
    assert_holds(ledger, PIECES[:1])


def test_no_damaged_payload_sets_off_a_fault(ledger, caplog):
    random, logger = Random(2), Logger(ledger).announce()
    sound = logger.packets(logger.hello(), *logger.drive([noise(0, 6)] * 20, number=1))
    for _ in range(6):
        damaged = []
        for topic, payload in [sound[0]] * 10 + sound:
            data = bytearray(payload)
            # The fields are at both ends; the middle of a report is its damage.
            data[random.randrange(-150, 150)] = random.randrange(256)
            damaged.append(Packet(topic, bytes(data)))
        handle(ledger, damaged, NOW_S)
    assert not caplog.records
    assert read_spot(ledger, "bus", "weld").assessment().usage.hours > 0


def test_a_message_that_sets_off_a_fault_costs_the_others_nothing(ledger):
    def hook(connection, changes, now_s):
        assert "cursed" not in changes.heard

    bus, cursed = (Logger(ledger, vehicle).announce() for vehicle in ("bus", "cursed"))
    packets = bus.packets(*bus.drive(PIECES))
    packets[1:1] = cursed.packets(cursed.report(PIECES[0]))
    ledger.hook = hook
    assert [packet.topic.split("/")[2] for packet in handle(ledger, packets, NOW_S)] == ["bus"] * 3
    assert_holds(ledger, PIECES)
    assert_holds(ledger, [], "cursed")


def test_nothing_is_answered_or_kept_if_the_database_fails(ledger):
    def hook(connection, changes, now_s):
        raise OperationalError("COMMIT", None, Exception("the disk is full"))

    logger = Logger(ledger).announce()
    ledger.hook = hook
    with pytest.raises(OperationalError):
        logger.send(*logger.drive(PIECES))
    assert_holds(ledger, [])
