"""A batch of messages as one transaction. Nothing here needs a network or a clock."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import delete, insert, select

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.messages import (
    Answer,
    Body,
    Fate,
    Fragment,
    Goodbye,
    Hello,
    Outcome,
    OverloadReport,
    Report,
)
from fleetlife.protocol.rules import to_answer
from fleetlife.protocol.wire import (
    MalformedError,
    Packet,
    Sender,
    decode_up,
    encode_answer,
    join_fragments,
)
from fleetlife_server.database.engine import UNAVAILABLE
from fleetlife_server.database.schema import fragments
from fleetlife_server.ingest import metrics
from fleetlife_server.ingest.announcements import store_goodbye, store_hello
from fleetlife_server.ingest.dating import DriveIndex
from fleetlife_server.ingest.forwarding import Forwarder, forwarding
from fleetlife_server.ingest.loggers import Loggers, note_refusal
from fleetlife_server.ingest.reports import read_parts, store_overload, store_report
from fleetlife_server.ingest.statuses import with_statuses
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.statuses import read_statuses
from fleetlife_server.ledger.transaction import Transaction

MAX_WAITING_FRAGMENTS = 512

log = logging.getLogger(__name__)


class _Message(NamedTuple):
    sender: Sender
    body: Body | MalformedError


def handle(ledger: Ledger, packets: Iterable[Packet], now_s: float) -> list[Packet]:
    """Store what loggers have sent, and give the answers once it is committed.

    It raises one of `UNAVAILABLE` where the database does, and nothing for any message.
    """
    messages = []
    for topic, payload in packets:
        try:
            messages.append(_Message(*decode_up(topic, payload)))
        except MalformedError as error:
            if error.sender is None:
                metrics.MESSAGES.labels("malformed", "refused").inc()
            else:
                messages.append(_Message(error.sender, error))
    return _store(ledger, messages, now_s) if messages else []


def _store(ledger: Ledger, messages: Sequence[_Message], now_s: float) -> list[Packet]:
    try:
        with forwarding(ledger, [sender for sender, _ in messages], now_s) as forwarder:
            batch = _Batch(forwarder)
            batch.store_all(messages)
            forwarder.transaction.at_end.append(batch.add_statuses)
    except UNAVAILABLE:
        raise
    except Exception:
        # A fault of ours that one message sets off must not cost the others their turn. That
        # message is not refused: its logger keeps it for a server that has been mended.
        if len(messages) > 1:
            half = len(messages) // 2
            return _store(ledger, messages[:half], now_s) + _store(ledger, messages[half:], now_s)
        metrics.DROPPED.labels("fault").inc()
        log.exception("A message could not be stored", extra={"vehicle": messages[0][0].vehicle})
        return []

    for (kind, outcome), count in batch.outcomes.items():
        metrics.MESSAGES.labels(kind, outcome.name.lower()).inc(count)
    for fate, count in batch.fates.items():
        metrics.PARTS.labels(fate.name.lower()).inc(count)
    return [encode_answer(*forwarder.returned(*answer)) for answer in batch.answers]


class _Batch:
    def __init__(self, forwarder: Forwarder) -> None:
        self._forwarder = forwarder
        self._transaction = transaction = forwarder.transaction
        self._loggers = Loggers(transaction)
        self._drives = DriveIndex(transaction)
        self.answers: list[tuple[Sender, Answer]] = []
        self.outcomes: Counter[tuple[str, Outcome]] = Counter()
        self.fates: Counter[Fate] = Counter()

    def store_all(self, messages: Sequence[_Message]) -> None:
        kept = []
        for sender, body in messages:
            if not (refusal := self._forwarder.refusal(sender)):
                kept.append(_Message(self._forwarder.sender(sender), body))
            elif not isinstance(body, Goodbye):
                self._turn_away(sender, body, refusal)

        for are_reports, run in groupby(kept, lambda message: isinstance(message.body, Report)):
            if are_reports:
                self._store_reports([(s, body) for s, body in run if isinstance(body, Report)])
            else:
                for sender, body in run:
                    self._store_message(sender, body)

    def add_statuses(self) -> None:
        """Put the statuses into the last answer to each logger, which lists all that they hold."""
        last = {
            (sender.vehicle, sender.logger): index
            for index, (sender, answer) in enumerate(self.answers)
            if answer.outcome is Outcome.STORED
        }
        asking = {index for index in last.values() if self.answers[index][0].known}
        if not asking:
            return
        vehicles = {self.answers[index][0].vehicle for index in asking}
        transaction = self._transaction
        ids = [s.current.id for name in vehicles for s in transaction.vehicles[name].spots.values()]
        statuses = read_statuses(transaction.connection, ids, transaction.changes.statuses)
        for index in asking:
            sender, answer = self.answers[index]
            assert sender.known
            vehicle = self._transaction.vehicles[sender.vehicle]
            held, renamed = vehicle.spots, vehicle.renamed_spots
            names = self._loggers.of(sender.vehicle)[sender.logger].spots or [*held, *renamed]
            spots = {
                name: (spot, statuses.get(spot.current.id))
                for name in names
                if (spot := held.get(renamed.get(name, name)))
            }
            self.answers[index] = sender, with_statuses(answer, spots, sender.known)

    def _store_reports(self, reports: Sequence[tuple[Sender, Report]]) -> None:
        # All reading comes first, because a query would cut the batch's writes in pieces.
        transaction, loggers, drives = self._transaction, self._loggers, self._drives
        reports = [(sender, self._forwarder.report(sender, report)) for sender, report in reports]
        for sender, report in reports:
            drives.look_up(sender.vehicle, report.drive.name)
        read = [
            read_parts(transaction.vehicles[sender.vehicle], report)
            if self._knows(sender, report.parts) and not loggers.must_announce(sender, report.drive)
            else None
            for sender, report in reports
        ]

        for (sender, report), parts in zip(reports, read, strict=True):
            if parts is None:
                self._answer(sender, "report", Outcome.ANNOUNCE)
                continue
            remarks = store_report(transaction, loggers, drives, sender, report, parts)
            self.fates[Fate.COUNTED] += len(parts) - len(remarks)
            self.fates.update(remark.fate for remark in remarks.values())
            self._answer(sender, "report", Outcome.STORED, remarks=remarks)

    def _store_message(self, sender: Sender, body: Body | MalformedError) -> None:
        transaction, loggers = self._transaction, self._loggers
        if isinstance(body, OverloadReport):
            body = self._forwarder.overload(sender, body)
        match body:
            case MalformedError():
                self._refuse(sender, "malformed", body)
            case Report():
                self._store_reports([(sender, body)])
            case OverloadReport() if self._knows(sender, [body.spot]):
                store_overload(
                    transaction, transaction.vehicles[sender.vehicle].spots[body.spot], body
                )
                loggers.receive(sender, body.sequence)
                self._answer(sender, "overload", Outcome.STORED)
            case OverloadReport():
                self._answer(sender, "overload", Outcome.ANNOUNCE)
            case Hello():
                try:
                    outcome, reason = store_hello(transaction, loggers, sender, body)
                except InputError as error:
                    self._refuse(sender, "hello", error)
                else:
                    self._answer(sender, "hello", outcome, reason=reason)
            case Goodbye():
                store_goodbye(transaction, loggers, sender, body)
                self.outcomes["goodbye", Outcome.STORED] += 1
            case Fragment():
                try:
                    whole = _store_fragment(transaction, sender, body)
                except MalformedError as error:
                    self._refuse(sender, "fragment", error)
                else:
                    if whole is not None:
                        self._store_message(sender, whole)

    def _knows(self, sender: Sender, spots: Iterable[str]) -> bool:
        vehicle = self._transaction.vehicles.get(sender.vehicle)
        return vehicle is not None and all(spot in vehicle.spots for spot in spots)

    def _refuse(self, sender: Sender, kind: str, error: Exception) -> None:
        reason = str(error)[:500]
        note_refusal(self._transaction, sender, reason)
        self._answer(sender, kind, Outcome.REFUSED, reason=reason)

    def _turn_away(self, sender: Sender, body: Body | MalformedError, reason: str) -> None:
        """Refuse a logger's hello, and send all else back to that: so it keeps its reports."""
        outcome = Outcome.REFUSED if isinstance(body, Hello) else Outcome.ANNOUNCE
        now_us = round(self._transaction.now_s * US_PER_S)
        answer = Answer(sender.ticket, outcome, now_us, reason=reason)
        self.answers.append((sender, answer))
        self.outcomes["of-deleted-vehicle", outcome] += 1

    def _answer(self, sender: Sender, kind: str, outcome: Outcome, **details: Any) -> None:
        now_us = round(self._transaction.now_s * US_PER_S)
        received = to_answer(self._loggers.received(sender))
        answer = Answer(sender.ticket, outcome, now_us, received, **details)
        self.answers.append((sender, answer))
        self.outcomes[kind, outcome] += 1


