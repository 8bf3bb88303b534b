"""`fleetlife severity`, and the times and tables of `fleetlife count`."""

import csv
import json

import numpy as np
import pytest

import fleetlife
from support import plain, potholes
from support.html import Document

POSITION = ("--latitude-channel", "lat", "--longitude-channel", "lon")


def pseudo_damage(values, m, rule="half"):
    return sum(n * size**m for size, _, n in plain.count(list(values), rule))


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.10g", ",", header=header, comments="")
    return path


def test_figures_and_ratios_are_those_of_the_plain_sum(run, tmp_path):
    drives = [potholes.drive(60, {}, seed=1), potholes.drive(30, {9: 40}, seed=2)]
    files = [
        write(tmp_path / name, "time [s],force [kN],v [km/h]", times_s, load, 0 * load + kmh)
        for name, (times_s, load), kmh in zip(("b.csv", "a.csv"), drives, (60, 30), strict=True)
    ]
    result = run("severity", *files, "--slope", 5, 3, "--speed-channel", "v", "--json").json
    assert [each["file"] for each in result["recordings"]] == list(map(str, files))
    assert [list(each["channels"]) for each in result["recordings"]] == [["force"]] * 2

    first, second = (pseudo_damage(load, 5) for _, load in drives)
    found = result["recordings"][1]["channels"]["force"]
    assert (found["m"], found["n_eq"], found["unit"]) == (5, 30, "kN")
    expected = {
        "equivalent_range": ((second / 30) ** 0.2, (first / 60) ** 0.2),
        "pseudo_damage": (second, first),
        "pseudo_damage_per_hour": (second * 120, first * 60),
        "pseudo_damage_per_km": (second / 0.25, first / 1),
    }
    for key, (own, base) in expected.items():
        assert (found[key], found["ratio"][key]) == pytest.approx((own, own / base), rel=1e-3)
    (further,) = found["further_slopes"]
    assert further["pseudo_damage"] == pytest.approx(pseudo_damage(drives[1][1], 3))
    printed = run("severity", *files, "--slope", 5, "--channel", "force").out
    assert all(words in printed for words in ("m = 5", "N_eq", "half cycles", "Per hour"))


def test_time_without_valid_samples_does_not_lower_the_damage_per_hour(run, tmp_path):
    times_s, load = potholes.drive(60, {})
    valid = times_s < 20
    path = write(tmp_path / "a.csv", "time [s],F,ok", times_s, np.where(valid, load, 900), valid)
    result = run("severity", path, "--slope", 4, "--validity-channel", "ok", "--json").json
    found = result["recordings"][0]["channels"]["F"]["pseudo_damage_per_hour"]
    assert found == pytest.approx(180 * pseudo_damage(load[valid], 4), rel=0.005)


def test_channels_in_different_units_get_no_ratio(run, tmp_path):
    files = [
        write(tmp_path / f"{unit}.csv", f"time [s],F [{unit}]", range(4), [0, 3, 1, 4])
        for unit in ("kN", "N")
    ]
    second = run("severity", *files, "--slope", 3, "--json").json["recordings"][1]
    assert set(second["channels"]["F"]["ratio"].values()) == {None}
    assert "not in kN" in second["notes"][0]


def test_a_file_with_no_time_needs_n_eq(run, tmp_path):
    path = write(tmp_path / "a.csv", "F", [-2, 1, -3, 5, -1, 3, -4, 4, -2])
    refused = run("severity", path, "--slope", 3)
    assert refused.code == 2 and "--n-eq" in refused.err
    result = run("severity", path, "--slope", 3, "--n-eq", 1, "--residue", "repeat", "--json").json
    found = result["recordings"][0]["channels"]["F"]
    assert found["equivalent_range"] == pytest.approx(10.516226)
    assert found["pseudo_damage_per_hour"] is None


def test_the_spectra_count_as_the_plain_counter_does(tmp_path):
    times_s, load = potholes.drive(400, {350: 60})
    path = write(tmp_path / "a.csv", "time [s],F", times_s, load)
    figures = fleetlife.severity(path, 5).figures()
    sizes, _, counts = np.transpose(plain.count(load.tolist(), "half"))
    (pairs,), (crossings,) = figures["F/range-pairs"].data, figures["F/level-crossings"].data
    for cycles, size in zip(pairs.x, pairs.y, strict=True):
        assert cycles == pytest.approx(counts[sizes >= size].sum(), rel=2e-3)
    for count, level in zip(crossings.x, crossings.y, strict=True):
        assert count == pytest.approx(np.sum((load[:-1] < level) & (load[1:] >= level)), rel=1e-4)
    assert len(pairs.x) > 20 and len(crossings.x) > 20


