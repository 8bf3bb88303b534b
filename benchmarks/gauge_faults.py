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
COLUMNS = ("Speed, 100 Hz and up", "Speed, 25 or 50 Hz", "No speed")
# Low rates are the hardest to judge, and high ones take most of the time.
HEALTHY_RATES_HZ = (25, 50, 100) * 12 + (200,) * 7 + (400,) * 5 + (1000, 2000)
# A load that ends within one sample is itself a jump that no structure makes.
QUICKEST_STOP_S = 0.25


def detection(seeds):
    tried, found, unearned = Counter(), Counter(), Counter()
    for seed in range(seeds):
        healthy = healthy_drive(seed)
        column = COLUMNS[2 if healthy.speed_kmh is None else int(healthy.rate_hz < 100)]
        for fault in HIDING + INVENTING:
            if outcome := trial(fault, healthy, seed):
                tried[fault, column] += 1
                found[fault, column] += outcome.found
                unearned[fault] += outcome.found and outcome.says_reliable(shortfall=1.1)
        if seed % 10 == 0:
            print(f"{seed} of {seeds} drives ...", file=sys.stderr)

    print(f"| Fault | {' | '.join(COLUMNS)} | Found, yet reliable |\n|---|{'---:|' * 4}")
    for fault in HIDING + INVENTING:
        cells = (f"{found[fault, column]} of {tried[fault, column]}" for column in COLUMNS)
        name = fault.__name__.replace("_", " ")
        print(f"| {name} | {' | '.join(cells)} | {unearned[fault]} |", flush=True)


def false_faults(hours, first_seed):
    raised = 0
    for drive in range(hours * DRIVES_AN_HOUR):
        seed = first_seed + drive
        rate_hz = HEALTHY_RATES_HZ[seed % len(HEALTHY_RATES_HZ)]
        summary = healthy_drive(seed, rate_hz=rate_hz, quickest_stop_s=QUICKEST_STOP_S).summary()
        if faults := faults_in(summary) | ({"blind time"} if summary.usage.blind_s else set()):
            raised += 1
            print(f"seed {seed}: {', '.join(faults)}", flush=True)
        if drive % (50 * DRIVES_AN_HOUR) == 0:
            print(f"{drive // DRIVES_AN_HOUR} of {hours} hours ...", file=sys.stderr)
    print(f"{raised} false faults in {hours} healthy hours")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="drives for each kind of fault")
    parser.add_argument("--hours", type=int, default=1000, help="healthy hours")
    parser.add_argument("--first-seed", type=int, default=0, help="of the healthy drives")
    options = parser.parse_args()
    detection(options.seeds)
    false_faults(options.hours, options.first_seed)
