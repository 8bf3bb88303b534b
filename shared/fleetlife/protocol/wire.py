"""Messages to topics and payloads, and back.

Going up, a payload is `[logger, ticket, body, ...]`. The envelope is read apart from the body, so
that even a body that makes no sense can be refused by its ticket and does not come back for ever.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import msgspec

from fleetlife.protocol.messages import (
    MAX_FRAGMENTS,
    Answer,
    Body,
    Digests,
    Fragment,
    Goodbye,
    Hello,
    Message,
    Number,
    OverloadReport,
    Report,
    Token,
)
from fleetlife.protocol.topics import down_topic, parse_up_topic, up_topic

MAX_PAYLOAD_BYTES = 128_000
FRAGMENT_BYTES = 120_000
MAX_BODY_BYTES = MAX_FRAGMENTS * FRAGMENT_BYTES


class Packet(NamedTuple):
    """What is handed to a broker."""

    topic: str
    payload: bytes


@dataclass(frozen=True, slots=True)
class Sender:
    """Who sent a message, and the ticket that its answer must carry.

    A logger that wants statuses says which are `known` to it. Its clock is `clock_error_s` ahead.
    """

    vehicle: str
    logger: str
    ticket: int
    known: Digests | None = None
    clock_error_s: int | None = None


class MalformedError(ValueError):
    """A payload that breaks the protocol. With a `sender`, it can be answered."""

    def __init__(self, reason: str, sender: Sender | None = None) -> None:
        super().__init__(reason[:300])
        self.sender = sender


class _Envelope(Message, frozen=True):
    logger: Token
    ticket: Number
    body: msgspec.Raw
    known: Digests | None = None
    clock_error_s: Annotated[int, msgspec.Meta(gt=-(2**53), lt=2**53)] | None = None


_KINDS = {
    Hello: "hello",
    Goodbye: "goodbye",
    Report: "report",
    OverloadReport: "overload",
    Fragment: "fragment",
}
_BODIES: dict[str, msgspec.msgpack.Decoder[Body]] = {
    kind: msgspec.msgpack.Decoder(body) for body, kind in _KINDS.items()
}
_ENVELOPE = msgspec.msgpack.Decoder(_Envelope)
_ANSWER = msgspec.msgpack.Decoder(Answer)
_UNREADABLE = (msgspec.DecodeError, ValueError, OverflowError, RecursionError, TypeError)

encode = msgspec.msgpack.encode


def kind_of(body: Body) -> str:
    """The last part of the topic under which a message travels."""
    return _KINDS[type(body)]


def encode_up(sender: Sender, body: Body) -> list[Packet]:
    """The packets of a message: one, or its fragments."""
    data = encode(body)
    if len(data) <= FRAGMENT_BYTES:
        return [_packet(sender, kind_of(body), data)]

    pieces = [data[at : at + FRAGMENT_BYTES] for at in range(0, len(data), FRAGMENT_BYTES)]
    return [
        _packet(sender, "fragment", encode(Fragment(kind_of(body), index, len(pieces), piece)))
        for index, piece in enumerate(pieces)
    ]


def decode_up(topic: str, payload: bytes) -> tuple[Sender, Body]:
    """Read and check what a logger sent. Raises `MalformedError`, and nothing else."""
    parsed = parse_up_topic(topic)
    if parsed is None:
        raise MalformedError("the topic is not one of fleetlife's")
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MalformedError(f"the payload is over {MAX_PAYLOAD_BYTES} bytes")

    try:
        envelope = _ENVELOPE.decode(payload)
    except _UNREADABLE as error:
        raise MalformedError(f"the envelope is not valid: {error}") from error

    vehicle, kind = parsed
    sender = Sender(
        vehicle, envelope.logger, envelope.ticket, envelope.known, envelope.clock_error_s
    )
    return sender, decode_body(kind, bytes(envelope.body), sender)


def decode_body(kind: str, data: bytes, sender: Sender | None = None) -> Body:
    """Read and check a message without its envelope."""
    if kind not in _BODIES:
        raise MalformedError(f"there is no kind of message {kind!r}", sender)
    try:
        return _BODIES[kind].decode(data)
    except _UNREADABLE as error:
        raise MalformedError(f"the {kind} is not valid: {error}", sender) from error


def join_fragments(sender: Sender, fragments: Iterable[Fragment]) -> Body | None:
    """The message of which these are the fragments, or None while some are missing."""
    by_index = {fragment.index: fragment for fragment in fragments}
    shapes = {(fragment.kind, fragment.count) for fragment in by_index.values()}
    if len(shapes) != 1:
        raise MalformedError("the fragments of one ticket disagree", sender)

    kind, count = shapes.pop()
    if kind == "fragment":
        raise MalformedError("a fragment cannot hold fragments", sender)
    if len(by_index) < count:
        return None
    return decode_body(kind, b"".join(by_index[index].data for index in range(count)), sender)


def encode_answer(sender: Sender, answer: Answer) -> Packet:
    return Packet(down_topic(sender.vehicle, sender.logger), encode(answer))


def decode_answer(payload: bytes) -> Answer:
    try:
        return _ANSWER.decode(payload)
    except _UNREADABLE as error:
        raise MalformedError(f"the answer is not valid: {error}") from error


def _packet(sender: Sender, kind: str, body: bytes) -> Packet:
    envelope = _Envelope(
        sender.logger, sender.ticket, msgspec.Raw(body), sender.known, sender.clock_error_s
    )
    return Packet(up_topic(sender.vehicle, kind), encode(envelope))
