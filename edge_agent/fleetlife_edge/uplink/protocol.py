"""The logger's side of the protocol, with no I/O and no clock: bytes and the time go in and out.

The logger is greeting or sending. It greets, with small hellos at growing intervals, after
connecting, when the server asks for the announcement, when an answer is overdue and after a long
quiet. It sends only once a hello is answered, so reports are never poured into a dead link, and
nothing is sent twice merely because the link is slow.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import astuple, replace

from fleetlife import __version__
from fleetlife.blocks import US_PER_S
from fleetlife.formatting import counted
from fleetlife.link.backoff import Backoff
from fleetlife.material.fallback import fallback_curve, needs_fallback
from fleetlife.protocol.messages import (
    Announcement,
    Answer,
    Body,
    ExactSettings,
    Fate,
    Goodbye,
    Hello,
    Outcome,
    Report,
)
from fleetlife.protocol.ranges import Range, gaps
from fleetlife.protocol.topics import down_topic
from fleetlife.protocol.wire import MalformedError, Packet, Sender, decode_answer, encode_up
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.clock import Instant, Timekeeper
from fleetlife_edge.pipeline.messages import digest
from fleetlife_edge.state.outbox import Numbered, Stage
from fleetlife_edge.state.schema import SPOTS, UploadState
from fleetlife_edge.state.store import LoggerState

MAX_IN_FLIGHT = 16
MAX_IN_FLIGHT_BYTES = 512_000
FIRST_HELLO_RETRY_S = 2.0
FIRST_PATIENCE_US = 5 * US_PER_S
LONGEST_QUIET_US = 15 * 60 * US_PER_S

_REMEMBERED_HELLOS = 16
_REMEMBERED_RECEIPTS = 16 * MAX_IN_FLIGHT

log = logging.getLogger(__name__)


class Receipt(NamedTuple):
    """A message, and the server's final answer to it."""

    message: Numbered
    answer: Answer

    @property
    def fates(self) -> set[Fate]:
        """What became of the parts that were not counted."""
        return {remark.fate for remark in self.answer.remarks.values()}

    @property
    def refused(self) -> bool:
        return self.answer.outcome is Outcome.REFUSED or Fate.REFUSED in self.fates


@dataclass(slots=True)
class _InFlight:
    """A message that has been published and not answered. Its times are monotonic."""

    message: Numbered
    packets: list[Packet]
    sent_us: int
    due_us: int = 0
    lost: bool = False
    patience_us: int = FIRST_PATIENCE_US

    def send(self, now_us: int) -> list[Packet]:
        self.lost = False
        self.due_us = now_us + self.patience_us
        self.patience_us = min(2 * self.patience_us, LONGEST_QUIET_US)
        return self.packets


