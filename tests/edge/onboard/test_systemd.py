import os
import socket

import pytest

from fleetlife_edge.onboard.systemd import Systemd
from support.gauges import write_vehicle
from support.live import running_agent


@pytest.fixture
def manager(monkeypatch):
    """A socket of our own in the place of systemd's."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")
        manager.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + manager.getsockname()[1:].decode())
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        yield manager


def test_the_agent_is_ready_and_feeds_the_watchdog_while_it_has_no_signal(
    manager, monkeypatch, tmp_path
):
    monkeypatch.setenv("WATCHDOG_USEC", "400000")
    config = write_vehicle(tmp_path, source={"kind": "pipe", "path": "not yet there"})
    with running_agent(config):
        told = [manager.recv(64) for _ in range(3)]

    assert told == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    assert b"STOPPING=1" in iter(lambda: manager.recv(64), None)


@pytest.mark.parametrize(("pid", "beats"), [(os.getpid(), [b"WATCHDOG=1"]), (1, [])], ids="ab")
def test_the_watchdog_is_fed_sparingly_and_only_if_it_is_ours(manager, monkeypatch, pid, beats):
    monkeypatch.setenv("WATCHDOG_USEC", "600000000")
    monkeypatch.setenv("WATCHDOG_PID", str(pid))
    systemd = Systemd()
    for _ in range(5):
        systemd.alive()
    systemd.stopping()

    assert list(iter(lambda: manager.recv(64), b"STOPPING=1")) == beats
