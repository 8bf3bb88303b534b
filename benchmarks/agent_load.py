"""Processor time and memory of the whole agent on 16 channels at 2 kHz of binary input.

    python benchmarks/agent_load.py [--live-seconds 330] [--days 7]

A real agent reads the simulated road from a pipe and reports to a real server. First the frames
come in real time, as from a converter. Then whole days come as fast as the agent takes them:
20 hours of road, and 4 of a parked vehicle whose reading is constant.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import psutil

from fleetlife.signal.road import simulated_drive

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import FLEETLIFE
from support.servers import Server

CHANNELS = [f"SG{number}" for number in range(1, 17)]
RATE_HZ = 2000
BYTES_PER_S = 2 * len(CHANNELS) * RATE_HZ
MPA_PER_COUNT = 0.005
WRITE_EVERY_S = 0.005
LOOP_S = 600
WARM_UP_S = 10


def settings() -> str:
    spots = "".join(
        f'[spots.{name}]\nchannel = "{name}"\nstress_per_unit = "{MPA_PER_COUNT} MPa"\n'
        'curve = "weld"\nrequired_life = "5 years"\noverload_limit = "100 MPa"\n'
        for name in CHANNELS
    )
    return (
        '[vehicle]\nid = "bench"\naverage_speed = "19.2 km/h"\nduty = "384 km/day"\n'
        f'[source]\nkind = "stdin"\nrate = "{RATE_HZ} Hz"\nformat = "int16"\ncolumns = {CHANNELS}\n'
        '[curves.weld]\nkind = "basquin"\nsigma_f = "787.34 MPa"\nb = -0.22921\ns_n = 0.213\n'
        + spots
    )


def road_frames() -> bytes:
    counts = [
        np.rint(simulated_drive(LOOP_S, RATE_HZ, seed) / MPA_PER_COUNT).astype("<i2")
        for seed in range(len(CHANNELS))
    ]
    return np.column_stack(counts).tobytes()


@contextmanager
def running_agent(folder: Path) -> Iterator[tuple[psutil.Process, IO[bytes]]]:
    """The agent and its input. It must end with everything acknowledged."""
    folder.mkdir()
    (config := folder / "vehicle.toml").write_text(settings())
    with Server(folder / "server") as server:
        options = ["--config", config, "--broker", server.broker_url, "--state-dir", folder]
        with subprocess.Popen([*FLEETLIFE, "agent", *options], stdin=subprocess.PIPE) as agent:
            assert agent.stdin is not None
            yield psutil.Process(agent.pid), agent.stdin
        if agent.returncode:
            sys.exit(f"the agent ended with code {agent.returncode}")
        hours = server.get(f"vehicles/bench/spots/{CHANNELS[0]}")["usage"]["hours"]
        print(f"the server holds {hours:.2f} hours of each spot\n")


def processor_s(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def memory_mb(process: psutil.Process) -> str:
    """Resident now, and at its highest so far."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    peak_kib = int(status.split("VmHWM:")[1].split()[0])
    return f"{process.memory_info().rss / 1e6:.1f} MB, peak {peak_kib * 1024 / 1e6:.1f} MB"


def in_real_time(folder: Path, road: bytes, duration_s: float) -> None:
    size = round(BYTES_PER_S * WRITE_EVERY_S)
    with running_agent(folder) as (agent, pipe):
        began_s = time.monotonic()
        for write in range(round((WARM_UP_S + duration_s) / WRITE_EVERY_S)):
            if write == round(WARM_UP_S / WRITE_EVERY_S):
                before_s = processor_s(agent)
            time.sleep(max(0.0, began_s + write * WRITE_EVERY_S - time.monotonic()))
            at = write * size % len(road)
            pipe.write(road[at : at + size])
            pipe.flush()
        share = (processor_s(agent) - before_s) / duration_s
        print(f"real time, {duration_s:g} s: {share:.2%} of one core, {memory_mb(agent)}")


def at_full_speed(folder: Path, road: bytes, days: int) -> None:
    parked = road[: 2 * len(CHANNELS)] * (LOOP_S * RATE_HZ)
    with running_agent(folder) as (agent, pipe):
        for day in range(1, days + 1):
            for name, frames, hours in (("road", road, 20), ("parked", parked, 4)):
                before_s = processor_s(agent)
                for _ in range(hours * 3600 // LOOP_S):
                    pipe.write(frames)
                share = (processor_s(agent) - before_s) / (hours * 3600)
                print(f"day {day}, {name:<6}: {share:.3%} of one core, {memory_mb(agent)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--live-seconds", type=float, default=330, help="330 includes a report")
    parser.add_argument("--days", type=int, default=7)
    arguments = parser.parse_args()

    road = road_frames()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.live_seconds:
            in_real_time(Path(folder) / "live", road, arguments.live_seconds)
        if arguments.days:
            at_full_speed(Path(folder) / "week", road, arguments.days)


if __name__ == "__main__":
    main()
