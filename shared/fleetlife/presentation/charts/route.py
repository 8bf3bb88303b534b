"""The chart of a route, coloured by its damage per km, and the map tiles that may lie under it.

It is drawn in Mercator's projection, as tiles are, and measured in km at the route's middle.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.formatting import plain
from fleetlife.locating.events import LoadEvent
from fleetlife.locating.route import RoadStretches, Route
from fleetlife.locating.track import KM_PER_DEGREE
from fleetlife.presentation.charts.figure import (
    CARD,
    EDGE,
    Figure,
    Part,
    as_text,
    axis,
    figure,
    line,
    note,
    numbered,
    points,
)

# The bounds between the colours, as multiples of a mean damage per km.
_CLASS_BOUNDS = (0.3, 1, 3, 10)
_WIDTHS = (2.5, 3, 4, 5, 6.5)
# Shorter stretches than this share of the map would only speckle it.
_FINEST_SHARE = 1 / 250
_LEAST_EXTENT_KM = 0.2
_LABEL_PX = 24
_MAP_PX = 300
_LABEL_TURNS = 12
_HIGHEST_LATITUDE = 85.05

_TILES_ACROSS = 6
_WIDEST_MAP = 2.4
_HIGHEST_ZOOM = 18
_TILE_ADDRESS = re.compile(
    r"(https?://([a-z0-9.-]+)(:\d{1,5})?)/[^\s\"'<>\\]{1,2000}", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class MapTiles:
    """The address of a server's tiles, with {z}, {x} and {y}, and the credit that it asks for."""

    address: str
    credit: str | None = None

    def __post_init__(self) -> None:
        has_places = all(f"{{{key}}}" in self.address for key in "zxy")
        if not (has_places and _TILE_ADDRESS.fullmatch(self.address)):
            raise InputError(
                "--tiles takes the address of map tiles with {z}, {x} and {y} in its path, like "
                "https://tiles.example.com/{z}/{x}/{y}.png"
            )

    @classmethod
    def of(cls, address: str | None, credit: str | None) -> "MapTiles | None":
        return None if address is None else cls(address, credit)

    @property
    def origin(self) -> str:
        return "/".join(self.address.split("/")[:3])

    def tile(self, zoom: int, x: int, y: int) -> str:
        address = self.address.replace("{z}", str(zoom))
        return address.replace("{x}", str(x)).replace("{y}", str(y))


class _Sheet(NamedTuple):
    """A map whose `origin` is a point of the world's square, which is `world_km` wide here."""

    origin: Floats
    world_km: float

    def km(self, positions: ArrayLike) -> Floats:
        """Rows of km east and north, for rows of latitude and longitude."""
        return np.asarray((_on_the_square(positions) - self.origin) * self.world_km)


def _on_the_square(positions: ArrayLike) -> Floats:
    """Rows of x and y from 0 to 1, counted from the south-west corner."""
    latitude, longitude = np.reshape(positions, (-1, 2)).T
    latitude = np.radians(latitude.clip(-_HIGHEST_LATITUDE, _HIGHEST_LATITUDE))
    return np.column_stack([0.5 + longitude / 360, 0.5 + np.arcsinh(np.tan(latitude)) / math.tau])


def route_chart(
    route: Route,
    events: Sequence[LoadEvent],
    mean_per_km: float,
    damage_word: str,
    tiles: MapTiles | None = None,
) -> Figure | None:
    """A route with its events. Its colours are multiples of `mean_per_km`."""
    if not route:
        return None
    finest = route.stretches()
    ends = np.vstack([finest.start, finest.end])
    latitude = math.radians(float(ends[:, 0].min() + ends[:, 0].max()) / 2)
    sheet = _Sheet(_on_the_square(ends).min(axis=0), 360 * KM_PER_DEGREE * math.cos(latitude))
    size_km = sheet.km(ends).max(axis=0)
    extent_km = max(float(size_km.max()), _LEAST_EXTENT_KM)
    low, high = (size_km / 2 + sign * (size_km / 2 + 0.12 * extent_km) for sign in (-1, 1))

    placed = {n: sheet.km(each.position)[0] for n, each in enumerate(events, 1) if each.position}
    east, north = np.reshape(list(placed.values()), (-1, 2)).T
    hover, tips = "Event %{customdata}", list(placed)
    stretches = route.coarser(_FINEST_SHARE * extent_km).stretches()
    labels = _labels(placed, sheet.km(stretches.start), _MAP_PX / extent_km)
    return figure(
        [
            *_roads(stretches, sheet, mean_per_km, damage_word),
            points(east, north, hover, customdata=tips, size=4),
        ],
        axis("km east", range=[low[0], high[0]], showgrid=not tiles),
        axis("km north", range=[low[1], high[1]], showgrid=not tiles, scaleanchor="x"),
        annotations=[*labels, *([_credit(tiles)] if tiles else [])],
        images=_tiles(tiles, sheet, low, high) if tiles else [],
    )


