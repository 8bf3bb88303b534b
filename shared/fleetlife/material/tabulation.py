"""A model's damage, worked out once for each tile of `counting/tiles.py` that a signal reaches.

A tile's polynomials pass through the damage at 4 by 4 points, and are checked between those. Where
they miss at any quantile, as at a knee, a threshold or a static limit, the tile's cycles go the
direct way. The points include the tile's corners, so no step in the damage can hide from them.

Tables are kept for the whole process, within one budget. To lose one costs time, and nothing else.
"""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from fleetlife.arrays import Flags, Floats, Integers
from fleetlife.counting import Cycles
from fleetlife.counting.tiles import (
    MOST_MPA,
    TERMS,
    DamageTable,
    Tiles,
    Tiling,
    yield_stresses_mpa,
)
from fleetlife.material.hypotheses import Energy, Miner
from fleetlife.material.mean_stress import LEAST_MPA, LocalRules

# At the checks. Between them, where a knee cuts a corner, the error can be five times as large.
_TOLERANCE = 1.5e-4
# Lobatto's points, at which the errors of evenly spread cycles cancel.
_NODES = np.array([-1, -(0.2**0.5), 0.2**0.5, 1]) / 2
_CHECKS = np.array([-0.9, 0, 0.9]) / 2
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
# A cycle on a tile's edge must not be on the other side of a cut-off from the point there.
_PAST_THE_EDGES = 1 + 1e-8
# Less damage than this is none. It could not be told from the rounding of an underflow.
_NEGLIGIBLE = 1e-200

# A cubic fits a power over a tile whose width, as a share of its start, is this over the exponent.
_X_WIDTH, _Y_WIDTH = 0.62, 0.5
# The widest tile of means in which a material may start to yield, as a share of K'.
_YIELD_WIDTH = 1 / 32
# To an octave.
_FEWEST_TILES, _MOST_TILES = 8, 256

_BUDGET_BYTES = 64 << 20
_CYCLES_AT_ONCE = 1 << 15
_TILES_AT_ONCE = 1024
# Keeps the arrays of points by quantiles in the processor's cache.
_FITTED_AT_ONCE = 16

