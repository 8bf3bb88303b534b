"""A vehicle's broker and login, and a trial of the way to the server."""

import asyncio
import os
from secrets import randbits, token_hex

from fleetlife.blocks import US_PER_S
from fleetlife.link.connection import connect
from fleetlife.link.endpoint import Endpoint, make_endpoint
from fleetlife.protocol.messages import Hello
from fleetlife.protocol.topics import down_topic
from fleetlife.protocol.wire import MalformedError, Sender, decode_answer, encode_up
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge import clock

ANSWER_TIMEOUT_S = 4.0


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
    )


def probe(vehicle: Vehicle, broker: str | None = None) -> float | None:
    """How many seconds this clock is ahead of the server's, or None if no server answers.

    The hello is from an unknown logger, so the server stores nothing. Raises `LinkError` if the
    broker cannot be used.
    """
    return asyncio.run(_probe(vehicle.id, endpoint_of(vehicle, broker)))


async def _probe(vehicle: str, endpoint: Endpoint) -> float | None:
    sender = Sender(vehicle, token_hex(8), randbits(53))
    async with connect(endpoint, down_topic(vehicle, sender.logger)) as connection:
        asked = clock.now()
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                await connection.publish(encode_up(sender, Hello(0, "fleetlife doctor", "none")))
                answer = decode_answer((await anext(connection.packets())).payload)
        except (TimeoutError, MalformedError):
            return None

        answered = clock.now()
    return ((asked.wall_us + answered.wall_us) // 2 - answer.now_us) / US_PER_S
