"""The one way from recordings to summaries, for `assess` and `replay` alike.

Start with `summaries`, which counts one recording. `files` finds recordings and puts them in the
order of time, `workers` counts them side by side, and `total` adds them up. An interrupted total
resumes from the workers' journal. A replay needs none: its results are in the logger's outbox.

`damage_maps` finds when and where the damage was done, in the same pass. `severity` counts
recordings with no curve, and `channels` reads those that no settings name.
"""

from fleetlife.archive.files import DriveFile, find_recordings, list_drives, open_drive
from fleetlife.archive.summaries import summarise
from fleetlife.archive.total import Total, add_up
from fleetlife.archive.workers import Workers

__all__ = [
    "DriveFile",
    "Total",
    "Workers",
    "add_up",
    "find_recordings",
    "list_drives",
    "open_drive",
    "summarise",
]
