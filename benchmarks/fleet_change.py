"""A new curve for a whole simulated fleet: a change and a preview, in CPU time.

Usage: python benchmarks/fleet_change.py [--vehicles 10000]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from fleetlife.protocol.messages import Dating
from fleetlife.signal.road import Road
from fleetlife_server.administration.fleet_changes import describe_change, start_change, work_off
from fleetlife_server.alerts.judge import judge
from fleetlife_server.fleet.ranking import VehicleFilter
from fleetlife_server.ingest import handle
from fleetlife_server.ledger import Ledger, Signature
from support.ledgers import NOW_S, Logger

BATCH = 100
RATE_HZ, REPORT_S = 400, 300


def fill(ledger, vehicles):
    """Give each vehicle one spot and one report, and give the CPU seconds that a report takes."""
    logger, road = Logger(ledger), Road(RATE_HZ, seed=1)
    keys = {"started_s": NOW_S - REPORT_S, "number": 0, "dating": Dating.CHECKED}
    reports = [logger.report(road.take(RATE_HZ * REPORT_S), **keys) for _ in range(61)]
    hello, spent_s = logger.hello(), 0.0
    for first in range(0, vehicles, BATCH):
        hellos, packets = [], []
        for number in range(vehicles)[first : first + BATCH]:
            logger.vehicle = f"bus-{number * 7919 % 1_000_003}"
            hellos += logger.packets(hello)
            packets += logger.packets(reports[number % len(reports)])
        handle(ledger, hellos, NOW_S)
        spent_s -= time.process_time()
        handle(ledger, packets, NOW_S)
        spent_s += time.process_time()
    return spent_s / vehicles


def measure(ledger, now_s, dry_run):
    marks_s = [time.process_time()]
    curve = {"kind": "weld-class", "code": "IIW", "class": "71" if dry_run else "160"}
    by = Signature("benchmark", "", now_s)
    change = start_change(ledger, VehicleFilter(), None, {"curve": curve}, by, dry_run=dry_run)
    marks_s.append(time.process_time())
    while work_off(ledger, now_s):
        marks_s.append(time.process_time())
        if len(marks_s) % 20 == 0:
            done = describe_change(ledger, change).done
            print(f"  {done:,} spots in {marks_s[-1] - marks_s[0]:.0f} s", file=sys.stderr)
    return describe_change(ledger, change), marks_s[1] - marks_s[0], marks_s[-1] - marks_s[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=10_000)
    wanted = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Ledger.open(Path(folder, "l"), judge) as ledger:
        report_s = fill(ledger, wanted.vehicles)
        now_s = NOW_S + REPORT_S
        print("| | Spots | Failed | Verdicts changed | To start, s | In all, s | Reports' worth |")
        for name, dry_run in (("change", False), ("preview", True)):
            change, start_s, all_s = measure(ledger, now_s, dry_run)
            print(
                f"| {name} | {change.done:,} | {change.failed} | {change.verdicts_changed:,} | "
                f"{start_s:.2f} | {all_s:.0f} | {all_s / wanted.vehicles / report_s:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
