"""Finds when and where the damage of recordings was done, while they are counted.

Two things are known only after the count, and take a second reading: which place of a section or a
rosette governs, and whether the gauge's checks found anything that a chart should show.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from datetime import datetime
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import TypeAlias

from fleetlife.archive.files import open_drive, select_channels
from fleetlife.archive.summaries import RecordingSummary, summarise
from fleetlife.archive.workers import Workers
from fleetlife.blocks import Block, Channel
from fleetlife.errors import InputError
from fleetlife.locating.damage_map import DamageMap, FindingSpan
from fleetlife.locating.locator import SpotDamage, SpotLocator
from fleetlife.locating.track import Track
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.recordings.content import naming
from fleetlife.settings.vehicle import Vehicle
from fleetlife.signal.planes import project
from fleetlife.summary import Summary
from fleetlife.units import DAY_S
from fleetlife.windowing import WindowCutter, WindowSummaries

Maps: TypeAlias = dict[str, DamageMap]
Reading: TypeAlias = AbstractContextManager[tuple[Mapping[str, Channel], Iterable[Block]]]
"""One pass over a drive: its channels, and its blocks."""
OnBlock: TypeAlias = Callable[[Block], object]

_FINDING_WINDOWS = 200
_SHORTEST_FINDING_WINDOW_S = 1.0
# The findings that are counted in these units are of a whole record, and have no time.
_UNTIMED_UNITS = ("windows", "cycles")


class Detail(IntEnum):
    """How much is found out beyond the totals. Each takes in those before it."""

    TOTALS = 0
    EVENTS = 1
    CHARTS = 2


class DriveLocator:
    """Locates the damage of one drive at the given place of some spots, or at each single one."""

    def __init__(
        self, vehicle: Vehicle, detail: Detail, places: Mapping[str, str] | None = None
    ) -> None:
        self._vehicle, self._is_drawn = vehicle, detail is Detail.CHARTS
        self._places = _single_places(vehicle) if places is None else places
        self._locators: dict[str, SpotLocator] = {}
        self.reads_positions = False

    def start(self, channels: Mapping[str, Channel]) -> None:
        for name, place in self._places.items():
            track = Track.of(self._vehicle.vehicle.position_channels, channels)
            spot = self._vehicle.spots[name]
            self._locators[name] = SpotLocator(spot, place, channels, track, self._is_drawn)
            self.reads_positions = track is not None

    def feed(self, block: Block) -> None:
        for locator in self._locators.values():
            locator.feed(block)

    def end(self) -> Maps:
        """A map for every spot, which is empty for those that were not located."""
        return {
            name: self._locators[name].end()
            if name in self._locators
            else DamageMap.empty(drawn=False)
            for name in self._vehicle.spots
        }


def summarise_and_locate(
    path: Path,
    vehicle: Vehicle,
    detail: Detail,
    start: datetime | None,
    on_day: Callable[[WindowSummaries], object],
    on_block: OnBlock = lambda block: None,
) -> tuple[RecordingSummary, Maps]:
    """Count a recording in windows of 24 hours, and make its maps. Their residues stay open."""
    count = partial(summarise, path, vehicle, start=start, every_s=DAY_S, on_window=on_day)
    if not detail:
        return count(on_block=on_block), {}
    locator = DriveLocator(vehicle, detail)

    def feed(block: Block) -> None:
        locator.feed(block)
        on_block(block)

    whole = count(on_channels=locator.start, on_block=feed)
    maps = locator.end()
    if locator.reads_positions and not any(each.has_positions for each in maps.values()):
        whole.notes.append("its latitude and longitude never give a valid position in degrees")
    if detail is Detail.CHARTS:
        note_findings(partial(reread, path, vehicle), vehicle, whole.summaries, maps, on_block)
    return whole, maps


@contextmanager
def reread(path: Path, vehicle: Vehicle) -> Iterator[tuple[Mapping[str, Channel], Iterable[Block]]]:
    with open_drive(path, vehicle) as recording, naming(path):
        channels, _ = select_channels(recording, vehicle)
        yield channels, recording.blocks(channels)


def note_findings(
    read: Callable[[], Reading],
    vehicle: Vehicle,
    summaries: Mapping[str, Summary],
    maps: Maps,
    on_block: OnBlock = lambda block: None,
) -> None:
    """Note in the maps when the findings of a drive came, by counting it again in short windows."""
    wanted = [
        (name, code)
        for name, summary in summaries.items()
        for code in summary.findings
        if code in FINDINGS and FINDINGS[code].counts not in _UNTIMED_UNITS
    ]
    if not wanted:
        return
    duration_s = next(iter(summaries.values())).usage.duration_s
    every_s = max(duration_s / _FINDING_WINDOWS, _SHORTEST_FINDING_WINDOW_S)
    with read() as (channels, blocks):
        for window in WindowCutter(vehicle, channels, every_s).cut_up(blocks, on_block):
            for name, code in wanted:
                if code in window.summaries[name].findings:
                    maps[name].note([FindingSpan(code, *window.span_us)])


def maps_of_one(
    read: Callable[[], Reading],
    vehicle: Vehicle,
    summaries: Mapping[str, Summary],
    detail: Detail,
    maps: Maps,
    on_block: OnBlock = lambda block: None,
) -> Maps:
    """The finished maps of a history of one drive, from those that were made with its count."""
    places = _governing_places(vehicle, summaries)
    later = _locate(read, vehicle, detail, places, on_block) if places else {}
    return _finished(vehicle, summaries, detail, [(maps, later)])


def join_maps(
    paths: Sequence[Path],
    vehicle: Vehicle,
    summaries: Mapping[str, Summary],
    detail: Detail,
    workers: Workers,
    packed_maps: Callable[[Path], Mapping[str, bytes]],
) -> Maps:
    """The finished maps of a history of these files, from those made with their counts."""
    places = _governing_places(vehicle, summaries)

    def later() -> Iterator[Maps]:
        again = replace(workers, journal=None, skipped=[])
        for _, packed in again.run("Locating", partial(_relocate, vehicle, detail, places), paths):
            yield _unpack_maps(packed)
        if again.skipped:
            raise InputError(f"{again.skipped[0].reason} (it has changed since it was counted)")

    firsts = (_unpack_maps(packed_maps(path)) for path in paths)
    parts = zip(firsts, later() if places else [{}] * len(paths), strict=True)
    return _finished(vehicle, summaries, detail, parts)


def pack_maps(maps: Maps) -> dict[str, bytes]:
    return {name: each.pack() for name, each in maps.items()}


def _unpack_maps(packed: Mapping[str, bytes]) -> Maps:
    return {name: DamageMap.unpack(each) for name, each in packed.items()}


def _finished(
    vehicle: Vehicle,
    summaries: Mapping[str, Summary],
    detail: Detail,
    parts: Iterable[tuple[Maps, Maps]],
) -> Maps:
    """Add up each drive's maps, of its first reading and of its second, and count the residues."""
    wholes = {name: DamageMap.empty(drawn=detail is Detail.CHARTS) for name in vehicle.spots}
    damages = {name: SpotDamage(spot) for name, spot in vehicle.spots.items()}
    for firsts, seconds in parts:
        for name, first in firsts.items():
            part = seconds.get(name, first)
            part.findings = first.findings
            wholes[name].append(part, damages[name])
    for name, whole in wholes.items():
        damages[name].finish(whole, summaries[name])
    return wholes


def _single_places(vehicle: Vehicle) -> dict[str, str]:
    places = {name: project(spot).places for name, spot in vehicle.spots.items()}
    return {name: each[0] for name, each in places.items() if len(each) == 1}


def _governing_places(vehicle: Vehicle, summaries: Mapping[str, Summary]) -> dict[str, str]:
    """The governing place of each spot that has several."""
    single = _single_places(vehicle)
    return {name: each.governing for name, each in summaries.items() if name not in single}


def _relocate(
    vehicle: Vehicle, detail: Detail, places: Mapping[str, str], path: Path
) -> dict[str, bytes]:
    return pack_maps(_locate(partial(reread, path, vehicle), vehicle, detail, places))


def _locate(
    read: Callable[[], Reading],
    vehicle: Vehicle,
    detail: Detail,
    places: Mapping[str, str],
    on_block: OnBlock = lambda block: None,
) -> Maps:
    locator = DriveLocator(vehicle, detail, places)
    with read() as (channels, blocks):
        locator.start(channels)
        for block in blocks:
            on_block(block)
            locator.feed(block)
    return {name: each for name, each in locator.end().items() if name in places}
