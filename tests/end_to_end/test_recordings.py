"""Real recordings, from `fleetlife replay` through a broker to the API and InfluxDB."""

import pytest

from support.processes import wait_for

# Damage at 5, 50 and 95 %, from a separate plain implementation.
CASES = [
    ("truck.toml", "truck-load.csv", [2.781448e-06, 1.237074e-06, 5.505177e-07]),
    ("bridge.toml", "bridge-strain-munich.csv", [2.067533e-07, 9.163940e-08, 4.066558e-08]),
]


@pytest.fixture
def replay_twice(run, shared, tmp_path):
    """Replay both recordings and check their damage. Gives each vehicle's and spot's assessment."""

    def replay_twice(server):
        served = {}
        for settings, name, expected in CASES:
            inputs = [shared / "recordings" / name, "--config", shared / "cases" / settings]
            offline = run("assess", *inputs, "--json").json
            ((spot, assessment),) = offline["spots"].items()

            answers = []
            for logger in ("first", "second"):
                state = tmp_path / settings / logger
                outcome = run(
                    "replay", *inputs, "--broker", server.broker_url, "--state-dir", state
                )
                assert outcome.code == 0, outcome.err
                answers.append(server.get(f"vehicles/{offline['vehicle']}/spots/{spot}"))

            first, second = answers
            assert len(first["damage"]) == 99
            assert first["damage"] == pytest.approx(assessment["damage"], rel=1e-6, abs=0)
            assert first["damage"][4::45] == pytest.approx(expected, rel=2e-6, abs=0)
            assert first["safety"]["l_g"] == pytest.approx(assessment["safety"]["l_g"], rel=1e-5)
            assert (second["damage"], second["usage"]) == (first["damage"], first["usage"])
            served[offline["vehicle"], spot] = first
        return served

    return replay_twice


def test_with_nothing_installed_the_server_has_the_offline_damage(serve, replay_twice):
    server = serve()
    for (vehicle, spot), assessment in replay_twice(server).items():
        history = server.get(f"vehicles/{vehicle}/spots/{spot}/history")["items"]
        assert history[-1]["damage_p50"] == pytest.approx(assessment["damage"][49], abs=0)
    assert server.stop() == 0
    assert "Traceback" not in server.output


def test_through_mosquitto_it_has_the_same_and_so_has_influxdb(
    serve, replay_twice, mosquitto, influxdb
):
    server = serve("--influx", influxdb.url, broker=mosquitto.url)
    for (vehicle, spot), assessment in replay_twice(server).items():
        route = f"vehicles/{vehicle}/spots/{spot}/history"
        wait_for(lambda route=route: server.get(route)["source"] == "influxdb", "the copy")

        points = influxdb.query(f"SELECT * FROM fatigue WHERE vehicle = '{vehicle}'")
        assert len(points) == len(server.get(route)["items"])
        assert points[-1]["damage_p50"] == pytest.approx(assessment["damage"][49], abs=0)
        assert points[-1]["l_g"] == pytest.approx(assessment["safety"]["l_g"])
