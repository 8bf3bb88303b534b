"""When and where the damage was done, on simulated drives with potholes at known places."""

import json
import os
from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

import fleetlife
from fleetlife.blocks import Block, Channel, Trace
from fleetlife.locating.locator import DamageLocator
from fleetlife.locating.track import Track
from support import plain, potholes
from support.html import Document
from support.potholes import drive, metres_between, road_position, write_drive

POTHOLES = {61.3: 90, 17.8: -70, 104.6: 55}


def assess(path, **keys):
    return fleetlife.assess(path, potholes.settings(**keys))


def roads(result):
    features = result.to_geojson()["features"]
    return [each["properties"] for each in features if each["properties"]["kind"] == "road"]


def damage_so_far(spot, times_s):
    """The share of the damage that the report's chart shows by these times."""
    curve = spot.figures()["signal"].data[-1]
    return np.interp(times_s, curve.x, curve.y) / 100


def assert_are_the_potholes(events, times_s):
    for event, at_s in zip(events[: len(times_s)], times_s, strict=True):
        assert abs(event.time_s - at_s) < 0.1
        assert metres_between((event.latitude, event.longitude), road_position(at_s)) < 5


@pytest.mark.parametrize("fixes", ["held", "sparse", "exact"])
@pytest.mark.parametrize("damping", [0.05, 0.9], ids=["ringing", "one-sided"])
def test_potholes_are_the_first_events_at_their_time_and_place(tmp_path, fixes, damping):
    path = write_drive(tmp_path / "a.csv", *drive(120, POTHOLES, 100, damping=damping), fixes)
    events = assess(path).spots["weld"].events
    assert_are_the_potholes(events, POTHOLES)
    assert {event.file for event in events} == {str(path)}
    assert [each.share for each in events] == sorted((each.share for each in events), reverse=True)
    assert 0.95 < sum(event.share for event in events) <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_a_long_drive_has_the_events_of_a_plain_model_that_forgets_nothing(seed):
    """The search skips and forgets most samples. The model charges every cycle, by the rule."""
    _, stress = drive(1600, {}, 100, seed)
    local_mean = np.concatenate([0 * x + x.mean() for x in np.split(stress, 200)])
    closed, residue = plain.closed_samples(stress.tolist())
    ends = np.array([*closed, *pairwise(residue)])
    damage = np.abs(np.diff(stress[ends])) ** 5
    damage[len(closed) :] /= 2
    weights = (stress - local_mean)[ends] ** 4
    parts = damage * weights / weights.sum(axis=1, keepdims=True)
    borne = np.bincount(ends.ravel(), parts.ravel(), len(stress))

    curve = {"kind": "basquin", "sigma_f": "800 MPa", "b": -0.2, "s_n": 0.2}
    spot = fleetlife.assess_signal(stress, 100, curve=curve, mean_stress="none", residue="half")
    peaks = np.flatnonzero(borne == maximum_filter1d(borne, 201))
    peaks = np.sort(peaks[np.argsort(-borne[peaks])[:30]])
    distances = np.abs(np.flatnonzero(borne)[:, None] - peaks)
    near = distances.min(axis=1) <= 100
    shares = np.bincount(distances.argmin(axis=1)[near], borne[borne > 0][near]) / borne.sum()
    worst = np.argsort(-shares)[:5]
    assert [event.time_s for event in spot.events[:5]] == pytest.approx(peaks[worst] / 100)
    assert [event.share for event in spot.events[:5]] == pytest.approx(shares[worst], rel=0.03)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"residue": "half", "gate": "3 MPa", "stress_factor": 1.4, "static_stress": "50 MPa"},
        {"allowed_probability": "2.3 %", "low_pass": "30 Hz"},
        {"curve": {"kind": "weld-class", "code": "EN 1993-1-9", "class": "36"}},
        {"curve": potholes.WELD | {"c": -0.6}, "hypothesis": "energy"},
    ],
    ids=["plain", "gated", "filtered", "weld class", "energy"],
)
def test_damage_along_the_route_adds_up_to_the_total(tmp_path, keys):
    result = assess(write_drive(tmp_path / "a.csv", *drive(120, POTHOLES, 100)), **keys)
    spot = result.spots["weld"]
    assert sum(road["damage"] for road in roads(result)) == pytest.approx(
        spot.safety.damage, rel=0.01 if "allowed_probability" in keys else 1e-4
    )
    assert sum(road["km"] for road in roads(result)) == pytest.approx(2.38, rel=0.002)
    worst = max(roads(result), key=lambda road: road["damage_per_km"] or 0)
    assert worst["damage"] > 0.2 * spot.safety.damage
    assert_are_the_potholes(spot.events, POTHOLES)


