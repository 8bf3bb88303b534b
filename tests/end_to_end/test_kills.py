"""SIGKILL for every part of the chain, in the middle of a replay."""

import pytest

from support.processes import wait_for
from support.replays import (
    DRIVE_S,
    assessment,
    copied_s,
    counted_s,
    example_vehicle,
    offline_damage,
    replaying,
)


def test_the_damage_is_that_of_an_unbroken_run_and_history_is_complete(
    serve, mosquitto, influxdb, run, tmp_path
):
    server = serve("--influx", influxdb.url, broker=mosquitto.url)
    settings = example_vehicle(tmp_path, broker=mosquitto.url, report_every="1 s")

    def await_more():
        before_s = counted_s(server)
        assert before_s < DRIVE_S - 10, "the replay is over too soon for this test"
        wait_for(lambda: counted_s(server) > before_s + 2.5, "more reports")

    # At this speed the drive outlasts every kill. The last start delivers the rest at once.
    with replaying(settings, "--speed", 2) as agent:
        wait_for(lambda: copied_s(influxdb), "the first point")
        influxdb.kill()
        await_more()

        server.kill()  # With points in its ledger that InfluxDB lacks.
        server.start()
        influxdb.start()
        await_more()

        mosquitto.kill()
        mosquitto.start()
        await_more()

        assert agent.running and counted_s(server) < DRIVE_S - 10
        agent.kill()

    with replaying(settings) as agent:
        assert agent.wait() == 0, agent.output

    assert assessment(server)["damage"] == pytest.approx(offline_damage(run), rel=1e-6, abs=0)
    assert counted_s(server) == pytest.approx(DRIVE_S)
    wait_for(lambda: len(copied_s(influxdb)) >= DRIVE_S, "history to catch up")
    assert copied_s(influxdb) == pytest.approx(range(1, DRIVE_S + 1))
    assert "Traceback" not in server.output + agent.output
