"""Runs the same work on many files: in this process, on all cores, or on a Dask cluster.

A journal keeps the results on disk, so that an interrupted run can resume. It belongs to one
command with one set of settings, and is deleted when that ends. A file that has changed since is
not found in it.
"""

import hashlib
import os
import signal
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

from msgspec import msgpack

from fleetlife import __version__
from fleetlife.errors import InputError, needs_extra
from fleetlife.progress import show_progress
from fleetlife.recordings.content import without_name
from fleetlife.units import DAY_S

# Less than this is done before other processes could have started.
_BYTES_WORTH_PROCESSES = 100_000_000
_FILES_WORTH_PROCESSES = 50
_FILES_AHEAD_PER_WORKER = 4
_CONNECT_TIMEOUT_S = 10

_JOURNAL_KEPT_S = 30 * DAY_S


class _File(Protocol):
    """A path, or a record that stands for one."""

    def __fspath__(self) -> str: ...

    def absolute(self) -> Self: ...


_Item = TypeVar("_Item", bound=_File)
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Skipped:
    """A file of which nothing was counted. The reason starts with its name."""

    path: Path
    reason: str


@dataclass(frozen=True)
class Workers:
    """Runs work on files, and collects those that turn out bad in `skipped`.

    With a `journal`, results are kept there, and work that it holds is not done again.
    """

    scheduler: str | None = None
    jobs: int | None = None
    journal: "Journal | None" = None
    skipped: list[Skipped] = field(default_factory=list)

    def run(
        self, step: str, work: Callable[[_Item], _Result], items: Sequence[_Item]
    ) -> Iterator[tuple[_Item, _Result]]:
        """Yield each good file with its result, in order. Work, files and results must pickle."""
        journal = self.journal
        done = {Path(item) for item in items if journal and journal.get(step, Path(item))}
        results = self._results(work, [item for item in items if Path(item) not in done])
        with closing(results), show_progress(step, "files", len(items) - len(done)) as advance:
            for item in items:
                if journal and Path(item) in done:
                    yield item, journal.get(step, Path(item))
                    continue
                result = next(results)
                advance(1)
                if isinstance(result, Skipped):
                    self.skipped.append(result)
                    continue
                if journal:
                    journal.put(step, Path(item), result)
                yield item, result

    def _results(
        self, work: Callable[[_Item], _Result], items: Sequence[_Item]
    ) -> Generator[_Result | Skipped, None, None]:
        if self.scheduler:
            yield from _on_a_cluster([item.absolute() for item in items], work, self.scheduler)
        elif (jobs := min(self.jobs or _jobs_for(items), len(items))) > 1:
            yield from _on_all_cores(items, work, jobs)
        else:
            yield from (_attempt(work, item) for item in items)


def _attempt(work: Callable[[_Item], _Result], item: _Item) -> _Result | Skipped:
    try:
        return work(item)
    except InputError as error:
        path = Path(item)
        return Skipped(path, f"{path}: {without_name(error, path)}")


def _jobs_for(items: Sequence[_File]) -> int:
    if len(items) < _FILES_WORTH_PROCESSES:
        sizes = (path.stat().st_size for path in map(Path, items) if path.exists())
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
    """Work in a pool of processes. After a crash the next file is tried alone, to name it."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    done, alone = 0, False
    while done < len(items):
        # Spawned, because the caller may have threads. Ctrl-C then ends workers with no traceback.
        executor = ProcessPoolExecutor(
            jobs, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
        )
        try:
            batch = items[done : done + 1] if alone else items[done:]
            for result in _in_order(batch, work, executor, jobs):
                done += 1
                yield result
            alone = False
        except BrokenExecutor:
            if alone:
                yield _crashed(Path(items[done]))
                done += 1
            alone = not alone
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
                yield _crashed(Path(items[done]))
                done += 1


def _crashed(path: Path) -> Skipped:
    return Skipped(path, f"{path}: reading it crashed; it is damaged, or too large for the memory")


class Journal:
    """Results by the step that made them and their file, kept as MessagePack."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._states: dict[Path, str] = {}

    def get(self, step: str, path: Path) -> Any:
        """A result, with lists in the place of its tuples, or None."""
        query = "SELECT result FROM done WHERE step = ? AND file = ?"
        row = self._database.execute(query, (step, self._state(path))).fetchone()
        return row and msgpack.decode(row[0])

    def put(self, step: str, path: Path, result: object) -> None:
        row = (step, self._state(path), msgpack.encode(result))
        self._database.execute("REPLACE INTO done VALUES (?, ?, ?)", row)

    def _state(self, path: Path) -> str:
        """A file's state when it was first asked for, so one that grows is read again next time."""
        if path not in self._states:
            self._states[path] = file_state(path)
        return self._states[path]


def file_state(path: Path) -> str:
    """A text that changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return ascii(path)
    return ascii((path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@contextmanager
def open_journal(purpose: str | None) -> Iterator[Journal]:
    """The journal of the run that `purpose` describes in full. Each version has its own.

    With no purpose it has no name on the disk, and nothing can resume from it.
    """
    name = hashlib.sha256(ascii((__version__, purpose)).encode()).hexdigest()[:32]
    path = None
    try:
        path = _journal_folder() / f"{name}.sqlite" if purpose else None
        database = _connect(path or "")
    except (OSError, RuntimeError, sqlite3.Error):
        # With no cache folder, or a damaged journal, the run works but cannot resume.
        database = _connect("")
    try:
        with closing(database):
            yield Journal(database)
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: the progress of this run cannot be kept ({error}); free some disk space, "
            "or delete that file"
        ) from error
    if path:
        with suppress(OSError):
            path.unlink()


def _journal_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fleetlife", "runs")
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.iterdir():
        if old.stat().st_mtime < time.time() - _JOURNAL_KEPT_S:
            old.unlink()
    return folder


def _connect(path: Path | str) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=60, isolation_level=None)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
        "CREATE TABLE IF NOT EXISTS done (step, file, result, PRIMARY KEY (step, file))"
    )
    return database
