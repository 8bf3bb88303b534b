"""`fleetlife fit`: a probabilistic curve from a table of fatigue tests."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import Field

from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.commands.reading import parse_keys, print_notes
from fleetlife.errors import InputError
from fleetlife.formatting import counted, percent, plain, significant
from fleetlife.life.results import Caveat
from fleetlife.material.fit import LIMIT_PROBABILITIES, LIMIT_RULES, describe_fit
from fleetlife.presentation.terminal import print_table, print_warnings
from fleetlife.recordings.specimens.table import SpecimenTable
from fleetlife.settings import curves
from fleetlife.settings.criteria import Modulus
from fleetlife.settings.curves import Curve
from fleetlife.settings.specimens import SpecimenFile, Specimens
from fleetlife.settings.table import Table, validate

app = new_app()


class CurveKind(StrEnum):
    BASQUIN = "basquin"
    WOEHLER = "woehler"
    STRAIN = "strain"
    MANSON_COFFIN = "manson-coffin"
    THRESHOLD = "threshold"


class Measure(StrEnum):
    AMPLITUDE = "amplitude"
    RANGE = "range"


_TABLES: dict[CurveKind, type[Curve]] = {
    CurveKind.BASQUIN: curves.Basquin,
    CurveKind.WOEHLER: curves.Woehler,
    CurveKind.STRAIN: curves.StrainLife,
    CurveKind.MANSON_COFFIN: curves.MansonCoffin,
    CurveKind.THRESHOLD: curves.Threshold,
}
_SLOPE_KEYS = {CurveKind.BASQUIN: "b", CurveKind.WOEHLER: "m", CurveKind.STRAIN: "d"}
_CONSTANTS = ("b", "m", "eps_d", "d", "eps_f", "c", "s_n", "s_n_plastic")
_SHOWN_PROBABILITIES = (0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99)


class _Options(Table):
    slope: float | None = Field(ge=0.5, le=100)
    youngs_modulus: Modulus | None
    hardening_exponent: float | None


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
    given = {"slope": slope, "youngs_modulus": youngs_modulus}
    options = validate(_Options, given | {"hardening_exponent": hardening_exponent})
    keys = parse_keys("--set", sets) | ({"measure": measure.value} if measure else {})
    table = SpecimenTable(validate(SpecimenFile, keys | {"file": tests}, "--set", Path()))
    print_notes(tests, table.notes)

    kind = kind or (CurveKind.STRAIN if table.has_only_strain else CurveKind.BASQUIN)
    keys = _curve_keys(kind, options)
    keys["tests"] = Specimens.from_table(table, _TABLES[kind].test_columns)
    curve = validate(_TABLES[kind], keys)
    try:
        result = describe_fit(curve, options.youngs_modulus or 1.0)
    except InputError as error:
        raise InputError(f"{tests}: {error}") from None

    if report:
        from fleetlife.presentation.html import write_fit_report

        warnings = [warning["message"] for warning in result["warnings"]]
        inputs = {"Tests": str(tests)}
        write_fit_report(
            report, tests.name, curve, _figures(result), inputs, warnings, options.youngs_modulus
        )
    if as_json:
        print_json(result)
    else:
        _print_fit(tests, result)


def _curve_keys(kind: CurveKind, options: _Options) -> dict[str, object]:
    for name, needed_by in (
        ("youngs_modulus", CurveKind.MANSON_COFFIN),
        ("hardening_exponent", CurveKind.THRESHOLD),
    ):
        if (getattr(options, name) is not None) != (kind is needed_by):
            raise InputError(f"--{name.replace('_', '-')} and --kind {needed_by} need each other")

    keys: dict[str, object] = {"kind": kind.value}
    if kind is CurveKind.THRESHOLD:
        keys["hardening_exponent"] = options.hardening_exponent
    if options.slope:
        if kind not in _SLOPE_KEYS:
            raise InputError(f"--slope does not apply to a {kind} curve")
        keys[_SLOPE_KEYS[kind]] = options.slope if kind is CurveKind.WOEHLER else -1 / options.slope
    return keys


def _figures(result: dict[str, Any]) -> dict[str, str]:
    """The constants under their keys in vehicle.toml, then how they were fitted."""
    figures = {}
    if result["a0"] is not None:
        figures["line"] = _equation(result["kind"], result)
    if result["kind"] == CurveKind.WOEHLER:
        log_k = result["a0"] - math.log10(2)
        figures["k"] = f"{10 ** (log_k % 1):.5f}e{log_k // 1:.0f} (amplitude, 50 %)"
    if result["sigma_f_mpa"]:
        figures["sigma_f"] = f"{result['sigma_f_mpa']:.5g} MPa"
    for key in (*_CONSTANTS, *curves.Threshold.fitted_keys):
        if result.get(key) is not None and (key, result["kind"]) != ("b", CurveKind.STRAIN):
            figures[key] = f"{result[key]:.5g}"

    figures["method"] = _method(result)
    figures["specimens"] = str(result["specimens"])
    if result["run_outs"]:
        figures["specimens"] += f", with {counted(result['run_outs'], 'run-out')}"
    normality = result["shapiro_wilk_p"].items()
    figures["Shapiro-Wilk"] = ", ".join(f"p = {significant(p, 2)} ({of})" for of, p in normality)
    if finite := result["finite_life"]:
        limit, unit = result["fatigue_limit"], "m/m" if "eps_d" in finite else "MPa"
        figures["finite-life line"] = (
            f"{_equation(result['kind'], finite)}: m = {finite['m']:.4g}, s_n = "
            f"{finite['s_n']:.3g}, from {counted(finite['specimens'], 'specimen')}"
        )
        figures["fatigue limit"] = (
            f"{limit['amplitude']:.4g} {unit} (median amplitude), s_limit = "
            f"{limit['s_limit']:.3g}, from {counted(limit['specimens'], 'specimen')}"
        )
    return figures


def _equation(kind: str, line: dict[str, Any]) -> str:
    level = "eps_a" if kind == CurveKind.STRAIN else "Sa"
    return f"log 2N = {line['a0']:.6g} - {-line['b0']:.6g} log {level}"


def _method(result: dict[str, Any]) -> str:
    if result["kind"] == CurveKind.THRESHOLD:
        return f"threshold search in {counted(result['sets'], 'rank-ordered set')}"
    estimator = "censored maximum likelihood" if result["run_outs"] else "least squares"
    return f"{estimator} of log life on log amplitude"


def _print_fit(tests: Path, result: dict[str, Any]) -> None:
    print(f"{tests}: {result['kind']} curve\n")
    print_table(_figures(result).items(), text_columns=2)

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
