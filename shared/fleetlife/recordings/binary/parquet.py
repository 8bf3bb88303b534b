"""Parquet, through Arrow, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from fleetlife.errors import InputError
from fleetlife.recordings.arrow import stamps_to_numpy, to_numpy
from fleetlife.recordings.columns import ONE_COLUMN_EACH, Column, is_key
from fleetlife.recordings.content import PIECE_BYTES, Content, library_faults
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.sheet import Cells, Notes, Sheet, rows_per_piece
from fleetlife.recordings.text import stamps

_KIND = "Parquet file"
_ROWS_JUDGED = 300
_IS_NUMBER = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal)
_IS_TIME = (pa.types.is_timestamp, pa.types.is_duration)


def open_parquet(content: Content, options: ReadOptions) -> list[Sheet]:
    with library_faults(_KIND):
        file = parquet.ParquetFile(content.plain_path, buffer_size=PIECE_BYTES, pre_buffer=False)
        content.on_close(file.close)
        table = _Table(file, options)
    return [Sheet(table.columns, table.read, start=table.start)]


class _Table:
    """A Parquet table, whose columns of text may hold times or name the channel of each row."""

    def __init__(self, file: Any, options: ReadOptions) -> None:
        self._file = file
        self._fields = list(file.schema_arrow)
        head = next(file.iter_batches(_ROWS_JUDGED), None)
        texts = {index for index, field in enumerate(self._fields) if _is_text(field)}
        self._words = {
            index: [str(cell) for cell in head[index].to_pylist() if cell is not None]
            for index, field in enumerate(self._fields)
            if head and (index in texts or pa.types.is_integer(field.type))
        }
        self._formats = {
            index: stamps.StampFormat.of(words, options)
            for index, words in self._words.items()
            if words and all(map(stamps.is_stamp, words)) and not stamps.lacks_seconds(words)
        }
        self.columns = [
            _column(field, index in self._formats) for index, field in enumerate(self._fields)
        ]
        self._keys = {
            index
            for index, words in self._words.items()
            if is_key(self.columns[index], self.columns, words, is_text=index in texts)
        }

    def read(self, indices: Sequence[int], notes: Notes) -> Iterator[Cells]:
        keys: dict[int, set[object]] = {index: set() for index in self._keys - set(indices)}
        names = {index: self._fields[index].name for index in (*indices, *keys)}
        step = rows_per_piece(len(names))
        with library_faults(_KIND):
            for batch in self._file.iter_batches(step, columns=list(names.values())):
                for index, seen in keys.items():
                    seen.update(batch[names[index]].unique().to_pylist())
                    if len(seen) > 1:
                        raise InputError(
                            f"its rows are of several channels or vehicles, by the column "
                            f"{names[index]!r}; {ONE_COLUMN_EACH}"
                        )
                yield {index: self._cells(index, batch[names[index]]) for index in indices}

    def start(self) -> datetime | None:
        for index, field in enumerate(self._fields):
            if index in self._formats and stamps.has_clock(first := self._words[index][0]):
                if start := stamps.read_moment(first, self._formats[index].order):
                    return start
            elif pa.types.is_timestamp(field.type):
                cells = next(self.read([index], Notes()), None)
                if cells and isinstance(start := cells[index][0].item(), datetime):
                    return start.replace(tzinfo=UTC) if field.type.tz else start
        return None

    def _cells(self, index: int, array: Any) -> NDArray[Any]:
        if index in self._formats:
            return stamps_to_numpy(
                pa.chunked_array([array.cast(pa.string())]), self._formats[index]
            )
        return to_numpy(array)


def _is_text(field: Any) -> bool:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _column(field: Any, has_stamps_as_text: bool) -> Column:
    marks = field.metadata or {}
    unit = (marks.get(b"unit") or marks.get(b"units") or b"").decode(errors="replace")
    is_time = has_stamps_as_text or any(test(field.type) for test in _IS_TIME)
    is_readable = is_time or any(test(field.type) for test in _IS_NUMBER)
    fault = None if is_readable else f"holds {field.type}, and neither numbers nor timestamps"
    return Column.titled(field.name, unit, fault=fault, stamps=is_time)
