"""What every worker does for alerts with no request to prompt it: the clock, and delivery."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event, Thread

from fleetlife_server.alerts.delivery.courier import Courier
from fleetlife_server.alerts.delivery.targets import MAX_TARGETS
from fleetlife_server.alerts.events import forget_old_events
from fleetlife_server.alerts.judge import wake
from fleetlife_server.ledger.database import UNAVAILABLE, cause
from fleetlife_server.logs import Trouble

log = logging.getLogger(__name__)

_DELIVER_EVERY_S = 0.2
_WAKE_EVERY_S = 1.0
_VEHICLES_PER_WAKE = 2000
_FORGET_EVERY_S = 3600.0
_PAUSE_AFTER_FAILURE_S = 5.0


@contextmanager
def running_alerts(courier: Courier) -> Iterator[None]:
    """Run the clock and delivery. Each target has a thread, so a slow one delays no other."""
    ledger, clock, stop = courier.ledger, courier.sender.clock, Event()
    rounds: dict[int, Future[None]] = {}

    with ThreadPoolExecutor(MAX_TARGETS, "alert-delivery") as pool:

        def deliver() -> None:
            for target in [target for target, served in rounds.items() if served.done()]:
                rounds.pop(target).result()
            for due in courier.targets_with_work():
                if due.id not in rounds:
                    rounds[due.id] = pool.submit(courier.serve, due, stop.is_set)

        jobs = {
            "Sending alerts": (deliver, _DELIVER_EVERY_S),
            "Timing alerts": (lambda: wake(ledger, clock(), _VEHICLES_PER_WAKE), _WAKE_EVERY_S),
            "Pruning alerts": (lambda: forget_old_events(ledger, clock()), _FORGET_EVERY_S),
        }
        threads = [Thread(None, _repeat, name, (stop, name, *job)) for name, job in jobs.items()]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()


def _repeat(stop: Event, name: str, job: Callable[[], object], every_s: float) -> None:
    trouble = Trouble(log, name)
    while not stop.is_set():
        pause_s = _PAUSE_AFTER_FAILURE_S
        try:
            job()
            pause_s = every_s
            trouble.clear()
        except Exception as error:
            trouble.note(cause(error), expected=isinstance(error, UNAVAILABLE))
        stop.wait(pause_s)
