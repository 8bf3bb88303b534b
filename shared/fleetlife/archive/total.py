"""The sum of many recordings: files become summaries side by side, and those add up in order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path

from fleetlife.archive.damage_maps import (
    Detail,
    join_maps,
    maps_of_one,
    pack_maps,
    reread,
    summarise_and_locate,
)
from fleetlife.archive.files import DriveFile, drive_labels, list_drives, read_options
from fleetlife.archive.workers import Skipped, Workers, file_state, open_journal
from fleetlife.blocks import Block
from fleetlife.errors import InputError
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.locating.damage_map import DamageMap
from fleetlife.material.model import damage_model
from fleetlife.progress import show_progress
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary, codec
from fleetlife.windowing import WindowSummaries

# Clocks that give whole seconds, and rates that are a little off, make smaller overlaps.
_HARMLESS_OVERLAP = timedelta(seconds=5)


@dataclass(frozen=True, slots=True)
class CountedFile:
    """A file that is part of a total. `started_at` is None where it gives no sure date."""

    path: Path
    started_at: datetime | None
    duration_s: float
    labels: Mapping[str, str]
    notes: list[str]


@dataclass(frozen=True)
class Total:
    """For each spot its summary, and the drives that this is the sum of, oldest first.

    A drive of over 24 hours is in pieces of that length, as on the server.
    Where they were asked for, `maps` say when and where each spot's damage was done.
    """

    summaries: dict[str, Summary]
    drives: dict[str, list[DriveFigures]]
    files: list[CountedFile]
    skipped: list[Skipped]
    maps: dict[str, DamageMap] = field(default_factory=dict)


def add_up(
    paths: Sequence[Path],
    vehicle: Vehicle,
    *,
    labels: Mapping[str, str] | None = None,
    start: datetime | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    detail: Detail = Detail.TOTALS,
    resumable: bool = True,
) -> Total:
    """Count recordings. Of several, a bad one is skipped whole; if all are bad, this raises."""
    if len(paths) == 1 and not scheduler:
        return _total_of_one(paths[0], vehicle, labels, start, detail)

    # The first file stands for the archive, so that adding later ones does not lose the journal.
    dbc_states = map(file_state, read_options(vehicle).dbc)
    purpose = (vehicle.model_dump_json(), start, detail, paths[0].resolve(), *dbc_states)
    with open_journal(repr(purpose) if resumable else None) as journal:
        workers = Workers(scheduler, jobs, journal)
        total = Total({}, {}, [], workers.skipped)
        drives = list_drives(paths, vehicle, workers, start, labels)
        results = workers.run("Counting", partial(_count, vehicle, detail), drives)
        for drive, (_, duration_s, notes, _) in results:
            started_at = drive.started_at if drive.dated else None
            total.files.append(
                CountedFile(drive.path, started_at, duration_s, drive.labels, notes + drive.notes)
            )

        # The summaries are read back one at a time, so that any number fit in memory.
        def days(file: CountedFile, spot: str) -> list[bytes]:
            return [bytes(day[spot]) for day in journal.get("Counting", file.path)[0]]

        for name, spot in vehicle.spots.items():
            model = damage_model(spot.criteria())
            packed = (day for file in total.files for day in days(file, name))
            whole = Summary.sum(model, (codec.unpack(day, model) for day in packed))
            total.summaries[name], total.drives[name] = whole, []
            for file in total.files:
                parts = (codec.unpack(day, model, spectrum=False) for day in days(file, name))
                total.drives[name] += _figures(file, parts, whole)
        if detail and total.files:

            def maps(path: Path) -> dict[str, bytes]:
                return dict(journal.get("Counting", path)[3])

            paths = [file.path for file in total.files]
            total.maps.update(join_maps(paths, vehicle, total.summaries, detail, workers, maps))
    if not total.files:
        first, *others = total.skipped
        also = f" (the other {len(others)} files failed too)" if others else ""
        raise InputError(first.reason + also)
    _note_overlaps(total.files)
    return total


def _total_of_one(
    path: Path,
    vehicle: Vehicle,
    labels: Mapping[str, str] | None,
    start: datetime | None,
    detail: Detail,
) -> Total:
    """Count one file, which needs no name, no date and no journal."""
    first = vehicle.channels()[0]
    days: list[WindowSummaries] = []
    with show_progress("Counting", "samples") as advance:

        def on_block(block: Block) -> None:
            advance(len(block.traces[first].values))

        whole, maps = summarise_and_locate(path, vehicle, detail, start, days.append, on_block)
        if detail:
            read = partial(reread, path, vehicle)
            maps = maps_of_one(read, vehicle, whole.summaries, detail, maps, on_block)
    labels, notes = drive_labels(path, labels)
    file = CountedFile(path, whole.started_at, whole.duration_s, labels, whole.notes + notes)
    drives = {
        spot: list(_figures(file, (day.summaries[spot] for day in days), each))
        for spot, each in whole.summaries.items()
    }
    return Total(whole.summaries, drives, [file], [], maps)


def _count(
    vehicle: Vehicle, detail: Detail, file: DriveFile
) -> tuple[list[dict[str, bytes]], float, list[str], dict[str, bytes]]:
    """Each spot's packed summary for every 24 hours of a file; its length, notes and maps."""
    days = []

    def keep(day: WindowSummaries) -> None:
        days.append({spot: codec.pack(each, exact=True) for spot, each in day.summaries.items()})

    whole, maps = summarise_and_locate(file.path, vehicle, detail, file.started_at, keep)
    return days, whole.duration_s, whole.notes, pack_maps(maps)


def _figures(file: CountedFile, days: Iterable[Summary], whole: Summary) -> Iterator[DriveFigures]:
    """The figures of each 24 hours of a file. Without a date, it ended when it was last changed."""
    dated = file.started_at is not None
    start_s = file.started_at.timestamp() if file.started_at else _changed_s(file) - file.duration_s
    for day in days:
        end_s = start_s + day.usage.duration_s
        yield DriveFigures.of(
            day, (start_s, end_s, dated), file.labels, whole.governing, file.path.name
        )
        start_s = end_s


def _changed_s(file: CountedFile) -> float:
    try:
        return file.path.stat().st_mtime
    except OSError:
        return file.duration_s


def _note_overlaps(files: list[CountedFile]) -> None:
    dated = [(file.started_at, file) for file in files if file.started_at]
    for (start, earlier), (next_start, later) in pairwise(dated):
        if start + timedelta(seconds=earlier.duration_s) - next_start > _HARMLESS_OVERLAP:
            later.notes.append(
                f"it starts before {earlier.path} ends; if both hold the same drive, leave one out"
            )
