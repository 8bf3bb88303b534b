"""The reports of `inspect` and `severity`, and routes, read as text and opened in Chromium."""

import base64
import math

import numpy as np
import pytest

from fleetlife.presentation import overview
from support import potholes
from support.browser import PHONE, drawn_charts, scrolls_sideways
from support.html import Document
from support.processes import free_port

MARKUP = "<img src=x onerror=console.error(1)>"
POSITION = ("--latitude-channel", "lat", "--longitude-channel", "lon")
PIXEL = base64.b64decode("R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw==")


@pytest.fixture
def drive(tmp_path):
    return potholes.write_drive(tmp_path / "drive.csv", *potholes.drive(60, {9: 60}))


def test_inspect_draws_every_channel_and_loses_no_peak(run, drive, tmp_path):
    channels = run("inspect", drive, "--json", "--report", tmp_path / "a.html").json["channels"]
    report = Document((tmp_path / "a.html").read_text())
    for channel in channels[1:]:
        (band,) = report.chart(f"channel-{channel['number']}")["data"]
        drawn, extremes = np.array(band["y"], float), (channel["minimum"], channel["maximum"])
        assert (np.nanmin(drawn), np.nanmax(drawn)) == pytest.approx(extremes, rel=1e-4)
        assert len(drawn) < 2100
    (band,) = report.chart("channel-2")["data"]
    assert band["x"][np.nanargmax(np.array(band["y"], float))] == pytest.approx(9, abs=0.1)


def test_inspect_draws_a_file_with_no_time_by_its_samples(run, tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "MOST_CHARTS", 1)
    (tmp_path / "a.csv").write_text("a,b\n" + "1,2\n5,1\n" * 50)
    assert run("inspect", tmp_path / "a.csv", "--report", tmp_path / "a.html").code == 0
    report = Document((tmp_path / "a.html").read_text())
    axis = report.chart("channel-1")["layout"]["xaxis"]
    assert (axis["title"]["text"], axis["range"]) == ("Sample", [0, 100])
    assert "so it lacks 1" in report.text


@pytest.mark.parametrize(
    ("command", "chart"),
    [(("inspect",), "channel-2"), (("severity", "--slope", 5, *POSITION), "channel-1-1-route")],
)
def test_a_report_draws_itself_offline_and_names_stay_text(page, run, drive, command, chart):
    drive.write_text(drive.read_text().replace("SG [MPa]", f"{MARKUP} [<b>]"))
    assert run(*command, drive, "--report", drive.with_suffix(".html")).code == 0
    page.set_viewport_size(PHONE)
    page.goto(drive.with_suffix(".html").as_uri())
    assert chart in drawn_charts(page) and not scrolls_sideways(page)
    assert MARKUP in page.locator("main").inner_text()


def test_the_tiles_that_the_user_names_lie_under_the_route(page, run, drive, tmp_path):
    server = f"http://127.0.0.1:{free_port()}"
    tiles = ("--tiles", f"{server}/{{z}}/{{x}}/{{y}}.gif", "--tiles-credit", "Our survey")
    config, report = potholes.write_settings(tmp_path), tmp_path / "a.html"
    assert run("assess", drive, "--config", config, "--report", report, *tiles).code == 0
    page.route(f"{server}/**", lambda route: route.fulfill(body=PIXEL))
    with page.expect_response(f"{server}/**") as answered:
        page.goto(report.as_uri())
    drawn_charts(page)
    assert "Our survey" in page.locator("#spot-1-route").text_content()

    # The tile of the route's start, by OpenStreetMap's formula, is drawn around the origin.
    zoom, (latitude, longitude) = int(answered.value.url.split("/")[-3]), potholes.START
    x = (longitude + 180) / 360 * 2**zoom
    y = (1 - math.asinh(math.tan(math.radians(latitude))) / math.pi) / 2 * 2**zoom
    images = Document(report.read_text()).chart("spot-1-route")["layout"]["images"]
    (tile,) = (each for each in images if f"/{zoom}/{int(x)}/{int(y)}." in each["source"])
    start_km = tile["x"] + x % 1 * tile["sizex"], tile["y"] - y % 1 * tile["sizey"]
    assert start_km == pytest.approx((0, 0), abs=0.02)
