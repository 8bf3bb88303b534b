"""Damage by any method from a table, at a cost for each cycle that no quantile adds to.

A cycle has two coordinates, `x` and `y`, chosen so that its damage is nearly a power of each. Their
plane is cut into tiles, equally many to each octave. Within a tile the damage at each quantile is a
polynomial, cubic in the cycle's places `u` and `v` there. So the damage of all the cycles of a tile
follows from 16 moments, the sums of `u**i * v**j`. The quantiles' polynomials are much alike, so a
tile keeps only a few, and for each its shape: how much of it each quantile takes.

The tiles are fixed, so a cycle does the same damage whenever and wherever it is counted. That is
why sums still add, and do not depend on the blocks. `material/tabulation.py` fits the polynomials.
The kernel gathers the moments (`c/tiles.h`), and NumPy those of the cycles that it hands on.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.counting.rainflow import Cycles

TERMS = 4
# The key of all cycles that lie outside the tiles.
OUTSIDE = 0

_FRACTION_BITS = 52
_WIDEST_VECTOR = 8
# The numbers of `Tiling` in c/scan.h.
_HEAD = 9
# As in c/scan.h and c/tiles.h.
_MOST_SHAPES = 6
_YIELD_BITS = 7
_LEAST_YIELD_MPA, MOST_MPA = 2.0**-20, 2.0**16
_LEAST_Y = 2.0**-10


def pieces_of(values: Floats, bits: int) -> tuple[Integers, Floats]:
    """The piece of each value, of `2**bits` to an octave, and its place there from -0.5 to 0.5.

    A piece is the top bits of a double, which needs no logarithm and is the same on every machine.
    """
    shift = _FRACTION_BITS - bits
    words = values.view(np.int64)
    return words >> shift, (words & (1 << shift) - 1) * 2.0**-shift - 0.5


def values_in(pieces: Integers, places: Floats, bits: int) -> Floats:
    """The values at these places in each piece: a row for each piece."""
    low, high = (((pieces + end) << _FRACTION_BITS - bits).view(np.float64) for end in (0, 1))
    return low[:, None] + (high - low)[:, None] * (places + 0.5)


def yield_stresses_mpa(places: Floats) -> Floats:
    """The elastic stresses at these places in each piece of `Tiling.yielding`."""
    first, last = pieces_of(np.array([_LEAST_YIELD_MPA, MOST_MPA]), _YIELD_BITS)[0]
    return values_in(np.arange(first, last + 1), places, _YIELD_BITS)


@dataclass(frozen=True, eq=False)
class Tiling:
    """Where cycles lie among the tiles, of which there are `2**x_bits` to an octave of `x`.

    The coordinates are `x = Sa` and `y = 1 - max(Sm, least_mean) * per_strength`. For damage that
    goes `by_peak`, as under SWT, they are `x = Sa * max(Smax, 0)` and `y = 1 + Sa * per_strength`.
    That peak is the local one if there is `yielding`: the local stress as a share of the elastic,
    with a row of coefficients for each piece of `yield_stresses_mpa`.

    A cycle is outside if `Sa + |Sm|` reaches `largest_mpa`, or `y` is next to 0 or below.
    """

    x_bits: int
    y_bits: int
    by_peak: bool
    per_strength: float
    least_mean_mpa: float
    largest_mpa: float
    yielding: Floats

    @property
    def y_terms(self) -> int:
        """Where `y` is the same for all cycles, the polynomials are in `u` alone."""
        return TERMS if self.per_strength else 1

    @property
    def shape_count(self) -> int:
        return min(TERMS * self.y_terms, _MOST_SHAPES)

    def locate(self, cycles: Cycles) -> tuple[Integers, Floats]:
        """The key of each cycle's tile, and a column of the cycle's own moments."""
        amplitude, mean = cycles.amplitude, cycles.mean
        if self.by_peak:
            x = np.abs(amplitude * np.maximum(self._peak_mpa(amplitude, mean), 0.0))
            y = 1 + amplitude * self.per_strength
        else:
            x, y = amplitude, 1 - np.maximum(mean, self.least_mean_mpa) * self.per_strength
        (across, u), (up, v) = pieces_of(x, self.x_bits), pieces_of(y, self.y_bits)
        inside = (amplitude + np.abs(mean) < self.largest_mpa) & (y > _LEAST_Y)
        of_u = cycles.count * np.array([np.ones(len(u)), u, u * u, u * u * u])
        moments = [of_u]
        while len(moments) < self.y_terms:
            moments.append(moments[-1] * v)
        return np.where(inside, up << 32 | across, OUTSIDE), np.concatenate(moments)

    def points(self, keys: Integers, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The coordinates of these places in each tile: a row for each tile."""
        return values_in(keys & 0xFFFF_FFFF, u, self.x_bits), values_in(keys >> 32, v, self.y_bits)

    def _peak_mpa(self, amplitude_mpa: Floats, mean_mpa: Floats) -> Floats:
        if not len(self.yielding):
            return amplitude_mpa + mean_mpa
        elastic_mpa = np.stack([amplitude_mpa, amplitude_mpa + np.abs(mean_mpa)])
        pieces, t = pieces_of(np.clip(elastic_mpa, _LEAST_YIELD_MPA, MOST_MPA), _YIELD_BITS)
        c = self.yielding[pieces - pieces_of(np.array(_LEAST_YIELD_MPA), _YIELD_BITS)[0]]
        share = c[..., 0] + t * (c[..., 1] + t * (c[..., 2] + t * c[..., 3]))
        amplitude_mpa, extreme_mpa = elastic_mpa * share
        peak_mpa: Floats = np.where(mean_mpa >= 0, extreme_mpa, 2 * amplitude_mpa - extreme_mpa)
        return peak_mpa


