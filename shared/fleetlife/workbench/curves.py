"""A fatigue curve as a result: fitted to a table of tests, or a weld class of a design code."""

from __future__ import annotations

import csv
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from fleetlife.errors import InputError, did_you_mean
from fleetlife.material.curves import diagram, fatigue_curve
from fleetlife.material.fit import describe_fit
from fleetlife.presentation.charts.cycles import curve_chart
from fleetlife.presentation.fit_wording import fit_rows
from fleetlife.presentation.wording import name_of, setting_rows
from fleetlife.recordings.specimens.table import SpecimenTable
from fleetlife.settings import curves
from fleetlife.settings.criteria import Modulus
from fleetlife.settings.curves import Curve
from fleetlife.settings.specimens import SpecimenFile, Specimens
from fleetlife.settings.table import Table, validate
from fleetlife.workbench import display
from fleetlife.workbench.arguments import FileName, as_path, reworded

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure as PlotlyFigure

_TABULATED = (0.05, 0.5, 0.95)


class CurveKind(StrEnum):
    BASQUIN = "basquin"
    WOEHLER = "woehler"
    STRAIN = "strain"
    MANSON_COFFIN = "manson-coffin"
    THRESHOLD = "threshold"


_TABLES: dict[CurveKind, type[Curve]] = {
    CurveKind.BASQUIN: curves.Basquin,
    CurveKind.WOEHLER: curves.Woehler,
    CurveKind.STRAIN: curves.StrainLife,
    CurveKind.MANSON_COFFIN: curves.MansonCoffin,
    CurveKind.THRESHOLD: curves.Threshold,
}
_SLOPE_KEYS = {CurveKind.BASQUIN: "b", CurveKind.WOEHLER: "m", CurveKind.STRAIN: "d"}


class FitOptions(Table):
    """What a fit needs besides its tests. With no `kind`, the table's columns decide."""

    kind: CurveKind | None = None
    slope: float | None = Field(default=None, ge=0.5, le=100)
    youngs_modulus: Modulus | None = None
    hardening_exponent: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class SNCurve:
    """A fatigue curve with its scatter. Give it as `curve` to `assess_signal`, or in settings.

    Attributes:
        curve_settings: The curve as a table of [curves] holds it.
        notes: What the reader of its tests passed over.
    """

    curve_settings: Curve
    _name: str
    _figures: dict[str, Any]
    _rows: dict[str, str]
    _modulus_mpa: float | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def constants(self) -> dict[str, Any]:
        """The constants of its line, such as `b`, `sigma_f_mpa` and `s_n`."""
        return dict(fatigue_curve(self.curve_settings, self._modulus_mpa or 1.0).constants)

    @property
    def warnings(self) -> list[str]:
        """What must be known before a fit is trusted."""
        return [each["message"] for each in self._figures.get("warnings", [])]

    def __repr__(self) -> str:
        rows = (f"  {name}: {text}" for name, text in self._rows.items())
        return "\n".join([self._title, *rows, *(f"  ! {each}" for each in self._remarks)])

    def to_dict(self) -> dict[str, Any]:
        """What `fleetlife fit --json` prints; of a weld class, its description and constants."""
        return deepcopy(self._figures)

    def to_frame(self) -> DataFrame:
        """The amplitudes at which 5, 50 and 95 % fail, by cycles: in MPa, or as strains in m/m."""
        drawn = diagram(self.curve_settings, np.array(_TABULATED), self._modulus_mpa, "shift")
        titles = (f"amplitude_at_{100 * each:g}_percent" for each in _TABULATED)
        columns = dict(zip(titles, drawn.amplitudes.T, strict=True))
        return display.data_frame({"cycles": drawn.cycles, **columns}, "cycles")

    def figures(self) -> dict[str, PlotlyFigure]:
        """The chart `curve`: the S-N diagram, with any tests."""
        return display.plotly_figures(
            {"curve": curve_chart(self.curve_settings, self._modulus_mpa)}
        )

    def write_report(self, path: FileName) -> None:
        """Write the HTML report."""
        from fleetlife.presentation.html import write_fit_report

        curve, title = self.curve_settings, Path(self._name).name
        inputs = {"Tests" if curve.tests else "Weld class": self._name}
        write_fit_report(
            as_path(path, "path"),
            title,
            curve,
            self._rows,
            inputs,
            self.warnings,
            self._modulus_mpa,
        )

    @property
    def _title(self) -> str:
        curve = self.curve_settings
        return f"{self._name}: {name_of(curve.kind)}" if curve.tests else self._name

    @property
    def _remarks(self) -> list[str]:
        return list(map(reworded, [*self.warnings, *self.notes]))

    def _repr_html_(self) -> str:
        rows = (f"{name}: {text}" for name, text in self._rows.items())
        return display.html_paragraph("", self._title) + display.html_list([*rows, *self._remarks])


