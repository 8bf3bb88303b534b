"""Sends the outbox from a thread of its own, so that counting never waits for the network."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from secrets import randbits, token_hex
from typing import Self

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.formatting import counted
from fleetlife.link.connection import Connection, LinkError, connect, keep_connected
from fleetlife.link.endpoint import Endpoint, make_endpoint
from fleetlife.protocol.messages import Fate, Hello, Outcome
from fleetlife.protocol.topics import down_topic
from fleetlife.protocol.wire import MalformedError, Packet, Sender, decode_answer, encode_up
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge import clock
from fleetlife_edge.clock import Timekeeper
from fleetlife_edge.state.store import LoggerState
from fleetlife_edge.uplink.protocol import Receipt, UplinkProtocol

_POLL_EVERY_S = 0.05
_WARN_AFTER_S = 5.0
_GOODBYE_TIMEOUT_S = 2.0
ANSWER_TIMEOUT_S = 4.0

_WARNINGS = {
    Fate.ASIDE: "another logger or recording accounts for the same time, so the server has set "
    "this one aside; settle the conflict there",
    Fate.REFUSED: "the server refuses it",
}

log = logging.getLogger(__name__)


class Uploader:
    """Runs the protocol on a real connection, for as long as its `with` block.

    `failure` is why there is no connection just now. Warnings about a drive name its file, where
    that is in `files`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        state: LoggerState,
        endpoint: Endpoint,
        timekeeper: Timekeeper,
        on_receipt: Callable[[Receipt], None],
        retry_cap_s: float,
        *,
        live: bool = True,
    ) -> None:
        self.receipts = 0
        self.failure: LinkError | None = None
        self.files: dict[str, str] = {}
        self._refusals = 0
        self._state = state
        self._endpoint = endpoint
        self._retry_cap_s = retry_cap_s
        self._on_receipt = on_receipt
        self._last_warning = ""
        self._progress = threading.Event()
        self._protocol = UplinkProtocol(
            vehicle, state, timekeeper, self._note_receipt, retry_cap_s, live=live
        )

        # aiomqtt needs a selector loop, which is not the default on Windows.
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        self._woken = asyncio.Event()
        self._closing = asyncio.Event()
        self._connected = False
        self._crash: Exception | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._set(self._closing)
        self._set(self._woken)
        self._thread.join()

    def wake(self) -> None:
        """Say that the outbox has something new."""
        self._set(self._woken)

    def check(self) -> None:
        """Raise whatever has ended the thread."""
        if self._crash:
            raise self._crash

    def raise_if_refused(self) -> None:
        """Raise if waiting is of no use, because the login or the settings were refused."""
        failure = self.failure  # The other thread may change it.
        if refusal := str(failure) if failure and failure.refused else self._protocol.refusal:
            raise InputError(f"{refusal}. Reports are kept, and will be sent by the next run")

    def finish(self, patience_s: float, keep_waiting: Callable[[], bool]) -> bool:
        """Wait until the server has everything, and say whether it has.

        Gives up after `patience_s` without progress, or as soon as `keep_waiting` says so.
        """
        self.wake()
        progressed_s, receipts, warned = time.monotonic(), self.receipts, False
        while not self._delivered():
            self.check()
            if self.receipts != receipts:
                progressed_s, receipts = time.monotonic(), self.receipts
            waited_s = time.monotonic() - progressed_s
            if waited_s >= patience_s or not keep_waiting():
                return False
            if waited_s > _WARN_AFTER_S and not warned and not self.failure:
                warned = True
                log.warning("Waiting for the server behind %s to answer.", self._endpoint)
            self._progress.wait(_POLL_EVERY_S)
            self._progress.clear()
        return True

    def explain_backlog(self) -> str:
        """What is left to send, and why."""
        cause = self.failure or (
            f"no fleetlife server answers behind {self._endpoint}; "
            "check that it runs, and that this login may publish for this vehicle"
        )
        waiting = self._state.outbox.backlog().messages
        if not waiting:
            return f"the server has not confirmed that it holds everything ({cause})"
        unsaved = self._state.database.write_error
        fate = "lost: the disk has failed" if unsaved else "kept for next time"
        return f"{counted(waiting, 'report')} not delivered ({cause}), and {fate}"

    def explain_refusals(self) -> str | None:
        """How much the server has refused in this run, if anything."""
        return f"the server refused {counted(self._refusals, 'report')}" if self._refusals else None

    def _delivered(self) -> bool:
        outbox = self._state.outbox
        with self._state.database.transaction():
            # The greeting tells whether the server still has what it once acknowledged.
            return not outbox.waiting(1) and (self._protocol.greeted or outbox.extent() == (0, 0))

    def _note_receipt(self, receipt: Receipt) -> None:
        message, answer = receipt
        reasons = {
            f"spot {spot}: {_WARNINGS[remark.fate]}{remark.reason and f' ({remark.reason})'}"
            for spot, remark in answer.remarks.items()
            if remark.fate in _WARNINGS
        }
        if answer.outcome is Outcome.REFUSED:
            reasons.add(f"{_WARNINGS[Fate.REFUSED]} ({answer.reason})")
        name = message.drive.name
        subject = f"{self.files[name]} (drive {name})" if name in self.files else f"Drive {name}"
        warning = f"{subject}: {'; '.join(sorted(reasons))}."
        if reasons and warning != self._last_warning:
            self._last_warning = warning
            log.warning("%s", warning)

        self.receipts += 1
        self._refusals += receipt.refused
        self._on_receipt(receipt)
        self._progress.set()

    def _set(self, event: asyncio.Event) -> None:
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
            await asyncio.wait([sessions], timeout=_GOODBYE_TIMEOUT_S)
        if sessions.done():
            sessions.result()

    async def _sessions(self) -> None:
        while not self._closing.is_set():
            will = self._protocol.connect()
            async with connect(self._endpoint, self._protocol.topic, will=will) as connection:
                if self.failure:
                    log.warning("Connected to %s.", self._endpoint)
                self._connected, self.failure = True, None
                await self._exchange(connection)
                await connection.publish([will])

    async def _exchange(self, connection: Connection) -> None:
        """Carry packets until it is time to close, or the logger has taken a new name."""
        protocol, topic = self._protocol, self._protocol.topic
        arrived: list[Packet] = []

        async def listen() -> None:
            async for packet in connection.packets():
                arrived.append(packet)
                self._woken.set()

        tasks: set[asyncio.Task[None]] = set()
        async with asyncio.TaskGroup() as group:
            tasks.add(group.create_task(listen()))
            while True:
                self._woken.clear()
                # One transaction, so that answers and the sending that they allow cost one write.
                with self._state.transaction():
                    protocol.receive([packet.payload for packet in arrived], clock.now())
                    arrived.clear()
                    if self._closing.is_set() or protocol.topic != topic:
                        break
                    packets = protocol.poll(clock.now())
                    self._state.facts.link = self._describe()

                if packets:
                    tasks.add(task := group.create_task(connection.publish(packets)))
                    task.add_done_callback(tasks.discard)
                with suppress(TimeoutError):
                    async with asyncio.timeout((protocol.due_us - clock.now()[0]) / US_PER_S):
                        await self._woken.wait()

            for task in tasks:
                task.cancel()

    def _describe(self) -> str:
        if self._protocol.greeted:
            return f"connected to the server through {self._endpoint}"
        return self._protocol.refusal or f"connected to {self._endpoint}; waiting for the server"

    def _fail(self, failure: LinkError) -> None:
        self._connected, self.failure = False, failure
        with self._state.transaction():
            self._protocol.greeted = False
            self._state.facts.link = str(failure)


