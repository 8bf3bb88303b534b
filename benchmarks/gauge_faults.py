"""How often the signal checks find each kind of fault, and how often they raise a false one.

All signals are simulated, in drives of ten minutes. A fault is tried only where it matters: where
it lengthens the life, or shortens it, by more than half. The last column counts the faults that
were found, and still let a spot pass whose true life is a tenth short.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.gauge_faults import HIDING, INVENTING, faults_in, healthy_drive, trial

DRIVES_AN_HOUR = 6


def detection(seeds):
    columns = ("Speed, 100 Hz and up", "Speed, 25 or 50 Hz", "No speed")
    print(f"| Fault | {' | '.join(columns)} | Found, yet reliable |\n|---|{'---:|' * 4}")
    for fault in HIDING + INVENTING:
        tried, found, unearned = Counter(), Counter(), 0
        for seed in range(seeds):
            if outcome := trial(fault, seed):
                drive = outcome.drive
                column = 2 if drive.speed_kmh is None else int(drive.rate_hz < 100)
                tried[column] += 1
                found[column] += outcome.found
                unearned += outcome.found and outcome.says_reliable(shortfall=1.1)
        cells = (f"{found[column]} of {tried[column]}" for column in range(len(columns)))
        print(
            f"| {fault.__name__.replace('_', ' ')} | {' | '.join(cells)} | {unearned} |", flush=True
        )


def false_faults(hours):
    raised = 0
    for seed in range(hours * DRIVES_AN_HOUR):
        summary = healthy_drive(seed).summary()
        if faults := faults_in(summary) | ({"blind time"} if summary.usage.blind_s else set()):
            raised += 1
            print(f"seed {seed}: {', '.join(faults)}", flush=True)
        if seed % (100 * DRIVES_AN_HOUR) == 0:
            print(f"{seed // DRIVES_AN_HOUR} of {hours} hours ...", file=sys.stderr)
    print(f"{raised} false faults in {hours} healthy hours")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300, help="drives for each kind of fault")
    parser.add_argument("--hours", type=int, default=1000, help="healthy hours")
    options = parser.parse_args()
    detection(options.seeds)
    false_faults(options.hours)
