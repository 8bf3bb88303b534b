import asyncio
import os
import signal
import sys
from urllib.parse import urlsplit

import aiomqtt
import psutil
import pytest

from fleetlife.errors import InputError
from fleetlife_server.broker import embedded_broker
from support.processes import Process, free_port, listening, wait_for


def echo(url, payload=b"hello", timeout_s=10):
    """What comes back through the broker, or None where it does not let us in."""
    parts = urlsplit(url)
    login = {"username": parts.username, "password": parts.password}

    async def exchange():
        async with aiomqtt.Client(parts.hostname, parts.port, timeout=timeout_s, **login) as client:
            await client.subscribe("echo", qos=1)
            await client.publish("echo", payload, qos=1)
            return (await anext(client.messages)).payload

    try:
        return asyncio.run(exchange())
    except aiomqtt.MqttError:
        return None


def broker_process():
    (child,) = (c for c in psutil.Process().children() if "child.py" in " ".join(c.cmdline()))
    return child


def test_it_carries_the_largest_message_and_listens_on_loopback_alone():
    port = free_port()
    with embedded_broker("127.0.0.1", port) as url:
        payload = os.urandom(128 * 1024)
        assert echo(url, payload) == payload
        assert echo(f"mqtt://127.0.0.1:{port}") == b"hello"
        sockets = broker_process().net_connections()
        assert [s.laddr for s in sockets if s.status == "LISTEN"] == [("127.0.0.1", port)]
    assert not listening(port)


def test_it_will_not_leave_loopback_without_passwords(tmp_path):
    broker = embedded_broker("0.0.0.0", free_port(), tmp_path / "none")
    with pytest.raises(InputError, match=r"without passwords.*fleetlife enroll"), broker:
        pass


def test_a_busy_port_is_named_with_the_cure():
    port = free_port()
    second = embedded_broker("127.0.0.1", port)
    with (
        embedded_broker("127.0.0.1", port),
        pytest.raises(InputError, match=f"{port}.*--mqtt-port"),
        second,
    ):
        pass


def test_with_passwords_only_their_holders_and_the_server_get_in(tmp_path):
    port, passwords = free_port(), tmp_path / "passwords"
    passwords.write_text("bus-1:first\n")
    with embedded_broker("127.0.0.1", port, passwords) as url:
        assert echo(url) == echo(f"mqtt://bus-1:first@127.0.0.1:{port}") == b"hello"
        assert echo(f"mqtt://bus-1:wrong@127.0.0.1:{port}", timeout_s=0.5) is None
        assert echo(f"mqtt://127.0.0.1:{port}", timeout_s=0.5) is None

        passwords.write_text("bus-2:second\n")
        wait_for(lambda: echo(f"mqtt://bus-2:second@127.0.0.1:{port}", timeout_s=2))
        assert echo(f"mqtt://bus-1:first@127.0.0.1:{port}", timeout_s=0.5) is None


def test_revoking_the_last_password_lets_nobody_in(tmp_path):
    port, passwords = free_port(), tmp_path / "passwords"
    passwords.touch()
    with embedded_broker("127.0.0.1", port, passwords) as url:
        assert echo(url) == b"hello"
        assert echo(f"mqtt://127.0.0.1:{port}", timeout_s=0.5) is None


def test_a_broker_that_dies_comes_back_on_its_port_even_if_the_file_is_damaged(tmp_path, caplog):
    passwords = tmp_path / "passwords"
    passwords.write_text("bus-1:first\n")
    with embedded_broker("127.0.0.1", 0, passwords) as url:
        passwords.write_text("bus-1\n")
        wait_for(lambda: "line 1" in caplog.text)
        os.kill(broker_process().pid, signal.SIGKILL)

        assert wait_for(lambda: echo(url, timeout_s=2)) == b"hello"
        assert echo(f"mqtt://127.0.0.1:{urlsplit(url).port}", timeout_s=0.5) is None
    assert caplog.text.count("line 1") == 1


def test_it_does_not_outlive_a_server_that_is_killed(tmp_path):
    port = free_port()
    script = (
        "import time; from fleetlife_server.broker import embedded_broker\n"
        f"with embedded_broker('127.0.0.1', {port}): time.sleep(120)"
    )
    with Process([sys.executable, "-c", script], tmp_path / "log") as server:
        wait_for(lambda: listening(port))
        server.kill()
        wait_for(lambda: not listening(port), "the broker to end")