def endpoint_of(vehicle: Vehicle, broker: str | None = None) -> Endpoint:
    """The broker and login from the settings and the environment; `broker` overrides the URL.

    With a password, the user name defaults to the vehicle.
    """
    uplink = vehicle.uplink
    password = os.environ.get("FLEETLIFE_BROKER_PASSWORD") or None
    username = os.environ.get("FLEETLIFE_BROKER_USERNAME") or uplink.username
    if username is None and (password or uplink.password_file):
        username = vehicle.id
    return make_endpoint(
        broker or uplink.broker,
        username=username,
        password=password,
        password_file=uplink.password_file,
        ca_file=uplink.ca_file,
        cert_file=uplink.cert_file,
        key_file=uplink.key_file,
        client_id=uplink.client_id,
    )


async def probe(vehicle: str, endpoint: Endpoint) -> float | None:
    """Try the way to the server. Gives the seconds that this clock is ahead, if a server answers.

    The hello is from an unknown logger, so the server stores nothing.
    """
    sender = Sender(vehicle, token_hex(8), randbits(53))
    async with connect(endpoint, down_topic(vehicle, sender.logger)) as connection:
        asked_us = clock.now().wall_us
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                await connection.publish(encode_up(sender, Hello(0, "fleetlife doctor", "none")))
                answer = decode_answer((await anext(connection.packets())).payload)
        except (TimeoutError, MalformedError):
            return None
        return ((asked_us + clock.now().wall_us) // 2 - answer.now_us) / US_PER_S
