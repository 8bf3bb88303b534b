"""A logger and a server of release 1.0.0 each work with today's other side, through Mosquitto.

The release's source comes from git, and runs on this interpreter. It counts in NumPy.
"""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tomlkit

from fleetlife.signal.road import simulated_drive
from support import plain, potholes
from support.gauges import vehicle_keys, write_vehicle
from support.methods import POINTS, weld_class
from support.needs import missing
from support.processes import FLEETLIFE, wait_for
from support.recordings import write
from support.shipped import CHECKOUT

RELEASE = "a6ce6df"
PACKAGES = {"shared": "fleetlife", "edge_agent": "fleetlife_edge", "server": "fleetlife_server"}

DRIVE_S, RATE_HZ, PEAK_MPA = 30, 400, 200
SPOT = {"unit": "MPa", "overload_limit": "150 MPa", "required_life": "5 years"}


def call(*command, env, **options):
    """The output of a command that must succeed."""
    result = subprocess.run(
        command, env=os.environ | env, capture_output=True, text=True, timeout=120, **options
    )
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The environment in which Python imports the release."""
    folder = tmp_path_factory.mktemp("release")
    export = ["git", "-C", CHECKOUT, "archive", "-o", folder / "source.zip", RELEASE, *PACKAGES]
    if not shutil.which("git") or subprocess.run(export, capture_output=True).returncode:
        missing(f"git does not have the commit {RELEASE} here")
    shutil.unpack_archive(folder / "source.zip", folder)
    env = {"PYTHONPATH": os.pathsep.join(str(folder / root) for root in PACKAGES)}

    for root, name in PACKAGES.items():
        found = call(sys.executable, "-c", f"import {name}; print({name}.__file__)", env=env)
        assert found.strip() == str(folder / root / name / "__init__.py")
    return env


@pytest.fixture
def drive(tmp_path):
    """A simulated drive with an odometer and one overload."""
    time_s = np.arange(DRIVE_S * RATE_HZ) / RATE_HZ
    road = simulated_drive(DRIVE_S, seed=1)
    stress_mpa = 100 * road / np.abs(road).max()
    stress_mpa[5000] = PEAK_MPA
    table = np.column_stack([time_s, stress_mpa, 1000 + time_s / 100])
    header = "time [s],SG1,odometer [km]"
    np.savetxt(tmp_path / "drive.csv", table, "%.4f", ",", header=header, comments="")
    return tmp_path / "drive.csv"


@pytest.mark.parametrize("old", ["logger", "server"])
def test_replayed_and_live_drives_total_what_assess_finds(
    old, release, drive, serve, mosquitto, run, tmp_path
):
    server = serve(broker=mosquitto.url, env=release if old == "server" else {}, wait=False)
    env = release if old == "logger" else {}

    def config(vehicle):
        (tmp_path / vehicle).mkdir()
        return "--config", write_vehicle(
            tmp_path / vehicle,
            SPOT,
            {"id": vehicle, "group": "buses", "odometer_channel": "odometer"},
            uplink={"broker": mosquitto.url, "state_dir": "state", "report_every": "7 s"},
        )

    offline = run("assess", drive, *config("offline"), "--json").json["spots"]["weld"]
    server.await_ready()
    call(*FLEETLIFE, "replay", drive, *config("replayed"), "--label", "road=paving", env=env)
    call(*FLEETLIFE, "agent", *config("live"), input=drive.read_text(), env=env)

    assert min(offline["damage"]) > 0
    for vehicle, labels in {"replayed": {"road": "paving"}, "live": {}}.items():
        spot = f"vehicles/{vehicle}/spots/weld"
        served = server.get(spot)
        assert served["damage"] == pytest.approx(offline["damage"], rel=1e-6, abs=0)
        for unit in ("hours", "km"):
            assert served["usage"][unit] == pytest.approx(offline["usage"][unit], rel=1e-6)
        assert [each["labels"] for each in server.get(f"{spot}/drives")["items"]] == [labels]
        overloads = server.get(f"vehicles/{vehicle}/overloads")["items"]
        assert [each["peak_mpa"] for each in overloads] == [PEAK_MPA]
        assert server.get(f"vehicles/{vehicle}")["group"] == "buses"
    assert "Traceback" not in server.output

    status = run("status", "--config", tmp_path / "live" / "vehicle.toml", "--json").json
    assert status["spots"]["weld"]["server"] is None
    assert status["spots"]["weld"]["l_g"] == pytest.approx(offline["safety"]["l_g"], rel=1e-6)
    if old == "logger":
        listed = [
            (each["software"], each["clock_error_s"]) for each in server.get("loggers")["items"]
        ]
        assert listed == [("fleetlife 1.0.0", None)] * 2


@pytest.mark.parametrize("is_old", [True, False], ids=["old server", "new server"])
def test_an_overload_with_a_position_reaches_any_server(
    is_old, release, serve, mosquitto, tmp_path
):
    server = serve(broker=mosquitto.url, env=release if is_old else {}, wait=False)
    drive = tmp_path / "drive.csv"
    potholes.write_drive(drive, *potholes.drive(20, {12.5: PEAK_MPA}), fixes="sparse")
    server.await_ready()
    for vehicle, command in {"replayed": ["replay", drive], "live": ["agent"]}.items():
        (tmp_path / vehicle).mkdir()
        config = write_vehicle(
            tmp_path / vehicle,
            SPOT | {"channel": "SG"},
            {"id": vehicle, **potholes.POSITION},
            uplink={"broker": mosquitto.url, "state_dir": "state"},
        )
        call(*FLEETLIFE, *command, "--config", config, input=drive.read_text(), env={})

        (overload,) = server.get(f"vehicles/{vehicle}/overloads")["items"]
        assert overload["peak_mpa"] == pytest.approx(PEAK_MPA, abs=10)
        if not is_old:
            position = overload["latitude"], overload["longitude"]
            assert potholes.metres_between(position, potholes.road_position(12.5)) < 5


def test_newer_curves_are_safe_on_the_old_server_and_exact_once_it_is_upgraded(
    release, drive, serve, mosquitto, run, tmp_path
):
    gauges = [{"channel": "SG1", "distance": "4 mm"}, {"channel": "SG2", "distance": "10 mm"}]
    spots = {
        "eurocode": {"channel": "SG1", "curve": "toe"},
        "british": {"hot_spot": {"gauges": gauges}, "curve": weld_class("BS 7608", "C")},
        "points": {"channel": "SG1", "curve": POINTS},
    }
    keys = vehicle_keys(uplink={"broker": mosquitto.url, "state_dir": "state"})
    keys["spots"] = {name: spot | {"unit": "MPa"} for name, spot in spots.items()}
    keys["curves"] = {"toe": weld_class("EN 1993-1-9", "71", thickness="30 mm")}
    config = write(tmp_path / "vehicle.toml", tomlkit.dumps(keys))
    table = np.loadtxt(drive, delimiter=",", skiprows=1)[:, [0, 1, 1]] * [1, 1, 0.8] - [0, 30, 30]
    np.savetxt(drive, table, "%.4f", ",", header="time [s],SG1,SG2", comments="")
    offline = run("assess", drive, "--config", config, "--json").json["spots"]

    def damage_ratios(server):
        call(*FLEETLIFE, "replay", drive, "--config", config, env={})
        served = {name: server.get(f"vehicles/bus-17/spots/{name}")["damage"] for name in spots}
        return {name: np.divide(served[name], offline[name]["damage"]) for name in spots}

    old = serve(broker=mosquitto.url, data_dir=tmp_path / "data", env=release)
    ratios = damage_ratios(old)
    assert ratios["eurocode"] == pytest.approx(1, rel=0.01)
    assert min(ratios["british"]) > 1 and min(ratios["points"]) > 1
    old.stop()

    new = serve(broker=mosquitto.url, data_dir=tmp_path / "data")
    for ratio in damage_ratios(new).values():
        assert ratio == pytest.approx(1, rel=0.01)
    assert new.get("vehicles/bus-17/spots/eurocode/settings")["curves"] == ["toe"]


def test_the_released_server_charges_and_reports_the_faults_that_only_today_s_logger_finds(
    release, serve, mosquitto, run, tmp_path
):
    server = serve(broker=mosquitto.url, env=release, wait=False)
    time_s = np.arange(DRIVE_S * RATE_HZ) / RATE_HZ
    road = 3 * simulated_drive(DRIVE_S, seed=1)
    frozen = road[np.maximum.accumulate(np.arange(len(road)) * (time_s % 5 < 2))]
    np.savetxt(
        drive := tmp_path / "drive.csv",
        np.column_stack([time_s, frozen]),
        "%.4f",
        ",",
        header="time [s],SG1",
        comments="",
    )
    config = write_vehicle(tmp_path, SPOT, uplink={"broker": mosquitto.url, "state_dir": "state"})
    server.await_ready()

    call(*FLEETLIFE, "replay", drive, "--config", config, env={})

    served = server.get("vehicles/bus-17/spots/weld")
    counted = plain.morrow_damage(plain.count(frozen.tolist()), 0.5)
    assert served["damage"][49] == pytest.approx(counted * 5 / 2, rel=0.25)
    assert "stuck-gauge" in {warning["code"] for warning in served["warnings"]}
    wait_for(lambda: "sensor-fault" in {one["rule"] for one in server.get("alerts")["items"]})
