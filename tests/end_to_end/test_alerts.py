"""From a replayed drive to a message, through real processes."""

import subprocess
from datetime import datetime

import numpy as np
import pytest

from support.processes import FLEETLIFE, wait_for
from support.receivers import Alertmanager, Receiver

LOOPBACK_ALLOWED = {"FLEETLIFE_ALERT_NETWORKS": "127.0.0.1"}
SPOT = "/api/v1/vehicles/bus/spots/weld"
VEHICLE = """
[vehicle]
id = "bus"
duty = "20 h/day"

[source]
kind = "stdin"
rate = "0.5 Hz"

[uplink]
report_every = "12 h"

[spots.weld]
channel = "gauge"
unit = "MPa"
curve = "weld"
required_life = "5 years"

[curves.weld]
kind = "basquin"
sigma_f = "787.34 MPa"
b = -0.22921
s_n = 0.213
"""


@pytest.fixture
def replay_harsh_drive(tmp_path):
    """Eleven simulated hours that leave the weld about a year of life."""
    time_s = np.arange(0, 11 * 3600, 2.0)
    stress = 30 * np.sin(time_s / 9) * (1 + 0.3 * np.sin(time_s / 200))
    np.savetxt(tmp_path / "harsh.csv", stress, "%.4f", header="gauge", comments="")
    (tmp_path / "vehicle.toml").write_text(VEHICLE)

    def replay(server):
        options = [
            "--config",
            "vehicle.toml",
            "--broker",
            server.broker_url,
            "--state-dir",
            "state",
        ]
        command = [*FLEETLIFE, "replay", "harsh.csv", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr

    return replay


def add_target(server, kind, url):
    answer = server.http.post("/api/v1/targets", json={"name": "test", "kind": kind, "url": url})
    assert answer.status_code == 201, answer.text
    return answer.json()


def test_a_signed_shortfall_arrives_within_two_seconds_of_the_report(serve, replay_harsh_drive):
    server = serve(env=LOOPBACK_ALLOWED)
    with Receiver() as receiver:
        target = add_target(server, "webhook", receiver.url)

        replay_harsh_drive(server)
        [message] = wait_for(lambda: receiver.received, "the webhook")

    alert = message.json["data"]
    assert message.signed_with(target["secret"])
    assert (alert["rule"], alert["vehicle"], alert["spot"]) == ("life-shortfall", "bus", "weld")
    assert alert["value"] == pytest.approx(server.http.get(SPOT).json()["safety"]["p_g"], rel=1e-3)
    # An alert's `since` is the time at which the server took the report that caused it.
    assert message.time - datetime.fromisoformat(alert["since"]).timestamp() < 2


def test_a_message_outlives_a_receiver_that_is_down_and_a_killed_server(serve, replay_harsh_drive):
    server, receiver = serve(env=LOOPBACK_ALLOWED), Receiver()
    target = add_target(server, "webhook", receiver.url)

    def deliveries():
        return server.get(f"targets/{target['id']}/deliveries")["items"]

    replay_harsh_drive(server)
    [failed] = wait_for(lambda: [one for one in deliveries() if one["error"]], "a failed attempt")
    server.kill()
    with receiver:
        server.start()
        wait_for(lambda: deliveries()[0]["state"] == "delivered", "the delivery")

    [message] = receiver.received
    assert message.headers["webhook-id"] == failed["message_id"]
    assert message.signed_with(target["secret"])
    assert message.json["data"]["rule"] == "life-shortfall"


def test_alertmanager_holds_an_alert_while_it_fires(serve, replay_harsh_drive, tmp_path):
    server = serve(env=LOOPBACK_ALLOWED)
    with Alertmanager(tmp_path) as alertmanager:
        add_target(server, "alertmanager", alertmanager.url)

        replay_harsh_drive(server)
        [alert] = wait_for(alertmanager.alerts, "the alert")
        server.http.patch(SPOT, json={"required_life": "1 month"}).raise_for_status()
        wait_for(lambda: not alertmanager.alerts(), "the alert to end")

    assert alert["labels"] == {
        "alertname": "life-shortfall",
        "service": "fleetlife",
        "severity": "warning",
        "vehicle": "bus",
        "spot": "weld",
    }
    assert "within the required 5 years" in alert["annotations"]["description"]
