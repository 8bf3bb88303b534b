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

_RATE = re.compile(r"(fs|sampl(e|ing)(rate|freq(uency)?)|rate)(hz)?")


@dataclass(frozen=True, slots=True)
class _Vector:
    """A vector within an array that may be on disk: `line` is its place across `axis`."""

    name: str
    array: Any
    axis: int
    line: int

    def take(self, first: int, count: int) -> NDArray[Any]:
        where: list[int | slice] = [self.line] * self.array.ndim
        where[self.axis] = slice(first, first + count)
        return as_cells(np.asarray(self.array[tuple(where)]))


def sheets_of(variables: Mapping[str, Any], kind: str) -> list[Sheet]:
    """`variables` may hold anything; what is not a vector or matrix of numbers is passed over."""
    by_length: dict[int, list[_Vector]] = defaultdict(list)
    rates_hz = set()
    for name, array in variables.items():
        if array.dtype.kind not in "fiubMm" or array.ndim > 2 or not array.size:
            continue
        if array.size > 1:
            by_length[max(array.shape)] += _vectors(name, array)
        elif array.dtype.kind in "fiu" and 0 < (value := np.asarray(array).item()) < np.inf:
            key = fold(name.rpartition(".")[2])
            rates_hz |= {value} if _RATE.fullmatch(key) else set()
    # One rate cannot be that of vectors with different lengths.
    rate_hz = float(rates_hz.pop()) if len(rates_hz) == len(by_length) == 1 else None
    return [
        Sheet([_column(each, rate_hz) for each in vectors], partial(_read, vectors, length, kind))
        for length, vectors in by_length.items()
    ]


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
    vectors: list[_Vector], length: int, kind: str, indices: Sequence[int], notes: Notes
) -> Iterator[Cells]:
    step = rows_per_piece(len(indices))
    with library_faults(kind):
        for first in range(0, length, step):
            yield {index: vectors[index].take(first, step) for index in indices}
