"""The public Python functions, against the commands, a peer and the plain counter."""

import doctest
import inspect
import re
import shutil
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import rainflow as peer
from plotly.graph_objects import Figure

import fleetlife
from fleetlife import InputError, api
from support import plain, potholes
from support.html import Document
from support.shipped import CHECKOUT, EXAMPLE_DRIVE, EXAMPLE_VEHICLE, EXAMPLES
from support.signals import awkward_signal

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
TESTS = EXAMPLES / "weld-tests.csv"
MARKUP = "<img src=x>"


def test_every_function_has_an_example_that_runs(monkeypatch):
    monkeypatch.chdir(CHECKOUT)
    functions = [getattr(api, name) for name in fleetlife.__all__ if hasattr(api, name)]
    own = [each for each in functions if each.__module__ == api.__name__]
    assert own and all(">>>" in inspect.getdoc(each) for each in own)
    assert doctest.testmod(api).failed == 0


def test_the_manuals_python_runs_and_prints_and_writes_nothing(tmp_path, monkeypatch, capfd):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    before = set(tmp_path.rglob("*"))
    examples = re.findall(r"(?s)```python\n(.*?)```", (CHECKOUT / "docs/python.md").read_text())
    exec("\n".join(examples), names := {})
    assert 0 < names["median_damage"] < 1
    assert names["spot"].safety.l_g == pytest.approx(20_500, rel=0.01)
    fleetlife.assess([EXAMPLE_DRIVE, f"examples/{EXAMPLE_DRIVE.name}"], EXAMPLE_VEHICLE)
    assert capfd.readouterr() == ("", "")
    assert set(tmp_path.rglob("*")) == before


def test_the_import_loads_no_library():
    code = "import sys, fleetlife; print({'numpy', 'pydantic', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("seed", range(60))
def test_cycles_and_their_samples_are_those_of_the_plain_counter(seed):
    signal = awkward_signal(seed)
    closed, residue = plain.closed_samples(signal.tolist())
    expected = [(*pair, 1.0) for pair in closed] + [(*pair, 0.5) for pair in pairwise(residue)]
    cycles = fleetlife.rainflow(signal)
    assert list(zip(cycles.start, cycles.end, cycles.count, strict=True)) == sorted(expected)
    assert cycles.range == pytest.approx(np.abs(signal[cycles.end] - signal[cycles.start]))
    assert cycles.mean == pytest.approx((signal[cycles.end] + signal[cycles.start]) / 2)
    for rule in ("repeat", "none"):
        cycles = fleetlife.rainflow(signal, rule)
        sizes = sorted(size for size, _, _ in plain.count(signal.tolist(), rule))
        assert np.sort(cycles.range) == pytest.approx(sizes)


def test_cycles_and_their_samples_are_those_of_a_peer_across_blocks():
    signal = np.random.default_rng(0).normal(size=27_000).cumsum()
    signal = np.interp(np.arange(270_000) / 10 * (26_999 / 27_000), np.arange(27_000), signal)
    expected = sorted(peer.extract_cycles(signal.tolist()), key=lambda cycle: cycle[3])
    cycles = fleetlife.rainflow(signal).to_frame()
    assert cycles.to_numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    "given",
    [
        [-2, 1, None, -3, 5, -1, 3, -4, 4, -2],
        np.ma.masked_equal(np.array([-2, 1, 99, -3, 5, -1, 3, -4, 4, -2], np.int8), 99),
        pd.Series([-2, 1, np.nan, -3, 5, -1, 3, -4, 4, -2], index=range(10, 0, -1)),
        pd.Series([-2, 1, pd.NA, -3, 5, -1, 3, -4, 4, -2], dtype="Int64"),
    ],
    ids=["list", "masked", "series", "nullable"],
)
def test_lists_arrays_and_series_count_alike(given):
    cycles = fleetlife.rainflow(given, rate_hz=2)
    assert cycles.range.tolist() == [3, 4, 8, 9, 4, 8, 6]
    assert cycles.start.tolist() == [0, 1, 3, 4, 5, 7, 8]
    assert cycles.start_s.tolist() == [0, 0.5, 1.5, 2, 2.5, 3.5, 4]