def fit_table(
    table: SpecimenTable, options: FitOptions, name: str, further_keys: Mapping[str, Any]
) -> SNCurve:
    """Fit a curve to a table of tests. `further_keys` are any others that its kind takes."""
    kind = options.kind or (CurveKind.STRAIN if table.has_only_strain else CurveKind.BASQUIN)
    keys = {**further_keys, **_curve_keys(kind, options)}
    keys["tests"] = Specimens.from_table(table, _TABLES[kind].test_columns)
    curve = validate(_TABLES[kind], keys)
    try:
        figures = describe_fit(curve, options.youngs_modulus or 1.0)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return SNCurve(curve, name, figures, fit_rows(figures), options.youngs_modulus, table.notes)


def fit_tests(tests: Any, options: FitOptions, keys: Mapping[str, Any]) -> SNCurve:
    """Fit a file, or columns in memory. The `keys` are of the table's reading or of the curve."""
    of_curves = {key for table in _TABLES.values() for key in table.model_fields} - {"tests"}
    of_reading = SpecimenFile.model_fields.keys() - {"file"}
    for key in keys.keys() - of_curves - of_reading:
        hint = did_you_mean(key, of_curves | of_reading)
        raise InputError(f"{key!r} is not a key of a curve or of its tests{hint}")
    reading = {key: value for key, value in keys.items() if key in of_reading}
    further = {key: value for key, value in keys.items() if key not in of_reading}
    with _as_file(tests) as (name, file_keys):
        table = SpecimenTable(validate(SpecimenFile, reading | file_keys, folder=Path()))
        return fit_table(table, options, name, further)


@contextmanager
def _as_file(tests: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """The tests' name, and the keys of their file. Columns get one, so titles mean the same."""
    if not (isinstance(tests, Mapping) or hasattr(tests, "columns")):
        yield str(tests), {"file": as_path(tests, "tests")}
        return
    columns = {str(title): np.atleast_1d(np.asarray(tests[title])).tolist() for title in tests}
    if len({len(column) for column in columns.values()}) != 1:
        raise InputError("tests must have columns of one length")
    with tempfile.TemporaryDirectory(prefix="fleetlife-") as folder:
        path = Path(folder, "tests.csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            rows = zip(*columns.values(), strict=True)
            csv.writer(file).writerows([columns, *(map(_cell, row) for row in rows)])
        try:
            yield "tests", {"file": path, "separator": ",", "decimal": ".", "encoding": "utf-8"}
        except InputError as error:
            raise InputError(str(error).replace(str(path), "tests")) from None


def _cell(value: object) -> str:
    return "" if value is None or str(value) in ("nan", "<NA>") else str(value)


def weld_class_curve(keys: Mapping[str, Any]) -> SNCurve:
    curve = validate(curves.WeldClass, {"kind": "weld-class", **keys})
    constants = fatigue_curve(curve, 1.0).constants
    rows = setting_rows({"Class": curve.description, "Median line": constants})
    figures = {"kind": curve.kind, **curve.description, **constants}
    return SNCurve(curve, f"{curve.code} class {curve.name}", figures, rows)


def _curve_keys(kind: CurveKind, options: FitOptions) -> dict[str, object]:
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
