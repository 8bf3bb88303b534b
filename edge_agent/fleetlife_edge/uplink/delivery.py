"""The whole uplink as a command uses it: start it, and in the end wait for the outbox to empty."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fleetlife.errors import InputError
from fleetlife.formatting import counted
from fleetlife.link.endpoint import Endpoint
from fleetlife.protocol.messages import Fate, Outcome
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.pipeline.timekeeper import Timekeeper
from fleetlife_edge.state.store import State
from fleetlife_edge.uplink.courier import Courier, Receipt
from fleetlife_edge.uplink.network import Network

_LOOK_EVERY_S = 0.05
_COMPLAIN_AFTER_S = 5.0

_COMPLAINTS = {
    Fate.ASIDE: "another logger or recording accounts for the same time, so the server has set "
    "this one aside; settle the conflict there",
    Fate.REFUSED: "the server refuses it",
}

log = logging.getLogger(__name__)


class Delivery:
    """Sends the outbox in the background, within `running`.

    Complaints about a drive name its file, where that is in `files`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        state: State,
        endpoint: Endpoint,
        timekeeper: Timekeeper,
        on_receipt: Callable[[Receipt], None],
        retry_cap_s: float,
    ) -> None:
        self.receipts = 0
        self.files: dict[str, str] = {}
        self._refusals = 0
        self._state = state
        self._on_receipt = on_receipt
        self._last_complaint = ""
        self._progress = threading.Event()
        self._courier = Courier(vehicle, state, timekeeper, self._take, retry_cap_s)
        self._network = Network(endpoint, state, self._courier, retry_cap_s)

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._network:
            yield

    def wake(self) -> None:
        """Send what is new in the outbox."""
        self._network.wake()

    def check(self) -> None:
        """Raise whatever has stopped the sending for good."""
        self._network.check()

    def require_welcome(self) -> None:
        """Raise if waiting is of no use, because the login or the settings were refused."""
        failure = self._network.failure
        if refusal := str(failure) if failure and failure.refused else self._courier.refusal:
            raise InputError(f"{refusal}. Reports are kept, and will be sent by the next run")

    def finish(self, patience_s: float, look: Callable[[], bool]) -> bool:
        """Wait until the server has everything, and say whether it has.

        Gives up after `patience_s` without progress, or when `look`, which is called often, is
        false.
        """
        self.wake()
        progressed_s, receipts, complained = time.monotonic(), self.receipts, False
        while not self._delivered():
            self.check()
            if self.receipts != receipts:
                progressed_s, receipts = time.monotonic(), self.receipts
            waited_s = time.monotonic() - progressed_s
            if waited_s >= patience_s or not look():
                return False
            if waited_s > _COMPLAIN_AFTER_S and not complained and not self._network.failure:
                complained = True
                log.warning("Waiting for the server behind %s to answer.", self._network.endpoint)
            self._progress.wait(_LOOK_EVERY_S)
            self._progress.clear()
        return True

    @property
    def reachable(self) -> bool:
        """Whether the last attempt to connect did not fail."""
        return self._network.failure is None

    def explain_backlog(self) -> str:
        """What is left to send, and why."""
        cause = self._network.failure or (
            f"no fleetlife server answers behind {self._network.endpoint}; "
            "check that it runs, and that this login may publish for this vehicle"
        )
        waiting = self._state.outbox.backlog().messages
        if not waiting:
            return f"the server has not confirmed that it holds everything ({cause})"
        fate = "lost: the disk has failed" if self._state.database.trouble else "kept for next time"
        return f"{counted(waiting, 'report')} not delivered ({cause}), and {fate}"

    def explain_refusals(self) -> str | None:
        """How much the server has refused in this run, if anything."""
        return f"the server refused {counted(self._refusals, 'report')}" if self._refusals else None

    def _delivered(self) -> bool:
        outbox = self._state.outbox
        with self._state.database.transaction():
            # The greeting tells whether the server still has what it once acknowledged.
            return not outbox.waiting(1) and (self._courier.greeted or outbox.extent() == (0, 0))

    def _take(self, receipt: Receipt) -> None:
        message, answer = receipt
        reasons = {
            f"spot {spot}: {_COMPLAINTS[remark.fate]}{remark.reason and f' ({remark.reason})'}"
            for spot, remark in answer.remarks.items()
            if remark.fate in _COMPLAINTS
        }
        if answer.outcome is Outcome.REFUSED:
            reasons.add(f"{_COMPLAINTS[Fate.REFUSED]} ({answer.reason})")
        name = message.drive.name
        subject = f"{self.files[name]} (drive {name})" if name in self.files else f"Drive {name}"
        complaint = f"{subject}: {'; '.join(sorted(reasons))}."
        if reasons and complaint != self._last_complaint:
            self._last_complaint = complaint
            log.warning("%s", complaint)

        self.receipts += 1
        self._refusals += receipt.refused
        self._on_receipt(receipt)
        self._progress.set()
