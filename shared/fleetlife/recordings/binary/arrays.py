"""MATLAB and NumPy files: named arrays, arranged as sheets.

Vectors of one length share a sheet, so that one of them can be the time of the others. A matrix
has its samples along its longer side. A single number named like a rate is the rate. MATLAB 7.3
and .npy are read in pieces, the others whole. Pickled objects are never loaded.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.errors import needs_extra
from fleetlife.recordings.columns import Column, fold
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet, as_cells, rows_per_piece
from fleetlife.recordings.time_columns import is_named_as_time

_MATLAB = "MATLAB file"

_NUMPY = "NumPy file"

_RATE = re.compile(r"(fs|sampl(e|ing)(rate|freq(uency)?)|rate)(hz)?")


def open_matlab(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_MATLAB):
        if content.head.startswith(b"MATLAB 7.3"):
            with needs_extra("matlab", "Reading a MATLAB 7.3 file"):
                import h5py
            variables = h5py.File(content.plain_path)
            content.on_close(variables.close)
        else:
            from scipy.io import loadmat

            variables = loadmat(content.plain_path, appendmat=False, simplify_cells=True)
        return _sheets_of(dict(_flattened(variables, "")), _MATLAB)


def _flattened(structure: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """The arrays in nested structures, under names like run.strain."""
    for name, value in structure.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            yield prefix + name, np.array(value)
        elif hasattr(value, "dtype") and _is_numeric(value):
            yield prefix + name, value


def _is_numeric(array: Any) -> bool:
    """Whether an array holds numbers. Version 7.3 stores text and objects as integers too."""
    marks = getattr(array, "attrs", {})
    is_other = "MATLAB_empty" in marks or "MATLAB_object_decode" in marks
    return not is_other and marks.get("MATLAB_class") != b"char"


class _OnDisk:
    """An array that is mapped only while a part is copied, so its pages do not pile up."""

    def __init__(self, path: Path, field: str | None) -> None:
        self._path, self._field = path, field
        array = self._mapped()
        self.dtype, self.shape = array.dtype, array.shape
        self.ndim, self.size = array.ndim, array.size

    def __getitem__(self, where: Any) -> NDArray[Any]:
        return np.array(self._mapped()[where])

    def __array__(self, *_: object, **__: object) -> NDArray[Any]:
        return self[...]

    def _mapped(self) -> NDArray[Any]:
        array: NDArray[Any] = np.load(self._path, mmap_mode="r")
        return array[self._field] if self._field else array


def open_numpy(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_NUMPY):
        if content.is_numpy_archive:
            return _sheets_of(dict(_members(content.path)), _NUMPY)
        path = content.plain_path
        fields = _OnDisk(path, None).dtype.names or [None]
        return _sheets_of({field or "": _OnDisk(path, field) for field in fields}, _NUMPY)


def _members(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    with np.load(path) as archive:
        for name, array in archive.items():
            if array.dtype.names:
                yield from ((f"{name}.{field}", array[field]) for field in array.dtype.names)
            else:
                yield name, array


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


def _sheets_of(variables: Mapping[str, Any], kind: str) -> list[Sheet]:
    """Arrange the vectors and matrices of numbers as sheets, and pass over all else."""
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
        """The one rate that a structure states, if its vectors have one length."""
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
    """Name a vector by its structure's field, with its whole path as an alias."""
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