@pytest.mark.parametrize(
    ("m", "half", "repeat"), [(3, 10.303998, 10.516226), (6, 9.072638, 9.316516)]
)
def test_the_equivalent_range_of_the_standards_example(m, half, repeat):
    assert fleetlife.equivalent_range(ASTM, m, 1) == pytest.approx(half, abs=1e-6)
    assert fleetlife.equivalent_range(ASTM, m, 1, residue="repeat") == pytest.approx(repeat)
    assert fleetlife.equivalent_range(ASTM, m, rate_hz=9) == pytest.approx(half)


@pytest.mark.parametrize(
    ("m", "half", "repeat"), [(3, 0.413284, 0.417987), (8, 0.875590, 0.897104)]
)
def test_the_equivalent_range_of_a_trucks_load(shared, m, half, repeat):
    (load,) = fleetlife.read(shared / "recordings" / "truck-load.csv").values()
    for residue, expected in (("half", half), ("repeat", repeat)):
        found = fleetlife.equivalent_range(load, m, 433, residue=residue)
        assert found == pytest.approx(expected, abs=1e-6)


def test_results_are_what_the_commands_print(run, tmp_path):
    for seed in (0, 1):
        potholes.write_drive(tmp_path / f"{seed}.csv", *potholes.drive(20, {9: 60}, seed=seed))
    config = potholes.write_settings(tmp_path)
    for files in (tmp_path / "0.csv", tmp_path):
        printed = run("assess", files, "--config", config, "--json", "--jobs", 1).json
        assert fleetlife.assess(files, config).to_dict() == printed
        assert fleetlife.assess([files], potholes.settings()).to_dict() == printed

    printed = run("assess", tmp_path, "--config", config, "--json", "--in-service").json
    assert fleetlife.assess(tmp_path, config, in_service=True).to_dict() == printed
    assert printed["timelines"]["weld"]
    assert fleetlife.fit(TESTS).to_dict() == run("fit", TESTS, "--json").json
    printed = run("severity", tmp_path, "--slope", 3, 5, "--json").json
    assert fleetlife.severity(tmp_path, [3, 5]).to_dict() == printed
    printed = run("count", tmp_path / "0.csv", "--channel", "SG", "--json", "--times").json
    cycles = fleetlife.rainflow(fleetlife.read(tmp_path / "0.csv")["SG"]).to_dict()["cycles"]
    assert cycles == sorted(printed["cycles"], key=lambda cycle: cycle["start"])


def test_a_signal_has_the_damage_of_the_plain_sum_and_the_life_of_its_recording(tmp_path):
    times_s, stress = potholes.drive(400, {9: 60})
    keys = {"required_life": "20000 h", "stress_factor": 1.3}
    spot = fleetlife.assess_signal(stress, 200, curve=potholes.WELD, **keys)
    cycles = plain.count((1.3 * stress).tolist())
    assert spot.damage[4] == pytest.approx(plain.morrow_damage(cycles, 0.05), rel=1e-4)

    path = potholes.write_drive(tmp_path / "drive.csv", times_s, stress)
    recorded = fleetlife.assess(path, potholes.settings({}, **keys)).spots["weld"]
    assert spot.safety.l_g == pytest.approx(recorded.safety.l_g, rel=1e-9)
    assert [each.time_s for each in spot.events] == [each.time_s for each in recorded.events]


def test_a_signal_brings_its_unit_and_bare_numbers_beside_a_modulus_need_one():
    strain, weld = fleetlife.read(EXAMPLE_DRIVE)["SG1"], potholes.WELD
    in_mpa = fleetlife.assess_signal(0.21 * strain.values, 200, curve=weld)
    as_strain = fleetlife.assess_signal(strain, curve=weld, youngs_modulus="210 GPa")
    assert as_strain.damage == pytest.approx(in_mpa.damage, rel=1e-6)
    with pytest.raises(InputError, match="youngs_modulus"):
        fleetlife.assess_signal(strain, curve=weld)
    with pytest.raises(InputError, match="unit"):
        fleetlife.assess_signal(strain.values, 200, curve=weld, youngs_modulus="210 GPa")


