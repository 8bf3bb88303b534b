"""What other systems lack, taken away on this one."""

import tomllib

import pytest
from packaging.requirements import Requirement

from support.processes import Process, fleetlife_after
from support.replays import DRIVE_S, counted_s, example_vehicle
from support.servers import Server
from support.shipped import CHECKOUT, EXAMPLE_DRIVE

# As on Windows, where the default loop cannot watch a socket.
DEFAULT_LOOP_WATCHES_NO_SOCKET = """
import asyncio

class Loop(asyncio.SelectorEventLoop):
    def add_reader(self, *_):
        raise NotImplementedError

    add_writer = add_reader

class Policy(asyncio.DefaultEventLoopPolicy):
    _loop_factory = Loop

asyncio.set_event_loop_policy(Policy())
"""


def test_serve_doctor_and_demo_do_not_need_the_default_loop(tmp_path):
    command = fleetlife_after(DEFAULT_LOOP_WATCHES_NO_SOCKET)

    with Server(tmp_path / "data", program=command) as server:
        settings = example_vehicle(tmp_path, broker=server.broker_url)
        doctor = [*command, "doctor", "--config", settings, "--seconds", 0.1]
        with Process(doctor, tmp_path / "doctor.log") as checks:
            checks.wait()
        assert "the server answers through it" in checks.output

    with Process([*command, "demo", "--seconds", 0], tmp_path / "demo.log") as demo:
        assert demo.wait() == 0
    assert "NotImplementedError" not in server.output + demo.output


@pytest.mark.parametrize(
    ("system", "machine", "python", "wanted"),
    [
        ("linux", "x86_64", "3.11", True),
        ("linux", "aarch64", "3.14", True),
        ("darwin", "arm64", "3.12", True),
        ("win32", "AMD64", "3.13", True),
        ("win32", "ARM64", "3.13", False),
        ("linux", "armv7l", "3.11", False),
        ("linux", "riscv64", "3.11", False),
        ("freebsd14", "amd64", "3.11", False),
        ("darwin", "arm64", "3.15", False),
    ],
)
def test_the_embedded_broker_is_required_only_where_it_needs_no_rust(
    system, machine, python, wanted
):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    (broker,) = (one for one in map(Requirement, project["dependencies"]) if one.name == "iotcore")
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert broker.marker.evaluate(there) is wanted


def test_without_the_embedded_broker_a_server_names_the_cure_and_runs_on_another(
    mosquitto, run, tmp_path
):
    command = fleetlife_after("import sys; sys.modules['iotcore'] = None")

    alone = Server(tmp_path / "data", program=command).launch()
    assert alone.wait() == 2 and "--broker URL" in alone.output and "Traceback" not in alone.output

    with Server(tmp_path / "data", broker=mosquitto.url, program=command) as server:
        settings = example_vehicle(tmp_path, broker=mosquitto.url)
        assert run("replay", EXAMPLE_DRIVE, "--config", settings).code == 0
        assert counted_s(server) == pytest.approx(DRIVE_S)
