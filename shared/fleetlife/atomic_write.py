"""Writing a file so that a power cut leaves the old one or the new, and never a part."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import TextIO


def create_private(path: Path) -> TextIO:
    """Open a new file that only its owner can read."""
    return open(path, "x", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600))


def put_in_place(draft: Path, path: Path) -> None:
    """Rename a finished draft to `path`, with the mode and owner of the file that it replaces."""
    _flush(draft, os.O_RDWR)
    if path.exists():
        shutil.copymode(path, draft)
        give_to_owner_of(path, draft)
    draft.replace(path)
    if sys.platform != "win32":
        _flush(path.parent, os.O_RDONLY)


def give_to_owner_of(model: Path, path: Path) -> None:
    """Give a file to the owner of `model`. This does nothing unless run by root."""
    if sys.platform != "win32":
        owner = model.stat()
        with suppress(PermissionError):
            os.chown(path, owner.st_uid, owner.st_gid)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
