import asyncio
import subprocess
from random import Random

import pytest
from paho.mqtt.client import MQTT_ERR_CONN_LOST

from fleetlife.link import connection
from fleetlife.link.connection import LinkError, connect, keep_connected
from fleetlife.link.endpoint import make_endpoint
from fleetlife.protocol.wire import MAX_PAYLOAD_BYTES, Packet
from support.processes import free_port
from support.servers import Mosquitto, program
from support.shipped import ShippedMosquitto, certify


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    broker = ShippedMosquitto(tmp_path_factory.mktemp("broker"))
    add_user = [program("mosquitto_passwd", "mosquitto"), "-b", broker.passwords, "bus", "right"]
    subprocess.run(add_user, check=True)
    with broker:
        yield broker


def attempt(url, **login):
    async def connect_once():
        async with connect(make_endpoint(url, **login), "fleetlife/v1/bus/down/x"):
            return "connected"

    try:
        return asyncio.run(connect_once())
    except LinkError as failure:
        return failure


@pytest.mark.parametrize("port", ["url", "websocket_url"])
def test_a_wrong_password_is_reported_as_that(secure, port):
    url = getattr(secure, port)
    login = {"ca_file": secure.ca_file, "username": "bus"}

    assert attempt(url, password="right", **login) == "connected"
    failure = attempt(url, password="wrong", **login)
    assert "password" in str(failure) and failure.refused


def test_a_broker_signed_by_another_authority_is_reported_as_that(secure):
    assert "not signed by the CA" in str(attempt(secure.url))
    assert "not signed by the CA" in str(attempt(secure.websocket_url))


def test_a_missing_or_foreign_client_certificate_is_reported_as_that(secure, tmp_path):
    certify(tmp_path, "broker", "127.0.0.1")
    cert_file, key_file = certify(tmp_path, "client", "bus")

    for login in ({}, {"cert_file": cert_file, "key_file": key_file}):
        assert "client certificate" in str(
            attempt(secure.certificate_url, ca_file=secure.ca_file, **login)
        )


def test_a_plain_url_for_a_tls_port_suggests_tls(secure, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 1)

    assert "mqtts://" in str(attempt(secure.url.replace("mqtts", "mqtt")))


def test_a_url_with_the_wrong_scheme_for_its_port_suggests_the_right_one(secure, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 1)
    trust = {"ca_file": secure.ca_file}

    assert "wants wss://" in str(attempt(secure.websocket_url.replace("wss", "ws")))
    assert "wants wss://" in str(attempt(secure.websocket_url.replace("wss", "mqtts"), **trust))
    assert "wants mqtts://" in str(attempt(secure.url.replace("mqtts", "wss"), **trust))


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_bursts_of_packets_pass_a_websocket_whole_in_both_directions(scheme, tmp_path):
    port, trust = free_port(), {}
    settings = f"allow_anonymous true\nlistener {port} 127.0.0.1\nprotocol websockets\n"
    if scheme == "wss":
        settings += "certfile {}\nkeyfile {}\n".format(*certify(tmp_path, "broker", "127.0.0.1"))
        trust = {"ca_file": tmp_path / "ca.crt"}

    async def passes(sender, receiver, sizes):
        sent = [Packet("to", Random(size).randbytes(size)) for size in sizes]
        async with asyncio.timeout(60), connect(sender, "x") as up, connect(receiver, "to") as down:
            await up.publish(sent)
            packets = down.packets()
            return [await anext(packets) for _ in sent] == sent

    with Mosquitto(tmp_path, f"{settings}socket_domain ipv4") as broker:
        web, tcp = make_endpoint(f"{scheme}://127.0.0.1:{port}", **trust), make_endpoint(broker.url)
        assert asyncio.run(passes(web, tcp, [MAX_PAYLOAD_BYTES, 1, 7400] * 5))
        # Fewer bytes, since Mosquitto 2.0.11 may send only 4 KB each 0.1 s to a WebSocket.
        assert asyncio.run(passes(tcp, web, [20_000, *range(120, 130)]))
    assert f"k{connection.WEBSOCKET_KEEPALIVE_S})" in broker.output


def test_a_client_that_is_thrown_off_for_its_id_says_so(mosquitto):
    async def two_with_one_id():
        endpoint = make_endpoint(mosquitto.url, client_id="bus-17")
        async with asyncio.timeout(60), connect(endpoint, "a") as first, connect(endpoint, "b"):
            await anext(first.packets())

    with pytest.raises(LinkError, match="no other client has this client id"):
        asyncio.run(two_with_one_id())


def test_a_session_is_run_again_after_the_broker_dies(mosquitto, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_RETRY_S", 0.01)
    heard, failures = [], []

    async def session():
        async with connect(make_endpoint(mosquitto.url), "echo") as link:
            await link.publish([Packet("echo", b"hello")])
            async for packet in link.packets():
                heard.append(packet)
                if failures:
                    return
                mosquitto.kill()

    def restart(failure):
        failures.append(str(failure))
        mosquitto.start()

    asyncio.run(keep_connected(session, retry_cap_s=1, on_failure=restart))

    assert heard == [Packet("echo", b"hello")] * 2
    assert failures == [f"broker {mosquitto.url}: the connection was lost"]


def test_a_hang_up_just_after_a_publish_leaves_no_traceback(mosquitto, caplog):
    async def session():
        async with connect(make_endpoint(mosquitto.url), "echo") as link:
            # What paho does when both happen in one turn of the loop.
            paho = link._client._client
            paho.publish("echo", b"hello", qos=1)
            paho._loop_rc_handle(MQTT_ERR_CONN_LOST)
            await anext(link.packets())

    with pytest.raises(LinkError, match="the connection was lost"):
        asyncio.run(session())

    assert not [each.getMessage() for each in caplog.records if each.exc_info]
