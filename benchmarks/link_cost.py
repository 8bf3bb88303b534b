"""What a working day costs a logger: bytes over the link, and bytes written to its card.

    python benchmarks/link_cost.py [--hours 20] [--spots 1 8] [--report-every "5 min"]

The real recorder, state folder and uplink report the simulated benchmark signal at 400 Hz to a
real server. Each hour is a drive, with its own start of the agent and its own connection. Only
the recorder's clock is simulated, so that it saves as often as it would on the road. A relay on
loopback counts every byte of MQTT; the kernel counts the bytes written (Linux only). A second
logger asks for no statuses, to show what those cost.
"""

import argparse
import socket
import socketserver
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from fleetlife.blocks import US_PER_S, Block, Channel, Trace
from fleetlife.link.endpoint import Endpoint
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife.signal.road import Road
from fleetlife_edge.clock import Instant, Timekeeper
from fleetlife_edge.pipeline.recorder import Recorder
from fleetlife_edge.sources.events import DriveEnded, DriveStarted
from fleetlife_edge.state.store import open_state
from fleetlife_edge.uplink.uploader import Uploader

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.servers import Server

RATE_HZ = 400
BLOCK_S = 3
DAY_H = 20
WELD = {"kind": "basquin", "sigma_f": "787.34 MPa", "b": -0.22921, "s_n": 0.213}


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to the broker, and counts their bytes."""

    daemon_threads = True

    def __init__(self, broker_port: int) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self.broker_port = broker_port
        self.carried: Counter[str] = Counter()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, logger: socket.socket, address: object) -> None:
        with socket.create_connection(("127.0.0.1", self.broker_port)) as broker:
            threading.Thread(target=self._carry, args=(broker, logger, "down"), daemon=True).start()
            self._carry(logger, broker, "up")

    def _carry(self, source: socket.socket, sink: socket.socket, way: str) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65_536):
                self.carried[way] += len(data)
                sink.sendall(data)


def written_bytes() -> int:
    counters = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counters["write_bytes"])


def an_hour(roads: dict[str, Road]) -> Iterator[Block]:
    offsets_us = np.arange(RATE_HZ * BLOCK_S) * US_PER_S // RATE_HZ
    for start_us in range(0, 3600 * US_PER_S, BLOCK_S * US_PER_S):
        times_us = start_us + offsets_us
        traces = {name: Trace(times_us, road.take(len(times_us))) for name, road in roads.items()}
        yield Block(start_us, start_us + BLOCK_S * US_PER_S, traces)


def drive(
    vehicle: Vehicle, folder: Path, endpoint: Endpoint, roads: dict[str, Road], statuses: bool
) -> None:
    wall_us = time.time_ns() // 1000
    with open_state(folder, vehicle) as state:
        if not statuses:
            state.statuses.wanted = lambda: None  # type: ignore[method-assign]
        recorder = Recorder(vehicle, state, Timekeeper())
        uploader = Uploader(vehicle, state, endpoint, Timekeeper(), lambda receipt: None, 1.0)
        with uploader:
            channels = {name: Channel(name, "MPa", RATE_HZ) for name in roads}
            recorder.handle(DriveStarted(channels), Instant(0, wall_us))
            for event in (*an_hour(roads), DriveEnded()):
                at_us = event.end_us if isinstance(event, Block) else 3600 * US_PER_S
                # On the road, each report has been answered long before the next one is made.
                made = recorder.handle(event, Instant(at_us, wall_us + at_us))
                if made and not uploader.finish(60, lambda: True):
                    sys.exit(uploader.explain_backlog())


def measure(
    spots: int, arguments: argparse.Namespace, folder: Path, broker_port: int, statuses: bool
) -> tuple[float, float, float]:
    """The MB that a day sends, receives and writes."""
    roads = {f"SG{number}": Road(RATE_HZ, number) for number in range(spots)}
    keys = {
        "vehicle": {"id": f"bus-{spots}{statuses:d}", "average_speed": "19.2 km/h"},
        "spots": {f"weld-{name}": {"channel": name, "curve": "weld"} for name in roads},
        "curves": {"weld": WELD},
        "uplink": {"report_every": arguments.report_every},
    }
    vehicle, hours = validate(Vehicle, keys), arguments.hours

    with Relay(broker_port) as relay:
        before_bytes = written_bytes()
        for hour in range(hours):
            print(f"{spots} spots: hour {hour + 1} of {hours}", end="\r", file=sys.stderr)
            drive(vehicle, folder / vehicle.id, Endpoint(*relay.server_address), roads, statuses)
        written = written_bytes() - before_bytes
        relay.shutdown()

    to_mb_a_day = DAY_H / hours / 1e6
    return (
        relay.carried["up"] * to_mb_a_day,
        relay.carried["down"] * to_mb_a_day,
        written * to_mb_a_day,
    )


def row(spots: int, arguments: argparse.Namespace, folder: Path, broker_port: int) -> str:
    up_mb, down_mb, written_mb = measure(spots, arguments, folder, broker_port, statuses=True)
    without_mb = sum(measure(spots, arguments, folder, broker_port, statuses=False)[:2])
    figures = [f"{mb:.3g}" for mb in (up_mb, down_mb, (up_mb + down_mb) / spots, written_mb)]
    added = (up_mb + down_mb) / without_mb - 1
    return f"| {spots} | {' | '.join(figures)} | {100 * added:.1f} % |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=DAY_H, help="fewer are scaled to a day")
    parser.add_argument("--spots", type=int, nargs="+", default=[1, 8])
    parser.add_argument("--report-every", default="5 min")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as name, Server(Path(name) / "server") as server:
        rows = [row(n, arguments, Path(name), server.mqtt_port) for n in arguments.spots]
    print(f"MB in a day of {DAY_H} hours, measured over {arguments.hours}\n")
    print("| Spots | Sent | Received | Both, per spot | Written to disk | Added by statuses |")
    print("|---" * 6 + "|", *rows, sep="\n")


if __name__ == "__main__":
    main()
