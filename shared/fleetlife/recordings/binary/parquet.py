"""Parquet, through Arrow, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from fleetlife.recordings.arrow import to_numpy
from fleetlife.recordings.columns import Column
from fleetlife.recordings.content import PIECE_BYTES, Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet, rows_per_piece

_KIND = "Parquet file"
_IS_NUMBER = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal)


def open_sheets(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_KIND):
        file = parquet.ParquetFile(content.plain_path, buffer_size=PIECE_BYTES, pre_buffer=False)
        content.on_close(file.close)
        columns = [_column(field) for field in file.schema_arrow]
    return [Sheet(columns, partial(_read, file), start=partial(_start, file))]


def _column(field: Any) -> Column:
    marks = field.metadata or {}
    unit = (marks.get(b"unit") or marks.get(b"units") or b"").decode(errors="replace")
    stamps = pa.types.is_timestamp(field.type) or pa.types.is_duration(field.type)
    is_readable = stamps or any(test(field.type) for test in _IS_NUMBER)
    fault = None if is_readable else f"holds {field.type}, and neither numbers nor timestamps"
    return Column.titled(field.name, unit, fault=fault, stamps=stamps)


def _read(file: Any, indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
    names = [file.schema_arrow.field(index).name for index in indices]
    with library_faults(_KIND):
        for batch in file.iter_batches(rows_per_piece(len(names)), columns=names):
            yield {index: to_numpy(batch[name]) for index, name in zip(indices, names, strict=True)}


def _start(file: Any) -> datetime | None:
    for index, field in enumerate(file.schema_arrow):
        if pa.types.is_timestamp(field.type):
            cells = next(_read(file, [index], Notes()), None)
            if cells and isinstance(start := cells[index][0].item(), datetime):
                return start.replace(tzinfo=UTC) if field.type.tz else start
    return None
