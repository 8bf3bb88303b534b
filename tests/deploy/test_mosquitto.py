"""The shipped Mosquitto settings, on a real Mosquitto, with passwords from `fleetlife enroll`."""

import asyncio
import os
import signal
import ssl
from contextlib import AsyncExitStack

import aiomqtt
import pytest

from fleetlife.protocol.topics import ALL_UP, down_topic, up_topic
from support.processes import wait_for
from support.shipped import ShippedMosquitto, certify


@pytest.fixture
def broker(tmp_path, run):
    broker = ShippedMosquitto(tmp_path)
    for name in ("_server", "bus-1", "bus-2"):
        out = tmp_path / f"{name}.password"
        assert run("enroll", name, "--mosquitto", broker.passwords, "--out", out).code == 0
    with broker:
        yield broker


def with_password(broker, name, password=None):
    password = password or broker.passwords.with_name(f"{name}.password").read_text().strip()
    tls = ssl.create_default_context(cafile=broker.ca_file)
    return aiomqtt.Client(
        "127.0.0.1", broker.port, username=name, password=password, tls_context=tls
    )


def with_certificate(broker, name):
    tls = ssl.create_default_context(cafile=broker.ca_file)
    tls.load_cert_chain(*certify(broker.ca_file.parent, "client", name))
    port = int(broker.certificate_url.rpartition(":")[2])
    return aiomqtt.Client("127.0.0.1", port, tls_context=tls)


def admitted(make_client):
    async def connect():
        async with make_client():
            return True

    try:
        return asyncio.run(connect())
    except aiomqtt.MqttError:
        return False


async def first_topic(client):
    return (await asyncio.wait_for(anext(client.messages), 20)).topic.value


@pytest.mark.parametrize("share", ["", "$share/workers/"])
@pytest.mark.parametrize("log_in", [with_password, with_certificate])
def test_a_vehicle_can_neither_write_nor_read_the_topics_of_another(broker, log_in, share):
    async def exchange():
        async with AsyncExitStack() as stack:
            server, one, two = [
                await stack.enter_async_context(log_in(broker, name))
                for name in ("_server", "bus-1", "bus-2")
            ]
            await server.subscribe(share + ALL_UP, qos=1)
            await two.subscribe(down_topic("bus-2", "+"), qos=1)
            await one.subscribe([("#", 1), (down_topic("bus-2", "logger"), 1)])

            # A broker keeps the order, so what it lets through arrives before each last message.
            await one.publish(up_topic("bus-2", "report"), qos=1)
            await one.publish(down_topic("bus-2", "forged"), qos=1)
            await one.publish(down_topic("bus-1", "forged"), qos=1)
            await two.publish(up_topic("bus-2", "hello"), qos=1)
            await server.publish(down_topic("bus-2", "logger"), qos=1)
            await server.publish(down_topic("bus-1", "logger"), qos=1)
            await one.publish(up_topic("bus-1", "report"), qos=1)
            return [await first_topic(client) for client in (server, server, two, one)]

    assert asyncio.run(exchange()) == [
        up_topic("bus-2", "hello"),
        up_topic("bus-1", "report"),
        down_topic("bus-2", "logger"),
        down_topic("bus-1", "logger"),
    ]


def test_nobody_gets_in_without_a_valid_password(broker, run):
    tls = ssl.create_default_context(cafile=broker.ca_file)
    assert admitted(lambda: with_password(broker, "bus-1"))
    assert not admitted(lambda: with_password(broker, "bus-1", "wrong"))
    assert not admitted(lambda: aiomqtt.Client("127.0.0.1", broker.port, tls_context=tls))

    assert run("enroll", "bus-1", "--mosquitto", broker.passwords, "--revoke").code == 0
    os.kill(broker.pid, signal.SIGHUP)
    wait_for(lambda: not admitted(lambda: with_password(broker, "bus-1")), "the revocation")
    assert admitted(lambda: with_password(broker, "bus-2"))
