"""One server process under a simulated fleet, with a real Mosquitto and InfluxDB on loopback.

Usage: python benchmarks/fleet.py [--vehicles N] [--seconds N] [--postgresql]
"""

import argparse
import asyncio
import itertools
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import aiomqtt
import httpx
import numpy as np
import psutil

from fleetlife_server.ledger.sum_tree import FAN_OUT

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from fleet_ageing import print_ageing, print_old_age
from fleet_loggers import REPORT_S, SPOTS, Fleet

from fleetlife.link.connection import connect
from fleetlife.link.endpoint import make_endpoint
from fleetlife.protocol.messages import Outcome
from fleetlife.protocol.topics import ALL_UP, ROOT
from fleetlife.protocol.wire import decode_answer
from support.servers import InfluxDB, Mosquitto, PostgreSQL, Server

UNANSWERED = 512
STEADY_PER_S = 100
LOOK_AT_EVERY = 5
PATIENCE_S = 120
BROKER_SETTINGS = "allow_anonymous true\nmax_queued_messages 20000\nset_tcp_nodelay true"


class Link:
    """All the loggers' messages and answers, over one connection."""

    def __init__(self, connection):
        self._connection = connection
        self._waiting = {}

    async def listen(self):
        async for packet in self._connection.packets():
            answer = decode_answer(packet.payload)
            self._waiting.pop(answer.ticket).set_result(answer)

    async def send(self, ticket, packet):
        answered = self._waiting[ticket] = asyncio.Future()
        async with asyncio.timeout(PATIENCE_S):
            await self._connection.publish([packet])
            answer = await answered
        assert answer.outcome is Outcome.STORED and not answer.remarks, answer

    async def flood(self, messages):
        """Send as fast as the answers come."""
        messages = iter(messages)

        async def one_after_another():
            for message in messages:
                await self.send(*message)

        await asyncio.gather(*(one_after_another() for _ in range(UNANSWERED)))


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def print_rate(what, count, wall_s, used_s):
    print(f"{what:<36}{count / wall_s:>10,.0f}{1000 * used_s / count:>10.2f}", flush=True)


async def bare_subscriber(broker, packets):
    """A subscriber that only counts. The messages wait for it, so it shares its core with none."""

    def subscriber():
        return aiomqtt.Client("127.0.0.1", broker.port, identifier="bare", clean_session=False)

    async with subscriber() as client:
        await client.subscribe(ALL_UP, qos=1)
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        for packet in packets:
            await client.publish(*packet, qos=1)

    started_s, used_s = time.perf_counter(), time.process_time()
    async with asyncio.timeout(PATIENCE_S), subscriber() as client:
        for _ in packets:
            await anext(client.messages)
        wall_s, used_s = time.perf_counter() - started_s, time.process_time() - used_s
        await client.unsubscribe(ALL_UP)
    print_rate("bare aiomqtt subscriber", len(packets), wall_s, used_s)


async def history_copied(http):
    async with asyncio.timeout(10 * PATIENCE_S):
        while "\nfleetlife_history_backlog 0" not in (await http.get("/metrics")).text:
            await asyncio.sleep(0.1)


async def flat_out(link, http, server, fleet, vehicles, reports):
    """Grow the fleet, then time reports until all are answered and their history is in InfluxDB."""
    new = range(len(fleet.sent), vehicles)
    await link.flood(map(fleet.hello, new))
    await link.flood(map(fleet.report, new))
    await history_copied(http)

    started_s, used_s = time.perf_counter(), cpu_s(server)
    await link.flood(fleet.report(count % vehicles) for count in range(reports))
    await history_copied(http)
    wall_s, used_s = time.perf_counter() - started_s, cpu_s(server) - used_s
    print_rate(f"fleetlife serve, {vehicles:,} vehicles", reports, wall_s, used_s)


