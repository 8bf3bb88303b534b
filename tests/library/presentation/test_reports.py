"""The files that `assess`, `fit` and `compare` write, read as text and opened in Chromium."""

import shutil

import numpy as np
import pytest

from fleetlife import __version__
from fleetlife.formatting import significant
from support.browser import PHONE, drawn_charts, scrolls_sideways
from support.html import Document
from support.shipped import EXAMPLE_DRIVE

CHARTS = ["fldf", "projection", "load", "matrix", "amplitudes", "curve"]
EVENTS = [f"event-{number}" for number in range(1, 11)]
MARKUP = "<img src=x onerror=console.error(1)>"
TESTS = EXAMPLE_DRIVE.with_name("weld-tests.csv")
SETTINGS = """
[vehicle]
id = "bus"
average_speed = "20 km/h"
duty = "10 h/day"

[spots.weld]
channel = "SG"
stress_per_unit = "2 MPa"
curve = "weld"
required_life = "5 years"
allowed_probability = "5 %"

[curves.weld]
kind = "basquin"
sigma_f = "800 MPa"
b = -0.2
s_n = 0.2
"""


@pytest.fixture
def recorded(tmp_path):
    """The arguments for a drive of these readings, one a second."""

    def recorded(readings, settings=SETTINGS, name="drive.csv"):
        rows = "".join(f"{second},{reading}\n" for second, reading in enumerate(readings))
        (tmp_path / name).write_text(f"time [s],SG\n{rows}")
        (tmp_path / "vehicle.toml").write_text(settings)
        return tmp_path / name, "--config", tmp_path / "vehicle.toml"

    return recorded


@pytest.fixture
def report(run, tmp_path):
    def report(*command):
        path = tmp_path / f"{command[0]}.html"
        result = run(*command, "--json", "--report", path).json
        return Document(path.read_text(encoding="utf-8")), result

    return report


def sine(amplitude, cycles=20):
    return amplitude * np.sin(np.arange(16 * cycles) * np.pi / 8)


def test_an_assessment_states_inputs_method_results_warnings_and_version(report, recorded):
    document, result = report("assess", *recorded(sine(20.25)))
    spot = result["spots"]["weld"]
    assert spot["warnings"]
    for words in (
        "drive.csv",
        "stress_per_unit = 2 MPa",
        "average_speed = 20 km/h",
        "Basquin: sigma_f = 800 MPa, b = -0.2",
        "Mean stress Morrow",
        "Falls short of the required 5 years",
        f"{significant(spot['safety']['l_g'])} years from new, at 5 %",
        *(warning["message"] for warning in spot["warnings"]),
        f"fleetlife {__version__}",
    ):
        assert words in document.text


def test_the_charts_of_a_sine_show_what_basquins_formula_gives(report, recorded):
    document, _ = report("assess", *recorded(sine(20.25)))
    fldf, _, load, matrix, amplitudes, curve = (
        document.chart(f"spot-1-{name}")["data"][0] for name in CHARTS
    )
    median_years = (40.5 / 800) ** -5 / 2 * 16 / 3600 / 3652.5
    guaranteed_years = median_years * 10 ** (-1.6449 * 0.2)

    assert fldf["x"][fldf["y"].index(50)] == pytest.approx(median_years, rel=0.01)
    assert load["y"] == pytest.approx(guaranteed_years * np.array(load["x"]) ** -5, rel=0.02)
    assert curve["y"] == pytest.approx(800 * (2 * np.array(curve["x"])) ** -0.2, rel=1e-3)
    assert max(amplitudes["y"]) == pytest.approx(100)
    assert amplitudes["x"][np.argmax(amplitudes["y"])] == pytest.approx(40.5, abs=1)

    cycles = np.nan_to_num(10 ** np.array(matrix["z"], float))
    row, column = np.unravel_index(cycles.argmax(), cycles.shape)
    assert cycles.sum() == pytest.approx(20, rel=1e-3)
    assert matrix["y"][row] <= 40.5 < matrix["y"][row + 1]
    assert matrix["x"][column] == pytest.approx(0, abs=2)


