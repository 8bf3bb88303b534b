"""What other systems lack, taken away on this one."""

from support.processes import Process, fleetlife_after
from support.replays import example_vehicle
from support.servers import Server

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
