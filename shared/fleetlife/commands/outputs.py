"""The options that name files to write, and what is said of inputs that were passed over."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetlife.commands import EXIT_BAD_INPUT
from fleetlife.commands.reading import print_notes
from fleetlife.errors import InputError
from fleetlife.presentation.output_files import GEOJSON, REPORT

if TYPE_CHECKING:
    from fleetlife.archive import Total

ReportOption = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE", help="Also write a self-contained HTML report."),
]
GeoJsonOption = Annotated[
    Path | None,
    typer.Option("--geojson", metavar="FILE", help="Also write the route, with its damage."),
]
TilesOption = Annotated[
    str | None,
    typer.Option(
        "--tiles", metavar="URL", help="Map tiles under the report's route: .../{z}/{x}/{y}.png."
    ),
]
TilesCreditOption = Annotated[
    str | None,
    typer.Option("--tiles-credit", metavar="TEXT", help="The credit that the tiles ask for."),
]


def check_outputs(
    report: Path | None,
    geojson: Path | None,
    tiles: str | None,
    tiles_credit: str | None,
    lacking: str,
) -> None:
    """Refuse what could not be written, before the long work. `lacking` is what a route needs."""
    from fleetlife.presentation.charts.route import MapTiles

    if lacking and (geojson or tiles):
        raise InputError(f"{'--geojson' if geojson else '--tiles'} needs {lacking}")
    if MapTiles.of(tiles, tiles_credit) and not report:
        raise InputError("--tiles needs --report")
    if report and geojson and report.resolve() == geojson.resolve():
        raise InputError("--report and --geojson name the same file")
    if report:
        REPORT.check(report)
    if geojson:
        GEOJSON.check(geojson)


def print_omissions(total: "Total") -> None:
    """Print what was passed over. If a file was skipped, exit with the code of bad input."""
    for file in total.files:
        print_notes(file.path, file.notes)
    for skipped in total.skipped:
        print(f"fleetlife: skipped {skipped.reason}", file=sys.stderr)
    if total.skipped:
        raise typer.Exit(EXIT_BAD_INPUT)