_tables: OrderedDict[str, DamageTable] = OrderedDict()
_tables_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Tabulation:
    """Fills and reads the table of a hypothesis and its rules. Those of one `name` share it."""

    name: str
    rules: LocalRules
    hypothesis: Miner | Energy
    quantiles: int

    @property
    def table(self) -> DamageTable:
        with _tables_lock:
            if self.name in _tables:
                _tables.move_to_end(self.name)
                return _tables[self.name]
        return self._empty

    def total(self, cycles: Cycles) -> tuple[Floats, Flags]:
        """Sum the terms of the cycles whose tiles fit, and say which cycles are left out."""
        total, left_out = np.zeros(self.quantiles), np.empty(len(cycles), dtype=bool)
        for start in range(0, len(cycles), _CYCLES_AT_ONCE):
            some = slice(start, start + _CYCLES_AT_ONCE)
            keys, moments = self._tiling.locate(cycles[some])
            keys, tiles = np.unique(keys, return_inverse=True)
            places = tiles * len(moments) + np.arange(len(moments))[:, None]
            summed = np.bincount(places.ravel(), moments.ravel())
            moments = summed.astype(float, copy=False).reshape(len(keys), -1)
            unfit = np.empty(len(keys), dtype=bool)
            for first in range(0, len(keys), _TILES_AT_ONCE):
                part = slice(first, first + _TILES_AT_ONCE)
                damage, unfit[part] = self._table_with(keys[part]).damage(keys[part], moments[part])
                total += damage
            left_out[some] = unfit[tiles]
        return total, left_out

    def _table_with(self, keys: Integers) -> DamageTable:
        table = self.table
        if not (new := keys[table.lacks(keys)]).size:
            return table
        if table.packed.nbytes * (1 + len(new) / table.rows) > _BUDGET_BYTES and table.rows > 1:
            table, new = self._empty, keys[self._empty.lacks(keys)]
        parts = [
            self._fit(new[at : at + _FITTED_AT_ONCE]) for at in range(0, len(new), _FITTED_AT_ONCE)
        ]
        table = table.with_tiles(Tiles(*map(np.concatenate, zip(*parts, strict=True))))
        with _tables_lock:
            _tables.pop(self.name, None)
            room = _BUDGET_BYTES - table.packed.nbytes
            excess = sum(other.packed.nbytes for other in _tables.values()) - room
            while excess > 0 and _tables:
                excess -= _tables.popitem(last=False)[1].packed.nbytes
            _tables[self.name] = table
        return table

    def _fit(self, keys: Integers) -> Tiles:
        """Work out tiles, and check them."""
        u, v, fit, powers = _places(self._tiling.y_terms)
        x, y = self._tiling.points(keys, u * _PAST_THE_EDGES, v)
        terms, equivalent_mpa = self._terms(self._tiling, np.abs(x.ravel()), y.ravel())
        terms = terms.reshape(len(keys), len(u), -1)
        largest = terms.max(axis=1, keepdims=True)
        # The tiles that start at an x of 0 hold the cycles with no peak above zero.
        idle = (largest < _NEGLIGIBLE) | (x[:, :1, None] <= 0)
        terms = np.where(idle, 0.0, terms)

        at_nodes = terms[:, : len(fit)]
        relative = np.nan_to_num(at_nodes / np.where(idle, 1.0, largest))
        leading = np.linalg.svd(relative, full_matrices=False)[0][..., : self._tiling.shape_count]
        polynomials, shapes = fit @ leading, leading.transpose(0, 2, 1) @ at_nodes
        errors = np.abs(powers @ polynomials @ shapes - terms)
        fits = ((errors < _TOLERANCE * terms) | idle).all(axis=(1, 2))

        least_mpa, most_mpa = np.zeros((2, len(keys)))
        if isinstance(self.hypothesis, Energy):
            sizes_mpa = equivalent_mpa.reshape(len(keys), -1) * ~idle.all(axis=2)
            least_mpa, most_mpa = 0.999 * sizes_mpa.min(axis=1), 1.001 * sizes_mpa.max(axis=1)
        least_mpa[~fits], most_mpa[~fits], shapes[~fits] = 0.0, np.inf, 0.0
        return Tiles(keys, least_mpa, most_mpa, polynomials, shapes)

    def _terms(self, tiling: Tiling, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The terms and the equivalent amplitudes at points. No point has failed statically."""
        rules, strength_mpa = self.rules, 1 / tiling.per_strength if tiling.per_strength else 0.0
        if tiling.by_peak:
            # Any amplitude will do, unless the material yields.
            amplitude_mpa = np.maximum(
                (y - 1) * strength_mpa if strength_mpa else 1 + 0 * y, LEAST_MPA
            )
            local = rules.local_cycles(amplitude_mpa, 0 * y)
            peak_mpa = np.maximum(x / amplitude_mpa, LEAST_MPA**2)[:, None]
            local = local._replace(equivalent_mpa=np.sqrt(local.amplitude_mpa * peak_mpa))
        else:
            local = rules.local_cycles(x, (1 - y) * strength_mpa)
        with np.errstate(all="ignore"):
            return self.hypothesis.terms(local, None)[0], local.equivalent_mpa

    @cached_property
    def _empty(self) -> DamageTable:
        return DamageTable.empty(self._tiling, self.quantiles)

    @cached_property
    def _tiling(self) -> Tiling:
        rules, neuber = self.rules, self.rules.neuber
        by_peak, yielding = rules.mean_stress == "swt", np.empty((0, TERMS))
        strength_mpa, largest_mpa = float(np.min(rules.strength_mpa)), rules.ultimate_mpa
        if neuber:
            largest_mpa = neuber.elastic_stress(min(largest_mpa, MOST_MPA))
        if neuber and by_peak:
            elastic_mpa = yield_stresses_mpa(_NODES)
            yielding = (neuber.stress(elastic_mpa) / elastic_mpa) @ _FIT.T
            strength_mpa = neuber.cyclic_strength_mpa / 8
        least_mean_mpa = -MOST_MPA if rules.mean_stress == "morrow" or neuber else 0.0
        largest_mpa = min(largest_mpa * (1 - 1e-9), MOST_MPA)
        tiling = Tiling(0, 0, by_peak, 1 / strength_mpa, least_mean_mpa, largest_mpa, yielding)
        # The fourth derivative of x**m has the factors m to m - 3; that of y**-m, m to m + 3.
        m = self._steepest_exponent(tiling)
        tiles = np.array([m - 1.5, m + 1.5]) / [_X_WIDTH, _Y_WIDTH]
        if neuber and tiling.per_strength:
            tiles[1] = max(tiles[1], strength_mpa / neuber.cyclic_strength_mpa / _YIELD_WIDTH)
        x_bits, y_bits = np.ceil(np.log2(tiles.clip(_FEWEST_TILES, _MOST_TILES))).tolist()
        return replace(tiling, x_bits=int(x_bits), y_bits=int(y_bits))

    def _steepest_exponent(self, tiling: Tiling) -> float:
        """How fast the damage grows with `x`, but for the few stresses next to a threshold."""
        x = np.geomspace(0.01, 1000, 40) ** (2 if tiling.by_peak else 1)
        lower, higher = (self._terms(tiling, at, np.ones(len(x)))[0] for at in (x, 1.01 * x))
        growth = np.divide(higher, lower, out=np.ones_like(lower), where=lower > _NEGLIGIBLE)
        return math.log(np.sort(growth.max(axis=1, initial=1.0))[-5], 1.01)


@cache
def _places(y_terms: int) -> tuple[Floats, Floats, Floats, Floats]:
    """`u` and `v` of the nodes and then the checks, the fit to the nodes, and the powers at all."""
    nodes, checks, fit = (_NODES, _CHECKS, _FIT) if y_terms > 1 else (_NODES[:1], _NODES[:1], 1.0)
    u, v = map(np.append, np.meshgrid(_NODES, nodes), np.meshgrid(_CHECKS, checks))
    powers = [u**i * v**j for j in range(y_terms) for i in range(TERMS)]
    return u, v, np.kron(fit, _FIT).astype(float), np.transpose(powers)
