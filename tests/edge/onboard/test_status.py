import numpy as np
import pytest

from fleetlife.signal.road import simulated_drive
from support.gauges import write_vehicle
from support.live import running_agent


def test_it_shows_what_assess_finds_with_gauge_health_link_and_backlog(run, tmp_path):
    stress = 10 * simulated_drive(20)
    stress[99] = -1e6
    (tmp_path / "card").mkdir()
    np.savetxt(drive := tmp_path / "card/drive.csv", stress, header="SG1", comments="")
    config = write_vehicle(
        tmp_path,
        {"unit": "MPa", "required_life": "5 years"},
        source={"kind": "folder", "path": "card", "settle": "0.1 s", "rate": "400 Hz"},
        uplink={"state_dir": "state"},
    )
    expected = run("assess", drive, "--config", config, "--json").json["spots"]["weld"]

    with running_agent(config) as logger:
        logger.wait_for_samples(7999)
        running = run("status", "--config", config, "--json").json
    stopped = run("status", "--config", config).out

    spot = running["spots"]["weld"]
    assert (running["running"], running["waiting"], running["last_answer_at"]) == (True, 1, None)
    assert spot["damage"] == pytest.approx(expected["damage"][4], rel=1e-6)
    assert spot["remaining"] == pytest.approx(expected["remaining"]["years"][4], rel=1e-6)
    assert spot["assured"]["l_g"] == pytest.approx(expected["assured"]["l_g"], rel=1e-3)
    assert [(f["code"], f["fault"]) for f in spot["findings"]] == [("impossible-value", True)]
    for words in ("stopped", "1 message", "FALLS SHORT OF the required 5 years", "FAULT"):
        assert words in stopped


def test_it_says_why_a_clipped_gauge_gives_no_verdict(run, tmp_path):
    (tmp_path / "card").mkdir()
    stress = np.clip(3 * simulated_drive(20), -5, 5)
    np.savetxt(tmp_path / "card/drive.csv", stress, header="SG1", comments="")
    config = write_vehicle(
        tmp_path,
        {"unit": "MPa", "required_life": "5 years"},
        source={"kind": "folder", "path": "card", "settle": "0.1 s", "rate": "400 Hz"},
        uplink={"state_dir": "state"},
    )
    with running_agent(config) as logger:
        logger.wait_for_samples(8000)

    spot = run("status", "--config", config, "--json").json["spots"]["weld"]
    assert spot["l_g"] > 5 and spot["reliable"] is None
    assert "100 % of the logged time (clipping)" in spot["withheld_because"]
    assert "withheld. The gauge may have hidden" in run("status", "--config", config).out


def test_a_wrong_folder_is_not_taken_for_a_vehicle_with_no_damage(run, tmp_path):
    outcome = run("status", "--config", write_vehicle(tmp_path), "--state-dir", tmp_path)
    assert (outcome.code, outcome.out) == (2, "")
    assert "--state-dir" in outcome.err