def _roads(stretches: RoadStretches, sheet: _Sheet, mean: float, damage_word: str) -> list[Part]:
    """A trace for each class, the worst on top. Where the vehicle only stood, there is a dot."""
    start, end, per_km = sheet.km(stretches.start), sheet.km(stretches.end), stretches.damage_per_km
    multiples = per_km / (mean or 1.0)
    classes = np.digitize(multiples, _CLASS_BOUNDS)
    stood = np.isnan(per_km)
    traces = []
    for index, name in enumerate(_class_names()):
        chosen = (classes == index) & ~stood
        gaps = np.full_like(start[chosen], np.nan)
        # A class with no stretch still has its place in the legend.
        drawn = np.stack([start[chosen], end[chosen], gaps], axis=1).reshape(-1, 2)
        x, y = drawn.T if len(drawn) else ([None], [None])
        colour, width = f"var(--road-{index + 1})", _WIDTHS[index]
        # Markers round the joints, which lines of single stretches leave open.
        joints: Part = {"mode": "lines+markers", "marker": {"color": colour, "size": width}}
        traces.append(line(x, y, color=colour, width=width, name=name, **joints))

    east, north = (start + end).T / 2
    hover = f"{damage_word.capitalize()} per km: %{{customdata:.3~g}}"
    figures = [float(f"{value:.3g}") for value in per_km[~stood]]
    traces.append(points(east[~stood], north[~stood], hover, customdata=figures, opacity=0))
    if stood.any():
        traces.append(points(east[stood], north[stood], "Standing", color=EDGE, size=6))
    return traces


def _class_names() -> list[str]:
    bounds = [plain(bound) for bound in _CLASS_BOUNDS]
    between = [f"{low} to {high} ×" for low, high in pairwise(bounds)]
    return [f"under {bounds[0]} ×", *between, f"over {bounds[-1]} ×"]


def _labels(placed: dict[int, Floats], road_km: Floats, px_per_km: float) -> list[Part]:
    """Numbers beside the events, each in the first direction that is off the road and free."""
    angles = np.radians(135 + np.arange(_LABEL_TURNS) * 150)
    around = _LABEL_PX * np.column_stack([np.cos(angles), np.sin(angles)])
    around = np.vstack([around, 1.8 * around])
    taken = [km * px_per_km for km in placed.values()]
    labels = []
    for number, km in placed.items():
        choices = km * px_per_km + around
        room = np.linalg.norm(choices[:, None] - np.array(taken), axis=2).min(axis=1)
        off_road = np.linalg.norm(choices[:, None] - road_km * px_per_km, axis=2).min(axis=1)
        best = int(np.argmax(np.minimum(room, 0.85 * _LABEL_PX) + off_road.clip(0, _LABEL_PX / 2)))
        taken.append(choices[best])
        east, north = km.round(4).tolist()
        labels.append(numbered(number, east, north, around[best, 0], -around[best, 1]))
    return labels[::-1]


def _tiles(tiles: MapTiles, sheet: _Sheet, low: Floats, high: Floats) -> list[Part]:
    """The tiles of one zoom that fill the chart, whether that is wide or narrow."""
    width_km, height_km = high - low
    reach_km = (
        np.array([max(width_km, _WIDEST_MAP * height_km), max(height_km, 1.3 * width_km)]) / 2
    )
    zoom = math.floor(math.log2(_TILES_ACROSS * sheet.world_km / (2 * reach_km.max())))
    zoom = min(max(zoom, 0), _HIGHEST_ZOOM)
    count, tile_km = 2**zoom, sheet.world_km / 2**zoom
    first, last = (
        ((sheet.origin + ((low + high) / 2 + sign * reach_km) / sheet.world_km) * count)
        .clip(0, count - 1)
        .astype(int)
        .tolist()
        for sign in (-1, 1)
    )
    west_km, south_km = (sheet.origin * sheet.world_km).tolist()
    shared = {"xref": "x", "yref": "y", "sizex": tile_km, "sizey": tile_km, "sizing": "stretch"}
    return [
        {
            "source": tiles.tile(zoom, column, count - 1 - row),
            "x": column * tile_km - west_km,
            "y": (row + 1) * tile_km - south_km,
            "layer": "below",
            "opacity": 0.55,
            **shared,
        }
        for column, row in product(range(first[0], last[0] + 1), range(first[1], last[1] + 1))
    ]


def _credit(tiles: MapTiles) -> Part:
    text = as_text(tiles.credit or f"Tiles: {tiles.origin.partition('//')[2]}")
    corner = {"xref": "paper", "yref": "paper", "xanchor": "right", "yanchor": "bottom"}
    return note(text, 1, 0, bgcolor=CARD, **corner)
