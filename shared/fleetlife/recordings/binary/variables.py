"""Named arrays, as MATLAB and NumPy save them, arranged as sheets.

Vectors of one length share a sheet, so that one of them can be the time of the others. A matrix
has its samples along its longer side. A single number named like a rate is the rate.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.recordings.columns import Column, fold
from fleetlife.recordings.content import library_faults
from fleetlife.recordings.sheet import Cells, Notes, Sheet, as_cells, rows_per_piece
from fleetlife.recordings.time_names import is_named_as_time

_RATE = re.compile(r"(fs|sampl(e|ing)(rate|freq(uency)?)|rate)(hz)?")


@dataclass(frozen=True, slots=True)
class _Vector:
    """A vector within an array that may be on disk: `line` is its place across `axis`."""

    name: str
    array: Any
    axis: int
    line: int

    @property
    def length(self) -> int:
        return int(self.array.shape[self.axis])

    def take(self, first: int, count: int) -> NDArray[Any]:
        where: list[int | slice] = [self.line] * self.array.ndim
        where[self.axis] = slice(first, first + count)
        return as_cells(np.asarray(self.array[tuple(where)]))


def sheets_of(variables: Mapping[str, Any], kind: str) -> list[Sheet]:
    """`variables` may hold anything; what is not a vector or matrix of numbers is passed over."""
    vectors: list[_Vector] = []
    rates_hz = {}
    for name, array in variables.items():
        if array.dtype.kind not in "fiubMm" or array.ndim > 2 or not array.size:
            continue
        if array.size > 1:
            vectors += _vectors(name, array)
        elif array.dtype.kind in "fiu" and _RATE.fullmatch(fold(name.rpartition(".")[2])):
            rates_hz[name] = float(np.asarray(array).item())

    # A structure with a time or a rate of its own keeps that to the vectors within it.
    timing = [*rates_hz, *(each.name for each in vectors if is_named_as_time(_column(each, None)))]
    scopes = {_structure(name) for name in timing}
    scopes = {scope for scope in scopes if any(each.name.startswith(scope) for each in vectors)}

    def scope_of(name: str) -> str:
        return max((scope for scope in scopes if name.startswith(scope)), key=len, default="")

    groups: dict[tuple[str, int], list[_Vector]] = defaultdict(list)
    for vector in vectors:
        groups[scope_of(vector.name), vector.length].append(vector)

    def rate_in(scope: str) -> float | None:
        """One rate cannot be that of vectors with different lengths."""
        rates = {rate for name, rate in rates_hz.items() if scope_of(name) == scope}
        is_alone = len(rates) == sum(each == scope for each, _ in groups) == 1
        return rate if is_alone and 0 < (rate := rates.pop()) < np.inf else None

    return [
        Sheet([_column(each, rate_in(scope)) for each in group], partial(_read, group, kind))
        for (scope, _), group in groups.items()
    ]


def _structure(name: str) -> str:
    """The start of a name such as run.strain, up to its last point."""
    return name[: name.rfind(".") + 1]


def _vectors(name: str, array: Any) -> list[_Vector]:
    axis = int(np.argmax(array.shape))
    lines = array.size // array.shape[axis]
    if lines == 1:
        return [_Vector(name or "1", array, axis, 0)]
    return [_Vector(f"{name}/{line + 1}".lstrip("/"), array, axis, line) for line in range(lines)]


def _column(vector: _Vector, rate_hz: float | None) -> Column:
    """A structure's field goes by its own name, or by its whole path where that is taken."""
    stamps = vector.array.dtype.kind in "Mm"
    field = vector.name.rpartition(".")[2]
    return Column.titled(field, None, [vector.name], rate_hz, stamps=stamps)


def _read(
    vectors: list[_Vector], kind: str, indices: Sequence[int], notes: Notes
) -> Iterator[Cells]:
    step = rows_per_piece(len(indices))
    with library_faults(kind):
        for first in range(0, vectors[0].length, step):
            yield {index: vectors[index].take(first, step) for index in indices}