def test_a_cycle_across_a_long_stretch_is_charged_to_its_two_ends_and_nothing_between():
    stress = np.zeros(60_000)
    stress[[10_000, 50_000]] = 100, -50
    spot = fleetlife.assess_signal(stress, 100, curve=potholes.WELD)
    assert [(each.time_s, each.range_mpa) for each in spot.events] == [(100, 150), (500, 150)]
    assert [each.share for each in spot.events] == pytest.approx([16 / 17, 1 / 17], rel=1e-3)
    expected = [0, 16 / 17, 16 / 17, 1]
    assert damage_so_far(spot, [98, 102, 498, 502]) == pytest.approx(expected, abs=1e-3)


def test_an_archive_names_each_events_file_and_closes_cycles_across_files(tmp_path):
    for day, (name, holes) in enumerate({"b": {20: 90}, "c": {}, "a": {31: -70}}.items()):
        path = write_drive(tmp_path / f"{name}.csv", *drive(40, holes, 100, day, damping=0.9))
        os.utime(path, (1e9 + 86_400 * day,) * 2)
    result = assess(tmp_path)
    first, second = result.spots["weld"].events[:2]
    assert (first.file, second.file) == (str(tmp_path / "b.csv"), str(tmp_path / "a.csv"))
    assert_are_the_potholes([first, second], [20, 31])
    assert first.range_mpa == second.range_mpa == pytest.approx(160, abs=6)
    total = result.spots["weld"].safety.damage
    assert sum(road["damage"] for road in roads(result)) == pytest.approx(total, rel=1e-4)
    assert sum(road["km"] for road in roads(result)) == pytest.approx(3 * 0.78, rel=0.002)


def test_a_rosettes_events_are_those_of_its_governing_plane():
    knocks = {"a": {10: 300}, "b": {10: 150, 40: 300}, "c": {40: 600}}
    grids = {name: drive(60, holes, 100)[1] for name, holes in knocks.items()}
    rosette = {"gauges": [{"channel": x, "direction": 45 * n} for n, x in enumerate(grids)]}
    spot = fleetlife.assess_signal(
        grids, 100, curve=potholes.WELD, rosette=rosette, unit="um/m", youngs_modulus="210 GPa"
    )
    assert spot.events[0].time_s == pytest.approx(40, abs=0.1)
    assert spot.events[0].share > 0.95


@pytest.mark.parametrize("no_fix", ["0,0", ",", "91,181", "10,10"])
def test_damage_without_a_fix_is_put_nowhere_and_the_report_says_so(tmp_path, no_fix):
    path = write_drive(tmp_path / "a.csv", *drive(120, POTHOLES, 50))
    lines = path.read_text().splitlines()
    for row in range(1 + 50 * 55, 1 + 50 * (67 if no_fix == "10,10" else 80)):
        lines[row] = ",".join([*lines[row].split(",")[:2], no_fix])
    path.write_text("\n".join(lines))
    result = assess(path)
    worst, *others = result.spots["weld"].events
    assert (worst.latitude, worst.longitude) == (None, None)
    assert_are_the_potholes(others, [17.8, 104.6])
    assert sum(road["km"] for road in roads(result)) < 2.38
    result.write_report(tmp_path / "a.html")
    assert "of it was done at no known position" in Document((tmp_path / "a.html").read_text()).text


