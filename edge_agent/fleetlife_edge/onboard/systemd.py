"""Tells systemd that the agent is ready and alive. Under any other parent it does nothing."""

import logging
import os
import socket
import time

log = logging.getLogger(__name__)

# Several times within each period, so that one late beat does not end the agent.
_BEATS_PER_PERIOD = 4


class Systemd:
    """The sd_notify protocol: one datagram for each change of state."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._beat_s = (
            int(period_us) / 1e6 / _BEATS_PER_PERIOD if ours and period_us.isdecimal() else None
        )
        self._next_beat_s = 0.0

    def ready(self) -> None:
        self._send(b"READY=1")

    def alive(self) -> None:
        """Feed the watchdog. Cheap enough to call for every block."""
        if self._beat_s is not None and time.monotonic() >= self._next_beat_s:
            self._next_beat_s = time.monotonic() + self._beat_s
            self._send(b"WATCHDOG=1")

    def stopping(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, state: bytes) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notifier:
                notifier.setblocking(False)
                notifier.sendto(state, self._address)
        except OSError as error:
            log.warning("systemd could not be told %s: %s", state.decode(), error)
