"""`fleetlife assess`: the life distribution and safety margins that recordings show."""

from pathlib import Path
from typing import Annotated

import typer

from fleetlife.archive import Total, add_up, find_recordings
from fleetlife.commands.app import ConfigOption, JsonFlag, new_app, print_json
from fleetlife.commands.inputs import print_omissions, report_inputs
from fleetlife.commands.reading import (
    DbcOption,
    FilesArgument,
    JobsOption,
    LabelOption,
    SchedulerOption,
    SetOption,
    StartOption,
    parse_keys,
    parse_labels,
    parse_start,
    with_recording_keys,
)
from fleetlife.errors import InputError
from fleetlife.life.in_service import RecordedLife, assess_recordings
from fleetlife.life.questions import Questions
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife.vehicle_file import load_vehicle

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
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a self-contained HTML report.")
    ] = None,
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
    if report and not report.parent.is_dir():
        raise InputError(f"--report {report}: there is no folder {report.parent}")
    total = add_up(
        find_recordings(files),
        vehicle,
        labels=parse_labels(label),
        start=parse_start(start),
        scheduler=scheduler,
        jobs=jobs,
    )
    lives = {name: _assess(name, total, vehicle, questions, in_service) for name in vehicle.spots}

    if report:
        _write_report(report, config, vehicle, total, lives)
    if as_json:
        print_json(_as_json(vehicle, total, lives))
    else:
        from fleetlife.presentation.terminal import print_assessments

        print_assessments(vehicle.id, {name: life.assessment for name, life in lives.items()})
    print_omissions(total)


def _assess(
    name: str, total: Total, vehicle: Vehicle, questions: Questions | None, in_service: bool
) -> RecordedLife:
    try:
        summary = total.summaries[name]
        return assess_recordings(
            vehicle, name, summary, total.drives, questions, in_service=in_service
        )
    except InputError as error:
        raise InputError(f"spots.{name}: {error}") from None


def _as_json(vehicle: Vehicle, total: Total, lives: dict[str, RecordedLife]) -> object:
    timelines = {
        name: [period.model_dump(mode="json") for period in life.periods]
        for name, life in lives.items()
        if life.exposure
    }
    return {
        "vehicle": vehicle.id,
        "spots": {name: life.assessment.model_dump(mode="json") for name, life in lives.items()},
        **({"timelines": timelines} if timelines else {}),
        "recordings": [
            {
                "file": str(entry.path),
                "started_at": entry.started_at and entry.started_at.isoformat(),
                "duration_s": entry.duration_s,
                "labels": entry.labels,
                "notes": entry.notes,
            }
            for entry in total.files
        ],
        "skipped": [{"file": str(each.path), "reason": each.reason} for each in total.skipped],
    }


def _write_report(
    path: Path, config: Path, vehicle: Vehicle, total: Total, lives: dict[str, RecordedLife]
) -> None:
    from fleetlife.presentation.case import Case
    from fleetlife.presentation.html import write_assessment_report

    cases = [
        Case(
            name,
            total.summaries[name],
            spot.criteria(),
            vehicle.operation,
            lives[name].assessment,
            gauge=spot.gauge_keys(),
            exposure=lives[name].exposure,
            periods=lives[name].periods,
        )
        for name, spot in vehicle.spots.items()
    ]
    write_assessment_report(path, vehicle.id, cases, report_inputs(config, total))
