"""When and where damage was done, as people see it: a list of events, charts, and GeoJSON."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from fleetlife import __version__
from fleetlife.formatting import position_text, seconds_text, share_text, significant
from fleetlife.locating.damage_map import DamageMap
from fleetlife.locating.route import Route
from fleetlife.presentation.charts.figure import STRESS, Figure, SignalName
from fleetlife.presentation.charts.route import MapTiles, route_chart
from fleetlife.presentation.charts.signal import event_chart, signal_chart
from fleetlife.presentation.output_files import GEOJSON

_EVENTS_IN_BRIEF = 3


class ListedEvent(NamedTuple):
    """An event as it is listed. `time_s` is operating time from the start of its file."""

    file: str | None
    time_s: float
    range: float
    share: float
    latitude: float | None
    longitude: float | None


@dataclass(frozen=True)
class Whereabouts:
    """A finished damage map, with the files that it is of and the words for its signal.

    The route's colours are multiples of its own mean damage per km, or of another's `mean_per_km`.
    """

    map: DamageMap
    files: Sequence[str | None]
    name: SignalName = STRESS
    damage_word: str = "damage"
    mean_per_km: float | None = None

    @cached_property
    def events(self) -> list[ListedEvent]:
        listed = []
        for event in self.map.search.events():
            index, time_s = self.map.recording_at(event.time_us)
            latitude, longitude = event.position or (None, None)
            share = self.map.share_of(event)
            listed.append(
                ListedEvent(self.files[index], time_s, event.range, share, latitude, longitude)
            )
        return listed

    @property
    def event_files(self) -> dict[str | None, str]:
        """Short names for the files of the events; none where there is only one recording."""
        files = [event.file for event in self.events if event.file and len(self.files) > 1]
        return dict(zip(files, short_names(files), strict=True))

    def event_rows(self) -> list[list[str]]:
        """The first few events as a table, with its titles; or nothing, where there is none."""
        files, is_placed = self.event_files, self.map.has_positions
        titles = ["worst events", "time, s", f"range, {self.name.unit}", "share"]
        rows = [titles + ["position"] * is_placed]
        for number, event in enumerate(self.events[:_EVENTS_IN_BRIEF], start=1):
            name = f"{number}  {files[event.file]}" if files else str(number)
            figures = seconds_text(event.time_s), significant(event.range), share_text(event.share)
            position = [position_text(event.latitude, event.longitude)]
            rows.append([name, *figures, *position * is_placed])
        return rows if self.events else []

    @property
    def route(self) -> Route:
        return self.map.course.route if self.map.course else Route.empty()

    @property
    def own_mean_per_km(self) -> float | None:
        return self.route.damage / self.route.km if self.route.km else None

    @property
    def unplaced_share(self) -> float:
        """The share of the damage that was done at no known position."""
        whole = float(self.map.course.envelope.damage.sum()) if self.map.course else 0.0
        return max(round(1 - self.route.damage / whole, 9), 0.0) if whole else 0.0

    def charts(self, tiles: MapTiles | None = None) -> dict[str, Figure | None]:
        """The charts by name, with None where there is nothing to draw."""
        events, search, course = self.map.search.events(), self.map.search, self.map.course
        mean_per_km = self.mean_per_km or self.own_mean_per_km or 0.0
        charts = {
            "signal": signal_chart(self.map, self.name, self.damage_word),
            "route": route_chart(self.route, events, mean_per_km, self.damage_word, tiles),
        }
        if not course or not events:
            return charts
        around = [course.samples_around(event.time_us) for event in events]
        peaks = [search.value_at(event.time_us) for event in events]
        values = np.concatenate([peaks, *(each.values for each in around)])
        extremes = float(values.min()), float(values.max())
        for number, shown in enumerate(zip(around, events, peaks, strict=True), start=1):
            charts[f"event-{number}"] = event_chart(*shown, self.name, extremes)
        return charts

    def features(self, of: Mapping[str, str]) -> Iterator[dict[str, Any]]:
        """The route's stretches, then the events, as GeoJSON features with these properties."""
        damage_key = self.damage_word.replace("-", "_")
        stretches = self.route.stretches() if self.route else None
        for start, end, km, damage in zip(*stretches or (), strict=True):
            figures = {
                "km": km,
                damage_key: damage,
                f"{damage_key}_per_km": damage / km if km else None,
            }
            yield _feature(
                [start] if (start == end).all() else [start, end], {**of, "kind": "road", **figures}
            )
        for rank, (file, time_s, size, share, latitude, longitude) in enumerate(self.events, 1):
            if latitude is not None and longitude is not None:
                range_key = "range_mpa" if self.name is STRESS else "range"
                figures = {
                    "rank": rank,
                    "file": file,
                    "time_s": time_s,
                    range_key: size,
                    "share": share,
                }
                yield _feature([(latitude, longitude)], {**of, "kind": "event", **figures})


def _feature(positions: Sequence[Any], properties: Mapping[str, object]) -> dict[str, Any]:
    points = [[round(float(east), 6), round(float(north), 6)] for north, east in positions]
    kind, coordinates = ("LineString", points) if points[1:] else ("Point", points[0])
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def feature_collection(features: Iterable[dict[str, Any]]) -> dict[str, Any]:
    generator = f"fleetlife {__version__}"
    return {"type": "FeatureCollection", "generator": generator, "features": list(features)}


def write_geojson(path: Path, collection: Mapping[str, Any]) -> None:
    with GEOJSON.writing(path) as file:
        json.dump(collection, file, allow_nan=False, separators=(",", ":"))


def short_names(files: Sequence[str]) -> list[str]:
    """The shortest ends of some paths that tell the different ones apart."""
    paths = [PurePath(file).parts for file in files]
    length = 1
    while len({parts[-length:] for parts in paths}) < len(set(paths)):
        length += 1
    return [str(PurePath(*parts[-length:])) for parts in paths]
