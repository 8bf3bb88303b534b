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
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from fleetlife import SpotMonitor
from fleetlife.counting import native
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Spot
from fleetlife.signal.road import simulated_drive

RATE_HZ = 400
ROUNDS = 20
RUNS_IN_A_ROW = 3
SECONDS_EACH = 2.0
CLASSES = 64
WELD = {"kind": "basquin", "sigma_f": "787.34 MPa", "b": -0.22921, "s_n": 0.213}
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


def least_times(runs):
    times = {name: [] for name in runs}
    for run in runs.values():
        run()
    for _ in range(ROUNDS):
        for name, run in runs.items():
            for _ in range(RUNS_IN_A_ROW * (sum(times[name]) < SECONDS_EACH)):
                start = time.process_time()
                run()
                times[name].append(time.process_time() - start)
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


def other_methods():
    road = signals()["road"]
    knee = WELD | {"knee_cycles": 1e7, "below_knee": "haibach"}
    weld_class = {"kind": "weld-class", "code": "EN 1993-1-9", "class": "71"}
    methods = {
        "the default rules": {"curve": WELD},
        "class 71 of EN 1993-1-9": {"curve": weld_class},
        "class C of BS 7608": {"curve": weld_class | {"code": "BS 7608", "class": "C"}},
        "Goodman": {"mean_stress": "goodman", "curve": WELD | {"ultimate_strength": "520 MPa"}},
        "a knee, no mean-stress rule": {"mean_stress": "none", "curve": knee},
        "a knee and Morrow": {"curve": knee},
        "a cut-off and Morrow": {"curve": knee | {"below_knee": "ignore"}},
        "a gate": {"curve": WELD, "gate": "1 MPa"},
        "SWT": {"curve": WELD, "mean_stress": "swt"},
    }
    methods["a knee and Morrow, at ten times the stress"] = {"curve": knee, "stress_factor": 10}
    runs = {
        name: ours([road], native.PATHS[0], validate(Spot, GAUGE | keys))
        for name, keys in methods.items()
    }
    print()
    for name, taken in least_times(runs).items():
        print(f"The road with {name}: {len(road) / taken / 1e6:.0f}")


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
    other_methods()
    growth()
    start_up()
