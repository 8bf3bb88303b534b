"""Devices that send bytes: standard input, a named pipe, a serial port, UDP and TCP.

A `StreamDevice` is a port, which gives the bytes, and a decoder, which makes samples of them.
"""

import os
import select
import socket
import stat
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from fleetlife.errors import InputError, needs_extra
from fleetlife.settings.source import Serial, Tcp, Udp
from fleetlife_edge.sources.decoders import StreamDecoder
from fleetlife_edge.sources.device import Samples

# Waking for every frame would cost more than counting it, so a trickle is left to collect.
_TRICKLE_BYTES = 2048
_NAP_S = 0.02

MAX_READ_BYTES = 2**18
CONNECT_TIMEOUT_S = 2.0

_UDP_BUFFER_BYTES = 2**22
_MAX_DATAGRAM_BYTES = 2**16
_MAX_DATAGRAMS_AT_ONCE = 4096
# Linux's request to be told how many datagrams it has dropped; Python has no name for it.
_SO_RXQ_OVFL = 40


class Port(Protocol):
    """A source of bytes. Raises OSError when it is gone, and EOFError when it has ended."""

    def read(self, wait_s: float) -> bytes:
        """Return what has arrived, waiting this long at the most for the first byte."""

    def close(self) -> None: ...


class StreamDevice:
    """A port and its decoder, as a device. `where` names the port in messages."""

    def __init__(self, port: Port, decoder: StreamDecoder, where: str) -> None:
        self._port = port
        self._decoder = decoder
        self._where = where
        self._ready: deque[Samples] = deque()
        self._ending: OSError | EOFError | None = None
        self._overruns = 0

    def read(self, duration_s: float) -> Samples | None:
        if not self._ready and self._ending is None:
            data = self._gather(duration_s)
            try:
                self._ready.extend(self._decoder.feed(data))
                if self._ending is not None:
                    self._ready.extend(self._decoder.end(clean=isinstance(self._ending, EOFError)))
            except InputError as error:
                raise InputError(f"{self._where}: {error}") from None
        if self._ready:
            return self._with_overruns(self._ready.popleft())
        if self._ending is not None:
            raise self._ending
        return None

    def close(self) -> None:
        self._port.close()

    def _gather(self, duration_s: float) -> bytes:
        deadline_s = time.monotonic() + duration_s
        data = bytearray()
        try:
            while len(data) < MAX_READ_BYTES and (left_s := deadline_s - time.monotonic()) > 0:
                piece = self._port.read(left_s)
                data += piece
                if 0 < len(piece) < _TRICKLE_BYTES:
                    time.sleep(_NAP_S)
        except (OSError, EOFError) as ending:
            self._ending = ending
        return bytes(data)

    def _with_overruns(self, samples: Samples) -> Samples:
        total = self._port.overruns if isinstance(self._port, UdpPort) else 0
        new, self._overruns = total - self._overruns, total
        return replace(samples, overruns=new) if new else samples


def _readable(file: int | socket.socket, wait_s: float) -> bool:
    return bool(select.select([file], [], [], wait_s)[0])


class StdinPort:
    def read(self, wait_s: float) -> bytes:
        try:
            descriptor = sys.stdin.fileno()
            if not _readable(descriptor, wait_s):
                return b""
            data = os.read(descriptor, MAX_READ_BYTES)
        except (OSError, AttributeError) as error:
            raise InputError(f"standard input cannot be read: {error}") from error
        if not data:
            raise EOFError
        return data

    def close(self) -> None:
        """Leave it open, since it is the process's."""


class PipePort:
    """A named pipe, whose writers may come and go. A second reader would take half its bytes."""

    def __init__(self, path: Path) -> None:
        import fcntl  # Not on Windows, where the other ports must still load.

        if not stat.S_ISFIFO(path.stat().st_mode):
            raise InputError(
                f"{path} is not a named pipe; make one with mkfifo, "
                "or send a recording with 'fleetlife replay'"
            )
        self._path = path
        self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise OSError(f"another fleetlife reads {path}") from None

    def read(self, wait_s: float) -> bytes:
        if not _readable(self._descriptor, wait_s):
            if not os.path.samestat(self._path.stat(), os.fstat(self._descriptor)):
                raise BrokenPipeError(f"{self._path} was made anew")
            return b""
        data = os.read(self._descriptor, MAX_READ_BYTES)
        if not data:
            raise BrokenPipeError(f"the writer closed {self._path}")
        return data

    def close(self) -> None:
        os.close(self._descriptor)


class SerialPort:
    def __init__(self, settings: Serial) -> None:
        with needs_extra("serial", "A serial source"):
            import serial
        try:
            self._serial = serial.Serial(settings.device, settings.baud, timeout=0, exclusive=True)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{settings.device}: {error}; check source.baud") from error

    def read(self, wait_s: float) -> bytes:
        if not _readable(self._serial.fileno(), wait_s):
            return b""
        return bytes(self._serial.read(MAX_READ_BYTES))

    def close(self) -> None:
        self._serial.close()


class TcpPort:
    """A TCP connection, given up after `silence`, since a pulled cable does not close it."""

    def __init__(self, settings: Tcp) -> None:
        self._where = f"{settings.host}:{settings.port}"
        self._socket = socket.create_connection((settings.host, settings.port), CONNECT_TIMEOUT_S)
        self._silence_s = settings.silence
        self._mute_s = 0.0

    def read(self, wait_s: float) -> bytes:
        if not _readable(self._socket, wait_s):
            self._mute_s += wait_s
            if self._mute_s > self._silence_s:
                raise TimeoutError(f"{self._where} sends nothing")
            return b""
        self._mute_s = 0.0
        data = self._socket.recv(MAX_READ_BYTES)
        if not data:
            raise ConnectionResetError(f"{self._where} closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


class UdpPort:
    """A UDP socket, which counts the datagrams that the system had no room for."""

    def __init__(self, settings: Udp, whole_frames: Callable[[bytes], bytes]) -> None:
        self.overruns = 0
        self._seal = whole_frames
        family, kind, _, _, address = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_DGRAM
        )[0]
        self._socket = socket.socket(family, kind)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)
            if sys.platform == "linux":
                with suppress(OSError):
                    self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
            self._socket.setblocking(False)
            self._socket.bind(address)
        except OSError:
            self._socket.close()
            raise

    def read(self, wait_s: float) -> bytes:
        data = bytearray()
        if _readable(self._socket, wait_s):
            with suppress(BlockingIOError):
                for _ in range(_MAX_DATAGRAMS_AT_ONCE):
                    data += self._seal(self._receive())
                    if len(data) >= MAX_READ_BYTES:
                        break
        return bytes(data)

    def _receive(self) -> bytes:
        datagram, notes, _, _ = self._socket.recvmsg(_MAX_DATAGRAM_BYTES, socket.CMSG_SPACE(4))
        for _, kind, dropped in notes:
            if kind == _SO_RXQ_OVFL:
                self.overruns = int.from_bytes(dropped, sys.byteorder)
        return datagram

    def close(self) -> None:
        self._socket.close()
