"""Whether the ledger can be written, found out by writing to it.

A read proves nothing: it succeeds on a full disk, and on a locked or read-only database.
"""

import logging
import os
import time
from threading import Lock

from sqlalchemy import delete, insert

from fleetlife_server.database.engine import cause, file_fault, reopen_if_read_only
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import write_checks

CHECK_EVERY_S = 5.0
STALLED_AFTER_S = 15.0

# A nearly full disk takes a small write and refuses a batch of reports. So after a failure, only a
# write as large as such a batch counts.
_ROUTINE_BYTES = 4096
_BATCH_BYTES = 4 * 2**20

log = logging.getLogger(__name__)


class LedgerHealth:
    """One worker's knowledge of whether writes succeed. `check` is due every `CHECK_EVERY_S`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._checking = Lock()
        self._checking_since_s: float | None = None
        self._failure: str | None = None

    @property
    def writable(self) -> bool:
        """Whether the last write succeeded, and no check is stuck. It never waits."""
        since_s = self._checking_since_s
        stalled = since_s is not None and time.monotonic() - since_s > STALLED_AFTER_S
        return self._failure is None and not stalled

    def note_failure(self, why: str) -> None:
        """Record that a write has failed. A cause is logged once, however long it lasts."""
        if why != self._failure:
            log.error("The ledger cannot be written; loggers keep their reports: %s", why)
        self._failure = why

    def check(self) -> None:
        """Try a write that leaves nothing behind."""
        with self._checking:
            recovering = self._failure is not None
            self._checking_since_s = time.monotonic()
            try:
                why = file_fault(self._ledger.engine.url, _BATCH_BYTES)
                if why is None:
                    self._write(_BATCH_BYTES if recovering else _ROUTINE_BYTES)
            except Exception as error:
                why = cause(error)
                reopen_if_read_only(self._ledger.engine, error)

            if why is not None:
                self.note_failure(why)
            elif recovering:
                log.info("The ledger can be written again")
                self._failure = None
            self._checking_since_s = None

    def _write(self, size_bytes: int) -> None:
        with self._ledger.write() as connection:
            # Random, so that neither the database nor the file system can compress it.
            connection.execute(insert(write_checks), {"padding": os.urandom(size_bytes)})
            connection.execute(delete(write_checks))
