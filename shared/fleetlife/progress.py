"""Progress on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_S = 1.0
_LOG_EVERY_S = 30.0


@contextmanager
def show_progress(
    title: str, unit: str, total: int | None = None
) -> Iterator[Callable[[int], None]]:
    """Show a bar on a terminal, else a rare line. Gives the function that adds an amount done."""
    with ExitStack() as stack:
        yield _Progress(title, unit, total, stack).advance


class _Progress:
    def __init__(self, title: str, unit: str, total: int | None, stack: ExitStack) -> None:
        self._title, self._unit, self._total = title, unit, total
        self._stack = stack
        self._done = 0
        self._on_terminal = sys.stderr.isatty()
        self._due_s = time.monotonic() + (_QUIET_S if self._on_terminal else _LOG_EVERY_S)
        self._update: Callable[[], None] | None = None

    def advance(self, amount: int) -> None:
        self._done += amount
        if time.monotonic() < self._due_s:
            return
        if self._on_terminal:
            self._update = self._update or self._start_bar()
            self._update()
        else:
            print(f"{self._title}: {self._amount()}", file=sys.stderr)
            self._due_s = time.monotonic() + _LOG_EVERY_S

    def _amount(self) -> str:
        return f"{self._done:,}{f' of {self._total:,}' if self._total else ''} {self._unit}"

    def _start_bar(self) -> Callable[[], None]:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeRemainingColumn

        columns = (self._title, BarColumn(), "{task.description}", TimeRemainingColumn())
        bar = Progress(*columns, console=Console(stderr=True), transient=True)
        task = self._stack.enter_context(bar).add_task("", total=self._total, completed=self._done)
        return lambda: bar.update(task, completed=self._done, description=self._amount())
