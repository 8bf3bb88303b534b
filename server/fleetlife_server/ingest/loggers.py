"""The loggers that a batch hears from: their contact, and which of their messages have come."""

from collections.abc import Sequence

import msgspec
from sqlalchemy import bindparam, delete, insert, select

from fleetlife.protocol import rules
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.wire import Sender
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.rows import Logger, stored_columns
from fleetlife_server.ledger.schema import loggers, refusals

REFUSALS_KEPT = 100

_OF_VEHICLES = select(*stored_columns(Logger, loggers)).where(
    loggers.c.vehicle.in_(bindparam("vehicles"))
)
_read_ranges = msgspec.msgpack.Decoder(list[Range]).decode
_write_ranges = msgspec.msgpack.encode


class Loggers:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._known: dict[str, dict[str, Logger]] = {}
        for row in book.connection.execute(_OF_VEHICLES, {"vehicles": list(book.vehicles)}).all():
            logger = Logger(*row)
            self._known.setdefault(logger.vehicle, {})[logger.name] = logger

    def of(self, vehicle: str) -> dict[str, Logger]:
        return self._known.setdefault(vehicle, {})

    def heard(self, sender: Sender) -> Logger:
        """The logger of a vehicle that the ledger has, marked as changed."""
        book, known = self._book, self.of(sender.vehicle)
        if sender.logger not in known:
            new = Logger(sender.vehicle, sender.logger, book.now_s, _write_ranges([]))
            known[sender.logger] = new
            book.writes.create(loggers, new)

        logger = known[sender.logger]
        logger.last_contact_s = book.vehicles[sender.vehicle].last_contact_s = book.now_s
        book.writes.change(loggers, logger)
        book.changes.heard.add(sender.vehicle)
        return logger

    def receive(self, sender: Sender, sequence: Range) -> None:
        logger = self.heard(sender)
        logger.received = _write_ranges(rules.receive(_read_ranges(logger.received), sequence))

    def received(self, sender: Sender) -> Sequence[Range]:
        logger = self.of(sender.vehicle).get(sender.logger)
        return _read_ranges(logger.received) if logger else []


def note_refusal(book: Book, sender: Sender, reason: str) -> None:
    """Keep the reason for a vehicle's owner to see. Strangers leave nothing in the ledger."""
    if sender.vehicle not in book.vehicles:
        return
    text = "".join(letter if letter.isprintable() else "?" for letter in reason)
    values = {"vehicle": sender.vehicle, "logger": sender.logger, "at_s": book.now_s}
    book.connection.execute(insert(refusals), values | {"reason": text})

    own = refusals.c.vehicle == sender.vehicle
    newest = select(refusals.c.id).where(own).order_by(refusals.c.id.desc()).limit(REFUSALS_KEPT)
    book.connection.execute(delete(refusals).where(own, refusals.c.id.not_in(newest)))