class UplinkProtocol:
    """Decides what to publish, and applies the answers to the outbox.

    Call `connect` for each connection, then `receive` with what arrives, and `poll` often.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        state: LoggerState,
        timekeeper: Timekeeper,
        on_receipt: Callable[[Receipt], None],
        retry_cap_s: float,
        *,
        live: bool = True,
    ) -> None:
        self.greeted = False
        self._live, self._notice = live, ""
        self.refusal: str | None = None
        self._state = state
        self._timekeeper = timekeeper
        self._on_receipt = on_receipt
        self._keep_us = round(vehicle.uplink.keep_acknowledged * US_PER_S)
        self._announcement = _announcement(vehicle, state)
        self._settings = digest(msgspec.to_builtins(replace(self._announcement, exact=None)))
        self._exact_settings = (
            digest(msgspec.to_builtins(self._announcement)) if self._announcement.exact else None
        )
        self._backoff = Backoff(FIRST_HELLO_RETRY_S, retry_cap_s, state.random)

        self._connection = 0
        self._announcing = False
        self._hello_due_us = 0
        self._hellos_sent_us: dict[int, int] = {}
        self._flights: dict[int, _InFlight] = {}
        self._answered_us: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED_RECEIPTS)

    @property
    def topic(self) -> str:
        """Where answers come. If it changes, the connection must be made anew."""
        return down_topic(self._state.facts.vehicle, self._state.facts.logger)

    @property
    def due_us(self) -> int:
        """The monotonic time at which `poll` has something to do, unless something happens."""
        awaited = [flight for flight in self._flights.values() if self.greeted and not flight.lost]
        return min([self._hello_due_us, *(flight.due_us for flight in awaited)])

    def connect(self) -> Packet:
        """Start afresh for a new connection, and give its last will."""
        self._connection = self._new_ticket()
        self._flights.clear()
        self._hellos_sent_us.clear()
        self._backoff.reset()
        self._greet(at_us=0)
        return self._encode(0, Goodbye(self._connection))[0]

    def poll(self, now: Instant) -> list[Packet]:
        """The packets to publish now."""
        now_us = now.monotonic_us
        if self.greeted and now_us >= self.due_us:
            self._greet(now_us)
        if not self.greeted:
            return self._hello(now_us) if now_us >= self._hello_due_us else []

        packets = []
        for flight in self._flights.values():
            if flight.lost:
                packets += flight.send(now_us)
        return packets + self._send_waiting(now_us)

    def receive(self, payloads: Iterable[bytes], now: Instant) -> None:
        """Apply answers. Those that come together are saved together."""
        with self._state.transaction():
            topic = self.topic
            for payload in payloads:
                if self.topic != topic:
                    break  # The rest are addressed to the name just given up.
                try:
                    self._handle_answer(decode_answer(payload), now)
                except MalformedError as error:
                    log.warning("Ignored a message from the broker: %s", error)

    def _greet(self, at_us: int) -> None:
        self.greeted = False
        self._hello_due_us = at_us

    def _hello(self, now_us: int) -> list[Packet]:
        ticket = self._new_ticket()
        self._hellos_sent_us[ticket] = now_us
        if len(self._hellos_sent_us) > _REMEMBERED_HELLOS:
            del self._hellos_sent_us[next(iter(self._hellos_sent_us))]
        self._hello_due_us = now_us + round(self._backoff.next_s() * US_PER_S)

        # An announcement is large, so it goes only in direct reply to the server's request.
        settings, self._announcing = self._announcement if self._announcing else None, False
        software = f"fleetlife {__version__}"
        hello = Hello(
            self._connection, software, self._settings, settings, self._exact_settings, self._live
        )
        return self._encode(ticket, hello)

    def _send_waiting(self, now_us: int) -> list[Packet]:
        """Fill the window from the outbox. The marks are on disk before the packets leave."""
        if len(self._flights) >= MAX_IN_FLIGHT:
            return []
        in_flight = {flight.message.sequence[0] for flight in self._flights.values()}
        size_bytes = sum(_size_bytes(flight.packets) for flight in self._flights.values())
        outbox, facts = self._state.outbox, self._state.facts

        packets = []
        with self._state.transaction():
            for first in outbox.waiting(MAX_IN_FLIGHT):
                if len(self._flights) >= MAX_IN_FLIGHT or size_bytes >= MAX_IN_FLIGHT_BYTES:
                    break
                if first in in_flight or (stored := outbox.get(first)) is None:
                    continue
                # Only this process can correct the date, and a later one may have to send it again.
                if (message := self._timekeeper.corrected(stored)) is not stored:
                    outbox.put(message)
                outbox.mark(first, Stage.PUBLISHED)
                facts.published_beyond = max(facts.published_beyond, message.sequence[1])

                ticket = self._new_ticket()
                encoded = self._encode(ticket, message)
                self._flights[ticket] = flight = _InFlight(message, encoded, now_us)
                packets += flight.send(now_us)
                size_bytes += _size_bytes(encoded)
        return packets

    def _handle_answer(self, answer: Answer, now: Instant) -> None:
        facts = self._state.facts
        if answer.received and answer.received[-1][1] > facts.published_beyond:
            self._rename_logger()
            return

        if answer.ticket in self._hellos_sent_us:
            asked_us = self._hellos_sent_us.pop(answer.ticket)
            self._hello_answered(answer, now.monotonic_us)
        elif answer.ticket in self._flights:
            asked_us = self._flights[answer.ticket].sent_us
            self._message_answered(answer, now.monotonic_us)
        else:
            return

        self._timekeeper.synchronise(answer.now_us, asked_us, now)
        facts.last_answer_us = answer.now_us
        if self.greeted:
            self._hello_due_us = now.monotonic_us + LONGEST_QUIET_US
        if answer.received is not None:
            self._resend_lost(answer.received, asked_us)
            if answer.statuses:
                statuses, beyond = self._state.statuses, facts.next_sequence
                statuses.take(answer.statuses, answer.received, answer.now_us, beyond)
            self._state.outbox.expire(answer.now_us, self._keep_us)

    def _resend_lost(self, received: list[Range], asked_us: int) -> None:
        """Queue what the server has lost. Its list may be older than what was answered since."""
        missing = gaps((0, self._state.facts.published_beyond), received)
        meanwhile = {first for first, at_us in self._answered_us if at_us > asked_us}
        if lost := self._state.outbox.send_again(missing, but=meanwhile):
            log.warning("The server has lost %s; sending again.", counted(lost, "message"))

    def _hello_answered(self, answer: Answer, now_us: int) -> None:
        if answer.outcome is Outcome.ANNOUNCE:
            self._announcing = True
            self._greet(now_us)
        elif answer.outcome is Outcome.REFUSED:
            self.refusal = f"the server refuses this vehicle's settings: {answer.reason}"
            log.error("Reports are kept, because %s", self.refusal)
            self._greet(now_us + LONGEST_QUIET_US)
        else:
            self.greeted, self.refusal = True, None
            if answer.reason and answer.reason != self._notice:
                log.warning("The server says that %s.", answer.reason)
            self._notice = answer.reason
            self._backoff.reset()
            for flight in self._flights.values():
                flight.lost = flight.due_us <= now_us

    def _message_answered(self, answer: Answer, now_us: int) -> None:
        message = self._flights[answer.ticket].message
        if answer.outcome is Outcome.ANNOUNCE:
            spots = message.parts.keys() if isinstance(message, Report) else {message.spot}
            if spots <= self._announcement.spots.keys():
                self._announcing = True
                self._greet(now_us)
                return
            reason = "neither the server nor vehicle.toml knows one of its spots"
            answer = Answer(answer.ticket, Outcome.REFUSED, answer.now_us, reason=reason)

        del self._flights[answer.ticket]
        self._answered_us.append((message.sequence[0], now_us))
        receipt = Receipt(message, answer)
        stage = Stage.REFUSED if receipt.refused else Stage.ACKNOWLEDGED
        self._state.outbox.mark(message.sequence[0], stage, answer.now_us)
        if receipt.refused or receipt.fates - {Fate.HELD}:
            overlaps = Fate.OVERLAP in receipt.fates
            at_most = UploadState.INCOMPLETE if overlaps else UploadState.ANSWERED
            self._state.totals.downgrade(message.drive.name, at_most)
        self._on_receipt(receipt)

    def _rename_logger(self) -> None:
        log.warning("This state folder is a copy, or was put back from one. Taking a new name.")
        self._state.facts.logger = self._state.new_name()
        self._flights.clear()
        self._hellos_sent_us.clear()
        self._greet(at_us=0)

    def _encode(self, ticket: int, body: Body) -> list[Packet]:
        facts, known = self._state.facts, self._state.statuses.wanted()
        sender = Sender(facts.vehicle, facts.logger, ticket, known, self._timekeeper.error_s)
        return encode_up(sender, body)

    def _new_ticket(self) -> int:
        return self._state.random.getrandbits(53)


def _size_bytes(packets: list[Packet]) -> int:
    return sum(len(packet.payload) for packet in packets)


class _AnnouncedSpot(Struct):
    """A spot's criteria and, once it has left the settings, where its messages end."""

    criteria: dict[str, Any]
    retired_at: int | None = None


