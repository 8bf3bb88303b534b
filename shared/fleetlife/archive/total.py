"""The sum of many recordings: files become summaries side by side, and those add up in order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from msgspec import msgpack

from fleetlife.archive.drives import (
    DriveFile,
    File,
    check_start,
    folder_labels,
    identify,
    in_time_order,
    read_options,
)
from fleetlife.archive.journal import Journal, file_state, open_journal
from fleetlife.archive.summaries import summarise
from fleetlife.archive.workers import Skipped, work_through
from fleetlife.errors import InputError
from fleetlife.life.drives import Drive
from fleetlife.material.model import damage_model
from fleetlife.progress import show_progress
from fleetlife.recordings import ReadOptions
from fleetlife.recordings.options import in_utc
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary, codec

# Clocks that give whole seconds, and rates that are a little off, make smaller overlaps.
_HARMLESS_OVERLAP = timedelta(seconds=5)


@dataclass(frozen=True, slots=True)
class Entry:
    """A file that was counted. `started_at` is None where the file gives no sure date."""

    path: Path
    started_at: datetime | None
    duration_s: float
    labels: Mapping[str, str]
    notes: list[str]


@dataclass(frozen=True)
class Total:
    """For each spot its summary, and the drives that this is the sum of, oldest first."""

    summaries: dict[str, Summary]
    drives: dict[str, list[Drive]]
    entries: list[Entry]
    skipped: list[Skipped] = field(default_factory=list)


class _Packed(NamedTuple):
    summaries: dict[str, bytes]
    duration_s: float
    notes: list[str]


def add_up(
    paths: Sequence[Path],
    vehicle: Vehicle,
    *,
    labels: Mapping[str, str] | None = None,
    start: datetime | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
) -> Total:
    """Count recordings. Of several, a bad one is skipped whole; if all are bad, this raises."""
    check_start(paths, start)
    if len(paths) == 1 and not scheduler:
        return _alone(paths[0], vehicle, labels or {}, start)

    options = read_options(vehicle)
    # The first file stands for the archive, so that adding later ones does not lose the journal.
    purpose = (vehicle.model_dump_json(), start, paths[0].resolve(), *map(file_state, options.dbc))
    skipped: list[Skipped] = []
    with open_journal(repr(purpose)) as journal:

        def each(step: str, work: Callable[[File], bytes], todo: Sequence[Path]) -> list[Path]:
            """Do a step for the files that the journal lacks; give those for which it is done."""
            missing = [path for path in todo if journal.get(step, path) is None]
            files = [File(path.absolute() if scheduler else path) for path in missing]
            failed = set()
            results = work_through(files, work, scheduler, jobs, step)
            for path, (_, result) in zip(missing, results, strict=True):
                if isinstance(result, Skipped):
                    skipped.append(result)
                    failed.add(path)
                else:
                    journal.put(step, path, result)
            return [path for path in todo if path not in failed]

        opened = each("Sorting", partial(_identity, options, start), paths)
        files = in_time_order(_drive_file(path, journal) for path in opened)
        counted = set(each("Counting", partial(_count, vehicle), [file.path for file in files]))
        files = [file for file in files if file.path in counted]
        total = _from_journal(journal, files, vehicle, labels or {}, skipped)
    if not files:
        others = f" (the other {len(skipped) - 1} files failed too)" if skipped[1:] else ""
        raise InputError(skipped[0].reason + others)
    return total


def _alone(
    path: Path, vehicle: Vehicle, labels: Mapping[str, str], start: datetime | None
) -> Total:
    """One file needs no name, no date and no journal."""
    with show_progress("Counting", "samples") as advance:
        counted = summarise(path, vehicle, advance)
    labels = folder_labels(path) | dict(labels)
    started_at = in_utc(start, read_options(vehicle)) if start else counted.started_at
    drives = {name: [Drive.of(summary, labels)] for name, summary in counted.summaries.items()}
    entry = Entry(path, started_at, counted.duration_s, labels, counted.notes)
    return Total(counted.summaries, drives, [entry])


def _identity(options: ReadOptions, start: datetime | None, file: File) -> bytes:
    drive = identify(options, start, file)
    return msgpack.encode((drive.name, drive.started_at, drive.dated))


def _drive_file(path: Path, journal: Journal) -> DriveFile:
    identity = msgpack.decode(journal.get("Sorting", path) or b"", type=tuple[str, datetime, bool])
    return DriveFile(path, *identity)


def _count(vehicle: Vehicle, file: File) -> bytes:
    counted = summarise(file.path, vehicle)
    summaries = {name: codec.pack(each, exact=True) for name, each in counted.summaries.items()}
    return msgpack.encode(_Packed(summaries, counted.duration_s, counted.notes))


def _from_journal(
    journal: Journal,
    files: list[DriveFile],
    vehicle: Vehicle,
    labels: Mapping[str, str],
    skipped: list[Skipped],
) -> Total:
    def packed() -> Iterator[_Packed]:
        for file in files:
            yield msgpack.decode(journal.get("Counting", file.path) or b"", type=_Packed)

    entries = [
        Entry(
            file.path,
            file.started_at if file.dated else None,
            each.duration_s,
            file.labels | dict(labels),
            each.notes,
        )
        for file, each in zip(files, packed(), strict=True)
    ]
    _note_doubles(files, entries)
    total = Total({}, {}, entries, skipped)
    for name, spot in vehicle.spots.items():
        model = damage_model(spot.criteria())
        whole = Summary.sum(model, (codec.unpack(each.summaries[name], model) for each in packed()))
        total.summaries[name] = whole
        total.drives[name] = [
            Drive.of(
                codec.unpack(each.summaries[name], model, spectrum=False),
                entry.labels,
                file.started_at.timestamp() if file.dated else None,
                whole.governing,
            )
            for file, entry, each in zip(files, entries, packed(), strict=True)
        ]
    return total


def _note_doubles(files: list[DriveFile], entries: list[Entry]) -> None:
    for file, entry in zip(files, entries, strict=True):
        entry.notes.extend(file.notes)
    dated = [(file, entry) for file, entry in zip(files, entries, strict=True) if file.dated]
    for (earlier, counted), (later, entry) in pairwise(dated):
        overlap = earlier.started_at + timedelta(seconds=counted.duration_s) - later.started_at
        if overlap > _HARMLESS_OVERLAP:
            entry.notes.append(
                f"it starts before {earlier.path} ends; if both hold the same drive, leave one out"
            )
