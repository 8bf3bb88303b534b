"""Recordings and tables in the formats that people have. docs/recordings.md is the manual."""

from fleetlife.recordings.columns import Column, find_channel, split_unit
from fleetlife.recordings.options import ReadOptions
from fleetlife.recordings.recording import Recording, open_recording
from fleetlife.recordings.small_table import SmallTable, TableColumn, read_table
from fleetlife.recordings.text.decoding import read_text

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
