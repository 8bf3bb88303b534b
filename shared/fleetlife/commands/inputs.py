"""Says which inputs a result rests on, and which were passed over."""

import hashlib
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import typer

from fleetlife.archive import Total
from fleetlife.commands import EXIT_BAD_INPUT
from fleetlife.commands.reading import print_notes

_MOST_LISTED = 20

_Item = TypeVar("_Item")


def print_omissions(total: Total) -> None:
    """Print what was passed over. If a file was skipped, exit with the code of bad input."""
    for file in total.files:
        print_notes(file.path, file.notes)
    for skipped in total.skipped:
        print(f"fleetlife: skipped {skipped.reason}", file=sys.stderr)
    if total.skipped:
        raise typer.Exit(EXIT_BAD_INPUT)


def report_inputs(config: Path, total: Total) -> dict[str, str]:
    """A report's rows on the files that were read, and on whatever was passed over."""
    inputs = {
        "Settings": _with_digest(config),
        "Recordings": _listed([file.path for file in total.files], _with_digest),
        "Notes": _listed([f"{each.path}: {note}" for each in total.files for note in each.notes]),
        "Skipped": _listed([each.reason for each in total.skipped]),
    }
    return {title: text for title, text in inputs.items() if text}


def _with_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return f"{path} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()})"
    except OSError:
        return f"{path} (no longer readable)"


def _listed(items: Sequence[_Item], worded: Callable[[_Item], str] = str) -> str:
    more = len(items) - _MOST_LISTED
    return "; ".join(map(worded, items[:_MOST_LISTED])) + (f"; and {more} more" if more > 0 else "")
