"""Real files from other people's loggers, against counts made by another program."""

import json
import subprocess
import sys

import pytest

from fleetlife.errors import InputError
from support.recordings import read, start_of, write

FILES_EXPECTED, CASES_EXPECTED = 15, 19


@pytest.mark.parametrize("number", range(FILES_EXPECTED))
def test_count_matches_the_independent_count(number, shared, run):
    folder = shared / "recordings"
    entries = json.loads((folder / "expected.json").read_text())
    assert len(entries) == FILES_EXPECTED
    entry = entries[number]
    dbc = ["--dbc", folder / entry["dbc"]] if "dbc" in entry else []

    counted = run(
        "count", folder / entry["file"], "--channel", entry["channel"], "--json", *dbc
    ).json

    assert counted["samples"] == entry["samples"]
    assert sum(cycle["count"] for cycle in counted["cycles"]) == entry["cycles"]
    largest = max(cycle["range"] for cycle in counted["cycles"])
    assert largest == pytest.approx(entry["max_range"], rel=1e-12)


@pytest.mark.parametrize(
    ("file", "channel", "unit", "rate_hz"),
    [
        ("asap2-demo-signals.mf4", "ASAM.M.SCALAR.SBYTE.LINEAR_MUL_2", "m/s", 1000),
        ("bridge-multichannel-munich.csv.zip", "frc-01", "kN", 100),
        ("campbell-toa5-weather.dat", "wind speed", "m/s", 1 / 3600),
        ("labview-3ch.lvm", "F", "g", 1 / 0.000977),
        ("labview-decimal-comma.lvm", "Excitation (Trigger)", "Newtons", 25600),
        ("load-cell-qats.tdms", "Load Cell 4040. 1", None, 100),
        ("ncode-signal-example.rsp", "D_23magLo", "mm", 250),
        ("sea-wafo.dat", "2", None, 4),
        ("tower-acceleration-owi.tdms", "TW_ACC_LAT69_031deg_X", "g", 30),
        ("truck-load-wafo.mat", "2", None, 100),
    ],
)
def test_units_and_rates_come_from_the_file(file, channel, unit, rate_hz, shared):
    drive = read(shared / "recordings" / file, channel)
    assert drive.unit == unit
    assert drive.rate_hz == pytest.approx(rate_hz, rel=1e-4)
    assert drive.duration_s == pytest.approx(len(drive.values) / rate_hz, rel=2e-3)
    assert [note for note in drive.notes if "taken as its time" not in note] == []


def test_labview_gives_its_start_in_its_second_header(shared):
    start = start_of(shared / "recordings" / "labview-3ch.lvm")
    assert start == "2013-08-30T09:18:17.725441+00:00"


@pytest.mark.parametrize(
    ("file", "unit", "rate_hz", "start"),
    [
        ("catman-mx840-16bit.bin", "V", 300, "2022-04-12T13:32:09"),
        ("imc-vehicle-acceleration.raw", "G", 200, "2019-05-08T18:00:00"),
        ("dewesoft-bridge-mv-per-v.dxd", "mV/V", 500, "2017-09-21T07:45:26"),
        ("uff58-microphone.uff", "Pa", 65536, "2016-04-18T13:49:58"),
    ],
)
def test_a_vendors_file_gives_the_count_of_its_usual_reader(
    file, unit, rate_hz, start, shared, run
):
    folder = shared / "recordings"
    entries = json.loads((folder / "expected-vendors.json").read_text())
    (entry,) = (entry for entry in entries if entry["file"] == file)

    assert_counted(run("count", folder / file, "--channel", entry["channel"], "--json").json, entry)
    found = run("inspect", folder / file, "--json").json
    (channel,) = (each for each in found["channels"] if each["name"] == entry["channel"])
    assert (channel["unit"], channel["samples"]) == (unit, entry["samples"])
    assert channel["rate_hz"] == pytest.approx(rate_hz, rel=1e-4)
    assert found["started_at"].startswith(start)


def assert_counted(counted, entry):
    assert counted["samples"] == entry["samples"]
    assert sum(cycle["count"] for cycle in counted["cycles"]) == entry["cycles"]
    largest = max(cycle["range"] for cycle in counted["cycles"])
    assert largest == pytest.approx(entry["max_range"], rel=1e-8)


