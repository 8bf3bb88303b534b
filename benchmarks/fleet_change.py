"""A new curve for a whole simulated fleet: the preview and the change, in CPU time.

python benchmarks/fleet_change.py [--vehicles 10000] [--reports 1]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from fleet_loggers import REPORT_S, Fleet

from fleetlife_server.administration.fleet_changes import describe_change, start_change, work_off
from fleetlife_server.alerts.judge import judge
from fleetlife_server.fleet.ranking import VehicleFilter
from fleetlife_server.ingest import handle
from fleetlife_server.ledger import Ledger, Signature
from support.ledgers import NOW_S

PATCH = {"curve": {"kind": "weld-class", "code": "IIW", "class": "160"}}
BATCH = 100


def fill(ledger, vehicles, reports):
    """Give the CPU seconds that one report takes."""
    fleet = Fleet(NOW_S, staggered=False)
    batches = [range(vehicles)[first : first + BATCH] for first in range(0, vehicles, BATCH)]
    for batch in batches:
        handle(ledger, [fleet.hello(vehicle)[1] for vehicle in batch], NOW_S)
    spent_s = 0.0
    for number in range(reports):
        for batch in batches:
            packets = [fleet.report(vehicle)[1] for vehicle in batch]
            spent_s -= time.process_time()
            handle(ledger, packets, NOW_S + (number + 1) * REPORT_S)
            spent_s += time.process_time()
    return spent_s / vehicles / reports


def measure(ledger, now_s, dry_run):
    marks_s = [time.process_time()]
    by = Signature("benchmark", "", now_s)
    change = start_change(ledger, VehicleFilter(), None, PATCH, by, dry_run=dry_run)
    marks_s.append(time.process_time())
    while work_off(ledger, now_s):
        marks_s.append(time.process_time())
        if len(marks_s) % 100 == 0:
            print(f"  {describe_change(ledger, change).done:,} spots", file=sys.stderr)
    return describe_change(ledger, change), marks_s[1] - marks_s[0], marks_s[-1] - marks_s[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=10_000)
    parser.add_argument("--reports", type=int, default=1)
    wanted = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Ledger.open(Path(folder, "l"), judge) as ledger:
        report_s = fill(ledger, wanted.vehicles, wanted.reports)
        now_s = NOW_S + (wanted.reports + 1) * REPORT_S
        print("| | Spots | Failed | Verdicts changed | To start, s | In all, s | Reports' worth |")
        for name, dry_run in (("preview", True), ("change", False)):
            change, start_s, all_s = measure(ledger, now_s, dry_run)
            print(
                f"| {name} | {change.done:,} | {change.failed} | {change.verdicts_changed:,} | "
                f"{start_s:.2f} | {all_s:.0f} | {all_s / wanted.vehicles / report_s:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
