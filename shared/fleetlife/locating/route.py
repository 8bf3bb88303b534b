"""The roads that were driven, with the distance and the damage on each stretch.

The earth is cut into cells, of about 25 m at first. A cell sums all passes through it, so a line
that is driven every day takes no more room than one drive. When there are too many cells, they are
joined in fours. Two cells that the vehicle went between have a link, which is what is drawn.
"""

from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Floats, Integers
from fleetlife.locating.track import KM_PER_DEGREE, Legs

MOST_CELLS = 4000

_CELLS_PER_DEGREE = 4096
_ROW = 2**32
# A leg with no distance still says where its cell's road is.
_LEAST_WEIGHT_KM = 1e-6

_KM, _DAMAGE, _WEIGHT, _LATITUDE, _LONGITUDE = range(5)


class RoadStretches(NamedTuple):
    """Straight stretches of road. A row of `start` or `end` is a latitude and a longitude.

    `km` is the distance of all passes. Where the vehicle only stood, a stretch is a point.
    """

    start: Floats
    end: Floats
    km: Floats
    damage: Floats

    @property
    def damage_per_km(self) -> Floats:
        """NaN where no distance was driven."""
        return self.damage / np.where(self.km > 0, self.km, np.nan)


class Route(Struct):
    """The sorted `cells`, a column of `sums` for each, and the `passes` over each of the `links`.

    A cell's key holds its row and its column, in cells that are `2**joins` times the finest.
    """

    joins: int
    cells: Integers
    sums: Floats
    links: Integers
    passes: Floats
    last_position: Floats
    last_us: int = -1

    @classmethod
    def empty(cls) -> Self:
        keys = np.empty(0, np.int64)
        return cls(0, keys, np.empty((5, 0)), keys.reshape(0, 2), np.empty(0), np.empty((2, 0)))

    def __bool__(self) -> bool:
        return bool(len(self.cells))

    @property
    def km(self) -> float:
        return float(self.sums[_KM].sum())

    @property
    def damage(self) -> float:
        """The damage that was done at a known position."""
        return float(self.sums[_DAMAGE].sum())

    @property
    def cell_km(self) -> float:
        """The height of a cell."""
        return KM_PER_DEGREE * (1 << self.joins) / _CELLS_PER_DEGREE

    def drive(self, legs: Legs) -> None:
        """Add the next legs of a drive."""
        if not len(legs.km):
            return
        positions = np.hstack([self.last_position, [legs.latitude, legs.longitude]])
        self.last_position = positions[:, -1:].copy()
        keys = self._keys(*positions)
        joined = legs.joined & (legs.start_us == np.append(self.last_us, legs.end_us[:-1]))
        self.last_us = int(legs.end_us[-1])
        is_link = (keys[1:] != keys[:-1]) & joined[len(joined) + 1 - len(keys) :]
        weight = legs.km + _LEAST_WEIGHT_KM
        sums = [legs.km, 0 * weight, weight, weight * legs.latitude, weight * legs.longitude]
        links = np.column_stack([keys[:-1][is_link], keys[1:][is_link]])
        self._add(keys[-len(weight) :], np.array(sums), links, np.ones(len(links)))

    def charge(self, latitude: Floats, longitude: Floats, damage: Floats) -> None:
        """Add damage at the positions of legs that were driven. NaN is no position."""
        placed = ~np.isnan(latitude)
        if placed.any():
            cells = np.searchsorted(self.cells, self._keys(latitude[placed], longitude[placed]))
            self.sums[_DAMAGE] += np.bincount(cells, damage[placed], len(self.cells))

    def scale_damage(self, factor: float) -> None:
        self.sums[_DAMAGE] *= factor

    def append(self, other: "Route") -> None:
        """Add another drive."""
        while self.joins < other.joins:
            self._join_cells()
        shift = self.joins - other.joins
        self._add(
            _joined(other.cells, shift), other.sums, _joined(other.links, shift), other.passes
        )

    def coarser(self, cell_km: float) -> "Route":
        """A copy whose cells are at least this high."""
        copy = Route.empty()
        copy.append(self)
        while copy.cell_km < cell_km:
            copy._join_cells()
        return copy

    def stretches(self) -> RoadStretches:
        """The links, among which each cell's sums are shared out by their passes."""
        links = np.searchsorted(self.cells, self.links)
        alone = np.setdiff1d(np.arange(len(self.cells)), links)
        links = np.vstack([links, np.column_stack([alone, alone])])
        passes = np.append(self.passes, np.ones(len(alone)))
        shares = passes[:, None] / np.bincount(links.ravel(), np.repeat(passes, 2))[links]
        km, damage = (self.sums[[_KM, _DAMAGE]][:, links] * shares).sum(axis=2)
        middles = (self.sums[[_LATITUDE, _LONGITUDE]] / self.sums[_WEIGHT]).T
        return RoadStretches(middles[links[:, 0]], middles[links[:, 1]], km, damage)

    def _keys(self, latitude: Floats, longitude: Floats) -> Integers:
        row = ((latitude + 90) * _CELLS_PER_DEGREE).astype(np.int64) >> self.joins
        column = ((longitude + 180) * _CELLS_PER_DEGREE).astype(np.int64) >> self.joins
        return np.asarray(row * _ROW + column)

    def _add(self, cells: Integers, sums: Floats, links: Integers, passes: Floats) -> None:
        self._gather(
            np.append(self.cells, cells),
            np.hstack([self.sums, sums]),
            np.vstack([self.links, links]),
            np.append(self.passes, passes),
        )
        while len(self.cells) > MOST_CELLS:
            self._join_cells()

    def _join_cells(self) -> None:
        self.joins += 1
        self._gather(_joined(self.cells, 1), self.sums, _joined(self.links, 1), self.passes)

    def _gather(self, cells: Integers, sums: Floats, links: Integers, passes: Floats) -> None:
        """Keep these, with each cell and each link once."""
        self.cells, which = np.unique(cells, return_inverse=True)
        count = len(self.cells)
        self.sums = np.array([np.bincount(which, row, count) for row in sums], np.float64)
        ends = np.searchsorted(self.cells, links)
        is_link = ends[:, 0] != ends[:, 1]
        numbers = (ends.min(axis=1) * count + ends.max(axis=1))[is_link]
        numbers, which = np.unique(numbers, return_inverse=True)
        self.links = self.cells[np.column_stack(np.divmod(numbers, max(count, 1)))]
        self.passes = np.bincount(which, passes[is_link]).astype(np.float64)


def _joined(keys: Integers, times: int) -> Integers:
    """The keys of the cells that hold these, after so many joins."""
    return np.asarray((keys // _ROW >> times) * _ROW + (keys % _ROW >> times))
