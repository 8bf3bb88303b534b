"""`fleetlife init`: a commented vehicle.toml, filled in with what a recording shows."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from fleetlife.commands.app import new_app
from fleetlife.commands.reading import (
    DbcOption,
    FileArgument,
    SetOption,
    print_notes,
    read_options,
    recording_keys,
)
from fleetlife.errors import InputError
from fleetlife.progress import show_progress
from fleetlife.recordings import open_recording
from fleetlife.recordings.overview import ChannelOverview, RecordingOverview, inspect_recording
from fleetlife.settings.curves import WeldClass
from fleetlife.settings.placeholder import PLACEHOLDER_CLASS, PLACEHOLDER_NAME
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import MAX_SPOTS
from fleetlife.units import Dimension, dimension_of, find_unit

app = new_app()

_COMMENT_COLUMN = 34
# Channels in smaller units of stress, such as kPa and psi, are pressures.
_LEAST_UNIT_OF_STRESS_MPA = 1.0

_PLACEHOLDER_NOTE = """
# AN EXAMPLE, NOT YOUR WELD. Put in its class, which `fleetlife curves` lists, and rename it.
# With tests of your own, write kind = "basquin" and tests = "my-tests.csv" instead."""


@app.command()
def init(
    file: FileArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")
    ] = Path("vehicle.toml"),
    code: Annotated[
        str | None,
        typer.Option("--code", metavar="CODE", help="The welds' design code, such as IIW."),
    ] = None,
    weld_class: Annotated[
        str | None, typer.Option("--class", metavar="CLASS", help="Their class in it, such as 71.")
    ] = None,
    dbc: DbcOption = None,
    sets: SetOption = None,
) -> None:
    """Write a vehicle.toml to start from, with a spot for each gauge of a recording."""
    if output.exists():
        raise InputError(f"{output} is there already; name another file with --output")
    if (code is None) != (weld_class is None):
        raise InputError("--code and --class need each other; `fleetlife curves` lists both")
    keys = PLACEHOLDER_CLASS if code is None else {"code": code, "class": weld_class}
    curve = validate(WeldClass, {"kind": "weld-class", **keys})
    name = PLACEHOLDER_NAME if code is None else "weld"
    with (
        open_recording(file, read_options(sets, dbc)) as recording,
        show_progress("Reading", "samples") as advance,
    ):
        overview = inspect_recording(recording, advance)
    channels = [channel for channel in overview.channels if channel.samples]
    if not channels:
        raise InputError(f"{file}: none of its channels has a sample")

    reading = recording_keys(sets, dbc)
    if dbc:
        reading["dbc"] = [Path(os.path.relpath(path, output.parent)).as_posix() for path in dbc]
    lines = [*_vehicle(channels), *_recordings(overview, reading), *_spots(channels, name)]
    lines += _curve(name, curve)
    try:
        with output.open("x", encoding="utf-8") as settings:
            settings.write("\n".join(lines))
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}") from None
    print_notes(file, overview.notes)
    own_curve = " and put in your own curve" if code is None else ""
    print(f"Wrote {output}. Check the lines marked CHECK{own_curve}, then run:")
    print(f"  fleetlife assess {file} --config {output}")


def _vehicle(channels: list[ChannelOverview]) -> Iterator[str]:
    yield "# Quantities carry their unit. Paths are relative to this file.\n\n[vehicle]"
    yield _line("id", "vehicle-1", "CHECK: its name in the fleet")
    yield _line("duty", "8 h/day", 'CHECK: turns hours into years; or "400 km/day"')
    speeds = [each for each in channels if dimension_of(each.unit) is Dimension.SPEED]
    if speed := next((each for each in speeds if re.search("(?i)speed|^v$", each.name)), None):
        yield _line("speed_channel", speed.name, "CHECK: is this the vehicle's speed?")
    else:
        yield "# " + _line("average_speed", "40 km/h", "turns hours into km", indent=2)
    if odometer := next((each for each in channels if re.search("(?i)odo", each.name)), None):
        yield "# " + _line("odometer_channel", odometer.name)


def _recordings(overview: RecordingOverview, keys: Mapping[str, Any]) -> Iterator[str]:
    if keys or overview.duration_s is None:
        yield "\n[recordings]"
    yield from (_line(key, value) for key, value in keys.items())
    if overview.duration_s is None:
        yield from (f"# CHECK: {' '.join(note.split())}" for note in overview.notes)
        yield "# " + _line("rate", "400 Hz")


def _spots(channels: list[ChannelOverview], curve: str) -> Iterator[str]:
    gauges = [channel for channel in channels if _is_gauge(channel)] or channels[:1]
    names = set()
    for channel in gauges[:MAX_SPOTS]:
        name = re.sub(r"[^a-z0-9]+", "-", channel.name.lower()).strip("-")[:48]
        if not name or name.isdigit() or name in names:
            name = f"spot-{channel.number}"
        names.add(name)
        yield f"\n[spots.{name}]"
        yield _line(
            "channel", channel.name, f"reads {channel.minimum:.6g} to {channel.maximum:.6g}"
        )
        yield from _calibration(channel)
        yield _line("zero", 0.0, f"CHECK: the reading at no load; the mean is {channel.mean:.6g}")
        yield _line("stress_factor", 1.0, "CHECK: from the gauge to the spot")
        yield _line("curve", curve, "CHECK: see the end of this file")
        yield _line("mean_stress", "none", "for a weld; or morrow, goodman, soderberg, gerber, swt")
        yield _line("required_life", "10 years", "CHECK: or in km, or h")
        yield _line("allowed_probability", "5 %", "CHECK: of a crack within that life")


def _curve(name: str, curve: WeldClass) -> Iterator[str]:
    yield _PLACEHOLDER_NOTE if name == PLACEHOLDER_NAME else ""
    yield f"[curves.{name}]"
    yield from (_line(*pair) for pair in curve.model_dump(exclude_none=True).items())
    yield "# " + _line("thickness", "30 mm", "CHECK: a thick plate is weaker\n", indent=2)


def _calibration(channel: ChannelOverview) -> Iterator[str]:
    if dimension_of(channel.unit) is Dimension.STRAIN:
        yield _line("youngs_modulus", "210 GPa", "CHECK: this is steel's")
    elif not _is_gauge(channel):
        yield "# CHECK: the file does not give this channel as a stress or a strain. Say either"
        yield "# " + _line("stress_per_unit", "25 MPa", "for a load, volts or counts; or", indent=2)
        yield "# " + _line("unit", "um/m", 'or "MPa"', indent=2)
        yield "# " + _line("youngs_modulus", "210 GPa", "for a strain", indent=2)


def _is_gauge(channel: ChannelOverview) -> bool:
    unit = find_unit(channel.unit or "")
    if unit and unit.dimension is Dimension.STRESS:
        return unit.factor >= _LEAST_UNIT_OF_STRESS_MPA
    return dimension_of(channel.unit) is Dimension.STRAIN


def _line(key: str, value: object, comment: str = "", indent: int = 0) -> str:
    # Text, numbers and lists are written in JSON as they are in TOML.
    text = f"{key} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")
    return f"{text:<{_COMMENT_COLUMN - indent - 1}} # {comment}" if comment else text
