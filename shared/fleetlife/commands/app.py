"""What sub-commands share: a Typer application, `--config`, JSON output, and stop signals."""

import json
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    Path, typer.Option("--config", metavar="FILE", help="The vehicle's settings: vehicle.toml.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def new_app() -> typer.Typer:
    """An application whose tracebacks never show local variables, which may hold secrets."""
    return typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def print_json(result: object) -> None:
    """Print a result. A number that is not finite is a fault in the caller, and raises."""
    print(json.dumps(result, allow_nan=False))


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
