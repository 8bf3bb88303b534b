"""The same work on each of many files: here, on all cores, or on a Dask cluster."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Protocol, TypeVar

from fleetlife.errors import InputError, needs_extra
from fleetlife.progress import show_progress
from fleetlife.recordings.content import without_name

# Less than this is done before other processes could have started.
_BYTES_WORTH_PROCESSES = 100_000_000
_FILES_WORTH_PROCESSES = 50
_FILES_AHEAD_PER_WORKER = 4
_CONNECT_TIMEOUT_S = 10


class _OfAFile(Protocol):
    @property
    def path(self) -> Path: ...


_Item = TypeVar("_Item", bound=_OfAFile)
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Skipped:
    """A file of which nothing was counted. The reason starts with its name."""

    path: Path
    reason: str


def work_through(
    items: Sequence[_Item],
    work: Callable[[_Item], _Result],
    scheduler: str | None = None,
    jobs: int | None = None,
    title: str = "Counting",
) -> Iterator[tuple[_Item, _Result | Skipped]]:
    """Each item with its result, in order. `work`, the items and the results must pickle."""
    jobs = min(jobs or _jobs_for(items), len(items))
    if scheduler and items:
        results = _on_a_cluster(items, work, scheduler)
    elif jobs > 1:
        results = _on_all_cores(items, work, jobs)
    else:
        results = (_attempt(work, item) for item in items)
    with show_progress(title, "files", len(items)) as advance:
        for item, result in zip(items, results, strict=True):
            advance(1)
            yield item, result


def _attempt(work: Callable[[_Item], _Result], item: _Item) -> _Result | Skipped:
    try:
        return work(item)
    except InputError as error:
        return Skipped(item.path, f"{item.path}: {without_name(error, item.path)}")


def _jobs_for(items: Sequence[_OfAFile]) -> int:
    if len(items) < _FILES_WORTH_PROCESSES:
        sizes = (item.path.stat().st_size for item in items if item.path.exists())
        if sum(sizes) < _BYTES_WORTH_PROCESSES:
            return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(
    items: Sequence[_Item], work: Callable[[_Item], _Result], executor: Executor, workers: int
) -> Iterator[_Result | Skipped]:
    waiting = iter(items)
    ahead: deque[Future[_Result | Skipped]] = deque()
    for _ in items:
        room = _FILES_AHEAD_PER_WORKER * workers - len(ahead)
        ahead.extend(executor.submit(_attempt, work, item) for item in islice(waiting, room))
        yield ahead.popleft().result()


def _on_all_cores(
    items: Sequence[_Item], work: Callable[[_Item], _Result], jobs: int
) -> Iterator[_Result | Skipped]:
    """A library may crash on a damaged file. The next file is then tried alone, to name it."""
    done, alone = 0, False
    while done < len(items):
        batch = items[done : done + 1] if alone else items[done:]
        try:
            with _processes(jobs) as executor:
                for result in _in_order(batch, work, executor, jobs):
                    done += 1
                    yield result
            alone = False
        except BrokenExecutor:
            if alone:
                yield _crashed(items[done].path)
                done += 1
            alone = not alone


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # Spawned, because the caller may have threads. Ctrl-C then ends workers without a traceback.
    executor = ProcessPoolExecutor(
        jobs, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
    )
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def _on_a_cluster(
    items: Sequence[_Item], work: Callable[[_Item], _Result], scheduler: str
) -> Iterator[_Result | Skipped]:
    with needs_extra("dask", "--scheduler"):
        from distributed import Client, KilledWorker
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error}); "
            "write it like tcp://host:8786"
        ) from None
    with client:
        workers = max(sum(client.nthreads().values()), os.cpu_count() or 1)
        done = 0
        while done < len(items):
            try:
                executor = client.get_executor(pure=False)
                for result in _in_order(items[done:], work, executor, workers):
                    done += 1
                    yield result
            except KilledWorker:
                yield _crashed(items[done].path)
                done += 1


def _crashed(path: Path) -> Skipped:
    return Skipped(path, f"{path}: reading it crashed; it is damaged, or too large for the memory")
