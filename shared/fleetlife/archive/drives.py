"""Files as drives: each named by its content, dated, and put in the order of time."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fleetlife.archive.workers import Skipped, work_through
from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions, Recording, open_recording
from fleetlife.recordings.content import naming
from fleetlife.recordings.formats import open_content, same_bytes
from fleetlife.recordings.options import in_utc
from fleetlife.settings.vehicle import Vehicle

LABEL = re.compile(r"([^\W_][\w.-]{0,63}) *= *([^\s,=][^\x00-\x1f,=]{0,63})")

_NAME_DIGITS = 32


@dataclass(frozen=True, slots=True)
class DriveFile:
    """`dated` is false where `started_at` is only when the file was last changed.

    `copies` are other files with the same content.
    """

    path: Path
    name: str
    started_at: datetime
    dated: bool
    copies: tuple[Path, ...] = ()

    @property
    def labels(self) -> dict[str, str]:
        return folder_labels(self.path)

    @property
    def notes(self) -> list[str]:
        return [f"its copy {copy} was not counted again" for copy in self.copies]


class File(NamedTuple):
    """A file that has not been looked at yet."""

    path: Path


def read_options(vehicle: Vehicle) -> ReadOptions:
    return vehicle.recordings.for_reading(vehicle.source.rate if vehicle.source else None)


def open_drive(path: Path, vehicle: Vehicle) -> Recording:
    return open_recording(path, read_options(vehicle))


def content_name(path: Path, options: ReadOptions) -> str:
    """A name that stays the same when a file is moved, packed, or given other line ends."""
    digest = hashlib.sha256()
    with naming(path), open_content(path, options) as content:
        for piece in same_bytes(content, options):
            digest.update(piece)
    return digest.hexdigest()[:_NAME_DIGITS]


def folder_labels(path: Path) -> dict[str, str]:
    """The labels of a drive that lies in folders named like road=paving."""
    return {match[1]: match[2] for part in path.parent.parts if (match := LABEL.fullmatch(part))}


def list_drives(
    paths: Sequence[Path],
    vehicle: Vehicle,
    start: datetime | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
) -> tuple[list[DriveFile], list[Skipped]]:
    """The drives in the order in which they are added, and the files that cannot be opened."""
    check_start(paths, start)
    files = [File(path.absolute() if scheduler else path) for path in paths]
    work = partial(identify, read_options(vehicle), start)
    results = [result for _, result in work_through(files, work, scheduler, jobs, "Sorting")]
    return (
        in_time_order(result for result in results if isinstance(result, DriveFile)),
        [result for result in results if isinstance(result, Skipped)],
    )


def check_start(paths: Sequence[Path], start: datetime | None) -> None:
    if start and len(paths) > 1:
        raise InputError(f"--start dates one drive, and there are {len(paths)}; give one file")


def identify(options: ReadOptions, start: datetime | None, file: File) -> DriveFile:
    if start:
        return DriveFile(file.path, content_name(file.path, options), in_utc(start, options), True)
    with open_recording(file.path, options) as recording:
        started_at, dated = recording.started_at, recording.dated
    return DriveFile(file.path, content_name(file.path, options), started_at, dated)


def in_time_order(drives: Iterable[DriveFile]) -> list[DriveFile]:
    """By start and then by name, as the server adds them. Of copies, the earliest stands."""
    firsts: dict[str, DriveFile] = {}
    for drive in sorted(drives, key=lambda drive: (drive.started_at, drive.name, drive.path)):
        first = firsts.setdefault(drive.name, drive)
        if first is not drive:
            firsts[drive.name] = replace(first, copies=(*first.copies, drive.path))
    return list(firsts.values())
