"""A device made of a port that gives bytes and a decoder that makes samples of them."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

from fleetlife.errors import InputError
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.ports import MAX_READ_BYTES, Port, UdpPort

# Waking for every frame would cost more than counting it, so a trickle is left to collect.
_TRICKLE_BYTES = 2048
_NAP_S = 0.02


class Decoder(Protocol):
    """Outlives its ports, so that a header need not come again after a disconnection."""

    def seal(self, datagram: bytes) -> bytes:
        """A datagram as whole frames."""

    def feed(self, data: bytes) -> Iterator[Samples]: ...

    def end(self, *, clean: bool) -> Iterator[Samples]: ...


class StreamDevice:
    """`where` names the port in messages."""

    def __init__(self, port: Port, decoder: Decoder, where: str) -> None:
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
