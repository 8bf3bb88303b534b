"""Finds recordings, names each by its content, and puts them in the order of time."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Self

from fleetlife.archive.workers import Workers
from fleetlife.blocks import Channel
from fleetlife.errors import InputError
from fleetlife.locating.track import degrees_per_unit
from fleetlife.protocol.messages import MAX_LABELS
from fleetlife.recordings import ReadOptions, Recording, open_recording
from fleetlife.recordings.content import Content, naming, without_name
from fleetlife.recordings.formats import same_bytes
from fleetlife.recordings.options import in_utc
from fleetlife.settings.vehicle import Vehicle

MAX_FILES = 1_000_000

# What lies beside recordings. Anything else is tried, so that no drive is left out unseen.
_NOT_A_RECORDING = re.compile(
    r"\..*|~\$.*|(readme|licen[cs]e)(\..*)?|thumbs\.db|__macosx"
    r"|.*\.(toml|dbc|tdms_index|md|pdf|html?|json|ya?ml|xml|ini|png|jpe?g|mp4|docx?|pptx?|py|m|sh)",
    re.IGNORECASE,
)

LABEL_FORM = (
    "write it as KEY=VALUE, such as road=paving, with up to 64 characters each and no comma"
)
_LABEL = re.compile(r"([^\W_][\w.-]{0,63}) *= *([^\s,=][^\x00-\x1f,=]{0,63})")

_NAME_DIGITS = 32


def find_recordings(arguments: Iterable[str | Path]) -> list[Path]:
    """The files that these names, folders and patterns stand for, each once.

    A file that is named outright is taken whatever its name.
    """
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


@dataclass(frozen=True, slots=True)
class DriveFile:
    """A recording as a drive, whose `name` is a digest of its content.

    `dated` is false where `started_at` is only when the file was last changed. A drive
    `has_source_rate` where it is timed by the rate of [source].
    """

    path: Path
    name: str
    started_at: datetime
    dated: bool
    has_source_rate: bool
    labels: Mapping[str, str]
    notes: list[str] = field(default_factory=list)

    def __fspath__(self) -> str:
        return str(self.path)

    def absolute(self) -> Self:
        return replace(self, path=self.path.absolute())


def read_options(vehicle: Vehicle) -> ReadOptions:
    return vehicle.recordings.for_reading(vehicle.source.rate if vehicle.source else None)


def open_drive(path: Path, vehicle: Vehicle) -> Recording:
    return open_recording(path, read_options(vehicle))


def select_channels(recording: Recording, vehicle: Vehicle) -> tuple[dict[str, Channel], list[str]]:
    """The vehicle's channels in a recording, with notes. A drive counts without its position."""
    try:
        channels = recording.select(vehicle.channels())
        for name in vehicle.vehicle.position_channels or ():
            degrees_per_unit(channels[name])
    except InputError as error:
        if not vehicle.vehicle.position_channels:
            raise
        note = f"its positions are not known: {without_name(error, recording.path)}"
        return recording.select(vehicle.channels(with_position=False)), [note]
    return channels, []


def content_name(path: Path, options: ReadOptions) -> str:
    """A name that stays the same when a file is moved, packed, or given other line ends."""
    digest = hashlib.sha256()
    with naming(path), Content(path, options) as content:
        for piece in same_bytes(content, options):
            digest.update(piece)
    return digest.hexdigest()[:_NAME_DIGITS]


def drive_labels(path: Path, given: Mapping[str, str] | None) -> tuple[dict[str, str], list[str]]:
    """Label a drive by its folders, named like road=paving, and as given. Also give notes."""
    labels, notes = dict[str, str](), []
    for folder in (part for part in path.parent.parts if "=" in part):
        pairs = [parse_label(each) for each in folder.split(",")]
        if all(pairs):
            labels |= dict(filter(None, pairs))
        else:
            notes.append(f"its folder {folder[:150]!r} gives no label: {LABEL_FORM}")
    labels |= given or {}
    of_folders = [key for key in labels if key not in (given or {})]
    for key in of_folders[: max(len(labels) - MAX_LABELS, 0)]:
        notes.append(f"it has over {MAX_LABELS} labels, so {key}={labels.pop(key)} was left out")
    return labels, notes


def parse_label(text: str) -> tuple[str, str] | None:
    """Split a label into its key and value. None if it is not of the `LABEL_FORM`."""
    match = _LABEL.fullmatch(text.lstrip())
    return (match[1], match[2]) if match and match[2].isprintable() else None


def parse_labels(pairs: list[str] | None) -> dict[str, str]:
    """The labels that a user gave as KEY=VALUE."""
    labels: dict[str, str] = {}
    for pair in pairs or []:
        if (label := parse_label(pair.strip())) is None:
            raise InputError(f"--label {pair[:80]!r}: {LABEL_FORM}")
        if labels.setdefault(*label) != label[1]:
            raise InputError(f"--label {label[0]} is given twice; a drive has one value for each")
    if len(labels) > MAX_LABELS:
        raise InputError(f"a drive may have at most {MAX_LABELS} labels")
    return labels


def list_drives(
    paths: Sequence[Path],
    vehicle: Vehicle,
    workers: Workers,
    start: datetime | None = None,
    labels: Mapping[str, str] | None = None,
) -> list[DriveFile]:
    """The drives by start and then by name, as the server adds them. Of copies, the earliest."""
    if start and len(paths) > 1:
        raise InputError(f"--start dates one drive, and there are {len(paths)}; give one file")
    identities = workers.run("Sorting", partial(_identify, vehicle, start), paths)
    drives = [DriveFile(path, *found, *drive_labels(path, labels)) for path, found in identities]
    firsts: dict[str, DriveFile] = {}
    for drive in sorted(drives, key=lambda drive: (drive.started_at, drive.name, drive.path)):
        if (first := firsts.setdefault(drive.name, drive)) is not drive:
            first.notes.append(f"its copy {drive.path} was not counted again")
    return list(firsts.values())


def _identify(
    vehicle: Vehicle, start: datetime | None, path: Path
) -> tuple[str, datetime, bool, bool]:
    options = read_options(vehicle)
    has_source_rate = options.rate != vehicle.recordings.rate
    with open_recording(path, options) as recording:
        started_at = in_utc(start, options) if start else recording.started_at
        dated = bool(start) or recording.dated
        counted = vehicle.channels(with_position=False)
        has_source_rate = has_source_rate and recording.uses_set_rate(counted)
    return content_name(path, options), started_at, dated, has_source_rate
