"""`fleetlife fit`: a probabilistic curve from a table of fatigue tests."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.commands.reading import parse_keys, print_notes
from fleetlife.formatting import percent, plain, significant
from fleetlife.life.results import Caveat
from fleetlife.material.fit import LIMIT_PROBABILITIES, LIMIT_RULES
from fleetlife.presentation.fit_wording import fit_rows
from fleetlife.presentation.terminal import print_table, print_warnings
from fleetlife.recordings.specimens.table import SpecimenTable
from fleetlife.settings.specimens import SpecimenFile
from fleetlife.settings.table import validate
from fleetlife.workbench.curves import CurveKind, FitOptions, fit_table

app = new_app()


class Measure(StrEnum):
    AMPLITUDE = "amplitude"
    RANGE = "range"


_SHOWN_PROBABILITIES = (0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99)


@app.command()
def fit(
    tests: Annotated[Path, typer.Argument(help="A table with one row for each specimen.")],
    kind: Annotated[
        CurveKind | None, typer.Option(help="[default: basquin, or strain for a table of strains]")
    ] = None,
    measure: Annotated[
        Measure | None, typer.Option(help="What the levels are, where the table does not say.")
    ] = None,
    slope: Annotated[
        float | None, typer.Option(metavar="M", help="Take this slope m instead of fitting it.")
    ] = None,
    youngs_modulus: Annotated[
        str | None, typer.Option(metavar="'210 GPa'", help="For a Manson-Coffin curve.")
    ] = None,
    hardening_exponent: Annotated[
        float | None, typer.Option(metavar="N", help="For a threshold curve.")
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="How to read it, such as life_unit=thousands."
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a probabilistic fatigue curve to constant-amplitude tests."""
    given = {"kind": kind, "slope": slope, "youngs_modulus": youngs_modulus}
    options = validate(FitOptions, given | {"hardening_exponent": hardening_exponent})
    keys = parse_keys("--set", sets) | ({"measure": measure.value} if measure else {})
    table = SpecimenTable(validate(SpecimenFile, keys | {"file": tests}, "--set", Path()))
    print_notes(tests, table.notes)

    curve = fit_table(table, options, str(tests), {})
    result = curve.to_dict()
    if report:
        curve.write_report(report)
    if as_json:
        print_json(result)
    else:
        _print_fit(tests, result)


def _print_fit(tests: Path, result: dict[str, Any]) -> None:
    print(f"{tests}: {result['kind']} curve\n")
    print_table(fit_rows(result).items(), text_columns=2)

    print()
    shown = [row for row in result["quantiles"] if row["p"] in _SHOWN_PROBABILITIES]
    keys = [key for key, value in shown[0].items() if key != "p" and value is not None]
    rows = [[percent(row["p"]), *(significant(row[key], 5) for key in keys)] for row in shown]
    print_table([["P", *(key.replace("_mpa", ", MPa") for key in keys)], *rows], text_columns=0)

    print(
        f"\n  Cycles to failure, with limits at {' and '.join(map(percent, LIMIT_PROBABILITIES))}"
    )
    rows = [
        [
            plain(row["amplitude"], 4),
            significant(row["median"]),
            *(" to ".join(map(significant, row[rule])) for rule in LIMIT_RULES),
        ]
        for row in result["limits"]
    ]
    print_table([["amplitude", "median", *LIMIT_RULES], *rows], text_columns=0)
    print_warnings([Caveat(**each) for each in result["warnings"] if each["code"] != "no-sigma-f"])
