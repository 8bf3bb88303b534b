"""The queue of deliveries, on a fake clock and a mock network."""

from datetime import datetime

import pytest

from fleetlife_server.alerts.delivery import queue
from fleetlife_server.alerts.delivery.transport import Reply, Undelivered
from fleetlife_server.alerts.events import forget_old_events
from support.service import DAY, SPOT, on_both_databases

OTHER_RULES = ("life-shortfall", "inspection-due")


def add_target(fleet, kind="webhook", url="https://workshop.example/hook?key=private"):
    return fleet.post("targets", name="workshop", kind=kind, url=url)


def deliveries(fleet, target):
    return fleet.get(f"targets/{target['id']}/deliveries")["items"]


@on_both_databases
def test_a_failed_message_is_repeated_ever_more_slowly_under_the_same_id(fleet):
    target = add_target(fleet)
    fleet.transport.reply = Undelivered("cannot connect")
    fleet.vehicle().overload(200)
    started_s = fleet.now

    fleet.wait()
    for _ in range(8):
        fleet.wait(1)
    assert deliveries(fleet, target)[0]["error"] == "cannot connect"
    fleet.transport.reply = Reply(200)
    fleet.wait(7)
    fleet.wait(DAY)

    (logged,) = deliveries(fleet, target)
    headers = [sent.headers for sent in fleet.transport.sent]
    assert [int(h["webhook-timestamp"]) - started_s for h in headers] == [0, 1, 3, 7, 15]
    assert {h["webhook-id"] for h in headers} == {logged["message_id"]}
    assert (logged["state"], logged["attempts"], logged["error"]) == ("delivered", 5, None)


@pytest.mark.parametrize(("asked_s", "wait_s"), [(120, 120), (1e9, 900)])
def test_a_receiver_may_ask_for_a_pause_of_up_to_a_quarter_of_an_hour(fleet, asked_s, wait_s):
    target = add_target(fleet)
    fleet.transport.reply = Reply(429, asked_s)
    fleet.vehicle().overload(200)

    fleet.wait()

    next_at = datetime.fromisoformat(deliveries(fleet, target)[0]["next_attempt_at"])
    assert next_at.timestamp() == fleet.now + wait_s


def test_the_end_of_an_alert_never_overtakes_its_start(fleet):
    add_target(fleet)
    fleet.transport.reply = Reply(503, 60)
    fleet.vehicle().overload(200)
    fleet.wait()
    fleet.transport.reply = Reply(204)

    fleet.enter(f"{SPOT}/inspections", crack=False)
    fleet.wait(1)
    fleet.wait(60)

    types = [sent.json["type"] for sent in fleet.transport.sent]
    assert types == ["alert.firing", "alert.firing", "alert.resolved"]


@on_both_databases
def test_a_message_that_a_dead_worker_had_claimed_is_sent_by_another(fleet):
    target = add_target(fleet)
    fleet.vehicle().overload(200)
    claim = queue.claim_next(fleet.ledger, target["id"], fleet.now)

    fleet.wait(queue.CLAIM_S - 1)
    assert fleet.transport.sent == []

    fleet.wait(1)
    assert [sent.headers["webhook-id"] for sent in fleet.transport.sent] == [claim.message_id]


def test_a_target_that_is_gone_is_disabled(fleet):
    target = add_target(fleet)
    fleet.transport.reply = Reply(410)
    fleet.vehicle().overload(200)
    fleet.wait()

    fleet.vehicle("other").overload(200)
    fleet.wait(60)

    assert len(fleet.transport.sent) == 1
    assert not fleet.get("targets")["items"][0]["enabled"]
    assert [logged["state"] for logged in deliveries(fleet, target)] == ["failed"]


def test_a_message_is_given_up_after_a_week_and_forgotten_after_ninety_days(fleet):
    target = add_target(fleet)
    fleet.transport.reply = Reply(500)
    fleet.vehicle().overload(200)

    fleet.wait(7 * DAY + 1)
    assert [logged["state"] for logged in deliveries(fleet, target)] == ["queued", "failed"]

    forget_old_events(fleet.ledger, fleet.now + 84 * DAY)
    assert [logged["state"] for logged in deliveries(fleet, target)] == ["queued"]
    assert (fleet.news("overload"), fleet.news("vehicle-silent")) == ([], ["warning"])


def test_alertmanager_is_reminded_every_minute_and_told_of_a_new_severity(fleet):
    fleet.patch("alert-rules", {rule: {"enabled": False} for rule in OTHER_RULES})
    bus = fleet.vehicle()
    bus.drive(1, uses=0.9)
    add_target(fleet, "alertmanager", "https://alertmanager.example/")

    for _ in range(3):
        fleet.wait(30)
    assert [len(sent.json) for sent in fleet.transport.sent] == [1, 1]
    assert fleet.transport.sent[0].url == "https://alertmanager.example/api/v2/alerts"

    bus.drive(0.001, uses=0.2)
    fleet.wait()
    firing = {
        entry["labels"]["severity"]: datetime.fromisoformat(entry["endsAt"]).timestamp()
        > fleet.now + 1
        for entry in fleet.transport.sent[-1].json
    }
    assert firing == {"critical": True, "warning": False}


def test_a_target_shows_neither_its_secret_nor_its_path_again(fleet):
    target = add_target(fleet)

    listed = fleet.call("GET", "targets")

    assert listed["items"][0]["address"] == "https://workshop.example"
    assert target["secret"] not in str(listed)


def test_a_deleted_target_gets_nothing_more(fleet):
    target = add_target(fleet)
    fleet.vehicle().overload(200)

    fleet.call("DELETE", f"targets/{target['id']}", status=204)
    fleet.wait(1)

    assert (fleet.transport.sent, queue.queue_length(fleet.ledger)) == ([], 0)


@pytest.mark.parametrize(
    "url", ["workshop.example", "ftp://a.example", "http://", "http://a:99999"]
)
def test_a_url_that_cannot_be_posted_to_is_refused(fleet, url):
    body = {"name": "workshop", "kind": "webhook", "url": url}

    assert "https://host/path" in fleet.call("POST", "targets", body, 422)["detail"]
