"""From files, folders and patterns to the files that they stand for."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from fleetlife.errors import InputError

MAX_FILES = 1_000_000

# What lies beside recordings. Anything else is tried, so that no drive is left out unseen.
_NOT_A_RECORDING = re.compile(
    r"\..*|~\$.*|(readme|licen[cs]e)(\..*)?|thumbs\.db|__macosx"
    r"|.*\.(toml|dbc|tdms_index|md|pdf|html?|json|ya?ml|xml|ini|png|jpe?g|mp4|docx?|pptx?|py|m|sh)",
    re.IGNORECASE,
)


def find_recordings(arguments: Iterable[str | Path]) -> list[Path]:
    """Each file once. A file that is named outright is taken whatever its name."""
    found: dict[Path, Path] = {}
    for argument in arguments:
        paths = 0
        for path in _expand(str(argument)):
            found.setdefault(path.resolve(), path)
            paths += 1
            if len(found) > MAX_FILES:
                raise InputError(f"{argument}: more than {MAX_FILES:,} files; give fewer at a time")
        if not paths:
            is_folder = Path(argument).is_dir()
            fault = "the folder holds no recordings" if is_folder else "there is no such file"
            raise InputError(f"{argument}: {fault}")
    return list(found.values())


def _expand(argument: str) -> Iterator[Path]:
    path = Path(os.path.expanduser(argument))  # noqa: PTH111 (Path's raises for "~$book.xlsx")
    if path.is_dir():
        yield from _below(path)
    elif path.exists():
        yield path
    else:
        for match in map(Path, sorted(glob.glob(str(path), recursive=True))):  # noqa: PTH207
            if not _NOT_A_RECORDING.fullmatch(match.name):
                yield from _below(match) if match.is_dir() else [match]


def _below(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, files in os.walk(folder, onerror=_refuse, followlinks=True):
        if Path(parent).resolve() in seen:
            folders.clear()
            continue
        seen.add(Path(parent).resolve())
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        yield from (
            Path(parent, name) for name in sorted(files) if not _NOT_A_RECORDING.fullmatch(name)
        )


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: the folder cannot be read: {error.strerror}")
