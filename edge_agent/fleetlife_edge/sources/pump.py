"""A thread that keeps a device read and open, so that a slow disk never costs a sample."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

from fleetlife.errors import InputError
from fleetlife_edge.sources.device import Device, Samples
from fleetlife_edge.sources.events import BEAT_S

log = logging.getLogger(__name__)

REOPEN_AFTER_S = 0.25

# A device that hangs in a read must not keep the agent from stopping.
MAX_BEATS_AFTER_STOP = 6
# Nor may it pass for a parked vehicle. This is a minute.
MAX_BEATS_IN_ONE_CALL = 100

# Reads that may wait to be counted: a minute's worth, or a few where the sender can be held up.
MAX_WAITING_READS = 120
MAX_WAITING_READS_OF_PATIENT = 4


class Delivery(NamedTuple):
    """One read, if any, and what was lost since the one before it.

    `gap_s` is the time for which the device was gone or its reads were dropped.
    """

    at_s: float
    samples: Samples | None = None
    gap_s: float = 0.0
    dropped_reads: int = 0


class Pump:
    """A `patient` sender waits when the queue is full; the reads of any other are dropped."""

    def __init__(
        self, open_device: Callable[[], Device], stop: threading.Event, *, patient: bool
    ) -> None:
        self._open_device = open_device
        self._stop = stop
        self._patient = patient
        self._room = threading.Semaphore(
            MAX_WAITING_READS_OF_PATIENT if patient else MAX_WAITING_READS
        )
        self._waiting: queue.SimpleQueue[Delivery | Exception] = queue.SimpleQueue()
        self._abandoned = False
        self._broken_at_s: float | None = None
        self._dropped_reads = 0
        self._gone = False
        self._beats_in_call = 0

    def deliveries(self) -> Iterator[Delivery]:
        """One every beat at least, until the input ends or all that came before `stop` is out."""
        threading.Thread(target=self._run, name="source", daemon=True).start()
        beats_after_stop = 0
        try:
            while beats_after_stop < MAX_BEATS_AFTER_STOP:
                try:
                    item = self._waiting.get(timeout=BEAT_S * 1.2)
                except queue.Empty:
                    beats_after_stop += self._stop.is_set()
                    self._beats_in_call += 1
                    if self._beats_in_call > MAX_BEATS_IN_ONE_CALL:
                        raise InputError("the source's driver hangs; check its device") from None
                    yield Delivery(time.monotonic())
                    continue
                if isinstance(item, EOFError):
                    return
                if isinstance(item, Exception):
                    raise item
                self._room.release()
                yield item
        finally:
            self._abandoned = True
            self._room.release()

    @property
    def _running(self) -> bool:
        return not (self._stop.is_set() or self._abandoned)

    def _run(self) -> None:
        try:
            while self._running:
                self._beats_in_call = 0
                try:
                    with closing(self._open_device()) as device:
                        self._drain(device)
                except OSError as error:
                    self._note_outage(error)
                    self._stop.wait(REOPEN_AFTER_S)
            raise EOFError
        except Exception as ending:
            self._waiting.put(ending)

    def _drain(self, device: Device) -> None:
        while self._running:
            began_s, self._beats_in_call = time.monotonic(), 0
            samples = device.read(BEAT_S)
            if samples is not None:
                self._deliver(samples, began_s)

    def _deliver(self, samples: Samples, began_s: float) -> None:
        if self._gone:
            log.info("the source is back")
            self._gone = False
        if not self._room.acquire(blocking=self._patient):
            self._dropped_reads += 1
            self._broken_at_s = self._broken_at_s or began_s
            return
        gap_s = began_s - self._broken_at_s if self._broken_at_s else 0.0
        self._waiting.put(Delivery(time.monotonic(), samples, gap_s, self._dropped_reads))
        self._broken_at_s, self._dropped_reads = None, 0

    def _note_outage(self, error: OSError) -> None:
        self._broken_at_s = self._broken_at_s or time.monotonic()
        if not self._gone:
            log.warning("the source is gone, opening it again: %s", error)
            self._gone = True
