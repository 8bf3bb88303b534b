"""A known signal in random layouts of text comes back whole, or is refused with the cause.

For a longer run, set LAYOUT_SEEDS to the number of files.
"""

import os
import random
import re
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np

from fleetlife.errors import InputError
from support.recordings import read, write
from support.text_forms import DATE_FORMS

SEEDS = range(int(os.environ.get("LAYOUT_SEEDS", 240)))

NAMES = [
    "SG1",
    "Rear Weld",
    "axle_left",
    "Ram Load",
    "DMS 3",
    "Fork",
    "speed",
    "Ram Travel",
    "ch.7",
]
UNITS = ["um/m", "MPa", "N", "mm", "km/h", "mV/V"]
METADATA = [
    "Proving ground day two", "Operator: Kim", "Operator{s}Kim", "Bench Label: left.cfg", "",
    "Job Sheet Label: trial run", "Gain{s}2", "Serial no.{s}12345", "# logger 7", "[setup]",
    "Date: 2024-03-14", "Gain = 2", "Offset{s}0{s}0", "Project:{s}bus", "Channels: 3", "ID : 1",
]  # fmt: skip
CAUSES = "set (decimal|time_unit|data_line|header_line) =|cannot be parted into|were shared out"


def times_in_some_form(draw, count, rate_hz):
    """A title, a unit and the cells of a time column."""
    times_s = np.arange(count) / rate_hz
    start = datetime(
        2024, 3, 14, draw.randrange(23), draw.randrange(60), draw.randrange(60), tzinfo=UTC
    )
    moments = [start + timedelta(seconds=time) for time in times_s]
    form = draw.choice(DATE_FORMS)
    return draw.choice(
        [
            ("Time", "s", [f"{time:.4f}" for time in times_s]),
            ("Elapsed Time", "s", [f"{time + 17:.6E}" for time in times_s]),
            ("t", "ms", [f"{1000 * time:.1f}" for time in times_s]),
            ("timestamp", None, [f"{each.timestamp():.4f}" for each in moments]),
            ("time", None, [f"{each:%H:%M:%S.%f}" for each in moments]),
            ("UTC", "hhmmss", [f"{each:%H%M%S.%f}" for each in moments]),
            ("Date", None, [f"{each:%Y-%m-%dT%H:%M:%S.%f}" for each in moments]),
            ("Date", None, [each.strftime(form) for each in moments]),
        ]
    )


def table(draw, layout, titles, units, columns):
    """The lines of a table, header included, and its separator."""
    full = [
        f"{title} [{unit}]" if unit else title for title, unit in zip(titles, units, strict=True)
    ]
    rows = list(zip(*columns, strict=True))
    has_marks = bool(re.search("[ ,]", columns[0][0]))
    if layout == "pairs":
        mark, separator = draw.choice([":", ": ", "=", " = "]), draw.choice([",", "\t", "; ", " "])
        pairs = (
            [f"{title}{mark}{cell}" for title, cell in zip(full, row, strict=True)] for row in rows
        )
        return None if has_marks else (list(map(separator.join, pairs)), ",")
    if layout in ("spaces", "aligned tabs") and has_marks:
        return None

    separator = {"spaces": " ", "aligned tabs": "\t"}.get(layout) or draw.choice(
        ";\t|" + "," * (not has_marks)
    )
    if separator in ";\t" and draw.random() < 0.3:
        rows = [
            [re.sub(r"^([-\d]+)\.(\d+(E.\d+)?)$", r"\1,\2", cell) for cell in row] for row in rows
        ]
    header = draw.choice([[full], [titles, [unit or "-" for unit in units]]])
    if layout == "names one to a line":
        key = draw.choice(["Channel : ", "Channel {n}: ", "# Column {n}: ", "Signal = "])
        lines = [key.format(n=n) + title for n, title in enumerate(full, start=1)]
        return lines + [separator.join(row) for row in rows], separator
    if layout == "channel numbers":
        header = [*header, ["", *map(str, range(1, len(titles)))]]
    if layout == "aligned tabs":
        return [
            "".join(c + "\t" * (5 - len(c) // 8) for c in row).rstrip() for row in [*header, *rows]
        ], "\t"
    gap = draw.choice([" ", "  "]) if layout == "spaces" else separator
    return [gap.join(row) for row in [*header, *rows]], separator


LAYOUTS = ["separated", "spaces", "aligned tabs", "names one to a line", "channel numbers", "pairs"]


def test_a_signal_in_any_layout_comes_back_or_is_refused_with_its_cause(tmp_path):
    outcomes, wrong = Counter(), []
    for seed in SEEDS:
        draw, layout = random.Random(seed), LAYOUTS[seed % len(LAYOUTS)]
        count, rate_hz = draw.choice([24, 60, 350]), draw.choice([2, 10, 100, 400])
        names = draw.sample(NAMES, draw.randint(1, 4))
        units = draw.choices(UNITS, k=len(names))
        signals = np.random.default_rng(seed).normal(0, 200, (len(names), count)).round(2)
        title, unit, times = times_in_some_form(draw, count, rate_hz)
        columns = [times, *([f"{value:.2f}" for value in signal] for signal in signals)]
        if (written := table(draw, layout, [title, *names], [unit, *units], columns)) is None:
            continue
        above = [line.format(s=written[1]) for line in draw.sample(METADATA, draw.randrange(5))]
        path = write(
            tmp_path / "drive.txt", draw.choice(["\n", "\r\n"]).join([*above, *written[0], ""])
        )

        wanted = draw.randrange(len(names))
        try:
            drive = read(path, names[wanted])
        except InputError as error:
            outcomes[layout, "refused"] += 1
            if not re.search(CAUSES, str(error)):
                wrong.append((seed, layout, str(error)))
        else:
            outcomes[layout, "read"] += 1
            is_right = np.array_equal(drive.values, signals[wanted]) and drive.unit == units[wanted]
            if not (is_right and abs(drive.duration_s * rate_hz / count - 1) < 1e-3):
                wrong.append((seed, layout, drive.unit, drive.duration_s, drive.notes))

    assert wrong == []
    for layout in LAYOUTS:
        assert outcomes[layout, "read"] > 3 * outcomes[layout, "refused"], outcomes
