"""Universal files (UFF), as text or binary, through pyuff. Each dataset 58 is a channel."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.binary.channels import StoredChannel, as_sheets
from fleetlife.recordings.columns import Column, clean_unit
from fleetlife.recordings.content import Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Sheet
from fleetlife.recordings.text.stamps import read_moment
from fleetlife.units import Dimension, find_unit

_KIND = "UFF file"
_BAD_HEADER = "has a header that cannot be read; export it as RPC III, MATLAB or CSV"
_FUNCTION = 58
# The codes for time, or for nothing in particular: of a function, and of its abscissa.
_TIME_FUNCTIONS, _TIME_AXES = (0, 1), (0, 1, 17)
_SINGLE, _DOUBLE = 2, 4
_IEEE = 2
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
# A reading that needs more datasets at once than this parses them again for each piece.
_DATASETS_HELD = 64


def open_uff(content: Content, options: ReadOptions) -> list[Sheet]:
    with needs_extra("uff", "Reading UFF"):
        import pyuff

    with library_faults(_KIND):
        # pyuff passes over a dataset that has no end.
        with content.plain_path.open("rb") as stream:
            stream.seek(max(content.plain_path.stat().st_size - 4096, 0))
            if not re.search(rb"    -1[\s\0\x1a]*$", stream.read()):
                raise EOFError("its last dataset has no end")
        file = pyuff.UFF(str(_with_plain_delimiters(content)))
        numbers = [number for number, kind in enumerate(file.get_set_types()) if kind == _FUNCTION]
        if not numbers:
            raise InputError("this UFF file holds no time history, which is dataset 58")
        load = lru_cache(_DATASETS_HELD)(file.read_sets)
        return as_sheets([_channel(file, number, load) for number in numbers], _KIND)


def _with_plain_delimiters(content: Content) -> Path:
    """Copy a file whose spaces after -1, or whose line ends, would hide its datasets."""
    line_end = "\n" if b"\n" in content.head else "\r"
    if line_end == "\n" and not re.search(rb"    -1 {1,73}\r?\n", content.head):
        return content.plain_path
    copy = content.scratch_path()
    with (
        content.plain_path.open(encoding="latin-1", newline=line_end) as lines,
        copy.open("w", encoding="latin-1", newline="") as file,
    ):
        for line in lines:
            file.write("    -1\n" if line.rstrip() == "    -1" else line.replace(line_end, "\n"))
    return copy


def _channel(file: Any, number: int, load: Callable[[int], Any]) -> StoredChannel:
    def read(axis: str, first: int, count: int) -> NDArray[Any]:
        # A writer may fill up the last line, but more than that is a wrong count.
        if not 0 <= len(values := load(number)[axis]) - header["num_pts"] < 6:
            raise ValueError(f"it has {len(values)} samples, and states {header['num_pts']}")
        return np.asarray(values[first : first + count])

    try:
        header = file.read_sets(number, header_only=True)
    except Exception:
        column = Column(f"dataset {number + 1}", fault=_BAD_HEADER)
        return StoredChannel(column, 1, partial(read, "data"), number)

    time_unit = clean_unit(header.get("abscissa_axis_units_lab")) or "s"
    unit, step = find_unit(time_unit), header["abscissa_inc"]
    unit_s = unit.factor if unit and unit.dimension is Dimension.TIME else 0.0
    is_even = bool(header["abscissa_spacing"])
    rate_hz = 1 / (step * unit_s) if is_even and step * unit_s > 0 else None
    start = None
    with suppress(InputError):
        start = read_moment(header["id3"], None) if ":" in header["id3"] else None
    names = _names(header) or [f"dataset {number + 1}"]
    fault = _fault(header)
    return StoredChannel(
        Column.titled(names[0], header.get("ordinate_axis_units_lab"), names[1:], rate_hz, fault),
        header["num_pts"],
        partial(read, "data"),
        group=(rate_hz, header["abscissa_min"]) if is_even and not fault else number,
        start=start,
        offset_s=header["abscissa_min"] * unit_s if is_even else 0.0,
        times=None if is_even or fault else partial(read, "x"),
        time_unit=time_unit,
    )


def _names(header: dict[str, Any]) -> list[str]:
    """A dataset's description, and the point and direction of its response, as in "Axle:12:+Z"."""
    direction = header.get("rsp_dir") or 0
    axis = "".join(_DIRECTIONS[abs(direction) : abs(direction) + 1])
    sign = "-" if direction < 0 else "+"
    parts = [header.get("rsp_ent_name"), header.get("rsp_node"), axis and sign + axis]
    point = ":".join(str(part) for part in parts if part and part != "NONE")
    return [name for name in (header["id1"], point) if name and name != "NONE"]


def _fault(header: dict[str, Any]) -> str | None:
    is_timed = header["abscissa_spec_data_type"] in _TIME_AXES
    if header["func_type"] not in _TIME_FUNCTIONS or not is_timed:
        return "holds a spectrum or another function, and no time history"
    if header["ord_data_type"] not in (_SINGLE, _DOUBLE):
        return "holds complex numbers"
    if header["binary"] and header["fp_format"] != _IEEE:
        return "holds binary numbers that are not IEEE's; export it as text"
    # pyuff takes such times, which are in single precision, for doubles.
    if header["binary"] and header["ord_data_type"] == _DOUBLE and not header["abscissa_spacing"]:
        return "has uneven times in binary, which cannot be read; export it as text"
    return None
