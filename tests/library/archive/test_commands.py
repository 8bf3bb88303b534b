"""`count`, `assess`, `inspect` and `init` on one file."""

import hashlib
import tomllib

import pytest

from support.recordings import STRAIN, VEHICLE, rows, write

ASTM_EXAMPLE = "-2\n1\n-3\n5\n-1\n3\n-4\n4\n-2\n"


@pytest.fixture
def drive(tmp_path):
    text = "time [s],SG1 [um/m],speed [km/h],road\n" + rows("{t:.2f},{x:.2f},36,paving")
    return write(tmp_path / "drive.csv", text)


@pytest.fixture
def assess(run, tmp_path):
    def assess(path, *more, settings=VEHICLE):
        return run("assess", path, "--config", write(tmp_path / "vehicle.toml", settings), *more)

    return assess


@pytest.mark.parametrize(
    ("residue", "expected"),
    [
        ("half", {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}),
        ("repeat", {3: 1, 4: 1, 7: 1, 9: 1}),
        ("none", {4: 1}),
    ],
)
def test_count_gives_the_example_of_astm_e1049(residue, expected, run, tmp_path):
    path = write(tmp_path / "signal.txt", ASTM_EXAMPLE)
    counted = run("count", path, "--channel", 1, "--residue", residue, "--json").json
    counts = dict.fromkeys(expected, 0)
    for cycle in counted["cycles"]:
        counts[cycle["range"]] += cycle["count"]
    assert (counted["samples"], counted["residue"], counts) == (9, residue, expected)
    assert {"range": 4, "mean": 1, "count": 1} in counted["cycles"]


def test_count_prints_a_short_table(run, tmp_path):
    out = run("count", write(tmp_path / "signal.txt", ASTM_EXAMPLE), "--channel", 1).out
    assert "9 samples" in out
    assert "4.0 cycles, largest range 9" in out


def test_count_refuses_readings_whose_range_would_overflow(run, tmp_path):
    outcome = run("count", write(tmp_path / "a.txt", "1e308\n-1e308\n"), "--channel", 1, "--json")
    assert (outcome.code, outcome.out) == (2, "")


def test_set_settles_what_a_message_asks(run, tmp_path):
    arguments = ("count", write(tmp_path / "signal.txt", "12,5\n13,75\n"), "--channel", 1, "--json")
    assert "set decimal" in run(*arguments).err
    assert run(*arguments, "--set", "decimal=,").json["cycles"][0]["range"] == 1.25
    assert "did you mean 'decimal'" in run(*arguments, "--set", "decimals=,").err


@pytest.mark.parametrize("values", [[5], [5, 5, 5], [0, 100]])
def test_a_flat_or_tiny_signal_is_a_result(values, assess, run, tmp_path):
    text = "time [s],SG1 [um/m]\n" + rows(times_s=range(len(values)), values=values)
    path = write(tmp_path / "drive.csv", text)
    assert run("count", path, "--channel", "SG1").code == 0
    assert assess(path).code == 0
    damage = assess(path, "--json").json["spots"]["weld"]["damage"]
    assert (damage[49] > 0) == (len(set(values)) > 1)


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (None, VEHICLE, "there is no such file"),
        ("", VEHICLE, "the file is empty"),
        (bytes(range(256)) * 9, VEHICLE, "binary file"),
        ("time,SG2 [um/m]\n" + rows(), VEHICLE, "The channels are: time, SG2"),
        ("time,SG1\n" + rows(), VEHICLE, "has no unit"),
        ("SG1 [um/m]\n" + rows("{x}"), VEHICLE, "set rate"),
        (
            "time,SG1 [mm/m]\n" + rows(),
            VEHICLE.replace("channel =", 'unit = "um/m"\nchannel ='),
            "is in mm/m, but",
        ),
    ],
    ids=["no file", "empty", "binary", "no channel", "no unit", "no rate", "other unit"],
)
def test_bad_input_gets_one_message_that_names_the_file(text, settings, cause, assess, tmp_path):
    path = tmp_path / "drive.csv" if text is None else write(tmp_path / "drive.csv", text)
    outcome = assess(path, "--json", settings=settings)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert f"{path}: " in outcome.err
    assert cause in outcome.err


