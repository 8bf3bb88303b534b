"""Reads recordings and tables of tests in the formats that people have (docs/recordings.md).

Start at `recording`. `formats` picks a reader from `text`, `binary` or `can`, and each gives its
file as sheets (`sheet`). `columns` finds a channel in them, `time_columns` its time, `sampling` its
rate, and `operating_time` makes blocks without pauses. `specimens` reads fatigue tests.
"""

from fleetlife.recordings.columns import Column, find_channel, split_unit
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.recording import Recording, open_recording
from fleetlife.recordings.text.decoding import read_text
from fleetlife.recordings.text.file import SmallTable, TableColumn, read_table

__all__ = [
    "Column",
    "ReadOptions",
    "Recording",
    "SmallTable",
    "TableColumn",
    "find_channel",
    "open_recording",
    "read_table",
    "read_text",
    "split_unit",
]
