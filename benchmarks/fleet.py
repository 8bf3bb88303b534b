"""One server process under an old simulated fleet, with a real Mosquitto and InfluxDB on loopback.

Usage: python benchmarks/fleet.py [--vehicles N] [--days N] [--runs N] [--listed N] [--seconds N]
                                  [--postgresql]
"""

import argparse
import asyncio
import itertools
import sys
import tempfile
import time
from contextlib import ExitStack, asynccontextmanager, contextmanager
from datetime import datetime
from pathlib import Path

import aiomqtt
import httpx
import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import fleet_ageing
import fleet_clock
from fleet_loggers import SPOTS, STAGGER_SLOTS, Fleet, name, time_s

from fleetlife.link.connection import connect
from fleetlife.link.endpoint import make_endpoint
from fleetlife.protocol.messages import Outcome
from fleetlife.protocol.topics import ALL_UP, ROOT
from fleetlife.protocol.wire import decode_answer
from fleetlife_server.alerts.judge import judge
from fleetlife_server.ledger import Ledger
from support.ledgers import url_of
from support.servers import InfluxDB, Mosquitto, PostgreSQL, Server

SENT_AT_ONCE = 40
MOST_UNANSWERED = 1000  # A server that falls behind would shed more, and none is sent twice here.
BARE_MESSAGES = 3000
STEADY_PER_S = 100
LOOK_AT_EVERY = 5
PATIENCE_S = 120
BROKER_SETTINGS = "allow_anonymous true\nmax_queued_messages 20000\nset_tcp_nodelay true"


class Loggers:
    """A fleet's loggers on one connection, and the calendar that they share with the server."""

    def __init__(self, connection, fleet, vehicles, now_s):
        self._connection, self._fleet, self.now_s = connection, fleet, now_s
        self.vehicles = vehicles
        self._waiting = {}
        self._slot = 0
        self._unanswered = asyncio.Semaphore(MOST_UNANSWERED)

    async def listen(self):
        async for packet in self._connection.packets():
            answer = decode_answer(packet.payload)
            self._waiting.pop(answer.ticket).set_result(answer)

    def next_slot(self):
        """Let five minutes pass. Gives the vehicles that drove, each with its report."""
        reports = [(each, self._fleet.report(each, self._slot)) for each in range(self.vehicles)]
        self._slot += 1
        self.now_s[0] = time_s(self._slot)
        return [(vehicle, report) for vehicle, report in reports if report]

    async def send(self, ticket, packet):
        answered = self._waiting[ticket] = asyncio.Future()
        async with self._unanswered, asyncio.timeout(PATIENCE_S):
            await self._connection.publish([packet])
            answer = await answered
        assert answer.outcome is Outcome.STORED and not answer.remarks, answer


class Bench:
    """The broker and the databases, and ledgers with a server on each."""

    def __init__(self, stack, postgresql):
        def folder():
            return Path(stack.enter_context(tempfile.TemporaryDirectory()))

        self.broker = stack.enter_context(Mosquitto(folder(), BROKER_SETTINGS))
        self._influx = stack.enter_context(InfluxDB(folder()))
        self._cluster = stack.enter_context(PostgreSQL(folder())) if postgresql else None
        self._folder = folder()
        self._clock = self._folder / "clock"
        self._clock.write_bytes(bytes(8))
        self.now_s = fleet_clock.shared_time(self._clock)

    @contextmanager
    def ledger(self, in_a_file=False):
        with tempfile.TemporaryDirectory() as folder:
            in_cluster = self._cluster and not in_a_file
            where = self._cluster.new_database() if in_cluster else Path(folder, "ledger")
            with Ledger.open(where, judge) as ledger:
                yield ledger

    @asynccontextmanager
    async def serving(self, ledger, fleet, vehicles):
        """A server, and the loggers of its fleet."""
        self.now_s[0] = time_s(0)
        with Server(
            self._folder / "server",
            *("--database", url_of(ledger), "--influx", self._influx.url),
            broker=self.broker.url,
            env={"FLEETLIFE_FOLD_AFTER": f"{fleet_ageing.FOLD_AFTER_S} s"},
            program=[sys.executable, fleet_clock.__file__, self._clock],
        ) as server:
            async with (
                connect(make_endpoint(self.broker.url), f"{ROOT}/+/down/+") as connection,
                asyncio.TaskGroup() as tasks,
            ):
                loggers = Loggers(connection, fleet, vehicles, self.now_s)
                listening = tasks.create_task(loggers.listen())
                yield server, loggers
                listening.cancel()


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def print_titles(*titles):
    print()
    print_row(*titles)
    print("|---|" + "---:|" * (len(titles) - 1))


async def bare_subscriber_s(broker, packets):
    """The processor time for a message of one that only counts. They all wait for it."""

    def subscriber():
        return aiomqtt.Client("127.0.0.1", broker.port, identifier="bare", clean_session=False)

    async with subscriber() as client:
        await client.subscribe(ALL_UP, qos=1)
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        for packet in packets:
            await client.publish(*packet, qos=1)

    used_s = -time.process_time()
    async with asyncio.timeout(PATIENCE_S), subscriber() as client:
        for _ in packets:
            await anext(client.messages)
        used_s += time.process_time()
        await client.unsubscribe(ALL_UP)
    return used_s / len(packets)