def test_the_rate_of_the_source_serves_files_without_time(assess, tmp_path):
    path = write(tmp_path / "drive.csv", "SG1 [um/m]\n" + rows("{x}"))
    result = assess(path, "--json", settings=VEHICLE + '[source]\nrate = "400 Hz"\n').json
    assert result["spots"]["weld"]["usage"]["hours"] == pytest.approx(0.1 / 3600)


def test_distance_comes_from_the_speed_channel(assess, drive):
    settings = VEHICLE.replace("duty =", 'speed_channel = "speed"\nduty =')
    usage = assess(drive, "--json", settings=settings).json["spots"]["weld"]["usage"]
    assert usage["km"] == pytest.approx(0.004)


def test_a_drive_is_labelled_dated_and_asked_about(assess, drive):
    more = ["--label", "road=paving", "--start", "2026-03-04T06:30+01:00", "--json"]
    result = assess(drive, *more, "--ask", "scatters=[0.1, 0.3]").json
    assert result["recordings"][0]["started_at"] == "2026-03-04T05:30:00+00:00"
    assert list(result["spots"]["weld"]["labels"]) == ["road=paving"]
    assert len(result["spots"]["weld"]["scatters"]) == 2


@pytest.mark.parametrize("option", [("--label", "paving"), ("--start", "04/03/2026")])
def test_a_label_or_start_in_another_form_is_shown_the_right_one(option, assess, drive):
    outcome = assess(drive, *option)
    assert outcome.code == 2
    assert "write it" in outcome.err


def test_the_report_names_its_recording_and_its_calibration(assess, drive, tmp_path):
    settings = VEHICLE.replace("channel =", "zero = -12.75\nchannel =")
    assert assess(drive, "--report", tmp_path / "out.html", settings=settings).code == 0
    report = (tmp_path / "out.html").read_text()
    assert f"drive.csv (SHA-256 {hashlib.sha256(drive.read_bytes()).hexdigest()})" in report
    assert "-12.75" in report


def test_inspect_lists_channels_units_rates_duration_and_ranges(run, drive):
    overview = run("inspect", drive, "--json").json
    time, gauge, _, road = overview["channels"]
    assert overview["duration_s"] == 0.4
    assert (gauge["name"], gauge["unit"], gauge["rate_hz"]) == ("SG1", "um/m", 100)
    assert (gauge["minimum"], gauge["maximum"]) == (STRAIN.min(), STRAIN.max())
    assert gauge["mean"] == pytest.approx(STRAIN.mean())
    assert time["remark"] == "time"
    assert "text" in road["remark"]
    assert "SG1" in run("inspect", drive).out


def test_inspect_shows_a_file_without_time_and_says_what_it_lacks(run, tmp_path):
    overview = run("inspect", write(tmp_path / "signal.txt", ASTM_EXAMPLE), "--json").json
    assert (overview["duration_s"], overview["channels"][0]["maximum"]) == (None, 5)
    assert "set rate" in overview["notes"][0]


def test_init_writes_settings_that_assess_takes_and_never_overwrites(run, drive, tmp_path):
    output = tmp_path / "vehicle.toml"
    assert run("init", drive, "--output", output).code == 0
    assert tomllib.loads(output.read_text())["vehicle"]["speed_channel"] == "speed"
    assert list(run("assess", drive, "--config", output, "--json").json["spots"]) == ["sg1"]
    assert "there already" in run("init", drive, "--output", output).err


def test_init_invents_no_calibration(run, tmp_path):
    drive = write(tmp_path / "drive.csv", 'time,"load ""A"""\n' + rows())
    run("init", drive, "--output", tmp_path / "vehicle.toml")
    assert "has no unit" in run("assess", drive, "--config", tmp_path / "vehicle.toml").err
