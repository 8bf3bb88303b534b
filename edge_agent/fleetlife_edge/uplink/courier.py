"""The logger's side of the protocol, with no I/O and no clock: bytes and the time go in and out.

The courier is greeting or sending. It greets, with small hellos at growing intervals, after
connecting, when the server asks for the announcement, when an answer is overdue and after a long
quiet. It sends only once a hello is answered, so reports are never poured into a dead link, and
nothing is sent twice merely because the link is slow.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from fleetlife import __version__
from fleetlife.blocks import US_PER_S
from fleetlife.formatting import counted
from fleetlife.link.backoff import Backoff
from fleetlife.protocol.messages import Answer, Body, Fate, Goodbye, Hello, Outcome, Report
from fleetlife.protocol.ranges import Range, gaps
from fleetlife.protocol.topics import down_topic
from fleetlife.protocol.wire import MalformedError, Packet, Sender, decode_answer, encode_up
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.pipeline.calibration import digest
from fleetlife_edge.pipeline.timekeeper import Instant, Timekeeper
from fleetlife_edge.state.outbox import Numbered, Stage
from fleetlife_edge.state.schema import Standing
from fleetlife_edge.state.store import State
from fleetlife_edge.uplink.announcement import announcement

MAX_IN_FLIGHT = 16
MAX_IN_FLIGHT_BYTES = 512_000
FIRST_HELLO_RETRY_S = 2.0
FIRST_PATIENCE_US = 5 * US_PER_S
LONGEST_QUIET_US = 15 * 60 * US_PER_S

_REMEMBERED_HELLOS = 16
_REMEMBERED_RECEIPTS = 16 * MAX_IN_FLIGHT

log = logging.getLogger(__name__)


class Receipt(NamedTuple):
    """A message that the server has settled, and how."""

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
class _Flight:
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


class Courier:
    """Call `connect` for each connection, then `receive` with what arrives, and `poll` often."""

    def __init__(
        self,
        vehicle: Vehicle,
        state: State,
        timekeeper: Timekeeper,
        on_receipt: Callable[[Receipt], None],
        retry_cap_s: float,
    ) -> None:
        self.greeted = False
        self.refusal: str | None = None
        self._state = state
        self._timekeeper = timekeeper
        self._on_receipt = on_receipt
        self._keep_us = round(vehicle.uplink.keep_acknowledged * US_PER_S)
        self._announcement = announcement(vehicle, state)
        self._settings = digest(msgspec.to_builtins(self._announcement))
        self._backoff = Backoff(FIRST_HELLO_RETRY_S, retry_cap_s, state.random)

        self._connection = 0
        self._announcing = False
        self._hello_due_us = 0
        self._hellos_sent_us: dict[int, int] = {}
        self._flights: dict[int, _Flight] = {}
        self._settled_us: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED_RECEIPTS)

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
        return packets + self._launch(now_us)

    def receive(self, payloads: Iterable[bytes], now: Instant) -> None:
        """Take answers. Those that come together are saved together."""
        with self._state.transaction():
            topic = self.topic
            for payload in payloads:
                if self.topic != topic:
                    break  # The rest are addressed to the name just given up.
                try:
                    self._take(decode_answer(payload), now)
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
        hello = Hello(self._connection, f"fleetlife {__version__}", self._settings, settings)
        return self._encode(ticket, hello)

    def _launch(self, now_us: int) -> list[Packet]:
        """Fill the window from the outbox. The marks are on disk before the packets leave."""
        if len(self._flights) >= MAX_IN_FLIGHT:
            return []
        flying = {flight.message.sequence[0] for flight in self._flights.values()}
        size_bytes = sum(_size_bytes(flight.packets) for flight in self._flights.values())
        outbox, facts = self._state.outbox, self._state.facts

        packets = []
        with self._state.transaction():
            for first in outbox.waiting(MAX_IN_FLIGHT):
                if len(self._flights) >= MAX_IN_FLIGHT or size_bytes >= MAX_IN_FLIGHT_BYTES:
                    break
                if first in flying or (stored := outbox.get(first)) is None:
                    continue
                # Only this process can correct the date, and a later one may have to send it again.
                if (message := self._timekeeper.corrected(stored)) is not stored:
                    outbox.put(message)
                outbox.mark(first, Stage.PUBLISHED)
                facts.published_beyond = max(facts.published_beyond, message.sequence[1])

                ticket = self._new_ticket()
                encoded = self._encode(ticket, message)
                self._flights[ticket] = flight = _Flight(message, encoded, now_us)
                packets += flight.send(now_us)
                size_bytes += _size_bytes(encoded)
        return packets

    def _take(self, answer: Answer, now: Instant) -> None:
        facts = self._state.facts
        if answer.received and answer.received[-1][1] > facts.published_beyond:
            self._part_from_twin()
            return

        if answer.ticket in self._hellos_sent_us:
            asked_us = self._hellos_sent_us.pop(answer.ticket)
            self._take_for_hello(answer, now.monotonic_us)
        elif answer.ticket in self._flights:
            asked_us = self._flights[answer.ticket].sent_us
            self._take_for_flight(answer, now.monotonic_us)
        else:
            return

        self._timekeeper.hear(answer.now_us, asked_us, now)
        facts.last_answer_us = answer.now_us
        if self.greeted:
            self._hello_due_us = now.monotonic_us + LONGEST_QUIET_US
        if answer.received is not None:
            self._make_good(answer.received, asked_us)
            self._state.outbox.age(answer.now_us, self._keep_us)

    def _make_good(self, received: list[Range], asked_us: int) -> None:
        """Queue what the server has lost. Its list may be older than what was settled meanwhile."""
        missing = gaps((0, self._state.facts.published_beyond), received)
        meanwhile = {first for first, at_us in self._settled_us if at_us > asked_us}
        if lost := self._state.outbox.send_again(missing, but=meanwhile):
            log.warning("The server has lost %s; sending again.", counted(lost, "message"))

    def _take_for_hello(self, answer: Answer, now_us: int) -> None:
        if answer.outcome is Outcome.ANNOUNCE:
            self._announcing = True
            self._greet(now_us)
        elif answer.outcome is Outcome.REFUSED:
            self.refusal = f"the server refuses this vehicle's settings: {answer.reason}"
            log.error("Reports are kept, because %s", self.refusal)
            self._greet(now_us + LONGEST_QUIET_US)
        else:
            self.greeted, self.refusal = True, None
            self._backoff.reset()
            for flight in self._flights.values():
                flight.lost = flight.due_us <= now_us

    def _take_for_flight(self, answer: Answer, now_us: int) -> None:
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
        self._settled_us.append((message.sequence[0], now_us))
        receipt = Receipt(message, answer)
        stage = Stage.REFUSED if receipt.refused else Stage.ACKNOWLEDGED
        self._state.outbox.mark(message.sequence[0], stage, answer.now_us)
        if receipt.refused or receipt.fates - {Fate.HELD}:
            standing = Standing.OWED if Fate.OVERLAP in receipt.fates else Standing.SETTLED
            self._state.totals.lower(message.drive.name, standing)
        self._on_receipt(receipt)

    def _part_from_twin(self) -> None:
        log.warning("This state folder is a copy, or was put back from one. Taking a new name.")
        self._state.facts.logger = self._state.new_name()
        self._flights.clear()
        self._hellos_sent_us.clear()
        self._greet(at_us=0)

    def _encode(self, ticket: int, body: Body) -> list[Packet]:
        facts = self._state.facts
        return encode_up(Sender(facts.vehicle, facts.logger, ticket), body)

    def _new_ticket(self) -> int:
        return self._state.random.getrandbits(53)


def _size_bytes(packets: list[Packet]) -> int:
    return sum(len(packet.payload) for packet in packets)
