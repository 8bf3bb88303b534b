"""Counted cycles as tables: in the terminal, and as CSV.

Each function goes through the cycles in parts, and may do so twice, so any number fit in memory.
"""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fleetlife.counting.timed import CYCLE_FIELDS, CycleRows
from fleetlife.presentation.charts.cycles import class_edges
from fleetlife.presentation.output_files import OutputKind

_CLASSES = 10
_LARGEST_LISTED = 5
_MATRIX_CORNER = "range \\ mean"

CYCLES_CSV = OutputKind("table of cycles", "cycles.csv", ",".join(CYCLE_FIELDS.names or ()))
MATRIX_CSV = OutputKind("rainflow matrix", "matrix.csv", _MATRIX_CORNER)


def as_mappings(rows: CycleRows) -> list[dict[str, Any]]:
    names = rows.dtype.names or ()
    return [dict(zip(names, row, strict=True)) for row in rows.tolist()]


def write_cycles(path: Path, cycles: Iterable[CycleRows]) -> None:
    """Write a row for each cycle. A time that is not known is an empty cell."""
    with CYCLES_CSV.writing(path) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(CYCLE_FIELDS.names or ())
        for rows in cycles:
            is_timed = not np.isnan(rows["start_s"]).any()
            table.writerows(row if is_timed else (*row[:-2], "", "") for row in rows.tolist())


def write_matrix(path: Path, cycles: Iterable[CycleRows]) -> None:
    """Write the counts, a row for each class of range and a column for each of mean, by middles."""
    bounds = [(rows["range"].max(), rows["mean"].min(), rows["mean"].max()) for rows in cycles]
    with MATRIX_CSV.writing(path) as file:
        table = csv.writer(file, lineterminator="\n")
        if not bounds:
            table.writerow([_MATRIX_CORNER])
            return
        largest, _, highest = np.max(bounds, axis=0)
        lowest = np.min(bounds, axis=0)[1]
        # A signal about a steady mean would otherwise be spread over classes of no width.
        edges = class_edges(0.0, largest), class_edges(lowest - largest / 8, highest + largest / 8)
        counts = sum(
            np.histogram2d(rows["range"], rows["mean"], edges, weights=rows["count"])[0]
            for rows in cycles
        )
        ranges, means = ([f"{x:.12g}" for x in (each[:-1] + each[1:]) / 2] for each in edges)
        table.writerow([_MATRIX_CORNER, *means])
        for size, row in zip(ranges, np.asarray(counts), strict=True):
            table.writerow([size, *(f"{count:.15g}" for count in row)])


def print_cycles(cycles: Iterable[CycleRows]) -> None:
    """Print the counts in ten classes of range, and the largest cycles with their times."""
    top = np.empty(0, CYCLE_FIELDS)
    for rows in cycles:
        both = np.concatenate([top, rows])
        top = both[np.argsort(-both["range"], kind="stable")[:_LARGEST_LISTED]]
    if not len(top):
        print("No cycles.")
        return
    edges = np.linspace(0, top["range"][0], _CLASSES + 1)
    counts = np.zeros(_CLASSES)
    for rows in cycles:
        counts += np.histogram(rows["range"], edges, weights=rows["count"])[0]
    print(f"{counts.sum():,.1f} cycles, largest range {edges[-1]:.6g}\n")
    print(f"{'range from':>12} {'to':>12} {'cycles':>14} {'this or larger':>16}")
    for index in reversed(range(_CLASSES)):
        print(
            f"{edges[index]:>12.4g} {edges[index + 1]:>12.4g} "
            f"{counts[index]:>14,.1f} {counts[index:].sum():>16,.1f}"
        )

    is_timed = not np.isnan(top["start_s"][0])
    titles = ("from, s", "to, s") if is_timed else ("from sample", "to sample")
    print(f"\n{'largest':>12} {'mean':>12} {titles[0]:>14} {titles[1]:>16}")
    for size, mean, _, start, end, start_s, end_s in top.tolist():
        when = (f"{start_s:,.3f}", f"{end_s:,.3f}") if is_timed else (f"{start:,}", f"{end:,}")
        print(f"{size:>12.6g} {mean:>12.6g} {when[0]:>14} {when[1]:>16}")
