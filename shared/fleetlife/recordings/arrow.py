"""Converts Arrow's columns to NumPy's. Arrow's own way imports pandas, which takes 0.5 s."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fleetlife.blocks import US_PER_S
from fleetlife.recordings.sheet import as_times
from fleetlife.recordings.text.stamps import StampFormat

# A stamp, cut around what changes from row to row: its seconds and their fraction, or in the rarer
# spellings only the fraction.
_REST = r"(?P<after>[^\d.,:].*)?$"
_USUAL = r"^(?P<before>[^:]*:\d\d?:)(?P<seconds>\d\d?)(?:[.,:](?P<fraction>\d+))?" + _REST
_RARE_CLOCK = r"(?::\d\d?|\d{6}|[-T_ ]\d\d?[-.]\d\d[-.]\d\d)[.,]"
_RARE = rf"^(?P<before>.*?{_RARE_CLOCK})(?P<seconds>)(?P<fraction>\d+){_REST}"


def to_numpy(column: Any) -> NDArray[Any]:
    """Convert to floats with NaN for null, or to times in microseconds with NaT."""
    array = column
    if isinstance(column, pa.ChunkedArray):
        array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_timestamp(array.type):
        return _filled(array, f"datetime64[{array.type.unit}]", "NaT").astype("datetime64[us]")
    if pa.types.is_duration(array.type):
        return _filled(array, f"timedelta64[{array.type.unit}]", "NaT").astype("timedelta64[us]")
    if array.type != pa.float64():
        array = array.cast(pa.float64(), safe=False)
    return _filled(array, "float64", "nan")


def _filled(array: Any, dtype: str, null: str) -> NDArray[Any]:
    if not len(array):
        return np.empty(0, dtype)
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, dtype, count=rows.stop)[rows]
    if not array.null_count:
        return values
    is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows]
    return np.where(is_valid, values, np.array(null).astype(dtype))


def stamps_to_numpy(texts: Any, form: StampFormat) -> NDArray[Any]:
    """Parse a column of stamps, each minute only once. Raises `ValueError` for other text."""
    import pyarrow.compute as compute

    parts = compute.extract_regex(texts, _USUAL)
    if parts.null_count == len(parts):
        parts = compute.extract_regex(texts, _RARE)
    before, seconds, fraction, after = parts.flatten()
    digits = form.fraction_digits or to_numpy(compute.binary_length(fraction))
    seconds, fraction = (to_numpy(compute.utf8_lpad(each, 1, "0")) for each in (seconds, fraction))
    rest_us = np.nan_to_num(np.rint(US_PER_S * (seconds + fraction / 10**digits)))
    # An array of "00", since a plain string as an argument would import pandas.
    zeros = compute.utf8_lpad(compute.utf8_slice_codeunits(after, 0, 0), 2, "0")
    minutes = compute.coalesce(compute.binary_join_element_wise(before, after, zeros), texts)
    encoded = minutes.combine_chunks().dictionary_encode()
    minutes_us = [form.time_us(text) for text in encoded.dictionary.to_pylist()]
    if None in minutes_us:
        raise ValueError("a cell is no time")
    which = np.nan_to_num(to_numpy(encoded.indices), nan=-1).astype(np.int64)
    return as_times(np.array([*minutes_us, np.nan])[which] + rest_us, dated=form.dated)