class Tiles(NamedTuple):
    """Tiles, each with its `polynomials` by moment and shape, and its `shapes` by quantile.

    Where the largest cycle matters, `least_mpa` and `most_mpa` bound the equivalent amplitudes in a
    tile; otherwise they are 0. The kernel hands on the cycles of a tile until it has met a tile
    that lies wholly above. A tile that no polynomial fits has an infinite `most_mpa`.
    """

    keys: Integers
    least_mpa: Floats
    most_mpa: Floats
    polynomials: Floats
    shapes: Floats


@dataclass(frozen=True, eq=False)
class DamageTable:
    """The tiles that have been worked out so far, in rising order of their keys from `OUTSIDE`.

    `packed` holds them as the kernel takes them (`unpack_table` in c/scan.c), with quantiles that
    fill whole vectors.
    """

    tiling: Tiling
    quantiles: int
    rows: int
    packed: Floats

    @classmethod
    def empty(cls, tiling: Tiling, quantiles: int) -> "DamageTable":
        table = cls._zeros(tiling, quantiles, rows=1)
        table.tiles.most_mpa[0] = np.inf
        return table

    @classmethod
    def _zeros(cls, tiling: Tiling, quantiles: int, rows: int) -> "DamageTable":
        filled = quantiles + -quantiles % _WIDEST_VECTOR
        sizes = [tiling.x_bits, tiling.y_bits, tiling.by_peak, len(tiling.yielding), rows, filled]
        limits = [tiling.per_strength, tiling.least_mean_mpa, tiling.largest_mpa]
        head = np.concatenate([sizes, limits, tiling.yielding.ravel()])
        packed = np.zeros(
            len(head) + rows * (3 + tiling.shape_count * (TERMS * tiling.y_terms + filled))
        )
        packed[: len(head)] = head
        return cls(tiling, quantiles, rows, packed)

    @cached_property
    def tiles(self) -> Tiles:
        body = self.packed[_HEAD + self.tiling.yielding.size :]
        shape_count = self.tiling.shape_count
        ends = self.rows * np.array([1, 2, 3, 3 + shape_count * TERMS * self.tiling.y_terms])
        keys, least_mpa, most_mpa, polynomials, shapes = np.split(body, ends)
        polynomials = polynomials.reshape(self.rows, -1, shape_count)
        shapes = shapes.reshape(self.rows, shape_count, -1)[..., : self.quantiles]
        return Tiles(keys.view(np.int64), least_mpa, most_mpa, polynomials, shapes)

    def lacks(self, keys: Integers) -> Flags:
        lacking: Flags = self.tiles.keys.take(self._rows_of(keys), mode="clip") != keys
        return lacking

    def with_tiles(self, new: Tiles) -> "DamageTable":
        """A copy with further tiles, given in rising order. The kernel may be reading this one."""
        table = self._zeros(self.tiling, self.quantiles, self.rows + len(new.keys))
        is_new = np.zeros(table.rows, dtype=bool)
        is_new[self._rows_of(new.keys) + np.arange(len(new.keys))] = True
        for column, earlier, later in zip(table.tiles, self.tiles, new, strict=True):
            column[~is_new], column[is_new] = earlier, later
        return table

    def damage(self, keys: Integers, moments: Floats) -> tuple[Floats, Flags]:
        """The damage of the moments of tiles that it has, and which of those no polynomial fits."""
        rows = self._rows_of(keys)
        weights = moments[:, None, :] @ self.tiles.polynomials[rows]
        total = weights.ravel() @ self.tiles.shapes[rows].reshape(-1, self.quantiles)
        return total, np.isinf(self.tiles.most_mpa[rows])

    def _rows_of(self, keys: Integers) -> Integers:
        return self.tiles.keys.searchsorted(keys)
