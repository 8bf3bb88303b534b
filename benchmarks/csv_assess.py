"""Time and memory of `fleetlife assess` on a large CSV file, beside Arrow parsing it and no more.

    python benchmarks/csv_assess.py [--megabytes 2000] [--dates] [--runs 3]

The file holds the simulated road at 400 Hz. Each figure is the best of some runs of a whole
process, start-up included, with the file in the page cache and all cores free to be used.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

RATE_HZ = 400

SETTINGS = """
[vehicle]
id = "bench"
speed_channel = "speed"
duty = "20 h/day"

[spots.weld]
channel = "SG1"
curve = "weld"
required_life = "5 years"

[curves.weld]
kind = "basquin"
sigma_f = "787.34 MPa"
b = -0.22921
s_n = 0.213
"""
PEERS = {
    "pyarrow, whole file": "from pyarrow import csv; import sys; csv.read_csv(sys.argv[1])",
    "pyarrow, streaming": "from pyarrow import csv; import sys; "
    "sum(batch.num_rows for batch in csv.open_csv(sys.argv[1]))",
}


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: bytes


def write_drive(path: Path, megabytes: float, dates: bool) -> int:
    """Write the file, and give its number of rows."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    from fleetlife.signal.road import Road

    road, rows, step = Road(RATE_HZ, seed=1), 0, 250_000
    with path.open("wb") as file:
        file.write(b"time [s],SG1 [MPa],speed [km/h]\n")
        while file.tell() < megabytes * 1e6:
            times_us = (rows + np.arange(step)) * (1_000_000 // RATE_HZ)
            table = pa.table(
                {
                    "time": np.datetime64("2026-01-01", "us") + times_us
                    if dates
                    else times_us / 1e6,
                    "stress": road.take(step).round(6),
                    "speed": (40 + 20 * np.sin(times_us / 6e7)).round(2),
                }
            )
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))
            rows += step
    return rows


def run(*arguments: str | Path) -> Cost:
    started_s = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    cpu_s = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - started_s, cpu_s, usage.ru_maxrss * 1024 / 1e6, output)


def compare(folder: Path, megabytes: float, dates: bool, runs: int) -> None:
    drive, settings = folder / "drive.csv", folder / "vehicle.toml"
    settings.write_text(SETTINGS)
    # Linux charges a child with its parent's peak memory, so the parent must stay small.
    with ProcessPoolExecutor(1) as writer:
        rows = writer.submit(write_drive, drive, megabytes, dates).result()
    commands: dict[str, list[str | Path]] = {
        "fleetlife assess": ["-m", "fleetlife", "assess", drive, "--config", settings, "--json"],
        **{name: ["-c", code, drive] for name, code in PEERS.items()},
    }
    rounds = [{name: run(*command) for name, command in commands.items()} for _ in range(runs)]
    best = {name: min(costs[name] for costs in rounds) for name in commands}

    (recording,) = json.loads(best["fleetlife assess"].output)["recordings"]
    if round(recording["duration_s"] * RATE_HZ) != rows:
        raise SystemExit("assess did not read every row")
    size_mb = drive.stat().st_size / 1e6
    fastest_s = min(best[name].wall_s for name in PEERS)
    for name, cost in best.items():
        print(
            f"| {size_mb:,.0f} | {name} | {cost.wall_s:.2f} | {cost.cpu_s:.2f} "
            f"| {size_mb / cost.wall_s:.0f} | {fastest_s / cost.wall_s:.2f} | {cost.peak_mb:,.0f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=2000)
    parser.add_argument("--dates", action="store_true", help="write ISO dates, not seconds")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    print("| File, MB | Reader | Wall, s | CPU, s | MB/s | Of the fastest peer | Peak, MB |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for share in (0.1, 1):
            compare(Path(folder), share * arguments.megabytes, arguments.dates, arguments.runs)


if __name__ == "__main__":
    main()
