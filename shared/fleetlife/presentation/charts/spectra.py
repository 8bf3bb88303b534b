"""Charts that overlay the load spectra of recordings: range pairs, and level crossings."""

from collections.abc import Mapping

import numpy as np

from fleetlife.counting.severity import LevelCounts
from fleetlife.presentation.charts.figure import (
    Figure,
    SignalName,
    as_text,
    axis,
    figure,
    finely,
    line,
    log_axis,
    series,
)

Spectra = Mapping[str, tuple[LevelCounts, float]]
"""By name, the counts and the factor that they are drawn with."""


def range_pair_chart(spectra: Spectra, unit: str | None, per: str = "") -> Figure | None:
    """Each range against the number of cycles that reach it."""
    title = f"Cycles of this range or more{per}"
    return _overlay(spectra, title, SignalName("Range", unit), "cycles", rangemode="tozero")


def level_crossing_chart(spectra: Spectra, unit: str | None, per: str = "") -> Figure | None:
    """Each level against the number of times that the signal rises through it."""
    return _overlay(spectra, f"Upward crossings{per}", SignalName("Level", unit), "crossings")


def _overlay(
    spectra: Spectra, title: str, name: SignalName, counted: str, **options: object
) -> Figure | None:
    traces, extremes = [], []
    hover = f"%{{x:,.3~r}} {counted} at %{{y:.4~g}}{name.suffix}"
    for index, (label, (spectrum, factor)) in enumerate(spectra.items()):
        counts = spectrum.counts
        changes = np.diff(counts, prepend=-1, append=-1) != 0
        # Of levels with the same count, the outer two draw the line.
        shown = (counts > 0) & (changes[:-1] | changes[1:])
        if shown.any():
            x = factor * counts[shown]
            extremes += [x.min(), x.max()]
            named = {"name": as_text(label)} if len(spectra) > 1 else {}
            trace = line(x, (), hover, width=1.8, **series(index), **named)
            traces.append(trace | {"y": finely(spectrum.levels[shown])})
    if not traces:
        return None
    x_axis = log_axis(title, min(extremes) / 1.3, 1.3 * max(extremes))
    return figure(traces, x_axis, axis(name.title, **options))
