"""Charts of what happens in service: overloads, and the cracks that a fleet must expect."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.formatting import plain
from fleetlife.presentation.charts.figure import (
    BAD,
    Figure,
    axis,
    band,
    figure,
    level,
    line,
    note,
)

_MOST_POINTS = 2000


def forecast_chart(months: Sequence[tuple[datetime, float, int, int]]) -> Figure:
    """By the end of each month: the cracks expected, and the ends of their interval."""
    ends, expected, low, high = zip(*months, strict=True)
    days = [end.date().isoformat() for end in ends]
    hover = "By %{x|%-d %b %Y}: %{y:.2~r} expected<br>90 %: %{customdata[0]} to %{customdata[1]}"
    traces = [
        line(days, expected, hover, name="Expected", customdata=[*zip(low, high, strict=True)])
    ]
    if any(high):
        traces.append(band((days, low), (days, high), name="90 % interval"))
    return figure(
        traces,
        axis("", type="date", tickformat="%b<br>%Y", dtick="M3"),
        axis("Cracks expected", rangemode="tozero", nticks=5),
        showlegend=any(high),
    )


def overload_chart(trace_mpa: Floats, rate_hz: float, lead_s: float, limit_mpa: float) -> Figure:
    """The raw signal around an overload, against the limit on the side where it peaked."""
    shown = _extremes(trace_mpa)
    measured = np.nan_to_num(trace_mpa)
    limit = limit_mpa if measured.max(initial=0) >= -measured.min(initial=0) else -limit_mpa
    label = f"Limit, {plain(limit_mpa)} MPa"
    return figure(
        [
            line(
                shown / rate_hz - lead_s, trace_mpa[shown], "%{y:.3~r} MPa at %{x:.2f} s", width=1.2
            )
        ],
        axis("Time from the overload, s"),
        axis("Stress, MPa"),
        shapes=[level(limit, BAD)],
        annotations=[
            note(label, 1, limit, xref="paper", xanchor="right", yanchor="bottom", color=BAD)
        ],
    )


def _extremes(values: Floats) -> Integers:
    """Which samples to draw: of a long trace, the least and greatest of each short stretch."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    measured = np.nan_to_num(values)
    stretches = np.array_split(np.arange(len(values)), _MOST_POINTS // 2)
    return np.unique([(i[measured[i].argmin()], i[measured[i].argmax()]) for i in stretches])