def _announcement(vehicle: Vehicle, state: LoggerState) -> Announcement:
    """The settings, with those of former spots for as long as the outbox has reports of theirs."""
    spots = {
        name: _AnnouncedSpot(spot.criteria().model_dump(mode="json"))
        for name, spot in vehicle.spots.items()
    }
    with state.transaction():
        before = state.records.get(SPOTS, dict[str, _AnnouncedSpot]) or {}
        oldest, beyond = state.outbox.extent()
        for name, known in before.items():
            retired_at = beyond if known.retired_at is None else known.retired_at
            if name not in spots and oldest < min(retired_at, beyond):
                spots[name] = _AnnouncedSpot(known.criteria, retired_at)
        if spots != before:
            state.records.put(SPOTS, spots)

    criteria = {name: known.criteria for name, known in spots.items()}
    fallbacks = {name: keys for name in criteria if (keys := _fallback(criteria[name]))}
    curves = {name: curve.model_dump(mode="json") for name, curve in vehicle.curves.items()}
    gauges = {name: spot.gauge_keys() for name, spot in vehicle.spots.items()}
    operation = vehicle.operation.model_dump(mode="json")
    exact = ExactSettings(
        {name: criteria[name] for name in fallbacks},
        # A server of 1.0.0 would apply a spot's Morrow's rule to a class that was chosen by name.
        {name: curves.pop(name) for name, curve in vehicle.curves.items() if needs_fallback(curve)},
        {name: gauges.pop(name) for name, spot in vehicle.spots.items() if spot.hot_spot},
        {key: operation.pop(key) for key in ("always_recorded",) if key in operation},
    )
    return Announcement(
        operation,
        criteria | fallbacks,
        curves,
        vehicle.group,
        gauges,
        exact if any(astuple(exact)) else None,
    )


def _fallback(keys: dict[str, Any]) -> dict[str, Any] | None:
    """A spot's criteria for a server of 1.0.0, if that would refuse them as they are."""
    criteria = validate(Criteria, keys)
    if not needs_fallback(criteria.curve):
        return None
    curve = fallback_curve(criteria.curve, criteria.youngs_modulus or 1.0)
    return keys | {"curve": curve.model_dump(mode="json")}
