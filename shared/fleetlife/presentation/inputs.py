"""The rows of a report that say which inputs it rests on, and which were passed over."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from fleetlife.archive.total import CountedFile
from fleetlife.archive.workers import Skipped

_MOST_LISTED = 20

_Item = TypeVar("_Item")


def report_inputs(
    config: Path | None, files: Sequence[CountedFile], skipped: Sequence[Skipped]
) -> dict[str, str]:
    """A report's rows on the files that were read, and on whatever was passed over."""
    inputs = {
        "Settings": with_digest(config) if config else "",
        "Recordings": listed([file.path for file in files], with_digest),
        "Notes": listed([f"{each.path}: {note}" for each in files for note in each.notes]),
        "Skipped": listed([each.reason for each in skipped]),
    }
    return {title: text for title, text in inputs.items() if text}


def with_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return f"{path} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()})"
    except OSError:
        return f"{path} (no longer readable)"


def listed(items: Sequence[_Item], worded: Callable[[_Item], str] = str) -> str:
    more = len(items) - _MOST_LISTED
    return "; ".join(map(worded, items[:_MOST_LISTED])) + (f"; and {more} more" if more > 0 else "")
