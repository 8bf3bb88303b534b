"""The real ingest and ledger, on a database in memory that can crash and be restored."""

import sqlite3
from contextlib import contextmanager, suppress
from functools import cache

from fleetlife_server.ingest import handle
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.folding import upkeep


class Crash(BaseException):
    """The server dies."""


class MortalLedger(Ledger):
    """When doomed, dies in its next transaction, just before the commit."""

    doomed = False

    @contextmanager
    def write(self, vehicles=()):
        with super().write(vehicles) as connection:
            yield connection
            if self.doomed:
                self.doomed = False
                raise Crash


class HastyLedger(MortalLedger):
    """The planted fault: its answers have left by the time that the commit fails."""

    @contextmanager
    def write(self, vehicles=()):
        with suppress(Crash), super().write(vehicles) as connection:
            yield connection


@cache
def _migrated():
    """One engine for all runs, since migrating and compiling statements cost more than a run."""
    engine = Ledger.open("sqlite://").engine
    with engine.connect() as connection:
        database = connection.connection.driver_connection
    return engine, database, _copy(database)


def _copy(database):
    copy = sqlite3.connect(":memory:")
    database.backup(copy)
    return copy


class FakeServer:
    """Starts empty. Only one can be in use at a time."""

    def __init__(self, kind=MortalLedger):
        engine, self._database, empty = _migrated()
        self.ledger = kind(engine)
        self.restore(empty)

    def handle(self, packets, now_us):
        try:
            return handle(self.ledger, packets, now_us / 1e6)
        except Crash:
            return []

    def fold(self, now_us):
        """Fold every drive, even one that goes on."""
        with suppress(Crash):
            list(upkeep(self.ledger, now_us / 1e6, fold_after_s=0))

    def backup(self):
        return _copy(self._database)

    def restore(self, backup):
        backup.backup(self._database)
