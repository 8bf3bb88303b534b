"""What earlier releases wrote still opens, and what this one sends they can still read.

A failure here is a broken promise to loggers in the field. Mend the code, never the pinned files.
"""

import logging
import shutil

import msgspec
import pytest

from fleetlife import load_vehicle
from fleetlife.protocol.messages import Fate, Report
from fleetlife.protocol.wire import decode_answer, decode_up, encode, encode_up
from fleetlife_edge.sources.events import DriveEnded
from fleetlife_edge.state.store import open_state, read_state
from fleetlife_server.ledger.queries import list_drives, list_overloads
from fleetlife_server.ledger.snapshot import read_spot
from support import plain
from support.pinned_logger import (
    CUT_S,
    NOW,
    PEAK_MPA,
    PINNED,
    deliver,
    drive,
    exchanges_in,
    replay,
    samples_in,
)
from support.simulation.server import FakeServer


@pytest.fixture(params=sorted({"1.0.0", *(path.name for path in PINNED.glob("[0-9]*"))}))
def folder(request, tmp_path, caplog):
    yield shutil.copytree(PINNED / request.param, tmp_path / "pinned")
    # Damaged state and unreadable messages are survived, and show only in the log.
    assert not [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]


@pytest.fixture
def vehicle(folder):
    return load_vehicle(folder / "vehicle.toml")


@pytest.fixture
def server(folder):
    """One that has been sent the pinned messages."""
    server = FakeServer()
    server.answers = [server.handle([packet], NOW.wall_us) for packet, _ in exchanges_in(folder)]
    return server


def check(summary, samples):
    """A release whose methods differ recomputes damage from the spectrum, to within 1 %."""
    cycles = plain.count(samples)

    assert summary.usage.duration_s == pytest.approx(len(samples))
    assert [summary.damage[4], summary.damage[49]] == pytest.approx(
        [plain.morrow_damage(cycles, 0.05), plain.morrow_damage(cycles, 0.5)], rel=0.01
    )


def total(server):
    return read_spot(server.ledger, "bus-17", "weld").summary


def extends(new, old):
    """Whether two payloads are the same, but for fields added at the ends of arrays."""
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(extends, new, old))
    if isinstance(old, dict):
        return new.keys() == old.keys() and all(extends(new[key], old[key]) for key in old)
    return new == old


def same_to_an_old_reader(new, old):
    return extends(msgspec.msgpack.decode(new), msgspec.msgpack.decode(old))


def test_the_messages_of_an_old_logger_are_counted(folder, server):
    check(total(server), 2 * samples_in(folder))

    recording, live = list_drives(server.ledger, "bus-17", "weld")
    assert (recording.live, recording.labels, live.live) == (False, {"road": "paving"}, True)
    assert [each.peak_mpa for each in list_overloads(server.ledger, "bus-17")] == [PEAK_MPA] * 2


def test_an_old_logger_gets_the_answers_that_it_knows(folder, server):
    for (_, old), new in zip(exchanges_in(folder), server.answers, strict=True):
        for old_payload, new_packet in zip(old, new, strict=True):
            assert same_to_an_old_reader(new_packet.payload, old_payload)
            assert same_to_an_old_reader(encode(decode_answer(old_payload)), old_payload)


def test_every_kind_of_message_is_still_written_as_an_old_server_reads_it(folder):
    kinds = set()
    for old, _ in exchanges_in(folder):
        [new] = encode_up(*decode_up(*old))
        assert new.topic == old.topic and same_to_an_old_reader(new.payload, old.payload)
        kinds.add(old.topic.rpartition("/")[2])

    assert kinds == {"hello", "report", "overload", "fragment", "goodbye"}


def test_a_recording_that_an_old_release_replayed_is_not_counted_again(folder, vehicle, server):
    with open_state(folder / "new", vehicle) as state:
        replay(folder, state)
        _, receipts = deliver(vehicle, state, server)

    assert [each.fates for each in receipts if isinstance(each.message, Report)] == [
        {Fate.HELD}
    ] * 2


def test_status_reads_an_old_state(folder, vehicle):
    samples = samples_in(folder)

    check(read_state(folder / "state", vehicle).totals["weld"], 2 * samples + samples[:CUT_S])


@pytest.mark.parametrize("restored", [False, True])
def test_an_old_state_delivers_what_it_owes_and_counts_on(folder, vehicle, server, restored):
    samples, logger = samples_in(folder), decode_up(*exchanges_in(folder)[0][0])[0].logger
    everything = 2 * samples + samples[:CUT_S] + samples[::-1]
    server = FakeServer() if restored else server

    with open_state(folder / "state", vehicle) as state:
        drive(vehicle, state, samples[::-1], DriveEnded())
        deliver(vehicle, state, server)

        assert (state.facts.logger, state.facts.next_drive) == (logger, 3)
        check(state.totals.all()["weld"], everything)
    check(total(server), everything)
