"""Watches a folder that another logger drops recordings into. It is only ever read."""

import logging
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from fleetlife.errors import InputError
from fleetlife.settings.source import Folder
from fleetlife_edge.sources.events import BEAT_S, Event, FileArrived, Idle

log = logging.getLogger(__name__)

MAX_SCAN_INTERVAL_S = 5.0
_UNFINISHED_SUFFIXES = {".tmp", ".part", ".partial", ".filepart", ".crdownload", ".tdms_index"}


class FileVersion(NamedTuple):
    """A file's time of change and size."""

    modified_ns: int
    size: int


class FolderWatcher:
    """Tells from listings of a folder which files have stopped changing, each version once."""

    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._since: dict[tuple[Path, FileVersion], float] = {}
        self._given: dict[Path, FileVersion] = {}

    def finished(self, listing: dict[Path, FileVersion], now_s: float) -> list[Path]:
        """The files that are newly finished, oldest first."""
        self._since = {file: self._since.get(file, now_s) for file in listing.items()}
        new = {
            path: version
            for (path, version), since_s in self._since.items()
            if now_s - since_s >= self._settle_s and self._given.get(path) != version
        }
        for path, version in new.items():
            if version.size > self._given.get(path, version).size:
                log.warning(
                    "%s grew after it seemed finished. If its first part was counted, that now "
                    "counts twice: exclude that drive, and raise settle under [source]",
                    path,
                )
        self._given = {path: seen for path, seen in self._given.items() if path in listing} | new
        return sorted(new, key=lambda path: (new[path], path))


def list_recordings(settings: Folder) -> dict[Path, FileVersion]:
    """List the files that may be recordings. Raises OSError if the folder is not there."""
    if not settings.path.is_dir():
        raise FileNotFoundError(f"{settings.path} is not a folder")
    try:
        paths = list(settings.path.glob(settings.pattern))
    except (ValueError, NotImplementedError):
        raise InputError(
            f'source.pattern: {settings.pattern!r} must be like "*.csv" or "**/*.mf4"'
        ) from None

    listing = {}
    for path in paths:
        if path.name.startswith((".", "~")) or path.suffix.lower() in _UNFINISHED_SUFFIXES:
            continue
        try:
            status = path.stat()
        except FileNotFoundError:
            continue
        if S_ISREG(status.st_mode) and status.st_size:
            listing[path] = FileVersion(status.st_mtime_ns, status.st_size)
    return listing


def folder_events(settings: Folder, stop: threading.Event) -> Iterator[Event]:
    """Yield each finished file, for as long as the agent runs. The folder may come and go."""
    watcher = FolderWatcher(settings.settle)
    interval_s = min(settings.settle, MAX_SCAN_INTERVAL_S)
    next_scan_s = 0.0
    present = True

    while not stop.is_set():
        if time.monotonic() >= next_scan_s:
            next_scan_s = time.monotonic() + interval_s
            try:
                finished = watcher.finished(list_recordings(settings), time.monotonic())
                present = True
            except OSError as error:
                if present:
                    log.warning("the source is gone, waiting for it: %s", error)
                finished, present = [], False
            for path in finished:
                if not stop.is_set():
                    yield FileArrived(path)
        yield Idle()
        stop.wait(min(BEAT_S, interval_s))
