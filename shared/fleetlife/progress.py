"""Progress on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_QUIET_S = 1.0
_LOG_EVERY_S = 30.0

_is_shown = ContextVar("progress_is_shown", default=True)


@contextmanager
def progress_shown(shown: bool) -> Iterator[None]:
    """Say whether the work in this block shows its progress."""
    before = _is_shown.set(shown)
    try:
        yield
    finally:
        _is_shown.reset(before)


@contextmanager
def show_progress(
    title: str, unit: str, total: int | None = None
) -> Iterator[Callable[[int], None]]:
    """Show a bar on a terminal, else a rare line. Gives the function that adds an amount done."""
    if not _is_shown.get():
        yield lambda amount: None
        return
    on_terminal = sys.stderr.isatty()
    due_s = time.monotonic() + (_QUIET_S if on_terminal else _LOG_EVERY_S)
    done, bar = 0, None

    def advance(amount: int) -> None:
        nonlocal done, due_s, bar
        done += amount
        if time.monotonic() < due_s:
            return
        text = f"{done:,}{f' of {total:,}' if total else ''} {unit}"
        if not on_terminal:
            print(f"{title}: {text}", file=sys.stderr)
            due_s = time.monotonic() + _LOG_EVERY_S
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TimeRemainingColumn

            columns = (title, BarColumn(), "{task.description}", TimeRemainingColumn())
            bar = Progress(*columns, console=Console(stderr=True), transient=True)
            stack.enter_context(bar).add_task("", total=total, completed=done)
        bar.update(bar.task_ids[0], completed=done, description=text)

    with ExitStack() as stack:
        yield advance
