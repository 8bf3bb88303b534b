"""Work that can wait. It is done in short transactions, so that reports never wait long for it."""

import logging
import threading
import time
from collections.abc import Iterator

from sqlalchemy import delete, select, true

from fleetlife_server.ledger import drives
from fleetlife_server.ledger.closing import open_book
from fleetlife_server.ledger.database import UNAVAILABLE, cause
from fleetlife_server.ledger.folding import fold_drive
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.schema import fragments, holdings, spots
from fleetlife_server.logs import Trouble

FRAGMENTS_KEPT_S = 3600

_DRIVES_AT_ONCE = 16
_LOOK_EVERY_S = 5.0
_PAUSE_S = 0.05

log = logging.getLogger(__name__)


def keep_up(ledger: Ledger, stop: threading.Event, fold_after_s: float) -> None:
    """Do the upkeep until told to stop. No failure ends it."""
    trouble = Trouble(log, "The ledger's upkeep")
    while not stop.wait(_LOOK_EVERY_S):
        try:
            for _ in upkeep(ledger, time.time(), fold_after_s):
                if stop.wait(_PAUSE_S):
                    return
            trouble.clear()
        except Exception as error:
            trouble.note(cause(error), expected=isinstance(error, UNAVAILABLE))


def upkeep(ledger: Ledger, now_s: float, fold_after_s: float) -> Iterator[None]:
    """Do all that is due. It yields after each transaction, where the caller may pause or stop."""
    with ledger.write() as connection:
        stale = fragments.c.received_s < now_s - FRAGMENTS_KEPT_S
        connection.execute(delete(fragments).where(stale))

    # Both in each round, so that a long queue of the one does not hold up the other.
    while _recompute_drives(ledger, now_s) | _fold_drives(ledger, now_s, now_s - fold_after_s):
        yield


def _recompute_drives(ledger: Ledger, now_s: float) -> bool:
    outdated = select(spots.c.vehicle, spots.c.name).join_from(holdings, spots)
    with ledger.read() as connection:
        due = connection.execute(outdated.where(holdings.c.outdated == true()).limit(1)).first()
    if due is None:
        return False
    with open_book(ledger, [due.vehicle], now_s) as book:
        drives.settle_outdated(book, book.vehicle(due.vehicle).spot(due.name))
    return True


def _fold_drives(ledger: Ledger, now_s: float, received_by_s: float) -> bool:
    ripe = (
        select(spots.c.vehicle, spots.c.name, holdings.c.drive)
        .join_from(holdings, spots)
        .where(holdings.c.unfolded_s <= received_by_s)
        .order_by(holdings.c.unfolded_s)
        .limit(_DRIVES_AT_ONCE)
    )
    with ledger.read() as connection:
        due = connection.execute(ripe).all()
    if not due:
        return False
    with open_book(ledger, {row.vehicle for row in due}, now_s) as book:
        for vehicle, spot, drive in due:
            fold_drive(book, book.vehicle(vehicle).spot(spot), drive, received_by_s)
    return True
