"""Charts of damage over time: the record, and its projection to failure."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fleetlife.life.results import Assessment
from fleetlife.presentation.charts.figure import (
    BAD,
    Figure,
    Part,
    axis,
    band,
    figure,
    level,
    line,
    note,
    points,
)

_BAND = "5 to 95 %"
_QUANTILES = (0.05, 0.5, 0.95)
_PAST_THE_MEDIAN = 1.15
# Months on two lines, which fit a phone. Plotly already writes days and hours so.
_DATE_TICKS = [{"dtickrange": ["M1", None], "value": "%b<br>%Y"}]


class Reading(NamedTuple):
    """A spot's total damage at a moment, for the curve's 5, 50 and 95 % quantiles."""

    time: datetime
    weak: float
    median: float
    strong: float


def history_chart(readings: Sequence[Reading]) -> Figure | None:
    if len(readings) < 2:
        return None
    moments, weak, median, strong = zip(*readings, strict=True)
    times = [f"{moment:%Y-%m-%d %H:%M:%S}" for moment in moments]
    hover = "%{x|%-d %b %Y, %H:%M}<br>Median damage %{y:.3r}"
    return figure(
        [
            line(times, median, hover, name="Median"),
            band((times, weak), (times, strong), name=_BAND),
        ],
        axis("Date, UTC", type="date", tickangle=0, nticks=6, tickformatstops=_DATE_TICKS),
        axis("Damage sum", rangemode="tozero"),
    )


def projection_chart(assessment: Assessment) -> Figure | None:
    """Damage against service at its mean rate so far, on to where the median part fails."""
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
