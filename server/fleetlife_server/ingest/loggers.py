"""The loggers that a batch hears from: their contact, and which of their messages have come."""

from collections.abc import Sequence

import msgspec
from sqlalchemy import bindparam, delete, insert, select

from fleetlife.protocol import rules
from fleetlife.protocol.messages import Drive
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.wire import Sender
from fleetlife_server.database.schema import loggers, refusals
from fleetlife_server.database.writes import stored_columns
from fleetlife_server.ledger import Signature
from fleetlife_server.ledger.records import ChangeSource
from fleetlife_server.ledger.rows import StoredLogger
from fleetlife_server.ledger.transaction import Transaction

REFUSALS_KEPT = 100

_OF_VEHICLES = select(*stored_columns(StoredLogger, loggers)).where(
    loggers.c.vehicle.in_(bindparam("vehicles"))
)
_read_ranges = msgspec.msgpack.Decoder(list[Range]).decode
_write_ranges = msgspec.msgpack.encode


class Loggers:
    """The loggers of the vehicles in one transaction."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._known: dict[str, dict[str, StoredLogger]] = {}
        for row in transaction.execute(
            _OF_VEHICLES, {"vehicles": list(transaction.vehicles)}
        ).all():
            logger = StoredLogger(*row)
            self._known.setdefault(logger.vehicle, {})[logger.name] = logger

    def of(self, vehicle: str) -> dict[str, StoredLogger]:
        return self._known.setdefault(vehicle, {})

    def heard(self, sender: Sender) -> StoredLogger:
        """The logger of a vehicle that the ledger has, marked as changed."""
        transaction, known = self._transaction, self.of(sender.vehicle)
        if sender.logger not in known:
            new = StoredLogger(sender.vehicle, sender.logger, transaction.now_s, _write_ranges([]))
            known[sender.logger] = new
            transaction.writes.create(loggers, new)

        logger = known[sender.logger]
        logger.last_contact_s = transaction.vehicles[sender.vehicle].last_contact_s = (
            transaction.now_s
        )
        transaction.writes.change(loggers, logger)
        transaction.changes.heard.add(sender.vehicle)
        return logger

    def must_announce(self, sender: Sender, drive: Drive) -> bool:
        """Whether a logger that was taken for a replay shows with this drive that it is live."""
        logger = self.of(sender.vehicle).get(sender.logger)
        if logger is None or drive.number is None or logger.live is False:
            return False
        self.heard(sender).live = True
        return logger.held_back

    def receive(self, sender: Sender, sequence: Range) -> None:
        logger = self.heard(sender)
        logger.received = _write_ranges(rules.receive(_read_ranges(logger.received), sequence))

    def received(self, sender: Sender) -> Sequence[Range]:
        logger = self.of(sender.vehicle).get(sender.logger)
        return _read_ranges(logger.received) if logger else []


def note_refusal(transaction: Transaction, sender: Sender, reason: str) -> None:
    """Keep the reason for a vehicle's owner to see. Strangers leave nothing in the ledger."""
    if sender.vehicle not in transaction.vehicles:
        return
    text = "".join(letter if letter.isprintable() else "?" for letter in reason)
    values = {"vehicle": sender.vehicle, "logger": sender.logger, "at_s": transaction.now_s}
    transaction.execute(insert(refusals), values | {"reason": text})

    own = refusals.c.vehicle == sender.vehicle
    newest = select(refusals.c.id).where(own).order_by(refusals.c.id.desc()).limit(REFUSALS_KEPT)
    transaction.execute(delete(refusals).where(own, refusals.c.id.not_in(newest)))


def signature_of(sender: Sender, now_s: float, *, live: bool) -> Signature:
    """What stands in the log for a change that a logger or a replay makes."""
    source = ChangeSource.LOGGER if live else ChangeSource.REPLAY
    return Signature(f"{source} {sender.logger}", "", now_s, source)
