"""`fleetlife demo` as people run it: a process, with a dozen children."""

import os
import re
import signal
import socket
from contextlib import contextmanager

import httpx
import psutil
import pytest

from support.processes import FLEETLIFE, Process, wait_for

PATIENCE_S = 400
STORY = {
    "bus-17": ["life-shortfall"],
    "school-3": ["life-shortfall", "rate-rose"],
    "tipper-07": ["overload"],
    "bus-22": ["sensor-fault"],
    "trailer-40": ["vehicle-silent"],
}


@pytest.fixture
def scratch(tmp_path):
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


@pytest.fixture
def demo(tmp_path, scratch):
    @contextmanager
    def demo(seconds, **env):
        command, log = [*FLEETLIFE, "demo", "--seconds", seconds], tmp_path / "demo.log"
        env |= {"TMPDIR": str(scratch)}
        with Process(command, log, env, cwd=scratch, start_new_session=True) as process:
            yield process

    return demo


def address_of(process):
    def printed():
        assert process.running, process.output
        return re.search(r"http://127\.0\.0\.1:\d+", process.output)

    return wait_for(printed, "the address", PATIENCE_S)[0]


def left_behind(scratch):
    """The processes that the demo started: they all inherit its working folder."""
    return [
        process.info["cmdline"]
        for process in psutil.process_iter(["cwd", "cmdline"])
        if process.info["cwd"] == str(scratch)
    ]


def test_it_tells_its_story_and_ctrl_c_leaves_nothing(demo, scratch):
    real_ledger = scratch / "real.sqlite3"
    with (
        demo(PATIENCE_S, FLEETLIFE_DATABASE=f"sqlite:///{real_ledger}") as process,
        httpx.Client(base_url=address_of(process), trust_env=False, timeout=60) as http,
    ):

        def told():
            assert process.running, process.output
            table = process.output.rpartition("Guaranteed")[2]
            rows = ((name, r"\s+".join(rules)) for name, rules in STORY.items())
            return all(re.search(rf"{name} .* {shown}", table) for name, shown in rows)

        wait_for(told, "a table with the alerts", PATIENCE_S)
        vehicles = http.get("/api/v1/vehicles").json()["items"]
        assert len(vehicles) == 12
        assert {one["id"]: one["rules"] for one in vehicles if one["rules"]} == STORY
        verdicts = {vehicle["id"]: vehicle["verdict"] for vehicle in vehicles}
        assert (verdicts["bus-17"], verdicts["coach-02"]) == ("short", "reliable")

        assured = {vehicle["id"]: vehicle["assured"] for vehicle in vehicles}
        assert (verdicts["bus-04"], assured["bus-04"], assured["coach-02"]) == (
            "reliable",
            False,
            True,
        )
        periods = http.get("/api/v1/vehicles/school-5/spots/step-bracket/timeline").json()["items"]
        estimated = [period["hours"] for period in periods if period["kind"] == "estimated"]
        assert sum(estimated) == pytest.approx(120 * 2, rel=0.05)

        # Kliman's bus has a median life of 8.02 years, and does not reach 5 years at 5 %.
        bus = http.get("/api/v1/vehicles/bus-17/spots/rear-weld").json()
        assert bus["life"]["years"][49] == pytest.approx(8.02, rel=0.2)
        assert (bus["safety"]["l_req"], bus["safety"]["p_a"]) == (5, 0.05)

        for page in ("/", "/vehicles/tipper-07", "/vehicles/bus-17/spots/rear-weld/report"):
            assert "Simulated data" in http.get(page, follow_redirects=True).text
        assert len(left_behind(scratch)) >= 11  # With the broker, and the nine that drive on.

        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 0, process.output

    assert "Simulated data" in process.output and "Traceback" not in process.output
    assert re.search(r"bus-17 +3\.\d\d years +5 years .* short", process.output)
    assert re.search(r"coach-02 +[\d.]+ years +12 years .*  assured", process.output)
    assert left_behind(scratch) == list(scratch.iterdir()) == []


def test_it_stops_after_its_seconds_even_while_agents_are_starting(demo, scratch):
    with demo(0) as process:
        assert process.wait(PATIENCE_S) == 0, process.output
    assert "/api/v1/vehicles" in process.output and "Traceback" not in process.output
    assert left_behind(scratch) == list(scratch.iterdir()) == []


def test_agents_and_broker_end_when_it_is_killed(demo, scratch):
    with demo(PATIENCE_S) as process:
        wait_for(lambda: len(left_behind(scratch)) > 3, "some agents", PATIENCE_S)
        process.kill()
    wait_for(lambda: not left_behind(scratch), "its children to end", PATIENCE_S)


def test_a_port_in_use_is_one_message(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        before = signal.getsignal(signal.SIGINT)
        outcome = run("demo", "--port", port)
    assert outcome.code == 2
    assert f"port {port}" in outcome.err and outcome.err.count("\n") == 1
    assert signal.getsignal(signal.SIGINT) is before
