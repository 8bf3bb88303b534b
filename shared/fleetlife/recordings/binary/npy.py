"""NumPy's .npy, read in pieces, and .npz, loaded whole. Pickled objects are never loaded."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.recordings.binary.variables import sheets_of
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet

_KIND = "NumPy file"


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


def open_sheets(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_KIND):
        if content.is_numpy_archive:
            return sheets_of(dict(_members(content.path)), _KIND)
        path = content.plain_path
        fields = _OnDisk(path, None).dtype.names or [None]
        return sheets_of({field or "": _OnDisk(path, field) for field in fields}, _KIND)


def _members(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    with np.load(path) as archive:
        for name, array in archive.items():
            if array.dtype.names:
                yield from ((f"{name}.{field}", array[field]) for field in array.dtype.names)
            else:
                yield name, array
