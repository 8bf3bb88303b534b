"""`fleetlife assess`: the life distribution and safety margins that recordings show."""

from typing import Annotated

import typer

from fleetlife.archive import add_up, find_recordings
from fleetlife.archive.damage_maps import Detail
from fleetlife.archive.files import parse_labels
from fleetlife.commands.app import ConfigOption, JsonFlag, new_app, print_json
from fleetlife.commands.outputs import (
    GeoJsonOption,
    ReportOption,
    TilesCreditOption,
    TilesOption,
    check_outputs,
    print_omissions,
)
from fleetlife.commands.reading import (
    DbcOption,
    FilesArgument,
    JobsOption,
    LabelOption,
    SchedulerOption,
    SetOption,
    StartOption,
    parse_keys,
    parse_start,
    with_recording_keys,
)
from fleetlife.life.questions import Questions
from fleetlife.presentation.terminal import print_assessment
from fleetlife.settings.table import validate
from fleetlife.vehicle_file import load_vehicle
from fleetlife.workbench.assessments import assess_total, event_rows

app = new_app()


@app.command()
def assess(
    files: FilesArgument,
    config: ConfigOption,
    in_service: Annotated[
        bool,
        typer.Option(
            "--in-service",
            help="The recordings are the vehicle's dated history, not a sample of its service. "
            "Time that they lack is charged, as on the server.",
        ),
    ] = False,
    as_json: JsonFlag = False,
    report: ReportOption = None,
    geojson: GeoJsonOption = None,
    tiles: TilesOption = None,
    tiles_credit: TilesCreditOption = None,
    ask: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A further question, such as future_load=0.9."),
    ] = None,
    label: LabelOption = None,
    start: StartOption = None,
    dbc: DbcOption = None,
    sets: SetOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Assess each spot of a vehicle from its recordings, added in the order of time."""
    vehicle = with_recording_keys(load_vehicle(config), sets, dbc)
    questions = validate(Questions, parse_keys("--ask", ask), "--ask") if ask else None
    lacking = "latitude_channel and longitude_channel under [vehicle]"
    check_outputs(
        report, geojson, tiles, tiles_credit, "" if vehicle.vehicle.position_channels else lacking
    )
    total = add_up(
        find_recordings(files),
        vehicle,
        labels=parse_labels(label),
        start=parse_start(start),
        scheduler=scheduler,
        jobs=jobs,
        detail=Detail.CHARTS if report or geojson else Detail.EVENTS,
    )
    result = assess_total(total, vehicle, questions, config, in_service=in_service)

    if report:
        result.write_report(report, tiles, tiles_credit)
    if geojson:
        result.write_geojson(geojson)
    if as_json:
        print_json(result.to_dict())
    else:
        for name, spot in result.spots.items():
            print_assessment(f"{vehicle.id} / {name}", spot, event_rows(spot))
    print_omissions(total)
