"""`assess` and the server give one assessment of the same drives, under every kind of curve."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import tomlkit
from scipy.signal import butter, sosfilt

from support.methods import METHODS
from support.servers import Server

RATE_HZ, DRIVE_S, DRIVES = 50, 90, 6
START = datetime(2026, 3, 2, 6, tzinfo=UTC)
MIX = {"road=asphalt": "30 %", "road=paving": "70 %"}

# The peak stress of a rough drive, which puts its cycles on both sides of each knee and threshold.
PEAKS_MPA = {
    "morrow": 40,
    "swt": 40,
    "energy": 40,
    "prediction": 40,
    "gate": 45,
    "haibach": 110,
    "cut-off": 125,
    "energy-cut-off": 125,
    "threshold": 480,
    "strain": 90,
    "manson-coffin": 260,
    "neuber-swt": 260,
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server") / "data") as running:
        yield running


def write_drives(folder, random, peak_mpa):
    """Dated drives on two roads, between which the odometer rises."""
    odometer_km, band = 52_000.0, butter(2, [1, 2.5], "band", fs=RATE_HZ, output="sos")
    for number in range(DRIVES):
        road, harshness = ("paving", 1.0) if number % 2 else ("asphalt", 0.75)
        stress = sosfilt(band, random.standard_normal(RATE_HZ * DRIVE_S))
        stress *= peak_mpa * harshness * random.uniform(0.9, 1.1) / np.abs(stress).max()
        seconds = np.arange(len(stress)) / RATE_HZ
        km = odometer_km + seconds * random.uniform(20, 60) / 3600
        odometer_km = km[-1] + random.uniform(0, 1500)
        start = (START + timedelta(hours=3 * number)).timestamp()
        path = folder / f"road={road}" / f"{number}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = np.c_[start + seconds, stress, km]
        np.savetxt(path, rows, "%.4f", ",", header="time,SG [MPa],odometer [km]", comments="")


def assert_same(served, offline, where=""):
    """Reports carry damage to 7 digits, and a spectrum's cells to 1/255 of their width."""
    if isinstance(offline, dict):
        assert served.keys() == offline.keys(), where
        for key in offline.keys() - {"message"}:
            assert_same(served[key], offline[key], f"{where}.{key}")
    elif isinstance(offline, list):
        assert len(served) == len(offline), where
        for one, other in zip(served, offline, strict=True):
            assert_same(one, other, where)
    elif isinstance(offline, float):
        assert served == pytest.approx(offline, rel=5e-3, abs=1e-9), where
    else:
        assert served == offline, where


@pytest.mark.parametrize(("seed", "name"), enumerate(PEAKS_MPA))
def test_replay_and_server_give_the_assessment_of_assess(server, run, tmp_path, seed, name):
    write_drives(tmp_path / "drives", np.random.default_rng(seed), PEAKS_MPA[name])
    vehicle = {"id": name, "duty": "10 h/day", "odometer_channel": "odometer"}
    config, spot = tmp_path / "vehicle.toml", f"vehicles/{name}/spots/weld"

    def assess(*options, **keys):
        weld = {"channel": "SG", **METHODS[name], **keys}
        config.write_text(tomlkit.dumps({"vehicle": vehicle, "spots": {"weld": weld}}))
        inputs = tmp_path / "drives", "--config", config
        result = run("assess", *inputs, "--json", *options).json["spots"]["weld"]
        # Only recordings have events.
        assert result.pop("events")
        return result

    required = {"required_life": f"{assess()['life']['hours'][23]:.6g} h"}
    offline = assess(**required)
    # Under another load, the rounding of a report can move a cell across a cut-off.
    questions = {"mix": MIX, "future_load": 1.0 if "cut-off" in name else 0.95}
    mix = ",".join(f'"{label}"="{share}"' for label, share in MIX.items())
    asked = assess(
        f"--ask=mix={{{mix}}}", f"--ask=future_load={questions['future_load']}", **required
    )
    outcome = run("replay", tmp_path / "drives", "--config", config, "--broker", server.broker_url)
    assert outcome.code == 0, outcome.err

    assert_same(server.get(spot), offline)
    answer = server.http.post(f"/api/v1/{spot}/what-if", json=questions).json()
    assert_same(answer, asked)
    assert offline["labels"].keys() == {"road=asphalt", "road=paving"} and offline["recent"]
    assert offline["usage"]["km"] > 1000 and 0.2 < offline["safety"]["p_g"] < 0.3

    inspection = {"crack": False, "reason": "Dye penetrant test"}
    entry = json.loads(server.http.post(f"/api/v1/{spot}/inspections", json=inspection).text)
    p_g, lives = offline["safety"]["p_g"], np.array(offline["life"]["hours"], float)
    known = np.isfinite(lives)
    probabilities = np.array(offline["probabilities"])[known]
    survived = np.interp(offline["usage"]["hours"], lives[known], probabilities, left=0)
    expected = max(p_g - survived, 0) / (1 - survived) if survived < 0.99 else 0
    assert entry["outlook"]["p_g"] == pytest.approx(expected, abs=0.008)
