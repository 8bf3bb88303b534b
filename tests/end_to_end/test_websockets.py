"""Logger and server on Mosquitto with the shipped settings, over WebSockets and with fixed ids."""

import json
import re
import subprocess

import pytest

from fleetlife import load_vehicle
from fleetlife_edge.state.store import open_state
from support.gauges import write_vehicle
from support.processes import FLEETLIFE
from support.replays import DRIVE_S, counted_s, example_vehicle
from support.shipped import EXAMPLE_DRIVE, ShippedMosquitto


def broker_check(run, settings):
    checks = json.loads(run("doctor", "--config", settings, "--json", "--seconds", 0.1).out)
    return next(check for check in checks["checks"] if check["subject"] == "broker")


def test_agent_replay_doctor_and_server_connect_under_their_ids(serve, run, tmp_path):
    broker = ShippedMosquitto(tmp_path)
    for name in ("_server", "bus-17", "bus"):
        run("enroll", name, "--mosquitto", broker.passwords, "--out", tmp_path / f"{name}.password")

    def uplink(vehicle, client_id):
        login = {"ca_file": "ca.crt", "password_file": f"{vehicle}.password"}
        return {"broker": broker.websocket_url, "client_id": client_id, **login}

    with broker:
        env = {
            "FLEETLIFE_BROKER_CA_FILE": str(broker.ca_file),
            "FLEETLIFE_BROKER_USERNAME": "_server",
            "FLEETLIFE_BROKER_PASSWORD_FILE": str(tmp_path / "_server.password"),
            "FLEETLIFE_BROKER_CLIENT_ID": "worker-1",
        }
        server = serve(broker=broker.websocket_url, env=env)

        settings = example_vehicle(tmp_path, **uplink("bus-17", "of-doctor"))
        assert broker_check(run, settings)["outcome"] == "ok"

        settings = example_vehicle(tmp_path, **uplink("bus-17", "of-replay"))
        assert run("replay", EXAMPLE_DRIVE, "--config", settings).code == 0
        assert counted_s(server) == pytest.approx(DRIVE_S)

        source = {"kind": "stdin", "rate": "100 Hz"}
        settings = write_vehicle(
            tmp_path, vehicle={"id": "bus"}, source=source, uplink=uplink("bus", "of-agent")
        )
        samples = "SG1\n" + "-30\n10\n45\n5\n" * 900
        agent = [*FLEETLIFE, "agent", "--config", settings]
        subprocess.run(agent, input=samples, text=True, check=True, timeout=120)
        hours = server.get("vehicles/bus/spots/weld")["usage"]["hours"]
        assert hours == pytest.approx(0.01, rel=1e-3)

    connected = set(re.findall(r"New client connected from \S+ as (\S+)", broker.output))
    assert connected == {"worker-1", "of-doctor", "of-replay", "of-agent"}


def test_doctor_does_not_throw_a_running_agent_off_the_broker(mosquitto, run, tmp_path):
    settings = example_vehicle(tmp_path, broker=mosquitto.url, client_id="bus-17")

    with open_state(tmp_path / "bus-17-state", load_vehicle(settings)):
        check = broker_check(run, settings)

    assert check["outcome"] == "warning" and "client_id" in check["message"]
    assert "New client connected" not in mosquitto.output
