"""Works off the queue of deliveries."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from prometheus_client import Counter

from fleetlife_server.alerts.delivery import queue
from fleetlife_server.alerts.delivery.alertmanager import REPEAT_EVERY_S
from fleetlife_server.alerts.delivery.sender import Sender
from fleetlife_server.alerts.delivery.targets import Kind, Target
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
    sender: Sender

    def targets_with_work(self) -> list[Target]:
        return queue.targets_with_work(self.ledger, self.sender.clock())

    def serve(self, target: Target, stopping: Callable[[], bool] = lambda: False) -> None:
        """Send a round of what is due. A failure ends it, which spares a target that is down."""
        for _ in range(_MESSAGES_PER_ROUND):
            if stopping():
                return
            claim = queue.claim_next(self.ledger, target.id, self.sender.clock())
            if claim is None or not self._attempt(target, claim):
                break
        if target.kind is Kind.ALERTMANAGER:
            self._repeat(target)

    def _attempt(self, target: Target, claim: queue.Claim) -> bool:
        failure = None
        try:
            self.sender.send_event(target, claim.message_id, claim.body)
        except Undelivered as error:
            failure = error
        state = queue.settle(self.ledger, claim, failure, self.sender.clock())

        _ATTEMPTS.labels(target.kind, state).inc()
        about = {"target": target.id, "message_id": claim.message_id, "attempt": claim.attempts}
        if failure:
            log.warning("alert not delivered: %s", failure, extra=about | {"state": state})
        else:
            log.info("alert delivered", extra=about)
        return failure is None

    def _repeat(self, target: Target) -> None:
        if not queue.claim_repeat(self.ledger, target.id, self.sender.clock(), REPEAT_EVERY_S):
            return
        last_id = 0
        try:
            while firing := told_as_firing(self.ledger, last_id, _REPEATS_PER_REQUEST):
                self.sender.repeat(target, firing)
                last_id = firing[-1].id
        except Undelivered as error:
            log.warning("firing alerts not repeated: %s", error, extra={"target": target.id})
