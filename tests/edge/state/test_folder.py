"""The state on a real disk."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from random import Random

import numpy as np
import pytest

from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.errors import InputError
from fleetlife_edge.clock import Instant, Timekeeper
from fleetlife_edge.pipeline.recorder import Recorder
from fleetlife_edge.sources.events import DriveEnded, DriveStarted, Findings
from fleetlife_edge.state import database
from fleetlife_edge.state.store import LoggerState, open_state, read_state
from support.gauges import make_vehicle
from support.simulation.disk import FakeDisk

VEHICLE = make_vehicle(uplink={"report_every": "60 s"})


def record(state, seconds, *events):
    """A drive at 10 Hz in real time, and then the events."""
    recorder, random = Recorder(VEHICLE, state, Timekeeper()), np.random.default_rng(0)
    recorder.handle(DriveStarted({"SG1": Channel("SG1", "MPa", 10.0)}), Instant(0, 0))
    for start_s in range(0, seconds, 10):
        times_us = start_s * US_PER_S + np.arange(100) * 100_000
        end_us = (start_s + 10) * US_PER_S
        block = Block(
            end_us - 10 * US_PER_S, end_us, {"SG1": Trace(times_us, random.normal(0, 30, 100))}
        )
        recorder.handle(block, Instant(end_us, end_us))
    for event in events:
        recorder.handle(event, Instant(end_us, end_us))


def spans_s(state):
    reports = filter(None, map(state.outbox.get, state.outbox.waiting(1000)))
    return [tuple(time_us // US_PER_S for time_us in report.span_us) for report in reports]


def test_the_open_window_of_a_killed_agent_becomes_the_drives_last_report(tmp_path):
    with open_state(tmp_path, VEHICLE) as state:
        record(state, 90)

    with open_state(tmp_path, VEHICLE) as state:
        assert spans_s(state) == [(0, 60), (60, 90)]
        assert state.outbox.get(1).last
        assert state.totals.all()["weld"].usage.duration_s == 90


def test_findings_of_the_source_travel_in_the_report(tmp_path):
    with open_state(tmp_path, VEHICLE) as state:
        record(state, 10, Findings({"overrun": 3}), DriveEnded())

        assert state.summaries_in(state.outbox.get(0))["weld"].findings["overrun"] == 3


def test_an_onlooker_sees_the_open_window_and_changes_nothing(tmp_path):
    assert read_state(tmp_path, VEHICLE) is None
    with open_state(tmp_path, VEHICLE) as state:
        record(state, 90)
        view = read_state(tmp_path, VEHICLE)

        assert (view.running, view.backlog.messages) == (True, 1)
        assert view.facts.logger == state.facts.logger
        assert view.totals["weld"].usage.duration_s == 90
        assert view.recent["weld"].usage.duration_s == 30

    before = (tmp_path / "state.db").read_bytes()
    assert not read_state(tmp_path, VEHICLE).running
    assert (tmp_path / "state.db").read_bytes() == before


def test_two_agents_cannot_share_a_folder(tmp_path):
    with (
        open_state(tmp_path, VEHICLE),
        pytest.raises(InputError, match="another agent"),
        open_state(tmp_path, VEHICLE),
    ):
        pass


def refusal(folder, vehicle=VEHICLE):
    with pytest.raises(InputError) as caught, open_state(folder, vehicle):
        pass
    assert str(folder) in str(caught.value)
    return str(caught.value)


def test_a_folder_that_cannot_serve_is_refused_and_left_alone(tmp_path):
    with open_state(tmp_path, VEHICLE) as state:
        record(state, 10)

    assert "belongs to the vehicle 'bus-17'" in refusal(tmp_path, make_vehicle(vehicle={"id": "b"}))
    assert "cannot keep state here" in refusal(tmp_path / "state.db")
    with closing(sqlite3.connect(tmp_path / "state.db")) as connection:
        connection.execute("PRAGMA user_version = 2")
    assert "upgrade fleetlife" in refusal(tmp_path)
    assert not list(tmp_path.glob("damaged*"))


DAMAGES = {
    "garbage": (lambda data: Random(0).randbytes(len(data)), 0),
    "cut short": (lambda data: data[: len(data) * 3 // 4], 5),
    "a dead page": (lambda data: data[:61_440] + bytes(4096) + data[65_536:], 25),
    "no tables": (lambda data: data[:100] + bytes(3996) + data[4096:], 0),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_state_is_set_aside_and_measuring_goes_on(tmp_path, caplog, damage):
    spoil, rescued = DAMAGES[damage]
    with open_state(tmp_path, VEHICLE) as state:
        record(state, 1800, DriveEnded())
    spoilt = spoil((tmp_path / "state.db").read_bytes())
    (tmp_path / "state.db").write_bytes(spoilt)

    with open_state(tmp_path, VEHICLE) as state:
        record(state, 50, DriveEnded())
        spans_s(state)
    with open_state(tmp_path, VEHICLE) as state:
        *old, new = spans_s(state)

    assert new == (0, 50) and len(old) >= rescued
    assert (tmp_path / "damaged-1.db").exists()
    assert "The state is damaged" in caplog.text


def test_a_flipped_bit_is_never_sent_and_stops_nothing(tmp_path, caplog):
    with open_state(tmp_path, VEHICLE) as state:
        record(state, 180, DriveEnded())
        packed = state.outbox.get(1).parts["weld"].summary
    data = bytearray((tmp_path / "state.db").read_bytes())
    data[data.rindex(packed[200:300])] ^= 1
    (tmp_path / "state.db").write_bytes(data)

    with open_state(tmp_path, VEHICLE) as state:
        assert spans_s(state) == [(0, 60), (120, 180)]
    assert "Message 1 of the outbox is damaged" in caplog.text


def fill_the_disk(folder):
    """Run in a process of its own, whose files may not grow for a while."""
    import resource

    with open_state(Path(folder), VEHICLE) as state:
        _, unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, unlimited))
        record(state, 1800, DriveEnded())
        assert state.database.write_error and len(spans_s(state)) == 30

        resource.setrlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
        record(state, 10, DriveEnded())
        assert not state.database.write_error


def test_a_full_disk_is_reported_and_survived(tmp_path):
    script = f"import runpy; runpy.run_path({__file__!r})['fill_the_disk']({str(tmp_path)!r})"
    tests = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", script], cwd=tests, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert "cannot be written" in done.stderr and "nothing was lost" in done.stderr
    with open_state(tmp_path, VEHICLE) as state:
        assert len(spans_s(state)) == 31
        assert state.totals.all()["weld"].usage.duration_s == 1810


def test_a_disk_that_is_full_from_the_start_leaves_the_state_in_memory(caplog):
    class FullDisk:
        def connect(self):
            raise OSError(28, "No space left on device")

    state = LoggerState(FullDisk(), VEHICLE, Random(0))
    record(state, 70, DriveEnded())

    assert spans_s(state) == [(0, 60), (60, 70)]
    assert "No space left" in caplog.text and state.database.write_error


def test_the_memory_that_stands_in_for_a_full_disk_is_bounded(monkeypatch):
    monkeypatch.setattr(database, "MAX_UNSAVED_BYTES", 20_000)
    state = LoggerState(disk := FakeDisk(), VEHICLE, Random(0))
    disk.full = True

    with pytest.raises(InputError, match="free some space"):
        record(state, 1800)
