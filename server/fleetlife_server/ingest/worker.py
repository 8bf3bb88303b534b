"""Ingest on the network: from the broker through a bounded queue to the ledger, and back."""

import asyncio
import logging
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor

from fleetlife.link.connection import Connection, connect, keep_connected
from fleetlife.link.endpoint import Endpoint
from fleetlife.protocol.topics import ALL_UP
from fleetlife.protocol.wire import MAX_PAYLOAD_BYTES, Packet
from fleetlife_server.database.engine import UNAVAILABLE, cause
from fleetlife_server.database.health import LedgerHealth
from fleetlife_server.ingest import metrics
from fleetlife_server.ingest.batch import handle
from fleetlife_server.ledger import Ledger

# About five seconds of work. A message that waited longer would be sent again meanwhile.
MAX_WAITING_MESSAGES = 2048
MAX_WAITING_BYTES = 64 * 2**20
MAX_BATCH_MESSAGES = 128

# A message alone costs over twice as much as one of four, so small batches keep their distance.
_SMALL_BATCH = 8
_SMALL_BATCH_EVERY_S = 0.05

_KEEPALIVE_S = 30
_RETRY_CAP_S = 5.0
_PAUSE_AFTER_FAILURE_S = 1.0

log = logging.getLogger(__name__)


class Waiting:
    """Messages that wait for the ledger. Those that do not fit are shed, to be sent again."""

    def __init__(self) -> None:
        self._packets: deque[Packet] = deque()
        self._bytes = 0
        self._next_small_s = 0.0
        self._arrived = asyncio.Event()
        metrics.WAITING.set_function(self._packets.__len__)

    def offer(self, packet: Packet) -> None:
        size = len(packet.payload)
        if size > MAX_PAYLOAD_BYTES:
            metrics.MESSAGES.labels("malformed", "refused").inc()
        elif len(self._packets) >= MAX_WAITING_MESSAGES or self._bytes + size > MAX_WAITING_BYTES:
            metrics.DROPPED.labels("overload").inc()
        else:
            self._packets.append(packet)
            self._bytes += size
            self._arrived.set()

    async def batch(self) -> list[Packet]:
        """The oldest messages. Batches grow with the load."""
        await self._arrived.wait()
        if len(self._packets) < _SMALL_BATCH:
            await asyncio.sleep(self._next_small_s - time.monotonic())
        self._next_small_s = time.monotonic() + _SMALL_BATCH_EVERY_S

        count = min(len(self._packets), MAX_BATCH_MESSAGES)
        packets = [self._packets.popleft() for _ in range(count)]
        self._bytes -= sum(len(packet.payload) for packet in packets)
        if not self._packets:
            self._arrived.clear()
        return packets


class IngestWorker:
    """Takes messages from a broker, which shares them out among the workers of one `group`."""

    def __init__(
        self, ledger: Ledger, health: LedgerHealth, broker: Endpoint, group: str | None = None
    ) -> None:
        self._ledger = ledger
        self._health = health
        self._broker = broker
        self._topic = f"$share/{group}/{ALL_UP}" if group else ALL_UP
        self._thread = ThreadPoolExecutor(1, "ingest")
        self.subscribed = asyncio.Event()

    async def run(self) -> None:
        """Runs until it is cancelled, through any outage of the broker or the database."""
        try:
            await keep_connected(self._session, retry_cap_s=_RETRY_CAP_S)
        finally:
            await asyncio.to_thread(self._thread.shutdown)

    async def _session(self) -> None:
        try:
            async with (
                connect(self._broker, self._topic, keepalive_s=_KEEPALIVE_S) as connection,
                asyncio.TaskGroup() as tasks,
            ):
                log.info("Taking reports from %s", self._broker)
                self.subscribed.set()
                waiting = Waiting()
                tasks.create_task(self._work(connection, waiting))
                async for packet in connection.packets():
                    waiting.offer(packet)
        finally:
            self.subscribed.clear()

    async def _work(self, connection: Connection, waiting: Waiting) -> None:
        """Store batch after batch. The answers to one go out while the next is being stored."""
        async with asyncio.TaskGroup() as tasks:
            answering = None
            while True:
                answers = await self._store(await waiting.batch())
                if answering is not None:
                    await answering
                answering = tasks.create_task(connection.publish(answers))

    async def _store(self, packets: list[Packet]) -> list[Packet]:
        loop = asyncio.get_running_loop()
        try:
            with metrics.BATCH_SECONDS.time():
                return await loop.run_in_executor(
                    self._thread, handle, self._ledger, packets, time.time()
                )
        except UNAVAILABLE as error:
            metrics.DROPPED.labels("database").inc(len(packets))
            self._health.note_failure(cause(error))

        # Further messages wait in the queue meanwhile, as far as they fit.
        while not self._health.writable:
            await asyncio.sleep(_PAUSE_AFTER_FAILURE_S)
            await loop.run_in_executor(self._thread, self._health.check)
        return []
