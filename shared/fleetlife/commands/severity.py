"""`fleetlife severity`: how severe recordings are, with no curve and no vehicle.toml."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from fleetlife.archive import find_recordings
from fleetlife.archive.severity import SeveritySettings
from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.commands.outputs import (
    GeoJsonOption,
    ReportOption,
    TilesCreditOption,
    TilesOption,
    check_outputs,
)
from fleetlife.commands.reading import (
    DbcOption,
    FilesArgument,
    SetOption,
    print_notes,
    read_options,
)
from fleetlife.errors import InputError
from fleetlife.presentation.terminal import print_paragraph, print_table
from fleetlife.settings.table import validate
from fleetlife.workbench.severities import SeverityComparison, compare_severities

app = new_app()

_NUMBER = re.compile(r"\d+(\.\d*)?")
_KEY = re.compile(r"(?<!['\w])(n_eq|speed_unit|(speed|latitude|longitude)_channel)(?!['\w])")


class SeverityResidue(StrEnum):
    HALF = "half"
    REPEAT = "repeat"


class _TakesManySlopes(TyperCommand):
    """Reads `--slope 3 5` as `--slope 3 --slope 5`, unless the 5 is the name of a file."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt_out: list[str] = []
        for word in args:
            is_slope = _NUMBER.fullmatch(word) and not Path(word).exists()
            if is_slope and spelt_out[-2:-1] == ["--slope"]:
                spelt_out.append("--slope")
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)


def _channel_option(purpose: str) -> Any:
    return typer.Option(metavar="NAME", help=purpose)


@app.command(cls=_TakesManySlopes)
def severity(
    files: FilesArgument,
    slope: Annotated[
        list[float], typer.Option(metavar="M...", help="The S-N slope, or several: 3 5.")
    ],
    channel: Annotated[
        list[str] | None, _channel_option("A channel to count. [default: all]")
    ] = None,
    n_eq: Annotated[
        float | None,
        typer.Option(metavar="N", help="The cycles of the equivalent range. [default: 1 a second]"),
    ] = None,
    residue: Annotated[
        SeverityResidue, typer.Option(help="How the turning points that never close are counted.")
    ] = SeverityResidue.HALF,
    validity_channel: Annotated[
        str | None, _channel_option("Leave samples out while it is 0.")
    ] = None,
    speed_channel: Annotated[str | None, _channel_option("Gives the figures per km.")] = None,
    speed_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Its unit, where the file has none.")
    ] = None,
    latitude_channel: Annotated[str | None, _channel_option("In degrees, for the route.")] = None,
    longitude_channel: Annotated[str | None, _channel_option("In degrees, for the route.")] = None,
    as_json: JsonFlag = False,
    report: ReportOption = None,
    geojson: GeoJsonOption = None,
    tiles: TilesOption = None,
    tiles_credit: TilesCreditOption = None,
    dbc: DbcOption = None,
    sets: SetOption = None,
) -> None:
    """Compare recordings by the equivalent range and the pseudo-damage of their channels."""
    keys = {
        "slopes": slope,
        "channels": channel or (),
        "n_eq": n_eq,
        "residue": residue.value,
        "validity_channel": validity_channel,
        "speed_channel": speed_channel,
        "speed_unit": speed_unit,
        "latitude_channel": latitude_channel,
        "longitude_channel": longitude_channel,
    }
    try:
        settings = validate(SeveritySettings, keys)
    except InputError as error:
        raise InputError(
            _KEY.sub(lambda key: f"--{key[0].replace('_', '-')}", str(error))
        ) from None
    lacking = "" if settings.position_channels else "--latitude-channel and --longitude-channel"
    check_outputs(report, geojson, tiles, tiles_credit, lacking)

    paths, options = find_recordings(files), read_options(sets, dbc)
    result = compare_severities(paths, settings, options, drawn=bool(report or geojson))
    if report:
        result.write_report(report, tiles, tiles_credit)
    if geojson:
        result.write_geojson(geojson)
    if as_json:
        print_json(result.to_dict())
    else:
        _print_tables(result)
    for recording in result.recordings:
        print_notes(Path(recording.file), recording.notes)


def _print_tables(result: SeverityComparison) -> None:
    for heading, table in result.tables():
        print(heading)
        print_paragraph(table.caption)
        print()
        print_table(table.rows)
        print()
