"""Charts over time: the damage so far and to come, overloads, and the cracks to expect."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.formatting import plain
from fleetlife.life.results import Assessment
from fleetlife.presentation.charts.figure import (
    BAD,
    Figure,
    Part,
    axis,
    band,
    date_axis,
    figure,
    level,
    line,
    note,
    plotted_time,
    points,
)

_BAND = "5 to 95 %"
_QUANTILES = (0.05, 0.5, 0.95)
_PAST_THE_MEDIAN = 1.15
_MOST_POINTS = 2000


class DamagePoint(NamedTuple):
    """A spot's total damage at a moment, for the curve's 5, 50 and 95 % quantiles."""

    time: datetime
    weak: float
    median: float
    strong: float


def history_chart(history: Sequence[DamagePoint]) -> Figure | None:
    if len(history) < 2:
        return None
    moments, weak, median, strong = zip(*history, strict=True)
    times = [plotted_time(moment) for moment in moments]
    hover = "%{x|%-d %b %Y, %H:%M}<br>Median damage %{y:.3r}"
    return figure(
        [
            line(times, median, hover, name="Median"),
            band((times, weak), (times, strong), name=_BAND),
        ],
        date_axis(),
        axis("Damage sum", rangemode="tozero"),
    )


def projection_chart(assessment: Assessment) -> Figure | None:
    """Damage against service at its present rate, on to where the median part fails."""
    unit = assessment.safety.unit if assessment.safety.l_g else "hours"
    critical, used = assessment.method.critical_damage, getattr(assessment.usage, unit)
    indices = [int(np.abs(np.array(assessment.probabilities) - p).argmin()) for p in _QUANTILES]
    lives = [getattr(assessment.life, unit)[index] for index in indices]
    damages = [assessment.damage[index] for index in indices]
    if not used or not lives[0]:
        return None

    end = _PAST_THE_MEDIAN * max(lives[1] or 2 * lives[0], used)
    service = [0.0, used, end]
    weak, median, strong = (
        [0.0, damage, _projected(damage, critical, used, life, end)]
        for damage, life in zip(damages, lives, strict=True)
    )
    hover = f"Median damage %{{y:.3r}} after %{{x:,.3r}} {unit}"
    traces = [
        line(service[:2], median[:2]),
        line(service[1:], median[1:], name="Median", dash="dash"),
        band((service, weak), (service, strong), name=_BAND),
        points([used], [median[1]], hover, name="Now", cliponaxis=False),
        *_failures(lives, critical, unit),
    ]
    above = {"xanchor": "left", "yanchor": "bottom"}
    return figure(
        traces,
        axis(f"Service from new, {unit}", range=[0, end]),
        axis("Damage sum", range=[0, 1.2 * max(critical, median[1])]),
        shapes=[level(critical, BAD)],
        annotations=[note("Failure", 0, critical, xref="paper", color=BAD, **above)],
    )


def _projected(
    damage: float, critical: float, used: float, life: float | None, end: float
) -> float:
    if life is None:
        return damage
    rate = (critical - damage) / (life - used) if life > used else damage / used
    return damage + rate * (end - used)


def _failures(lives: Sequence[float | None], critical: float, unit: str) -> list[Part]:
    return [
        points([life], [critical], f"{share} % fail within %{{x:,.3r}} {unit}", color=BAD, size=6)
        for share, life in zip((5, 50), lives, strict=False)
        if life
    ]


def forecast_chart(months: Sequence[tuple[datetime, float, int, int]]) -> Figure:
    """The cracks expected by the end of each month, with their interval."""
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
    """The samples to draw: of a long trace, the least and greatest of each short stretch."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    measured = np.nan_to_num(values)
    stretches = np.array_split(np.arange(len(values)), _MOST_POINTS // 2)
    return np.unique([(i[measured[i].argmin()], i[measured[i].argmax()]) for i in stretches])
