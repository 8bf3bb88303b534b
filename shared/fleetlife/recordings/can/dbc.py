"""DBC files, read by cantools."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fleetlife.errors import InputError, needs_extra
from fleetlife.recordings.content import library_faults, naming
from fleetlife.recordings.text.decoding import read_text

if TYPE_CHECKING:
    from cantools.database.can import Database

MAX_DBC_BYTES = 50_000_000


def read_dbc(path: Path) -> str:
    return read_text(path, MAX_DBC_BYTES)


def load_dbc(paths: Sequence[Path]) -> "Database":
    if not paths:
        raise InputError(
            "it holds raw CAN frames, which need their database: give --dbc FILE, "
            'or set dbc = "FILE" under [recordings]'
        )
    with needs_extra("can", "Decoding CAN frames"):
        from cantools.database.can import Database

    # Real databases often have overlapping signals somewhere; that must not stop the others.
    database = Database(strict=False)
    for path in paths:
        with naming(path), library_faults("DBC file"):
            database.add_dbc_string(read_dbc(path))
    return database
