"""`fleetlife compare`: curves, rules or loads side by side on recordings that are counted once."""

import itertools
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from msgspec.structs import replace

from fleetlife.archive import Total, add_up, find_recordings
from fleetlife.commands.app import ConfigOption, JsonFlag, new_app, print_json
from fleetlife.commands.outputs import print_omissions
from fleetlife.commands.reading import (
    DbcOption,
    FilesArgument,
    JobsOption,
    SetOption,
    parse_keys,
    with_recording_keys,
)
from fleetlife.errors import InputError
from fleetlife.life.assessment import assess
from fleetlife.life.results import Assessment
from fleetlife.material.model import damage_model
from fleetlife.presentation.inputs import report_inputs
from fleetlife.presentation.terminal import print_comparison
from fleetlife.settings.criteria import Criteria, Hypothesis, MeanStressRule, changed
from fleetlife.settings.vehicle import Vehicle
from fleetlife.vehicle_file import load_vehicle

app = new_app()

AS_CONFIGURED = "as configured"
MAX_CASES = 64


@app.command()
def compare(
    files: FilesArgument,
    config: ConfigOption,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B",
            help="A spot's key, curve.KEY, or load (a multiple), with the values to try. Several "
            "give every combination. [default: each curve, mean-stress rule and hypothesis]",
        ),
    ] = None,
    spot: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this spot. [default: all]")
    ] = None,
    as_json: JsonFlag = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")
    ] = None,
    dbc: DbcOption = None,
    sets: SetOption = None,
    jobs: JobsOption = None,
) -> None:
    """Put materials, designs, hypotheses or loads side by side."""
    vehicle = with_recording_keys(load_vehicle(config), sets, dbc).only(spot)
    cases = {name: _cases(vehicle, name, vary) for name in vehicle.spots}
    total = add_up(find_recordings(files), vehicle, jobs=jobs)
    results = {
        name: {title: _assess(total, vehicle, name, case) for title, case in cases[name].items()}
        for name in cases
    }

    if report:
        _write_report(
            report,
            report_inputs(config, total.files, total.skipped),
            vehicle,
            total,
            cases,
            results,
        )
    if as_json:
        spots = {
            name: {title: result.model_dump(mode="json") for title, result in results[name].items()}
            for name in results
        }
        print_json({"vehicle": vehicle.id, "spots": spots})
    else:
        for name in results:
            print_comparison(f"{vehicle.id} / {name}", results[name])
    print_omissions(total)


def _cases(vehicle: Vehicle, spot: str, vary: list[str] | None) -> dict[str, Criteria]:
    """A case that was asked for must work. Of the usual ones, those that cannot are named."""
    configured = vehicle.spots[spot].criteria()
    cases = {AS_CONFIGURED: configured}
    for title, patch in (_asked(vary) if vary else _usual(vehicle)).items():
        try:
            criteria = _applied(patch, configured, vehicle)
            damage_model(criteria)
        except InputError as error:
            if vary:
                raise InputError(f"spots.{spot} with {title}: {error}") from None
            print(f"note: {spot}: {title} is left out: {error}", file=sys.stderr)
            continue
        if vary or criteria != configured:
            cases[title] = criteria
    return cases


def _usual(vehicle: Vehicle) -> dict[str, dict[str, Any]]:
    choices = {
        "curve": tuple(vehicle.curves),
        "mean_stress": get_args(MeanStressRule),
        "hypothesis": get_args(Hypothesis),
    }
    return {f"{key}={value}": {key: value} for key in choices for value in choices[key]}


def _asked(vary: list[str]) -> dict[str, dict[str, Any]]:
    choices: dict[str, list[str]] = {}
    for pair in vary:
        key, mark, texts = pair.partition("=")
        if not mark:
            raise InputError(f"--vary {pair}: write it like mean_stress=morrow,swt or load=0.9,1.1")
        choices.setdefault(key.strip(), []).extend(text.strip() for text in texts.split(","))
    if math.prod(map(len, choices.values())) > MAX_CASES:
        raise InputError(f"--vary gives more than {MAX_CASES} cases; try fewer values at once")

    patches = {}
    for texts_of_case in itertools.product(*choices.values()):
        pairs = list(zip(choices, texts_of_case, strict=True))
        patches[", ".join(map("=".join, pairs))] = {
            key: text if key == "curve" else parse_keys("--vary", [f"value={text}"])["value"]
            for key, text in pairs
        }
    return patches


def _applied(patch: Mapping[str, Any], criteria: Criteria, vehicle: Vehicle) -> Criteria:
    keys = {key: value for key, value in patch.items() if key != "load"}
    criteria = changed(criteria, keys, vehicle.curves)
    load = patch.get("load", 1)
    if type(load) not in (int, float) or not load > 0:
        raise InputError("load is a multiple of the measured load, such as 0.9")
    return changed(criteria, {"stress_factor": criteria.stress_factor * load}, {})


def _assess(total: Total, vehicle: Vehicle, spot: str, criteria: Criteria) -> Assessment:
    summary, drives = total.summaries[spot], total.drives[spot]
    if damage_model(criteria).digest != summary.model.digest:
        # Drives keep no spectrum. How they scatter carries over to another curve; labels do not.
        drives = [replace(drive, labels={}) for drive in drives]
    return assess(summary, criteria, vehicle.operation, drives=drives)


def _write_report(
    path: Path,
    inputs: dict[str, str],
    vehicle: Vehicle,
    total: Total,
    cases: Mapping[str, Mapping[str, Criteria]],
    results: Mapping[str, Mapping[str, Assessment]],
) -> None:
    from fleetlife.presentation.case import Case
    from fleetlife.presentation.html import write_comparison_report

    shown = [
        Case(
            title if len(cases) == 1 else f"{spot}: {title}",
            total.summaries[spot].under(damage_model(criteria)),
            criteria,
            vehicle.operation,
            results[spot][title],
            gauge=vehicle.spots[spot].gauge_keys(),
        )
        for spot in cases
        for title, criteria in cases[spot].items()
    ]
    write_comparison_report(path, vehicle.id, shown, inputs)
