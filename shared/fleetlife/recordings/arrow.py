"""Arrow's arrays as NumPy's. Arrow's own conversion imports pandas, which takes half a second."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def to_numpy(column: Any) -> NDArray[Any]:
    """Floats with NaN for null, or times in microseconds with NaT."""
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
