"""Many recordings: finding them, putting them in order, and counting them side by side."""

from fleetlife.archive.drives import DriveFile, list_drives, open_drive
from fleetlife.archive.finding import find_recordings
from fleetlife.archive.summaries import Counted, summarise
from fleetlife.archive.total import Total, add_up
from fleetlife.archive.workers import Skipped, work_through

__all__ = [
    "Counted",
    "DriveFile",
    "Skipped",
    "Total",
    "add_up",
    "find_recordings",
    "list_drives",
    "open_drive",
    "summarise",
    "work_through",
]