@pytest.mark.parametrize("number", range(CASES_EXPECTED))
def test_a_small_file_with_a_known_trap_is_read_right_or_refused(number, shared, run):
    folder = shared / "cases" / "files"
    entries = json.loads((folder / "expected.json").read_text())
    assert len(entries) == CASES_EXPECTED
    file, entry = list(entries.items())[number]
    arguments = [
        folder / file,
        "--json",
        *(["--dbc", folder / entry["dbc"]] if "dbc" in entry else []),
    ]
    if "fit" in entry:
        assert run("fit", *arguments, *entry["fit"]).json["b0"] == pytest.approx(
            entry["b0"], abs=1e-6
        )
        return

    counted = run("count", *arguments, "--channel", entry.get("channel", 1))
    if entry.get("refused"):
        assert counted.code == 2 and "export it" in counted.err
        return
    assert_counted(counted.json, entry)
    found = run("inspect", *arguments).json
    (channel,) = (each for each in found["channels"] if each["name"] == entry["channel"])
    facts = channel | found | {"start": (found["started_at"] or "")[:19].replace("T", " ")}
    for key in entry.keys() & {"unit", "rate_hz", "duration_s", "start"}:
        expected = entry[key].removesuffix(" UTC") if key == "start" else entry[key]
        assert facts[key] == pytest.approx(expected), key


def test_a_dewesoft_file_that_crashes_its_library_is_only_refused(shared, tmp_path):
    whole = (shared / "recordings" / "dewesoft-bridge-mv-per-v.dxd").read_bytes()
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(write(tmp_path / "cut.dxd", whole[: len(whole) // 2]), "Scale_1")


def test_a_dewesoft_file_is_read_in_pieces_as_its_library_reads_it_whole(shared, monkeypatch):
    path = shared / "recordings" / "dewesoft-bridge-mv-per-v.dxd"
    monkeypatch.setattr("fleetlife.recordings.sheet.CELLS_PER_PIECE", 1)
    # In a process of its own, since the library changes the locale of the one that loads it.
    script = (
        "import sys, dwdatareader\n"
        "with dwdatareader.DWFile(sys.argv[1]) as file:\n"
        "    print(file['U_weight1'].scaled()[1].tolist())"
    )
    whole = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True)
    assert read(path, "U_weight1").values.tolist() == json.loads(whole.stdout)


@pytest.mark.parametrize(
    ("case", "file", "damage", "l_g", "p_g", "load_margin"),
    [
        ("truck", "truck-load.csv", (2.781448e-6, 1.237074e-6, 5.505177e-7), 11.839, 0.122, 0.947),
        (
            "bridge",
            "bridge-strain-munich.csv",
            (2.067533e-7, 9.163940e-8, 4.066558e-8),
            110.35,
            0.00059,
            1.197,
        ),
    ],
)
def test_assess_gives_the_figures_of_a_plain_implementation(
    case, file, damage, l_g, p_g, load_margin, shared, run
):
    config = shared / "cases" / f"{case}.toml"
    (spot,) = (
        run("assess", shared / "recordings" / file, "--config", config, "--json")
        .json["spots"]
        .values()
    )
    assert [spot["damage"][index] for index in (4, 49, 94)] == pytest.approx(damage, rel=1e-6)
    assert spot["safety"]["l_g"] == pytest.approx(l_g, rel=1e-4)
    assert spot["safety"]["p_g"] == pytest.approx(p_g, rel=1e-2)
    assert spot["safety"]["load_margin"] == pytest.approx(load_margin, abs=1e-3)


def test_a_validity_signal_takes_out_the_frame_that_the_sensor_disowns(shared, run, tmp_path):
    folder = shared / "recordings"
    settings = (shared / "cases" / "bridge.toml").read_text()
    settings = settings.replace('"DMS_CN"', '"AccelerationZ"').replace("zero = 35.0", "")
    settings = settings.replace('youngs_modulus = "210 GPa"', 'stress_per_unit = "0.1 MPa"\n#more')

    def median_damage(more):
        (tmp_path / "vehicle.toml").write_text(settings.replace("#more", more))
        arguments = ["--config", tmp_path / "vehicle.toml", "--json"]
        dbc = ["--dbc", folder / "canedge-canmod-gps.dbc"]
        result = run("assess", folder / "canedge-drive.mf4", *arguments, *dbc).json
        return result["spots"]["girder"]["damage"][49]

    # The one invalid frame makes a range of 67.6, where the largest true one is 5.25.
    assert median_damage('validity_channel = "ImuValid"') < median_damage("") / 100
