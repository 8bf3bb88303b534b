"""A real agent, broker, server and InfluxDB, while the agent's vehicle is renamed and deleted."""

import pytest

from support.processes import wait_for
from support.replays import SPOT, assessment, copied_s, example_vehicle, offline_damage
from support.shipped import EXAMPLE_DRIVE


def test_an_agent_follows_a_renaming_and_stays_out_after_a_deletion(serve, influxdb, run, tmp_path):
    server = serve("--influx", influxdb.url)
    settings = example_vehicle(tmp_path, "bsu-17", broker=server.broker_url, report_every="30 s")
    replay = "replay", EXAMPLE_DRIVE, "--config", settings

    def post(route, **body):
        server.http.post(f"/api/v1/{route}", json=body | {"reason": "x"}).raise_for_status()

    assert run(*replay).code == 0
    wait_for(lambda: len(copied_s(influxdb, "bsu-17")) == 4, "the history")
    post("vehicles/bsu-17/renaming", to="bus-17")
    assert run(*replay).code == 0
    assert [row["id"] for row in server.get("vehicles")["items"]] == ["bus-17"]
    wait_for(lambda: not copied_s(influxdb, "bsu-17"), "the history to move")
    assert copied_s(influxdb) == pytest.approx([30, 60, 90, 120])

    post(f"vehicles/bus-17/spots/{SPOT}/renaming", to="axle")
    server.http.delete("/api/v1/vehicles/bus-17").raise_for_status()
    refused = run(*replay)
    assert refused.code != 0 and "the vehicle was deleted" in refused.err
    assert server.get("vehicles")["items"] == []
    wait_for(lambda: not copied_s(influxdb), "the history to go")

    post("deleted-vehicles/bsu-17/readmission")
    assert run(*replay).code == 0
    assert assessment(server, "bsu-17")["damage"] == pytest.approx(offline_damage(run), rel=1e-6)
