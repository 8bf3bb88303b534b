"""HTML: the templates that pages and reports share, and the reports.

A report is one printable file that needs no other, and no network unless it has map tiles.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.loaders import ChoiceLoader
from markupsafe import Markup

from fleetlife import __version__, formatting
from fleetlife.presentation.case import Case
from fleetlife.presentation.charts.cycles import curve_chart
from fleetlife.presentation.charts.life import fldf_chart
from fleetlife.presentation.charts.route import MapTiles
from fleetlife.presentation.output_files import REPORT
from fleetlife.presentation.overview import MOST_CHARTS, ChannelEnvelopes
from fleetlife.presentation.severity import ChannelComparison
from fleetlife.presentation.wording import verdict_sentence
from fleetlife.recordings.overview import RecordingOverview
from fleetlife.settings.curves import Curve

STATIC = Path(__file__).with_name("static")

_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:MPa|MB|km|s|min|h|hours|days|years)\b)")

Rows = Mapping[str, str]


def plotly_script() -> Path:
    """The path of Plotly's script, found without the slow import of its package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name="plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def new_environment(*packages: str) -> Environment:
    """Templates of these packages and the shared ones. Everything put into them is escaped."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, __package__)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals["version"] = __version__
    environment.filters.update(
        significant=formatting.significant,
        plain=formatting.plain,
        life=formatting.life_text,
        duration=formatting.duration_text,
        required=formatting.required_text,
        percent=formatting.percent,
        share=formatting.share_text,
        seconds=formatting.seconds_text,
        position=formatting.position_text,
        counted=formatting.counted,
        expected=formatting.expected,
        sentence=verdict_sentence,
        unbroken=_unbroken,
    )
    return environment


def _unbroken(text: object) -> str:
    """Keep each number on one line with its unit."""
    return _SPACE_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", str(text))


def assessment_report(
    vehicle: str,
    cases: Sequence[Case],
    inputs: Rows,
    made_at: datetime | None = None,
    tiles: MapTiles | None = None,
) -> str:
    """A report on the spots of a vehicle. `inputs` are rows that say what it was made from."""
    return _render(
        "assessment_report.html", made_at, tiles, title=vehicle, cases=cases, inputs=inputs
    )


def write_assessment_report(
    path: Path, vehicle: str, cases: Sequence[Case], inputs: Rows, tiles: MapTiles | None = None
) -> None:
    _write(path, assessment_report(vehicle, cases, inputs, tiles=tiles))


def write_severity_report(
    path: Path,
    title: str,
    channels: Sequence[ChannelComparison],
    inputs: Rows,
    notes: Sequence[str],
    tiles: MapTiles | None = None,
) -> None:
    context = {"title": title, "channels": channels, "inputs": inputs, "notes": notes}
    _write(path, _render("severity_report.html", None, tiles, **context))


def write_overview_report(
    path: Path,
    title: str,
    overview: RecordingOverview,
    envelopes: ChannelEnvelopes,
    table: Sequence[Sequence[str]],
    inputs: Rows,
) -> None:
    """Write what a recording holds. The first row of `table` has its titles."""
    charts, notes = list(envelopes.charts(overview)), overview.notes
    if undrawn := sum(bool(each.samples) for each in overview.channels) - len(charts):
        notes = [*notes, f"A report has {MOST_CHARTS} charts at most, so it lacks {undrawn:,}."]
    context = {"title": title, "inputs": inputs, "table": table, "charts": charts, "notes": notes}
    _write(path, _render("overview_report.html", None, None, **context))


def write_comparison_report(path: Path, title: str, cases: Sequence[Case], inputs: Rows) -> None:
    """Write a report of variants side by side. The chart marks the first one's verdict."""
    fldf = fldf_chart({case.name: case.assessment for case in cases}, marked=cases[0].assessment)
    text = _render("comparison_report.html", title=title, cases=cases, inputs=inputs, fldf=fldf)
    _write(path, text)


def write_fit_report(
    path: Path,
    title: str,
    curve: Curve,
    figures: Rows,
    inputs: Rows,
    warnings: Sequence[str],
    modulus_mpa: float | None = None,
) -> None:
    """Write a report of a curve and its tests. A Manson-Coffin curve needs its modulus."""
    text = _render(
        "fit_report.html",
        title=title,
        tests=curve.tests,
        diagram=curve_chart(curve, modulus_mpa),
        figures=figures,
        inputs=inputs,
        warnings=warnings,
    )
    _write(path, text)


def _render(
    template: str, made_at: datetime | None = None, tiles: MapTiles | None = None, **context: object
) -> str:
    styles = (STATIC / "base.css", STATIC / "report.css")
    scripts = (plotly_script(), STATIC / "charts.js")
    return (
        _templates()
        .get_template(template)
        .render(
            context,
            tiles=tiles,
            made_at=made_at or datetime.now(UTC),
            styles=[_inline(path) for path in styles],
            scripts=[_inline(path) for path in scripts],
        )
    )


@cache
def _templates() -> Environment:
    return new_environment()


def _inline(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8").replace("</script", "<\\/script"))


def _write(path: Path, text: str) -> None:
    with REPORT.writing(path) as file:
        file.write(text)
