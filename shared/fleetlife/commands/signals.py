"""Signals for commands that run until they are stopped, and must then finish in good order."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stopped_by(*names: str) -> Iterator[threading.Event]:
    """An event that these signals set, where the system has them.

    They interrupt nothing, so a second Ctrl-C cannot break off the cleaning up.
    """
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        # The interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [one for one in signal.Signals if one.name in names and on_main_thread]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
