"""A trial of the way to the server, for `fleetlife doctor`."""

import asyncio
from dataclasses import dataclass
from secrets import randbits, token_hex

from fleetlife.blocks import US_PER_S
from fleetlife.link.connection import connect
from fleetlife.link.endpoint import Endpoint
from fleetlife.protocol.messages import Hello
from fleetlife.protocol.topics import down_topic
from fleetlife.protocol.wire import MalformedError, Sender, decode_answer, encode_up
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge import clock
from fleetlife_edge.uplink.login import endpoint_of

ANSWER_TIMEOUT_S = 4.0


@dataclass(frozen=True, slots=True)
class Probe:
    """`clock_error_s` is how far this machine's clock is ahead of the server's."""

    server_answered: bool
    clock_error_s: float | None = None


def probe(vehicle: Vehicle, broker: str | None = None) -> Probe:
    """Say hello as a logger that the server does not know, which makes it store nothing.

    Raises `LinkError` if the broker cannot be used.
    """
    return asyncio.run(_probe(vehicle.id, endpoint_of(vehicle, broker)))


async def _probe(vehicle: str, endpoint: Endpoint) -> Probe:
    sender = Sender(vehicle, token_hex(8), randbits(53))
    async with connect(endpoint, down_topic(vehicle, sender.logger)) as connection:
        asked = clock.now()
        try:
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                await connection.publish(encode_up(sender, Hello(0, "fleetlife doctor", "none")))
                answer = decode_answer((await anext(connection.packets())).payload)
        except (TimeoutError, MalformedError):
            return Probe(server_answered=False)

        answered = clock.now()
    return Probe(True, ((asked.wall_us + answered.wall_us) // 2 - answer.now_us) / US_PER_S)
