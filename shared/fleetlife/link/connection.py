"""A connection to a broker, the loop that keeps one up, and the causes of its failures."""

import asyncio
import logging
import math
import socket
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from random import Random
from secrets import token_hex
from typing import Any, TypeVar

import aiomqtt

from fleetlife.link.backoff import Backoff
from fleetlife.link.endpoint import Endpoint
from fleetlife.protocol.wire import Packet

# What the client libraries and OpenSSL say, what that means, and whether it is our login's fault.
_CAUSES = [
    (("bad user name", "bad username"), "the user name or password is wrong", True),
    (("not authorized",), "the user name, password or client certificate was refused", True),
    (("identifier not valid",), "it refused the client id", True),
    (("certificate_required",), "it requires a client certificate", True),
    (
        ("unknown_ca", "bad_certificate", "alert_certificate", "decrypt_error"),
        "it refused the client certificate",
        True,
    ),
    (("mismatch",), "its certificate is for another host name", True),
    (
        ("has expired", "not yet valid"),
        "its certificate is not valid at this time; check the certificate and this clock",
        True,
    ),
    (("certificate_verify_failed",), "its certificate is not signed by the CA in use", True),
    (("wrong_version_number",), "this port does not speak TLS; try {plain}://", True),
    (("connection refused",), "nothing listens there; check that it runs, and its port", False),
    (("name or service", "name resolution", "nodename"), "its name cannot be resolved", False),
    (
        ("websocket handshake",),
        "it did not open a WebSocket; check the port and path, and whether it wants {other}://",
        False,
    ),
    (("disconnect", "not currently connected"), "the connection was lost{rival}", False),
]

# Longer than the usual time between reports, so that a working logger pays for no pings.
KEEPALIVE_S = 330
# Proxies and load balancers commonly close a WebSocket that is idle for a minute.
WEBSOCKET_KEEPALIVE_S = 50
CONNECT_TIMEOUT_S = 10.0
STALLED_AFTER_S = 120.0
FIRST_RETRY_S = 0.5
STABLE_AFTER_S = 10.0
MAX_WAITING_PACKETS = 10_000

# As many as the MQTT client has in flight. Each further one would slow down all the others.
_PUBLISHED_AT_ONCE = 20

log = logging.getLogger(__name__)

_T = TypeVar("_T")


class LinkError(Exception):
    """There is no connection. With `refused`, trying again will not help until settings change."""

    def __init__(self, message: str, *, refused: bool = False) -> None:
        super().__init__(message)
        self.refused = refused


def _explain(endpoint: Endpoint, error: Exception, socket_error: str) -> LinkError:
    """Name the cause, as far as the broker lets it be told."""
    said = f"{socket_error} {error}".lower()
    words = {
        "plain": endpoint.scheme.removesuffix("s") if endpoint.tls else endpoint.scheme,
        "other": "mqtts" if endpoint.tls else "wss",
        "rival": "; check that no other client has this client id" if endpoint.client_id else "",
    }
    for signs, cause, refused in _CAUSES:
        if any(sign in said for sign in signs):
            return LinkError(f"broker {endpoint}: {cause.format_map(words)}", refused=refused)

    if "operation timed out" in said or "eof" in said or "reset" in said:
        suspects = ["the password"]
        suspects += ["the client id"] if endpoint.client_id else []
        suspects += ["the client certificate"] if endpoint.tls else []
        schemes = [one for one in ("mqtts", "wss") if one != endpoint.scheme]
        return LinkError(
            f"broker {endpoint}: it does not answer. Some brokers hang up on a wrong login: "
            f"check {', '.join(suspects)}, and whether it wants {':// or '.join(schemes)}://"
        )
    return LinkError(f"broker {endpoint}: {error}")


class Connection:
    """A subscribed session. Its methods raise once the link is lost."""

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client
        self._moved_s = time.monotonic()

    async def packets(self) -> AsyncIterator[Packet]:
        """The packets that arrive. Those beyond `MAX_WAITING_PACKETS` unread ones are dropped."""
        async for message in self._client.messages:
            yield Packet(message.topic.value, message.payload)

    async def publish(self, packets: Iterable[Packet]) -> None:
        """Hand packets to the broker in order, and wait until it has them all."""
        waiting = deque(packets)
        lanes = range(min(len(waiting), _PUBLISHED_AT_ONCE))
        sending = {asyncio.create_task(self._publish_in_turn(waiting)) for _ in lanes}
        try:
            while sending:
                ended, sending = await asyncio.wait(
                    sending, timeout=STALLED_AFTER_S, return_when=asyncio.FIRST_EXCEPTION
                )
                if failures := [failure for task in ended if (failure := task.exception())]:
                    raise failures[0]
                # On a slow link a packet may wait long behind others; it is dead if none moves.
                if sending and time.monotonic() - self._moved_s >= STALLED_AFTER_S:
                    raise aiomqtt.MqttError("the connection has stalled")
        finally:
            for task in sending:
                task.cancel()

    async def _publish_in_turn(self, waiting: deque[Packet]) -> None:
        while waiting:
            await self._client.publish(*waiting.popleft(), qos=1, timeout=math.inf)
            self._moved_s = time.monotonic()


