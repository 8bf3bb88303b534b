"""SIGKILL for every part of the chain, in the middle of a replay."""

from support.processes import wait_for
from support.replays import Replay, assert_whole, copied_s, offline_damage


def test_the_damage_is_that_of_an_unbroken_run_and_history_is_complete(
    serve, mosquitto, influxdb, run, tmp_path
):
    server = serve("--influx", influxdb.url, broker=mosquitto.url)

    with Replay(tmp_path, mosquitto.url, slow=True) as agent:
        wait_for(lambda: copied_s(influxdb), "the first point")
        influxdb.kill()
        agent.await_reports(server, 2)

        server.kill()  # With points in its ledger that InfluxDB lacks.
        server.start()
        influxdb.start()
        agent.await_reports(server, 2)

        mosquitto.kill()
        mosquitto.start()
        agent.await_reports(server, 2)

        agent.kill_and_finish(run)

    assert_whole(server, influxdb, offline_damage(run))
    assert "Traceback" not in server.output


def test_a_crash_of_the_database_is_named_and_outlived(serve, postgresql, influxdb, run, tmp_path):
    server = serve("--database", postgresql.url, "--influx", influxdb.url)

    with Replay(tmp_path, server.broker_url, slow=True) as agent:
        agent.await_reports(server, 1)
        postgresql.kill()
        wait_for(lambda: "cannot be written" in server.output, "a report to fail")
        answer = server.http.get("/readyz")
        assert answer.status_code == 503 and "database" in answer.json()["detail"]

        postgresql.start()
        server.await_ready()
        agent.kill_and_finish(run)

    assert_whole(server, influxdb, offline_damage(run))
    assert "Traceback" not in server.output
