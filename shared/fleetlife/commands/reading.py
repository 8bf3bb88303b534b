"""The options of every command that reads recordings."""

import json
import sys
import tomllib
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fleetlife.errors import InputError
from fleetlife.recordings import ReadOptions
from fleetlife.settings.toml import parse_toml

if TYPE_CHECKING:
    from fleetlife.settings.recordings import RecordingOptions
    from fleetlife.settings.vehicle import Vehicle


FilesArgument = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Recordings, folders or glob patterns.")
]
FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key of [recordings], such as decimal=,"),
]
DbcOption = Annotated[
    list[Path] | None, typer.Option("--dbc", metavar="FILE", help="The database of a CAN log.")
]
LabelOption = Annotated[
    list[str] | None,
    typer.Option("--label", metavar="KEY=VALUE", help="Label the drives, such as road=paving."),
]
StartOption = Annotated[
    str | None,
    typer.Option("--start", metavar="TIME", help="When the drive began: 2026-03-04T06:30+01:00."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Count on this Dask cluster."),
]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", min=1, metavar="N", help="Files counted at once. [default: all cores]"),
]


def parse_keys(option: str, pairs: list[str] | None) -> dict[str, Any]:
    """Parse KEY=VALUE pairs as TOML does, except that text needs no quotes."""
    lines = []
    for pair in pairs or []:
        key, mark, text = pair.partition("=")
        if not mark:
            raise InputError(f"{option} {pair}: write it as KEY=VALUE")
        try:
            parse_toml(f"value = {text}")
        except tomllib.TOMLDecodeError:
            text = json.dumps(text, ensure_ascii=False)
        lines.append(f"{key} = {text}")
    try:
        return parse_toml("\n".join(lines))
    except tomllib.TOMLDecodeError:
        raise InputError(f"{option}: a key is given twice, or is not a plain word") from None


def recording_keys(sets: list[str] | None, dbc: list[Path] | None) -> dict[str, Any]:
    """The keys of [recordings] that the command line gives."""
    return parse_keys("--set", sets) | ({"dbc": [str(path) for path in dbc]} if dbc else {})


def read_options(sets: list[str] | None, dbc: list[Path] | None = None) -> ReadOptions:
    """The options of a command that has no vehicle.toml."""
    return _recordings_table(sets, dbc).for_reading() if sets else ReadOptions(dbc=tuple(dbc or ()))


def with_recording_keys(
    vehicle: "Vehicle", sets: list[str] | None, dbc: list[Path] | None = None
) -> "Vehicle":
    """Overrule a vehicle's [recordings] with the command line."""
    return vehicle.with_recordings(_recordings_table(sets, dbc))


def _recordings_table(sets: list[str] | None, dbc: list[Path] | None) -> "RecordingOptions":
    from fleetlife.settings.recordings import RecordingOptions
    from fleetlife.settings.table import validate

    return validate(RecordingOptions, recording_keys(sets, dbc), "--set", Path.cwd())


def parse_start(text: str | None) -> datetime | None:
    """The time of --start. Without an offset it has no zone, and takes that of the recordings."""
    try:
        return datetime.fromisoformat(text.strip()) if text is not None else None
    except ValueError:
        raise InputError(
            f"--start {text!r} is not a time; write it like 2026-03-04T06:30 or "
            "2026-03-04T06:30+01:00"
        ) from None


def print_notes(path: Path, notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {path}: {note}", file=sys.stderr)