def test_a_weld_class_gives_the_life_that_its_name_states():
    """Class 71 bears a range of 71 MPa two million times, with a 5 % chance of failure."""
    one_a_second = 35.5 * np.sin(np.arange(2000) * np.pi / 10)
    for thickness, factor in ((None, 1), ("50 mm", 2**0.2)):
        toe = fleetlife.weld_class("EN 1993-1-9", 71, thickness)
        spot = fleetlife.assess_signal(one_a_second, 20, curve=toe, required_life="1 h")
        assert spot.safety.l_g == pytest.approx(2e6 / 3600 / factor**3, rel=1e-3)


def test_a_curve_fits_a_data_frame_as_it_does_the_file():
    frame = pd.read_csv(TESTS, comment="#")
    assert fleetlife.fit(frame).constants == fleetlife.fit(TESTS).constants


def test_every_result_turns_into_a_dict_a_frame_figures_and_safe_html(tmp_path):
    path = potholes.write_drive(tmp_path / f"{MARKUP}.csv", *potholes.drive(20, {9: 60}))
    signals, result = fleetlife.read(path), fleetlife.assess(path, potholes.settings())
    results = {
        signals: "SG",
        signals["SG"]: "signal",
        fleetlife.rainflow(signals["SG"]): "matrix",
        fleetlife.fit(TESTS): "curve",
        fleetlife.weld_class("IIW", "90"): "curve",
        fleetlife.severity(path, 5, "SG"): "SG/level-crossings",
        result: "weld/route",
    }
    for each, chart in [*results.items(), (result.spots["weld"], "event-1")]:
        assert each.to_dict() and not each.to_frame().empty and len(repr(each)) < 3000
        figure = each.figures()[chart]
        assert isinstance(figure, Figure) and "var(--" not in figure.to_json()
        shown = Document(each._repr_html_())
        assert shown.text and not shown.values("src") and " --" not in shown.text


def test_a_file_that_is_left_out_is_a_warning(tmp_path):
    potholes.write_drive(tmp_path / "good.csv", *potholes.drive(5, {}))
    (tmp_path / "bad.csv").write_text("time [s],other\n0,1\n1,2\n")
    with pytest.warns(UserWarning, match=r"skipped .*bad\.csv"):
        result = fleetlife.assess(tmp_path, potholes.settings())
    assert [each.path.name for each in result.skipped] == ["bad.csv"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ('rainflow("drive.csv")', "values must be a series"),
        ("rainflow([[1, 2], [3, 4]])", "one"),
        ("rainflow([1, float('inf')])", "finite"),
        ('rainflow([1, 2], "full")', "residue must be"),
        ("equivalent_range([1, 2], 5)", "give n_eq"),
        ("equivalent_range([1, 2], -5, 1)", "m must be"),
        ("equivalent_range([], 5, 1)", "no valid samples"),
        ('read(DRIVE)["SG2"]', "SG1"),
        ('read(DRIVE, rat="1 Hz")', "rate"),
        ('read("none.csv")', "none.csv"),
        ('fit(TESTS, "manson-coffin")', "youngs_modulus and kind manson-coffin"),
        ('weld_class("EN 1993-1-9", "72")', "71"),
        ("assess_signal([1, 2], curve=WELD)", "rate_hz"),
        ("assess_signal([1, 2], 1, curve=WELD, stres_factor=2)", "stress_factor"),
        ("assess_signal([1, 2], 1, curve=WELD, required_life=20000)", "required_life"),
        ("assess_signal([1, 2], 1, curve=WELD, section=None, channel=5.5)", "channel"),
        ("assess([], VEHICLE)", "files names no recording"),
        ('assess(DRIVE, VEHICLE, labels={"a": "b,c"})', "labels"),
        ("assess(DRIVE, {})", "settings"),
        ('assess(DRIVE, VEHICLE).figures(tiles="map")', "tiles takes"),
        ('severity("bare.csv", 5)', "n_eq"),
        ('assess("bare.csv", VEHICLE)', "rate"),
    ],
)
def test_errors_speak_of_arguments_and_not_of_flags(call, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bare.csv").write_text("SG1 [um/m]\n1\n3\n2\n")
    names = {"DRIVE": EXAMPLE_DRIVE, "VEHICLE": EXAMPLE_VEHICLE, "TESTS": TESTS}
    with pytest.raises(InputError, match=words) as raised:
        eval(f"fleetlife.{call}", {"fleetlife": fleetlife, "WELD": potholes.WELD, **names})
    assert not re.search(r"(?<!\S)--[a-z]", str(raised.value))
