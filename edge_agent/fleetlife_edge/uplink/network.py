"""The courier on a real connection, in a thread of its own, so that counting never waits for it."""

import asyncio
import logging
import threading
from contextlib import suppress
from typing import Self

from fleetlife.blocks import US_PER_S
from fleetlife.link.connection import Connection, LinkError, connect, keep_connected
from fleetlife.link.endpoint import Endpoint
from fleetlife.protocol.wire import Packet
from fleetlife_edge import clock
from fleetlife_edge.state.store import State
from fleetlife_edge.uplink.courier import Courier

GOODBYE_TIMEOUT_S = 2.0

log = logging.getLogger(__name__)


class Network:
    """Runs for as long as its `with` block. `failure` is why there is no connection just now."""

    def __init__(
        self, endpoint: Endpoint, state: State, courier: Courier, retry_cap_s: float
    ) -> None:
        self.endpoint = endpoint
        self.failure: LinkError | None = None
        self._state = state
        self._courier = courier
        self._retry_cap_s = retry_cap_s

        # aiomqtt needs a selector loop, which is not the default on Windows.
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        self._stirred = asyncio.Event()
        self._closing = asyncio.Event()
        self._connected = False
        self._crash: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._tell(self._closing)
        self._tell(self._stirred)
        self._thread.join()

    def wake(self) -> None:
        """Say that the outbox has something new."""
        self._tell(self._stirred)

    def check(self) -> None:
        """Raise whatever has ended the thread."""
        if self._crash:
            raise self._crash

    def _tell(self, event: asyncio.Event) -> None:
        with suppress(RuntimeError):  # The loop has closed, and `check` says why.
            self._loop.call_soon_threadsafe(event.set)

    def _run(self) -> None:
        try:
            self._loop.run_until_complete(self._run_until_closed())
        except Exception as error:
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            self._crash = error
        finally:
            leftovers = asyncio.all_tasks(self._loop)
            for task in leftovers:
                task.cancel()
            if leftovers:
                self._loop.run_until_complete(asyncio.wait(leftovers))
            self._loop.close()

    async def _run_until_closed(self) -> None:
        sessions = asyncio.create_task(
            keep_connected(self._sessions, retry_cap_s=self._retry_cap_s, on_failure=self._fail)
        )
        closing = asyncio.create_task(self._closing.wait())
        await asyncio.wait([sessions, closing], return_when=asyncio.FIRST_COMPLETED)
        if self._connected:
            await asyncio.wait([sessions], timeout=GOODBYE_TIMEOUT_S)
        if sessions.done():
            sessions.result()

    async def _sessions(self) -> None:
        while not self._closing.is_set():
            will = self._courier.connect()
            async with connect(self.endpoint, self._courier.topic, will=will) as connection:
                if self.failure:
                    log.warning("Connected to %s.", self.endpoint)
                self._connected, self.failure = True, None
                await self._converse(connection)
                await connection.publish([will])

    async def _converse(self, connection: Connection) -> None:
        """Carry packets until it is time to close, or the logger has taken a new name."""
        courier, topic = self._courier, self._courier.topic
        arrived: list[Packet] = []

        async def listen() -> None:
            async for packet in connection.packets():
                arrived.append(packet)
                self._stirred.set()

        tasks: set[asyncio.Task[None]] = set()
        async with asyncio.TaskGroup() as group:
            tasks.add(group.create_task(listen()))
            while True:
                self._stirred.clear()
                # One transaction, so that answers and the sending that they allow cost one write.
                with self._state.transaction():
                    courier.receive([packet.payload for packet in arrived], clock.now())
                    arrived.clear()
                    if self._closing.is_set() or courier.topic != topic:
                        break
                    packets = courier.poll(clock.now())
                    self._state.facts.link = self._describe()

                if packets:
                    tasks.add(task := group.create_task(connection.publish(packets)))
                    task.add_done_callback(tasks.discard)
                with suppress(TimeoutError):
                    async with asyncio.timeout((courier.due_us - clock.now()[0]) / US_PER_S):
                        await self._stirred.wait()

            for task in tasks:
                task.cancel()

    def _describe(self) -> str:
        if self._courier.greeted:
            return f"connected to the server through {self.endpoint}"
        return self._courier.refusal or f"connected to {self.endpoint}; waiting for the server"

    def _fail(self, failure: LinkError) -> None:
        self._connected, self.failure = False, failure
        with self._state.transaction():
            self._courier.greeted = False
            self._state.facts.link = str(failure)
