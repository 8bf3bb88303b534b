"""Works off the queue of deliveries."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from prometheus_client import Counter

from fleetlife_server.alerts.delivery import queue
from fleetlife_server.alerts.delivery.notifier import REPEAT_EVERY_S, Notifier
from fleetlife_server.alerts.delivery.targets import MAX_TARGETS, Kind, Target
from fleetlife_server.alerts.delivery.transport import Undelivered
from fleetlife_server.alerts.queries import told_as_firing
from fleetlife_server.ledger import Ledger

log = logging.getLogger(__name__)

_MESSAGES_PER_ROUND = 50
_REPEATS_PER_REQUEST = 500
_ATTEMPTS = Counter(
    "fleetlife_alert_delivery_attempts",
    "Attempts to deliver a message, by the state that they left it in.",
    ["kind", "state"],
)


@dataclass(frozen=True)
class Courier:
    ledger: Ledger
    notifier: Notifier

    def targets_with_work(self) -> list[Target]:
        return queue.targets_with_work(self.ledger, self.notifier.clock())

    @contextmanager
    def delivering(self) -> Iterator[Callable[[], None]]:
        """Give a function that starts a round for each target that is due and not in one.

        Each target has a thread, so a slow one delays no other.
        """
        rounds: dict[int, Future[None]] = {}
        stop = threading.Event()

        def start_rounds() -> None:
            for target in [target for target, served in rounds.items() if served.done()]:
                rounds.pop(target).result()
            for due in self.targets_with_work():
                if due.id not in rounds:
                    rounds[due.id] = pool.submit(self.serve, due, stop.is_set)

        with ThreadPoolExecutor(MAX_TARGETS, "alert-delivery") as pool:
            try:
                yield start_rounds
            finally:
                stop.set()

    def serve(self, target: Target, stopping: Callable[[], bool] = lambda: False) -> None:
        """Send a round of what is due. A failure ends it, which spares a target that is down."""
        for _ in range(_MESSAGES_PER_ROUND):
            if stopping():
                return
            claim = queue.claim_next(self.ledger, target.id, self.notifier.clock())
            if claim is None or not self._attempt(target, claim):
                break
        if target.kind is Kind.ALERTMANAGER:
            self._repeat(target)

    def _attempt(self, target: Target, claim: queue.Claim) -> bool:
        failure = None
        try:
            self.notifier.send_event(target, claim.message_id, claim.body)
        except Undelivered as error:
            failure = error
        state = queue.record_attempt(self.ledger, claim, failure, self.notifier.clock())

        _ATTEMPTS.labels(target.kind, state).inc()
        about = {"target": target.id, "message_id": claim.message_id, "attempt": claim.attempts}
        if failure:
            log.warning("alert not delivered: %s", failure, extra=about | {"state": state})
        else:
            log.info("alert delivered", extra=about)
        return failure is None

    def _repeat(self, target: Target) -> None:
        if not queue.claim_repeat(self.ledger, target.id, self.notifier.clock(), REPEAT_EVERY_S):
            return
        last_id = 0
        try:
            while firing := told_as_firing(self.ledger, last_id, _REPEATS_PER_REQUEST):
                self.notifier.repeat(target, firing)
                last_id = firing[-1].id
        except Undelivered as error:
            log.warning("firing alerts not repeated: %s", error, extra={"target": target.id})
