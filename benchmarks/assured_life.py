"""How many welds crack before the life at 5 %: the papers' L_g, and the assured one.

The campaigns are simulated, so their truth is known. A recording, if one is given, is cut into
parts that are each held against the whole. Ends with code 1 if a cell is over 6.5 %.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.campaigns import (
    KINDS,
    KNOWN_CURVE,
    Outcome,
    Route,
    cuts_against_the_whole,
    fitted_curves,
    lives_hours,
)

MOST_CRACKED = 0.065
RECORDS = {"2 min": 2, "10 min": 10, "1 h": 60, "10 h": 600}
SPECIMENS = (30, 9, 6)
# The rarer the loads that do a road's damage, the longer the route that shows its true rate.
ROUTE_HOURS = {"rough": 400, "potholes": 100}
ONE_OF_THOSE_DAYS = KINDS["days that differ"]._replace(days=1)


def cell(outcome):
    return f"{100 * outcome.papers:.1f} / **{100 * outcome.assured:.1f}**"


def campaigns(count, seed):
    rows = {}
    for name, kind in KINDS.items():
        print(f"driving the route '{name}' ...", file=sys.stderr)
        route = Route(kind, ROUTE_HOURS.get(name, 30), seed)
        for length, minutes in RECORDS.items():
            rows[name, length] = route.median_hours, [route.record(minutes) for _ in range(count)]
    curves = [[KNOWN_CURVE] * count, *(fitted_curves(n, count, seed) for n in SPECIMENS)]
    columns = [column(each, rows.values()) for each in curves]

    titles = " | ".join(f"{n} specimens" for n in SPECIMENS)
    print(f"| Service | Record | Known curve | {titles} | Kept |\n|---|---|{'---:|' * 5}")
    for (name, length), *row in zip(rows, *columns, strict=True):
        print(f"| {name} | {length} | {' | '.join(map(cell, row))} | {row[0].kept:.2f} |")
        yield from row


def column(curves, rows):
    """The outcome in each row. Each curve is fitted once, and meets a record of every row."""
    print("assessing a column ...", file=sys.stderr)
    lives = np.array(
        [
            [lives_hours(curve, *records[index]) for _, records in rows]
            for index, curve in enumerate(curves)
        ]
    )
    return [Outcome.of(lives[:, index], truth) for index, (truth, _) in enumerate(rows)]


def one_day(count, seed):
    """What no method can assure: that a record of one day is like days that it has not seen."""
    route = Route(ONE_OF_THOSE_DAYS, 30, seed)
    rows = [(route.median_hours, [route.record(n) for _ in range(count)]) for n in RECORDS.values()]
    print("\nWhere days differ and the record is of one day alone, with a known curve:")
    for length, outcome in zip(RECORDS, column([KNOWN_CURVE] * count, rows), strict=True):
        print(f"  {length}: {cell(outcome)}")


def cuts(path):
    time_s, load = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    print(f"\nCuts of {path.name} against the whole, at 25 MPa a unit and with a known curve:")
    for parts in (2, 4, 8, 16):
        outcome = cuts_against_the_whole(25 * load, 1 / np.median(np.diff(time_s)), parts)
        print(f"  1/{parts}: {cell(outcome)}")
        yield outcome


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=400, help="for each cell")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--recording", type=Path, help="a CSV file of time and load, to be cut")
    options = parser.parse_args()
    outcomes = list(campaigns(options.campaigns, options.seed))
    one_day(options.campaigns, options.seed)
    outcomes += cuts(options.recording) if options.recording else []
    worst = max(outcome.assured for outcome in outcomes)
    print(f"\nAt most {100 * worst:.1f} % crack before the assured life.")
    sys.exit(int(worst > MOST_CRACKED))
