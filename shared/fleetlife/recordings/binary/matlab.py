"""MATLAB files. Version 7.3 is HDF5 and is read in pieces; SciPy loads the older ones whole."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fleetlife.errors import needs_extra
from fleetlife.recordings.binary.variables import sheets_of
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet

_KIND = "MATLAB file"


def open_sheets(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_KIND):
        if content.head.startswith(b"MATLAB 7.3"):
            with needs_extra("matlab", "Reading a MATLAB 7.3 file"):
                import h5py
            variables = h5py.File(content.plain_path)
            content.on_close(variables.close)
        else:
            from scipy.io import loadmat

            variables = loadmat(content.plain_path, appendmat=False, simplify_cells=True)
        return sheets_of(dict(_flattened(variables, "")), _KIND)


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
    """In version 7.3, text, empty arrays and objects such as tables are stored as integers."""
    marks = getattr(array, "attrs", {})
    is_other = "MATLAB_empty" in marks or "MATLAB_object_decode" in marks
    return not is_other and marks.get("MATLAB_class") != b"char"
