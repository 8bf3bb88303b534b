"""What the logger's commands share: their options, and their log."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

EXIT_UNDELIVERED = 1

BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker",
        metavar="URL",
        help="mqtt://HOST:PORT, mqtts:// for TLS, or wss:// for WebSockets. Overrides [uplink].",
    ),
]
StateDirOption = Annotated[
    Path | None,
    typer.Option(
        "--state-dir", metavar="DIR", help="Where totals and outbox are kept. Overrides [uplink]."
    ),
]
WaitOption = Annotated[
    float,
    typer.Option(
        "--wait",
        metavar="SECONDS",
        min=0,
        help="At the end, give up after so long without an acknowledgement.",
    ),
]


class _Stderr(logging.Handler):
    """Logs to whatever standard error is at the moment, since a progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A log on a full disk must not stop the measuring.
            print(f"fleetlife: {self.format(record)}", file=sys.stderr, flush=True)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = _Stderr()
    loggers = [logging.getLogger(name) for name in ("fleetlife", "fleetlife_edge")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
