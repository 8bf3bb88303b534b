"""The broker that `fleetlife serve` brings along, so that it needs nothing installed.

It has passwords, but neither TLS nor topics that are private to a vehicle. It keeps nothing on
disk, and need not: an agent sends a report until the server has acknowledged it.
"""

import ipaddress
import json
import logging
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from fleetlife.errors import InputError
from fleetlife_server.broker.passwords import SERVER_LOGIN, new_password, read_logins

log = logging.getLogger(__name__)

_START_TIMEOUT_S = 60
_WATCH_EVERY_S = 1.0

_SETTINGS = """\
id = 0

[router]
max_connections = 10010
max_outgoing_packet_count = 200
max_segment_size = 4194304
max_segment_count = 8

[v4.1]
name = "fleetlife"
listen = "{listen}"
next_connection_delay_ms = 1

[v4.1.connections]
connection_timeout_ms = 20000
max_payload_size = 262144
max_inflight_count = 100
dynamic_filters = true
"""

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


@contextmanager
def embedded_broker(host: str, port: int, passwords: Path | None = None) -> Iterator[str]:
    """Run the broker, and give the URL for the server's own client: a secret, never to be logged.

    Port 0 takes any free port. Where the file exists, every client needs a password. The broker
    is started again, on the same port, when it dies and when the file changes.
    """
    if find_spec("iotcore") is None:
        raise InputError(
            "the embedded broker is not installed, as on systems for which it has no wheel. "
            "Run another, such as Mosquitto, and use 'fleetlife serve --broker URL'; "
            "or try pip install '.[broker]', which may need Rust"
        )
    broker = _Broker(_address(host), port, passwords)
    closing = threading.Event()
    watcher = threading.Thread(target=broker.watch, args=[closing], name="broker", daemon=True)
    try:
        broker.start(broker.read_logins())
        watcher.start()
        yield broker.url
    finally:
        closing.set()
        if watcher.is_alive():
            watcher.join()
        broker.stop()


def _address(host: str) -> Address:
    try:
        return ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise InputError(
            f"the embedded broker cannot listen on {host!r}: give an IP address of this machine"
        ) from None


def _endpoint(address: Address, port: int) -> str:
    return f"[{address}]:{port}" if address.version == 6 else f"{address}:{port}"


class _Broker:
    """The broker's process, and the logins that it was started with."""

    def __init__(self, address: Address, port: int, passwords: Path | None) -> None:
        self._address = address
        self._port = port
        self._passwords = passwords
        self._own_password = new_password()
        self._logins: dict[str, str] = {}
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def url(self) -> str:
        return f"mqtt://{SERVER_LOGIN}:{self._own_password}@{_endpoint(self._local, self._port)}"

    @property
    def _local(self) -> Address:
        if not self._address.is_unspecified:
            return self._address
        return ipaddress.ip_address("::1" if self._address.version == 6 else "127.0.0.1")

    def read_logins(self) -> dict[str, str]:
        """The logins to accept; with none, the broker is open. An emptied file keeps it closed."""
        if self._passwords is None or not self._passwords.exists():
            return {}
        return read_logins(self._passwords) | {SERVER_LOGIN: self._own_password}

    def start(self, logins: dict[str, str]) -> None:
        self._logins = logins
        if not logins and not self._address.is_loopback:
            raise InputError(
                f"the embedded broker will not listen on {self._address} without passwords. "
                "Make one for each vehicle with: fleetlife enroll VEHICLE"
            )
        self._port = self._free_port()
        # A session of its own keeps Ctrl-C from it: the server needs it while shutting down.
        self._child = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("child.py"))],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._child.stdin is not None
        self._child.stdin.write(json.dumps(self._settings()).encode() + b"\n")
        self._child.stdin.flush()

        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while not self._listening():
            if self._child.poll() is not None or time.monotonic() > deadline_s:
                self.stop()
                raise InputError("the embedded broker did not start; give another with --broker")
            time.sleep(0.02)

    def stop(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child.communicate()
            self._child = None

    def watch(self, closing: threading.Event) -> None:
        """Restart the broker when its passwords change or it dies, until `closing` is set."""
        logged: set[str] = set()
        while not closing.wait(_WATCH_EVERY_S):
            errors = set()
            # Tried apart, so that a damaged file cannot keep a dead broker down.
            for step in (self._reload_passwords, self._restart_if_dead):
                try:
                    step()
                except (InputError, OSError) as error:
                    errors.add(str(error))
            for message in errors - logged:
                log.error("%s", message)
            logged = errors

    def _reload_passwords(self) -> None:
        logins = self.read_logins()
        if logins != self._logins:
            log.info("The passwords have changed; starting the embedded broker again")
            self.stop()
            self.start(logins)

    def _restart_if_dead(self) -> None:
        if self._child is not None and self._child.poll() is not None:
            log.warning("The embedded broker has died; starting it again")
            self.stop()
        if self._child is None:
            self.start(self._logins)

    def _settings(self) -> str:
        text = _SETTINGS.format(listen=_endpoint(self._address, self._port))
        if self._logins:
            text += "[v4.1.connections.auth]\n"
            for login in self._logins.items():
                text += " = ".join(json.dumps(word, ensure_ascii=False) for word in login) + "\n"
        return text

    def _free_port(self) -> int:
        family = socket.AF_INET6 if self._address.version == 6 else socket.AF_INET
        try:
            with socket.create_server((str(self._address), self._port), family=family) as probe:
                return int(probe.getsockname()[1])
        except (OSError, OverflowError) as error:
            raise InputError(
                f"the embedded broker cannot listen on {_endpoint(self._address, self._port)} "
                f"({error}). Choose another --mqtt-port, or name a running broker with --broker"
            ) from error

    def _listening(self) -> bool:
        try:
            socket.create_connection((str(self._local), self._port), timeout=1).close()
        except OSError:
            return False
        return True
