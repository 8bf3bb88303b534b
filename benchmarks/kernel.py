"""fleetlife beside other rainflow counters, in one run and on one core.

fleetlife does all its work: 99 Morrow quantiles, spectrum, statistics and signal checks. Each
peer only counts, on the input that suits it best. Times are the least CPU time of several rounds,
in which all contenders take turns.
"""

import os
import subprocess
import sys
import time
import tracemalloc
from importlib.metadata import version

os.environ.update(RAYON_NUM_THREADS="1", NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import fatpack
import numpy as np
import openrainflow
import rainflow
import rfcnt
import typhoon
from kernel_methods import METHODS, WELD
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from fleetlife import SpotMonitor
from fleetlife.counting import Spectrum, close_cycles, native
from fleetlife.material.bisection import bisect
from fleetlife.material.model import damage_model
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Spot
from fleetlife.signal.road import simulated_drive

RATE_HZ = 400
ROUNDS = 20
RUNS_IN_A_ROW = 3
SECONDS_EACH = 2.0
CLASSES = 64
LIFE_H = 10_000
GAUGE = {"channel": "gauge", "unit": "MPa"}
SPOT = validate(Spot, GAUGE | {"curve": WELD})


def signals():
    road = simulated_drive(3600, RATE_HZ)
    parked = np.round(road * 4) / 4
    parked[np.arange(len(road)) % 240_000 >= 24_000] = 0.0
    noise = np.random.default_rng(0).normal(0, road.std(), len(road))
    return {"road": road, "white noise": noise, "mostly parked": parked}


def ours(blocks, path, spot=SPOT):
    def run():
        native.path = path
        monitor = SpotMonitor(spot, RATE_HZ)
        for block in blocks:
            monitor.feed(block)
        return monitor.summary().damage

    return run


def peers(signal):
    single = signal.astype(np.float32)
    width = np.ptp(signal) / (CLASSES - 1)
    classes = {"class_count": CLASSES, "class_offset": signal.min() - width / 2}
    runs = {
        "rainflow": lambda: list(rainflow.extract_cycles(signal)),
        "fatpack": lambda: fatpack.find_rainflow_ranges(signal, k=CLASSES),
        "rfcnt": lambda: rfcnt.rfc(signal, width, **classes, spread_damage=rfcnt.SDMethod.NONE),
        "pylife": lambda: FourPointDetector(LoopValueRecorder()).process(signal),
        "openrainflow": lambda: openrainflow.rainflow_count(signal),
        "typhoon-rainflow": lambda: typhoon.rainflow(single, bin_size=width),
    }
    return {f"{name} {version(name)}": run for name, run in runs.items()}


def streaming_typhoon(signal):
    blocks = list(signal.astype(np.float32).reshape(-1, RATE_HZ))
    width = np.ptp(signal) / (CLASSES - 1)

    def run():
        context = typhoon.RainflowContext(bin_size=width)
        for block in blocks:
            context.process(block)

    return run


def cpu_time(run):
    start = time.process_time()
    run()
    return time.process_time() - start


def least_times(runs, rounds=ROUNDS):
    times = {name: [] for name in runs}
    for run in runs.values():
        run()
    for _ in range(rounds):
        for name, run in runs.items():
            for _ in range(RUNS_IN_A_ROW * (sum(times[name]) < SECONDS_EACH)):
                times[name].append(cpu_time(run))
    return {name: min(taken) for name, taken in times.items()}


def compare(title, contenders):
    """`contenders(signal)` gives the peers and fleetlife's paths, by name."""
    columns = {}
    for name, signal in signals().items():
        print(f"{title}: {name} ...", file=sys.stderr)
        theirs, mine = contenders(signal)
        times = least_times(theirs | mine)
        fastest = min(times[peer] for peer in theirs)
        columns[name] = {
            row: f"{len(signal) / taken / 1e6:,.{0 if taken < 0.1 else 1}f}"
            + (f" ({fastest / taken:.{1 if fastest > taken / 2 else 2}f}×)" if row in mine else "")
            for row, taken in times.items()
        }
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    for row in times:
        print(f"| {row} | {' | '.join(column[row] for column in columns.values())} |")


def whole(signal):
    return peers(signal), {f"fleetlife, {path}": ours([signal], path) for path in native.PATHS}


def streamed(signal):
    blocks = list(signal.reshape(-1, RATE_HZ))
    mine = {f"fleetlife, {path}": ours(blocks, path) for path in native.PATHS[:-1]}
    return {"typhoon-rainflow, streaming": streaming_typhoon(signal)}, mine


def stress_factor_for_life(keys, road):
    """The factor on the road that gives a method a median life of LIFE_H."""
    cycles = Spectrum.of(close_cycles(road)[0]).cycles()
    median = damage_model(validate(Spot, GAUGE | keys)).at(np.array([0.5]))
    log_factor = bisect(
        lambda x: median.damage_of(cycles.scaled(2**x))[0] > 1 / LIFE_H, -5, 10, 0.01
    )
    return 2**log_factor


def every_method():
    road, paths = signals()["road"], native.PATHS[:-1]
    theirs = peers(road)
    times = least_times(theirs, rounds=2)
    # The two fastest are close, so both run beside each method.
    theirs = {name: theirs[name] for name in sorted(times, key=times.get)[:2]}
    usual = "avx2" if "avx2" in paths else paths[0]
    columns = [*paths, f"{usual}, for a life of {LIFE_H:,} h", "The first hour, ms"]
    print(f"\n| The road, against the fastest peer | {' | '.join(columns)} |")
    print(f"|---|{'---:|' * len(columns)}")
    for name, keys in METHODS.items():
        spot = validate(Spot, GAUGE | keys)
        harsh = validate(Spot, GAUGE | keys | {"stress_factor": stress_factor_for_life(keys, road)})
        mine = {path: ours([road], path, spot) for path in paths}
        mine["harsh"] = ours([road], usual, harsh)
        first_ms = 1e3 * cpu_time(mine[usual])
        times = least_times(theirs | mine, rounds=ROUNDS // 2)
        fastest = min(times[peer] for peer in theirs)
        ratios = " | ".join(f"{fastest / times[column]:.1f}×" for column in mine)
        print(f"| {name} | {ratios} | {first_ms:.0f} |", flush=True)


def growth():
    road = signals()["road"]
    runs = {hours: ours([road] * hours, native.PATHS[0]) for hours in (10, 100)}
    print()
    for hours, taken in least_times(runs).items():
        tracemalloc.start()
        runs[hours]()
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{hours} hours of signal: {taken * 1e3:.0f} ms, at most {peak_mb:.1f} MB allocated")


def start_up():
    def wall_time(*arguments):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start

    help_s = min(wall_time("-m", "fleetlife", "--help") for _ in range(10))
    bare_s = min(wall_time("-c", "") for _ in range(10))
    print(f"fleetlife --help: {help_s:.3f} s; Python alone: {bare_s:.3f} s")


if __name__ == "__main__":
    print("Million samples a second, and the ratio to the fastest peer")
    compare("All at once", whole)
    compare(f"{RATE_HZ} samples at a time", streamed)
    every_method()
    growth()
    start_up()
