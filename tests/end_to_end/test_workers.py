"""Two servers on one PostgreSQL and one broker, of which one is killed midway."""

import json
import re
import threading
from collections import defaultdict
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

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

VEHICLES = ["bus-1", "bus-2", "bus-3"]


@pytest.fixture
def webhook():
    """A receiver, which keeps the message ids that it has seen for each vehicle and rule."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["data"]
            receiver.ids[alert["vehicle"], alert["rule"]].add(self.headers["webhook-id"])
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as receiver:
        receiver.ids = defaultdict(set)
        receiver.url = f"http://127.0.0.1:{receiver.server_port}"
        threading.Thread(target=receiver.serve_forever, args=[0.05]).start()
        yield receiver
        receiver.shutdown()


def metric(server, name):
    values = re.findall(rf"^{name}\S* (\S+)$", server.http.get("/metrics").text, re.MULTILINE)
    assert values, name
    return sum(map(float, values))


def test_every_total_is_exact_and_no_alert_is_doubled(
    serve, postgresql, mosquitto, influxdb, webhook, run, tmp_path
):
    options = ["--database", postgresql.url, "--influx", influxdb.url]
    env = {"FLEETLIFE_ALERT_NETWORKS": "127.0.0.1/32"}
    # Both start at once, and find the database empty.
    workers = [serve(*options, broker=mosquitto.url, env=env, wait=False) for _ in range(2)]
    victim, survivor = [worker.await_ready() for worker in workers]

    target = {"name": "workshop", "kind": "webhook", "url": webhook.url}
    victim.http.post("/api/v1/targets", json=target).raise_for_status()
    # The example's weld falls short. With this, its alert fires while both workers are at it.
    rules = {"life-shortfall": {"min_usage": "20 s"}}
    victim.http.patch("/api/v1/alert-rules", json=rules).raise_for_status()

    with ExitStack() as stack:
        agents = []
        for vehicle in VEHICLES:
            settings = example_vehicle(tmp_path, vehicle, broker=mosquitto.url, report_every="1 s")
            agents.append(stack.enter_context(replaying(settings, "--speed", 15)))

        wait_for(lambda: all(counted_s(survivor, v) > 20 for v in VEHICLES), "the first reports")
        assert all(metric(worker, "fleetlife_messages_total") > 10 for worker in workers)
        victim.kill()
        assert any(agent.running for agent in agents)
        for agent in agents:
            assert agent.wait() == 0, agent.output

    expected = offline_damage(run)
    for vehicle in VEHICLES:
        assert assessment(survivor, vehicle)["damage"] == pytest.approx(expected, rel=1e-6, abs=0)
        assert counted_s(survivor, vehicle) == pytest.approx(DRIVE_S)

    wait_for(lambda: metric(survivor, "fleetlife_history_backlog") == 0, "history")
    for vehicle in VEHICLES:
        times_s = copied_s(influxdb, vehicle)
        assert len(times_s) == DRIVE_S and times_s[-1] == pytest.approx(DRIVE_S)

    wait_for(lambda: metric(survivor, "fleetlife_alert_queue") == 0, "the deliveries", 120)
    alerts = survivor.get("alerts", rule="life-shortfall")["items"]
    assert sorted((a["vehicle"], a["state"]) for a in alerts) == [(v, "firing") for v in VEHICLES]
    assert [len(webhook.ids[vehicle, "life-shortfall"]) for vehicle in VEHICLES] == [1, 1, 1]
    assert "Traceback" not in victim.output + survivor.output
