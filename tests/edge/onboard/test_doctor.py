import json
import shutil
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from fleetlife.signal.road import simulated_drive
from fleetlife_edge.onboard.doctor import check_clock, check_disk, check_pace
from support.gauges import write_vehicle
from support.live import dead_broker
from support.potholes import POSITION

COMPLETE = {"unit": "MPa", "required_life": "5 years", "overload_limit": "200 MPa"}
FOLDER = {"kind": "folder", "path": "card", "rate": "400 Hz"}


@pytest.fixture
def doctor(run, tmp_path):
    def doctor(broker, readings=(), spot=COMPLETE, source=FOLDER, **tables):
        (tmp_path / "card").mkdir()
        np.savetxt(tmp_path / "card/drive.csv", readings, header="SG1", comments="")
        uplink = {"state_dir": "state", "outbox_limit": "20 MB"}
        config = write_vehicle(tmp_path, spot, source=source, uplink=uplink, **tables)
        outcome = run("doctor", "--config", config, "--broker", broker, "--json", "--seconds", 1)
        return outcome.code, json.loads(outcome.out)["checks"]

    return doctor


def faults(checks):
    return {check["subject"]: check["message"] for check in checks if check["outcome"] == "fault"}


def test_a_position_that_is_set_and_not_read_is_a_warning(doctor):
    with dead_broker() as broker:
        _, checks = doctor(broker, simulated_drive(2), vehicle=POSITION)
    outcomes = {check["subject"]: check["outcome"] for check in checks}
    assert (outcomes["position"], outcomes["weld"]) == ("warning", "ok")


def test_a_sound_logger_passes_and_nothing_is_left_behind(doctor, serve, tmp_path):
    server = serve()
    code, checks = doctor(server.broker_url, simulated_drive(2))

    assert (code, {check["outcome"] for check in checks}) == (0, {"ok"})
    subjects = [check["subject"] for check in checks]
    assert subjects == ["settings", "source", "weld", "disk", "broker", "clock"]
    assert not (tmp_path / "state").exists()
    assert server.get("vehicles")["items"] == []


def test_every_fault_is_named_in_one_run(doctor):
    with dead_broker() as broker:
        code, checks = doctor(broker, [8388607] * 800, alarm={"command": ["lamp on"]})

    found = faults(checks)
    assert (code, list(found)) == (1, ["settings", "weld", "broker"])
    assert "'lamp on' cannot be run" in found["settings"]
    assert "no metal can bear" in found["weld"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": {"kind": "serial", "device": "/no/such/tty"}}, "/no/such/tty"),
        ({"spot": {"channel": "SG2", "unit": "MPa"}}, "no channel 'SG2'"),
        ({"spot": {}}, "has no unit"),
    ],
)
def test_a_source_that_cannot_be_counted_is_a_fault(doctor, keys, message):
    with dead_broker() as broker:
        _, checks = doctor(broker, simulated_drive(2), **keys)
    assert message in faults(checks)["source"]


def test_a_standing_vehicle_whose_gauge_was_never_zeroed_is_told_to_tare(doctor):
    with dead_broker() as broker:
        _, checks = doctor(broker, 300 + np.random.default_rng(0).normal(0, 0.03, 800))
    (gauge,) = (check for check in checks if check["subject"] == "weld")
    assert gauge["outcome"] == "warning"
    assert "300 MPa off its zero" in gauge["message"]


def test_a_rate_that_is_set_wrong_shows_against_the_clock():
    def arrivals(pace):
        return [(0.5 * beat, round(pace * 0.5e6 * beat)) for beat in range(10)]

    assert list(check_pace(arrivals(1.02))) == []
    assert "2.5 times" in next(check_pace(arrivals(2.5))).message


@pytest.mark.parametrize(("free_mb", "outcome"), [(5, "fault"), (100, "warning"), (600, "ok")])
def test_free_space_is_held_against_the_outbox(tmp_path, monkeypatch, free_mb, outcome):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_mb * 1e6))
    assert check_disk(tmp_path / "new/state", 500e6).outcome == outcome


def test_a_state_folder_that_cannot_be_made_is_a_fault(tmp_path):
    (tmp_path / "file").touch()
    assert check_disk(tmp_path / "file/state", 0).outcome == "fault"


@pytest.mark.parametrize(
    ("year", "ahead_s", "words"),
    [(1970, None, "says 1970"), (2030, -7200, "7,200 s behind"), (2030, 2, "agrees")],
)
def test_the_clock_is_judged_by_the_server_or_by_the_calendar(year, ahead_s, words):
    assert words in check_clock(datetime(year, 1, 1, tzinfo=UTC), ahead_s).message
