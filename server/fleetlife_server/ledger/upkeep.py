"""Work that can wait. It is done in short transactions, so that reports never wait long for it."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter

from sqlalchemy import Select, delete, select, true

from fleetlife_server.database.engine import UNAVAILABLE, cause
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import fragments, holdings, spots
from fleetlife_server.database.writes import AnyRow
from fleetlife_server.ledger.drives import recompute_outdated
from fleetlife_server.ledger.folding import fold_drive
from fleetlife_server.ledger.totals import changing
from fleetlife_server.ledger.transaction import Transaction

FRAGMENTS_KEPT_S = 3600

_DRIVES_AT_ONCE = 16
# So many vehicles do not fail each for a cause of its own.
_MOST_FAILURES = 100

_DRIVES = select(spots.c.vehicle, spots.c.name, holdings.c.drive).join_from(holdings, spots)


def upkeep(ledger: Ledger, now_s: float, fold_after_s: float) -> Iterator[None]:
    """Do all that is due. It yields after a little work, where the caller may pause or stop.

    A vehicle whose work fails is passed over, and the failure is raised when all else is done.
    """
    with ledger.write() as connection:
        stale = fragments.c.received_s < now_s - FRAGMENTS_KEPT_S
        connection.execute(delete(fragments).where(stale))

    work = _Round(ledger, now_s)
    # Both each time, so that a long queue of the one does not hold up the other.
    while work.recompute_drives() | work.fold_drives(now_s - fold_after_s):
        if len(work.failures) >= _MOST_FAILURES:
            break
        yield
    if work.failures:
        vehicle, error = next(iter(work.failures.items()))
        raise RuntimeError(f"vehicle {vehicle} is passed over: {cause(error)}") from error


@dataclass
class _Round:
    ledger: Ledger
    now_s: float
    failures: dict[str, Exception] = field(default_factory=dict)

    def recompute_drives(self) -> bool:
        due = self._find(_DRIVES.where(holdings.c.outdated == true()).limit(1))
        for vehicle, spot, _ in due:
            with self._noting_failure(vehicle), self._open(vehicle) as transaction:
                recompute_outdated(transaction, transaction.vehicle(vehicle).spot(spot))
        return bool(due)

    def fold_drives(self, received_by_s: float) -> bool:
        ripe = _DRIVES.where(holdings.c.unfolded_s <= received_by_s).order_by(holdings.c.unfolded_s)
        due = self._find(ripe.limit(_DRIVES_AT_ONCE))
        for vehicle, its_own in groupby(sorted(due), itemgetter(0)):
            with self._noting_failure(vehicle), self._open(vehicle) as transaction:
                for _, spot, drive in its_own:
                    fold_drive(
                        transaction, transaction.vehicle(vehicle).spot(spot), drive, received_by_s
                    )
        return bool(due)

    def _find(self, query: Select[str, str, str]) -> Sequence[AnyRow]:
        with self.ledger.read() as connection:
            return connection.execute(query.where(spots.c.vehicle.not_in(self.failures))).all()

    def _open(self, vehicle: str) -> AbstractContextManager[Transaction]:
        return changing(self.ledger, [vehicle], self.now_s)

    @contextmanager
    def _noting_failure(self, vehicle: str) -> Iterator[None]:
        try:
            yield
        except UNAVAILABLE:
            raise
        except Exception as error:
            self.failures[vehicle] = error
