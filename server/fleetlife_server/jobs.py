"""The one runner of background work: each job repeats in its own thread, and no failure ends it."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from random import Random
from threading import Event, Thread
from typing import NamedTuple

from fleetlife.link.backoff import Backoff
from fleetlife_server.database.engine import UNAVAILABLE, cause

_BETWEEN_STEPS_S = 0.05  # Catching up must not starve the reports.
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 15.0
_WAIT_FOR_THREAD_S = 5.0

log = logging.getLogger(__name__)


class Unreachable(Exception):
    """An outside service fails for now. It may have asked to be left alone for `retry_after_s`."""

    retry_after_s = 0.0


class Job(NamedTuple):
    """Work that is due every `every_s`. If it yields, the runner pauses or stops at each step."""

    name: str
    work: Callable[[], Iterable[object] | None]
    every_s: float


@contextmanager
def running_jobs(jobs: Iterable[Job]) -> Iterator[None]:
    """Run jobs for the length of a block."""
    stop = Event()
    threads = [Thread(None, _repeat, job.name, (job, stop), daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join(_WAIT_FOR_THREAD_S)


def _repeat(job: Job, stop: Event) -> None:
    """Repeat a job. What holds it up is logged once, however long it lasts, and then its end."""
    backoff = Backoff(_FIRST_RETRY_S, _LONGEST_RETRY_S, Random())
    pause_s, trouble = 0.0, None
    while not stop.wait(pause_s):
        try:
            if any(stop.wait(_BETWEEN_STEPS_S) for _ in job.work() or ()):
                return
        except Exception as error:
            if cause(error) != trouble:
                trouble, expected = cause(error), isinstance(error, (*UNAVAILABLE, Unreachable))
                level = logging.WARNING if expected else logging.ERROR
                log.log(level, "%s has to wait: %s", job.name, trouble, exc_info=not expected)
            asked_s = error.retry_after_s if isinstance(error, Unreachable) else 0.0
            pause_s = max(backoff.next_s(), asked_s)
        else:
            if trouble is not None:
                log.info("%s goes on", job.name)
            backoff.reset()
            pause_s, trouble = job.every_s, None
