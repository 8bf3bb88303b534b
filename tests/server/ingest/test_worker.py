"""Ingest on a real broker: its bounded queue, and an outage of the database."""

import asyncio

from prometheus_client import REGISTRY

from fleetlife.link.connection import connect
from fleetlife.link.endpoint import make_endpoint
from fleetlife.protocol.topics import ROOT
from fleetlife.protocol.wire import MAX_PAYLOAD_BYTES, Packet, decode_answer
from fleetlife_server.database.health import LedgerHealth
from fleetlife_server.ingest import worker
from fleetlife_server.jobs import Job, running_jobs
from fleetlife_server.ledger import Ledger
from support.ledgers import Logger, assert_holds, noise


def dropped(cause):
    return REGISTRY.get_sample_value("fleetlife_messages_dropped_total", {"cause": cause}) or 0


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.02)


def test_what_does_not_fit_is_shed_and_the_rest_keeps_its_order():
    waiting, before = worker.Waiting(), dropped("overload")
    packets = [Packet(str(n), b"") for n in range(worker.MAX_WAITING_MESSAGES + 5)]
    for packet in packets:
        waiting.offer(packet)

    assert dropped("overload") - before == 5
    assert REGISTRY.get_sample_value("fleetlife_messages_waiting") == worker.MAX_WAITING_MESSAGES
    assert asyncio.run(waiting.batch()) == packets[: worker.MAX_BATCH_MESSAGES]


def test_large_messages_are_shed_sooner_until_there_is_room_again():
    waiting, before = worker.Waiting(), dropped("overload")
    large = Packet("topic", bytes(MAX_PAYLOAD_BYTES))
    for _ in range(worker.MAX_WAITING_BYTES // MAX_PAYLOAD_BYTES + 1):
        waiting.offer(large)
    asyncio.run(waiting.batch())
    waiting.offer(large)
    assert dropped("overload") - before == 1


def test_nothing_is_answered_in_an_outage_and_the_worker_comes_back(postgresql, mosquitto):
    async def story(ledger, health):
        broker, logger, piece = make_endpoint(mosquitto.url), Logger(ledger).announce(), noise(0)
        ingest = worker.IngestWorker(ledger, health, broker)

        def ready():
            return ingest.subscribed.is_set() and health.writable

        running = asyncio.create_task(ingest.run())
        await until(ready)
        report, before = logger.report(piece), dropped("database")

        postgresql.kill()
        async with connect(broker, f"{ROOT}/bus/down/+") as link:
            await link.publish(logger.packets(report))
            await until(lambda: dropped("database") > before)
        assert not ready()

        # The broker fails too, while the worker waits for the database.
        mosquitto.kill()
        await until(lambda: not ingest.subscribed.is_set())
        for server in (postgresql, mosquitto):
            await asyncio.to_thread(server.start)
        await until(ready)

        async with asyncio.timeout(120), connect(broker, f"{ROOT}/bus/down/+") as link:
            await link.publish(logger.packets(report))
            assert not decode_answer((await anext(link.packets())).payload).remarks
        assert_holds(ledger, [piece])
        running.cancel()

    with Ledger.open(postgresql.url) as ledger:
        health = LedgerHealth(ledger)
        with running_jobs([Job("Checking", health.check, every_s=0.5)]):
            asyncio.run(story(ledger, health))