async def steady(link, http, fleet, seconds):
    """Send at a fixed pace, whatever the server does, while someone browses."""
    waits_s = {"report visible in the API": [], "fleet page": [], "a spot's assessment": []}
    visible_s, page_s, spot_s = waits_s.values()

    async def report(count, due_s):
        vehicle = count % len(fleet.sent)
        message, hours = fleet.report(vehicle), fleet.sent[vehicle] * REPORT_S / 3600
        await link.send(*message)
        if count % LOOK_AT_EVERY == 0:
            seen = await http.get(f"/api/v1/vehicles/{fleet.name(vehicle)}")
            assert all(spot["hours"] > hours - 1e-6 for spot in seen.json()["spots"])
            visible_s.append(time.perf_counter() - due_s)

    async def browse():
        for count in itertools.takewhile(lambda _: not sent.is_set(), itertools.count()):
            spot = f"/api/v1/vehicles/{fleet.name(count % len(fleet.sent))}/spots/{SPOTS[0]}"
            for address, times_s in [("/", page_s), (spot, spot_s)]:
                asked_s = time.perf_counter()
                (await http.get(address)).raise_for_status()
                times_s.append(time.perf_counter() - asked_s)
                await asyncio.sleep(0.2)

    async with asyncio.TaskGroup() as tasks:
        sent, started_s = asyncio.Event(), time.perf_counter()
        tasks.create_task(browse())
        for count in range(STEADY_PER_S * seconds):
            due_s = started_s + count / STEADY_PER_S
            await asyncio.sleep(due_s - time.perf_counter())
            tasks.create_task(report(count, due_s))
        sent.set()

    print(f"\n{f'At {STEADY_PER_S} reports a second, in ms':<36}", end="")
    print("".join(f"{title:>10}" for title in ("median", "p95", "p99", "longest", "samples")))
    for what, times_s in waits_s.items():
        figures = [*1000 * np.percentile(times_s, [50, 95, 99, 100]), len(times_s)]
        print(f"{what:<36}" + "".join(f"{figure:>10,.0f}" for figure in figures))


async def load(broker, server, fleet, vehicles, seconds):
    async with (
        connect(make_endpoint(broker.url), f"{ROOT}/+/down/+") as connection,
        httpx.AsyncClient(base_url=server.url, trust_env=False, timeout=PATIENCE_S) as http,
        asyncio.TaskGroup() as tasks,
    ):
        link = Link(connection)
        listening = tasks.create_task(link.listen())
        # Only in the smallest fleet does each spot get the reports for one of the ledger's sums.
        for share in (FAN_OUT, 10, 1):
            await flat_out(link, http, server, fleet, max(vehicles // share, 1), reports=vehicles)
        await steady(link, http, fleet, seconds)
        listening.cancel()
    print(f"The server holds {psutil.Process(server.pid).memory_info().rss / 1e6:.0f} MB.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--vehicles", type=int, default=10_000)
    parser.add_argument("--seconds", type=int, default=30, help="of the steady load")
    parser.add_argument("--postgresql", action="store_true", help="in place of SQLite")
    options = parser.parse_args()

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder, BROKER_SETTINGS))
        settings = ["--influx", stack.enter_context(InfluxDB(folder)).url]
        if options.postgresql:
            cluster = PostgreSQL(Path(stack.enter_context(tempfile.TemporaryDirectory())))
            settings += ["--database", stack.enter_context(cluster).new_database()]

        fleet = Fleet(time.time() - 86_400)
        packets = [fleet.report(0)[1] for _ in range(min(options.vehicles, 5000))]
        size = np.mean([len(packet.payload) for packet in packets])
        print(f"Simulated reports of {len(SPOTS)} spots and 5 minutes, {size:,.0f} bytes each\n")
        print(f"{'':<36}{'reports/s':>10}{'CPU, ms':>10}")
        asyncio.run(bare_subscriber(broker, packets))

        server = stack.enter_context(Server(folder / "server", *settings, broker=broker.url))
        fleet = Fleet(time.time() - 86_400)
        asyncio.run(load(broker, server, fleet, options.vehicles, options.seconds))
    print_ageing()
    print_old_age()


if __name__ == "__main__":
    main()