def test_a_trucks_load_crosses_its_levels_as_often_as_published(shared):
    result = fleetlife.severity(shared / "recordings" / "truck-load.csv", 3, n_eq=433)
    (crossings,) = next(v for k, v in result.figures().items() if "crossings" in k).data
    assert np.interp([-0.5, 0.4, 0.8], crossings.y, crossings.x).tolist() == [18, 66, 16]


def test_a_real_drive_gives_its_route_without_the_invalid_frame(shared, run, tmp_path):
    """The sensor's X axis is upright: its mean is gravity."""
    path, dbc = (shared / "recordings" / f"canedge-{x}" for x in ("drive.mf4", "canmod-gps.dbc"))
    signals = fleetlife.read(path, ["AccelerationX", "ImuValid", "DistanceTrip"], dbc=dbc)
    valid = signals["AccelerationX"].values[signals["ImuValid"].values == 1]
    (recording,) = run(
        *("severity", path, "--dbc", dbc, "--channel", "AccelerationX", "--slope", 5),
        *("--latitude-channel", "Latitude", "--longitude-channel", "Longitude"),
        *("--validity-channel", "ImuValid", "--json", "--geojson", tmp_path / "route.geojson"),
        *("--report", tmp_path / "report.html"),
    ).json["recordings"]
    found = recording["channels"]["AccelerationX"]
    assert found["largest_range"] == np.ptp(valid) < 10
    assert found["pseudo_damage"] == pytest.approx(pseudo_damage(valid, 5))
    assert found["km"] == pytest.approx(np.ptp(signals["DistanceTrip"].values) / 1000, rel=0.01)

    features = json.loads((tmp_path / "route.geojson").read_text())["features"]
    roads = [each["properties"] for each in features if each["properties"]["kind"] == "road"]
    on_the_route = sum(road["pseudo_damage"] for road in roads)
    assert on_the_route == pytest.approx(found["pseudo_damage"], rel=0.002)
    report = Document((tmp_path / "report.html").read_text())
    colours = [each for each in report.chart("channel-1-1-route")["data"] if "name" in each]
    assert [len(each["x"]) > 1 for each in colours] == [True] * 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--slope", 0), "from 0.5 to 100"),
        (("--slope", "nan"), "slope"),
        (("--slope", 3, "--n-eq", 0), "--n-eq"),
        (("--slope", 3, "--channel", "SG2"), "SG"),
        (("--slope", 3, "--latitude-channel", "lat"), "--longitude-channel"),
        (("--slope", 3, "--geojson", "a.geojson"), "--geojson needs"),
        (("--slope", 3, *POSITION, "--report", "a.html", "--tiles", "a.png"), "{z}"),
        (("--slope", 3, "--report", "a.csv"), "left as it is"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(options, words, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = potholes.write_drive(tmp_path / "a.csv", *potholes.drive(1, {})).read_text()
    refused = run("severity", "a.csv", *options)
    assert refused.code == 2 and words in refused.err
    assert [each.read_text() for each in tmp_path.iterdir()] == [before]


def test_count_writes_cycles_with_their_times_and_the_matrix(run, tmp_path):
    times_s, load = potholes.drive(30, {9: 60})
    path = write(tmp_path / "a.csv", "time [s],F", times_s + 100, load)
    tables = {name: tmp_path / f"{name}.csv" for name in ("cycles", "matrix")}
    options = [word for name, table in tables.items() for word in (f"--{name}-csv", table)]
    assert "9.0" in run("count", path, "--channel", "F", *options).out

    cycles = np.genfromtxt(tables["cycles"], delimiter=",", names=True)
    closed = cycles[cycles["count"] == 1]
    assert sorted(closed[["start", "end"]].tolist()) == sorted(plain.closed_samples(load)[0])
    assert cycles["start_s"] == pytest.approx(cycles["start"] / 200)

    (_, *means), *rows = csv.reader(tables["matrix"].read_text().splitlines())
    means, rows = np.array(means, float), np.array(rows, float)
    expected = np.zeros((len(rows), len(means)))
    for size, mean, count in plain.count(load.tolist(), "half"):
        expected[np.abs(rows[:, 0] - size).argmin(), np.abs(means - mean).argmin()] += count
    assert rows[:, 1:] == pytest.approx(expected, abs=1)
    assert rows[:, 1:].sum() == expected.sum()

    refused = run("count", path, "--channel", "F", "--cycles-csv", path)
    assert refused.code == 2 and path.read_text().startswith("time [s],F")