class _Client(aiomqtt.Client):
    """aiomqtt's client, made not to watch a socket that has been closed.

    It starts to watch one turn of the loop late, when the number may be that of another file.
    """

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() != -1:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


class _SocketErrors(logging.Handler):
    """Keeps the client's last error, and cuts short the wait for a broker that has hung up.

    A TLS alert reaches us by no other way: aiomqtt would wait, and then call it a time-out.
    """

    last = ""
    deadline: asyncio.Timeout | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.last = record.getMessage()
        if self.deadline and not self.deadline.expired():
            self.deadline.reschedule(0)


@asynccontextmanager
async def connect(
    endpoint: Endpoint, topic: str, *, will: Packet | None = None, keepalive_s: int = KEEPALIVE_S
) -> AsyncIterator[Connection]:
    """Connect and subscribe. Any failure of the link, then or later, raises `LinkError`."""
    errors = _SocketErrors()
    client_log = logging.Logger("mqtt", logging.ERROR)
    client_log.addHandler(errors)
    if endpoint.websocket_path:
        keepalive_s = min(keepalive_s, WEBSOCKET_KEEPALIVE_S)
    client = _Client(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.password,
        tls_context=endpoint.tls,
        transport="websockets" if endpoint.websocket_path else "tcp",
        websocket_path=endpoint.websocket_path,
        # By default a new id each time: copies of one logger must not throw each other off.
        identifier=endpoint.client_id or f"fleetlife{token_hex(7)}",
        will=aiomqtt.Will(will.topic, will.payload, qos=1) if will else None,
        keepalive=keepalive_s,
        timeout=CONNECT_TIMEOUT_S,
        logger=client_log,
        max_queued_incoming_messages=MAX_WAITING_PACKETS,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    failure: Exception | None = None
    try:
        async with _opened(client, errors):
            granted = await client.subscribe(topic, qos=1)
            if any(getattr(code, "is_failure", False) for code in granted):
                raise LinkError(
                    f"broker {endpoint}: this login may not subscribe to {topic}", refused=True
                )
            yield Connection(client)
    except* (aiomqtt.MqttError, LinkError) as failures:
        failure = failures.exceptions[0]
    if failure is not None:
        raise (
            failure if isinstance(failure, LinkError) else _explain(endpoint, failure, errors.last)
        )


@asynccontextmanager
async def _opened(client: aiomqtt.Client, errors: _SocketErrors) -> AsyncIterator[None]:
    async with AsyncExitStack() as stack:
        try:
            async with asyncio.timeout(None) as errors.deadline:
                await stack.enter_async_context(client)
        except (aiomqtt.MqttError, TimeoutError) as error:
            errors.deadline = None
            # aiomqtt leaves the socket open, where a late welcome would keep it alive for good.
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(0):
                    await client.__aexit__(None, None, None)
            raise aiomqtt.MqttError(str(error) or "Operation timed out") from None
        finally:
            errors.deadline = None
        yield


def run_on_selector_loop(main: Coroutine[Any, Any, _T]) -> _T:
    """`asyncio.run` for whatever connects: aiomqtt cannot use the default loop of Windows."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)


async def keep_connected(
    session: Callable[[], Awaitable[None]],
    *,
    retry_cap_s: float,
    on_failure: Callable[[LinkError], None] | None = None,
) -> None:
    """Run a session, which calls `connect`, again after each failure of the link, until it ends."""
    backoff = Backoff(FIRST_RETRY_S, retry_cap_s, Random())
    told = ""
    while True:
        started_s = time.monotonic()
        try:
            return await session()
        except LinkError as failure:
            # A time-out takes this long too, and must not pass for a connection that worked.
            if time.monotonic() - started_s > CONNECT_TIMEOUT_S + STABLE_AFTER_S:
                backoff.reset()
                told = ""
            if on_failure:
                on_failure(failure)
            if str(failure) != told:
                told = str(failure)
                log.warning("%s. Trying again.", failure)
        await asyncio.sleep(backoff.next_s())