@pytest.mark.parametrize("command", ["assess", "compare"])
@pytest.mark.parametrize(
    ("readings", "dropped"),
    [
        ([0] * 50, ()),
        ([0, 1], ()),
        (sine(1e-4), ()),
        (sine(390), ()),
        (sine(20), ("required_life",)),
        (sine(20), ("duty", "average_speed")),
    ],
    ids=["flat", "two samples", "tiny", "huge", "no requirement", "no duty"],
)
def test_whatever_has_a_result_has_a_report(report, recorded, command, readings, dropped):
    settings = "\n".join(line for line in SETTINGS.splitlines() if not line.startswith(dropped))
    document, _ = report(command, *recorded(readings, settings))
    assert "What the result rests on" in document.text
    assert not {"nan", "inf"} & set(document.text.split())


def test_a_comparison_draws_every_variant(report, recorded):
    document, result = report("compare", *recorded(sine(20)), "--vary", "load=0.5,2")
    variants = result["spots"]["weld"]
    *curves, assured = [trace for trace in document.chart("fldf")["data"] if "name" in trace]
    assert assured["name"] == "as configured, assured"
    assert [curve["name"] for curve in curves] == list(variants)
    for curve in curves:
        assert curve["x"] == pytest.approx(variants[curve["name"]]["life"]["years"], rel=1e-4)


def test_a_fit_lists_and_draws_its_specimens(report):
    document, _ = report("fit", TESTS)
    assert "Failed 60 19,500" in document.text and "b -0.22921" in document.text
    (points,) = [trace for trace in document.chart("curve")["data"] if trace["name"] == "Tests"]
    assert len(points["x"]) == 9 and (19_500, 60) in zip(points["x"], points["y"], strict=True)


def test_a_report_that_cannot_be_written_is_one_message(run, tmp_path):
    outcome = run("fit", TESTS, "--report", tmp_path / "missing" / "fit.html")
    assert outcome.code == 2
    assert "fit.html" in outcome.err and outcome.err.count("\n") == 1


@pytest.mark.parametrize(
    ("command", "charts"),
    [
        ("assess", [f"spot-1-{name}" for name in (*CHARTS, "signal", *EVENTS)]),
        ("compare", ["fldf"]),
        ("fit", ["curve"]),
    ],
)
def test_a_report_draws_itself_offline_on_a_phone_and_on_paper(
    page, report, recorded, tmp_path, command, charts
):
    name = f"{MARKUP}.csv"
    if command == "fit":
        report("fit", shutil.copy(TESTS, tmp_path / name))
    else:
        report(command, *recorded(sine(20), name=name))

    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    page.goto((tmp_path / f"{command}.html").as_uri())
    assert drawn_charts(page) == charts
    assert not scrolls_sideways(page)
    assert name in page.locator("main").inner_text()

    on_paper = page.evaluate(
        """() => {
            dispatchEvent(new Event("beforeprint"));
            return document.querySelector("[data-figure]").layout.paper_bgcolor;
        }"""
    )
    assert on_paper == "#ffffff"

    # Nothing is drawn again between that event and the printing, so the widths must hold.
    drawn = page.eval_on_selector_all("[data-figure]", "(all) => all.map((one) => one.clientWidth)")
    page.emulate_media(media="print")
    assert [chart.bounding_box()["width"] for chart in page.locator(".chart").all()] == drawn


def test_a_report_replaces_an_earlier_one_and_never_a_recording(run, recorded, tmp_path):
    drive, *config = recorded(sine(20))
    before = drive.read_bytes()

    refused = run("assess", drive, *config, "--report", drive)

    assert (refused.code, drive.read_bytes()) == (2, before)
    assert "is no report" in refused.err
    assert [run("fit", TESTS, "--report", tmp_path / "out").code for _ in range(2)] == [0, 0]