async def report_s(bench, ledger, server, loggers, slots):
    """The server's processor time for a report, until all work that it has put off is done."""
    process, sent = psutil.Process(server.pid), 0
    used_s = -sum(process.cpu_times()[:2])
    for _ in range(slots):
        reports = [report for _, report in loggers.next_slot()]
        for first in range(0, len(reports), SENT_AT_ONCE):
            some = reports[first : first + SENT_AT_ONCE]
            await asyncio.gather(*itertools.starmap(loggers.send, some))
        sent += len(reports)
    async with asyncio.timeout(PATIENCE_S):
        while fleet_ageing.has_work_left(ledger, bench.now_s[0]):
            await asyncio.sleep(0.1)
    return (used_s + sum(process.cpu_times()[:2])) / sent


async def waits_s(http, loggers, seconds):
    """Send at a fixed pace, whatever the server does, while someone browses."""
    visible_s, page_s, spot_s = [], [], []

    async def report(count, vehicle, message, ended_s, due_s):
        await loggers.send(*message)
        if count % LOOK_AT_EVERY == 0:
            seen = (await http.get(f"/api/v1/vehicles/{name(vehicle)}")).json()
            visible_s.append(time.perf_counter() - due_s)
            assert datetime.fromisoformat(seen["newest_data"]).timestamp() >= ended_s

    async def browse():
        for count in itertools.takewhile(lambda _: not sent.is_set(), itertools.count()):
            spot = f"/api/v1/vehicles/{name(count % loggers.vehicles)}/spots/{SPOTS[0]}"
            for address, times_s in [("/", page_s), (spot, spot_s)]:
                asked_s = time.perf_counter()
                (await http.get(address)).raise_for_status()
                times_s.append(time.perf_counter() - asked_s)
                await asyncio.sleep(0.1)

    (await http.get("/")).raise_for_status()  # The first loads the templates.
    reports = itertools.chain.from_iterable(iter(loggers.next_slot, None))
    async with asyncio.TaskGroup() as tasks:
        sent, started_s = asyncio.Event(), time.perf_counter()
        tasks.create_task(browse())
        for count in range(STEADY_PER_S * seconds):
            due_s = started_s + count / STEADY_PER_S
            await asyncio.sleep(due_s - time.perf_counter())
            tasks.create_task(report(count, *next(reports), loggers.now_s[0], due_s))
        sent.set()
    return {
        "from a report being due until the API shows it": visible_s,
        "the fleet page": page_s,
        "a spot's assessment": spot_s,
    }


async def measure(bench, options):
    packets = [Fleet().report(0, count % 60)[1] for count in range(BARE_MESSAGES)]
    size = np.mean([len(packet.payload) for packet in packets])
    print(f"Simulated reports of {len(SPOTS)} spots and 5 minutes, {size:,.0f} bytes each")
    print_titles("Subscriber", "CPU for a report, ms", "Times the bare one's")
    bare_s = min([await bare_subscriber_s(bench.broker, packets) for _ in range(options.runs)])
    print_row("bare aiomqtt, which only counts", f"{1000 * bare_s:.3f}", "1")

    assessing_s = {}
    for more_vehicles, more_days in ((1, 1), (1, 10), (10, 1)):
        vehicles, days = more_vehicles * options.vehicles, more_days * options.days
        with bench.ledger() as ledger:
            fleet = fleet_ageing.age(ledger, vehicles, days)
            assessing_s[days] = fleet_ageing.assessing_s(ledger)
            async with bench.serving(ledger, fleet, vehicles) as (server, loggers):
                run = bench, ledger, server, loggers, STAGGER_SLOTS * max(5 // more_vehicles, 1)
                least_s = min([await report_s(*run) for _ in range(options.runs)])
                what = f"`fleetlife serve`, {vehicles:,} vehicles of {days:,} days"
                print_row(what, f"{1000 * least_s:.2f}", f"{least_s / bare_s:.0f}")
                if more_vehicles > 1:
                    fleet_ageing.add_parked(ledger, range(vehicles, options.listed))
                    await print_waits(server, loggers, options.seconds)

    with bench.ledger(in_a_file=True) as ledger:
        fresh, folded = fleet_ageing.growth_bytes(ledger)
    print_titles("What", "Figure")
    print_row("the ledger before folding", f"{fresh / 1e6:.1f} MB a vehicle-day")
    print_row("the ledger after folding", f"{365 * folded / 1e6:.1f} MB a vehicle-year")
    for days, used_s in assessing_s.items():
        print_row(f"CPU to assess a spot after {days:,} days", f"{1000 * used_s:.0f} ms")


async def print_waits(server, loggers, seconds):
    # On a busy machine, the server may close an idle connection just as it is used again.
    limits = httpx.Limits(max_keepalive_connections=0)
    async with httpx.AsyncClient(
        base_url=server.url, trust_env=False, timeout=PATIENCE_S, limits=limits
    ) as http:
        # The server makes its first forecast as it starts, and the parked vehicles came later.
        (await http.get("/api/v1/fleet/forecast")).raise_for_status()
        waits = await waits_s(http, loggers, seconds)
    print_titles("Wait, ms", "Median", "p95", "p99", "Samples")
    for what, times_s in waits.items():
        figures = *1000 * np.percentile(times_s, [50, 95, 99]), len(times_s)
        print_row(what, *(f"{figure:,.0f}" for figure in figures))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--vehicles", type=int, default=48, help="of the small fleet; 12, 24, ...")
    parser.add_argument("--days", type=int, default=36, help="the age of the young fleet")
    parser.add_argument("--runs", type=int, default=2, help="of which the least time counts")
    parser.add_argument("--listed", type=int, default=10_000, help="vehicles on the fleet page")
    parser.add_argument("--seconds", type=int, default=63, help="of browsing: over a minute")
    parser.add_argument("--postgresql", action="store_true", help="in place of SQLite")
    options = parser.parse_args()
    with ExitStack() as stack:
        asyncio.run(measure(Bench(stack, options.postgresql), options))


if __name__ == "__main__":
    main()