def test_a_drive_that_lacks_its_position_still_counts(tmp_path):
    path = write_drive(tmp_path / "a.csv", *drive(20, {9: 60}))
    elsewhere = {"latitude_channel": "north", "longitude_channel": "east"}
    result = assess(path, position=elsewhere)
    assert result.spots["weld"].damage == assess(path).spots["weld"].damage
    assert "its positions are not known" in result.recordings[0].notes[0]


def test_no_position_is_kept_unless_its_channels_are_set(run, tmp_path):
    path = write_drive(tmp_path / "a.csv", *drive(20, {9: 60}))
    config = potholes.write_settings(tmp_path, potholes.settings({}))
    outcome = run("assess", path, "--config", config, "--json", "--report", tmp_path / "a.html")
    assert outcome.json["spots"]["weld"]["events"][0]["latitude"] is None
    report = Document((tmp_path / "a.html").read_text())
    assert "49.70" not in outcome.out + report.text and "route" not in report.ids("spot-1-")
    refused = run("assess", path, "--config", config, "--geojson", tmp_path / "a.geojson")
    assert refused.code == 2 and "latitude_channel" in refused.err


def test_the_command_lists_events_and_writes_longitude_first(run, tmp_path):
    path, route = write_drive(tmp_path / "a.csv", *drive(20, {9: 60})), tmp_path / "a.geojson"
    config = potholes.write_settings(tmp_path)
    printed = run("assess", path, "--config", config, "--geojson", route).out
    assert "worst events" in printed and "49.70" in printed
    features = json.loads(route.read_text())["features"]
    (worst,) = (each for each in features if each["properties"].get("rank") == 1)
    assert metres_between(worst["geometry"]["coordinates"][::-1], road_position(9)) < 5


def test_a_finding_is_marked_where_it_was():
    _, stress = drive(200, {}, 100)
    stress[12_000:13_000] = np.nan
    chart = fleetlife.assess_signal(stress, 100, curve=potholes.WELD).figures()["signal"]
    (shade,) = (each for each in chart.data if each.name == "missing-samples")
    assert (min(shade.x[:-1]), max(shade.x[:-1])) == pytest.approx((120, 130), abs=1)
    (band,) = (each for each in chart.data if each.hoveron == "points")
    drawn = np.array(band.y, float)
    extremes = np.nanmin(stress), np.nanmax(stress)
    assert (np.nanmin(drawn), np.nanmax(drawn)) == pytest.approx(extremes, abs=1e-3)


def located(duration_s, block_s, rate_hz=20):
    """The map of a drive straight north at 100 km/h, fed in blocks of this length."""
    times_s, stress = drive(duration_s, {}, rate_hz)
    columns = {"SG": stress, "lat": 10 + times_s / 4000, "lon": 0 * times_s + 5}
    channels = {name: Channel(name, None, rate_hz, True) for name in columns}
    track = Track(("lat", "lon"), channels)
    locator = DamageLocator(channels["SG"], lambda cycles: cycles.amplitude**5, track, drawn=True)
    times_us = np.rint(times_s * 1e6).astype(np.int64)
    rest = Block(0, duration_s * 10**6, {k: Trace(times_us, x) for k, x in columns.items()})
    for cut_s in range(block_s, duration_s, block_s):
        block, rest = rest.split(cut_s * 10**6)
        locator.feed(block, block.traces["SG"])
    locator.feed(rest, rest.traces["SG"])
    return locator.end()


def test_a_map_does_not_depend_on_how_the_recording_was_cut():
    assert located(2500, 7).pack() == located(2500, 2500).pack()


def test_a_map_stays_small_however_long_the_drive_is():
    assert len(located(80_000, 3000).pack()) < 600_000
