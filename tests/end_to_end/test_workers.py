"""Two servers on one PostgreSQL and one broker, of which one is killed midway."""

from contextlib import ExitStack

import pytest

from support.processes import wait_for
from support.receivers import Receiver
from support.replays import DRIVE_S, Replay, assert_whole, counted_s, offline_damage

VEHICLES = ["bus-1", "bus-2", "bus-3"]
RULE = "life-shortfall"


@pytest.fixture
def webhook():
    with Receiver() as receiver:
        yield receiver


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
    victim.http.patch("/api/v1/alert-rules", json={RULE: {"min_usage": "20 s"}}).raise_for_status()

    # The slow one is sure to be midway. The others keep the victim busy as it dies.
    slow = Replay(tmp_path, mosquitto.url, VEHICLES[0], slow=True)
    fast = [Replay(tmp_path, mosquitto.url, vehicle) for vehicle in VEHICLES[1:]]
    with ExitStack() as stack:
        stack.enter_context(slow).await_reports(survivor, 2)
        for agent in fast:
            stack.enter_context(agent)
        wait_for(lambda: counted_s(survivor, VEHICLES[1]) > DRIVE_S / 2, "half a drive", 120)
        assert all(worker.metric("report_parts_total") > 10 for worker in workers)
        victim.kill()

        slow.kill_and_finish(run)
        for agent in fast:
            assert agent.wait() == 0, agent.output

    expected = offline_damage(run)
    for vehicle in VEHICLES:
        assert_whole(survivor, influxdb, expected, vehicle)

    wait_for(lambda: survivor.metric("alert_queue") == 0, "the deliveries", 120)
    alerts = survivor.get("alerts", rule=RULE)["items"]
    assert sorted((a["vehicle"], a["state"]) for a in alerts) == [(v, "firing") for v in VEHICLES]
    # What the victim had delivered and not yet noted comes again, but under the same id.
    messages = {each.headers["webhook-id"]: each.json["data"] for each in webhook.received}
    told = [alert["vehicle"] for alert in messages.values() if alert["rule"] == RULE]
    assert sorted(told) == VEHICLES
    assert "Traceback" not in victim.output + survivor.output