def _store_fragment(transaction: Transaction, sender: Sender, fragment: Fragment) -> Body | None:
    """Keep a piece of a large message, and give the whole if this was the last.

    Pieces wait in the ledger, since they may reach different workers.
    """
    message = {"vehicle": sender.vehicle, "logger": sender.logger, "ticket": sender.ticket}
    connection = transaction.connection
    others = set(connection.scalars(select(fragments.c["index"]).filter_by(**message)))

    if len(others | {fragment.index}) >= fragment.count:
        pieces = (fragments.c[name] for name in Fragment.__struct_fields__)
        rows = connection.execute(delete(fragments).filter_by(**message).returning(*pieces)).all()
        return join_fragments(sender, [*(Fragment(*row) for row in rows), fragment])

    if fragment.index not in others:
        values = {name: getattr(fragment, name) for name in Fragment.__struct_fields__}
        connection.execute(insert(fragments), message | values | {"received_s": transaction.now_s})
        _drop_oldest(transaction, sender.vehicle)
    return None


def _drop_oldest(transaction: Transaction, vehicle: str) -> None:
    surplus = (
        select(*fragments.primary_key)
        .filter_by(vehicle=vehicle)
        .order_by(fragments.c.received_s.desc())
        .offset(MAX_WAITING_FRAGMENTS)
    )
    for key in transaction.execute(surplus).mappings().all():
        transaction.execute(delete(fragments).filter_by(**key))
