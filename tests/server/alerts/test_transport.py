"""Real sockets, to receivers that these tests start on loopback."""

import time

import pytest

from fleetlife_server.alerts.delivery.transport import NetworkTransport, parse_networks
from support.receivers import Alertmanager, MailReceiver, Receiver
from support.service import DAY, HOUR, SPOT


@pytest.fixture(autouse=True)
def _real_network(fleet):
    fleet.transport = NetworkTransport(parse_networks(["127.0.0.1"]))
    fleet.serve(fleet.ledger)


def add_target(fleet, kind, url):
    target = fleet.post("targets", name="workshop", kind=kind, url=url)
    return target, lambda: fleet.post(f"targets/{target['id']}/test")


def test_the_test_button_sends_a_signed_message_and_says_how_it_went(fleet):
    receiver = Receiver()
    target, press = add_target(fleet, "webhook", receiver.url)
    assert "cannot connect" in press()["error"]

    with receiver:
        assert press() == {"delivered": True, "error": None}

    (message,) = receiver.received
    assert message.json["type"] == "test"
    assert message.signed_with(target["secret"])


def test_a_password_in_the_url_is_sent_as_basic_authentication(fleet):
    with Receiver() as receiver:
        _, press = add_target(fleet, "alertmanager", receiver.url.replace("//", "//user:word@"))
        press()

    assert receiver.received[0].headers["authorization"] == "Basic dXNlcjp3b3Jk"


@pytest.mark.parametrize(("kind", "scheme"), [("webhook", "http"), ("apprise", "json")])
def test_a_redirect_is_not_followed(fleet, kind, scheme):
    with Receiver() as first, Receiver() as second:
        first.status, first.headers = 307, {"Location": second.url}
        _, press = add_target(fleet, kind, first.url.replace("http", scheme))

        assert not press()["delivered"]

    assert (len(first.received), second.received) == (1, [])


@pytest.mark.parametrize("ahead_s", [3, HOUR, 30 * DAY, -30 * DAY])
def test_alertmanager_follows_an_alert_whatever_the_clocks_say(fleet, tmp_path, ahead_s):
    def severities():
        fleet.wait()
        alerts = [alert["labels"] for alert in alertmanager.alerts()]
        return [labels["severity"] for labels in alerts if labels["alertname"] == "life-used"]

    with Alertmanager(tmp_path) as alertmanager:
        add_target(fleet, "alertmanager", alertmanager.url)
        fleet.now = time.time() + ahead_s - HOUR
        bus = fleet.vehicle()
        bus.drive(1, uses=0.9)
        assert severities() == ["warning"]

        bus.drive(0.001, uses=0.2)
        assert severities() == ["critical"]

        fleet.enter(f"{SPOT}/repairs")
        assert severities() == []


def test_an_alert_is_mailed_through_apprise(fleet):
    with MailReceiver() as mail:
        addresses = "from=server@fleet.example&to=workshop@fleet.example"
        add_target(fleet, "apprise", f"mailto://127.0.0.1:{mail.port}?{addresses}")
        fleet.vehicle().overload(200)
        fleet.wait()

    (message,) = mail.received
    assert message["subject"] == "Critical: overload on bus, weld"
    assert "reached 200 MPa" in message.get_body().get_content()
