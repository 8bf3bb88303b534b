"""The loggers that a batch hears from: their contact, clocks and the messages that have come."""

from bisect import bisect_right
from collections.abc import Sequence

import msgspec
from sqlalchemy import bindparam, delete, insert, select

from fleetlife.blocks import US_PER_S
from fleetlife.protocol import rules
from fleetlife.protocol.messages import Dating, Drive
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.wire import Sender
from fleetlife_server.database.schema import loggers, refusals
from fleetlife_server.database.writes import stored_columns
from fleetlife_server.ingest.dating import Times
from fleetlife_server.ledger import Signature
from fleetlife_server.ledger.records import ChangeSource, LoggerClock, MissingReports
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
        if (error_s := sender.clock_error_s) is not None:
            wrong = abs(error_s) * US_PER_S > rules.WRONG_CLOCK_US
            logger.clock = (LoggerClock.WRONG if wrong else LoggerClock.RIGHT).value
            logger.clock_error_s = error_s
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

    def note_dating(self, sender: Sender, dating: Dating, times: Times) -> None:
        """Judge the clock of a live logger that does not say how far off it is, as 1.0.0 does."""
        if sender.clock_error_s is None and (times.corrected or dating is Dating.CHECKED):
            logger = self.heard(sender)
            clock = (LoggerClock.WRONG if times.corrected else LoggerClock.RIGHT).value
            if logger.clock != clock:
                logger.clock, logger.clock_error_s = clock, None

    def receive(self, sender: Sender, sequence: Range) -> None:
        """Note that a message has come, and which are missing before it."""
        logger = self.heard(sender)
        received = rules.receive(_read_ranges(logger.received), sequence)
        logger.received = _write_ranges(received)
        # A replay's reports may come again under new numbers, so only a live logger misses any.
        live = [each for each in self.of(sender.vehicle).values() if each.last_number is not None]
        for each in live:
            if each.missing or (each is logger and (len(received) > 1 or received[0][0])):
                self._find_missing(each, live)

    def _find_missing(self, logger: StoredLogger, live: Sequence[StoredLogger]) -> None:
        """List a logger's gaps anew. What is left of an earlier one keeps its date."""
        by_any = (numbers for each in live for numbers in _read_ranges(each.received))
        before = [MissingReports(*gap) for gap in logger.missing or ()]
        firsts, missing = [gap.first for gap in before], []
        for first, beyond in rules.never_received(_read_ranges(logger.received), by_any):
            known = before[at - 1] if (at := bisect_right(firsts, first)) else None
            since_s = known.since_s if known and first < known.beyond else self._transaction.now_s
            missing.append((first, beyond, since_s))
        logger.missing = missing or None
        self._transaction.writes.change(loggers, logger)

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
