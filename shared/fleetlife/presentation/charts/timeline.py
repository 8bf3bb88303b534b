"""The chart of a life's timeline: the life used over the calendar, above a band of its periods."""

from collections.abc import Sequence
from datetime import datetime
from itertools import accumulate
from typing import NamedTuple

from fleetlife.formatting import date_text, duration_text, percent
from fleetlife.life.periods import Cause, Period, PeriodKind
from fleetlife.presentation.charts.figure import (
    ACCENT,
    BAD,
    CARD,
    EDGE,
    INK,
    Figure,
    Part,
    as_text,
    axis,
    date_axis,
    figure,
    level,
    line,
    note,
    plotted_time,
    points,
)

# Each kind has a pattern as well as a colour, for paper and for those who see few colours.
_LOOKS = {
    PeriodKind.MEASURED: (ACCENT, ""),
    PeriodKind.DOUBTED: (BAD, "x"),
    PeriodKind.ESTIMATED: ("var(--series-2)", "/"),
    PeriodKind.STANDSTILL: (EDGE, "."),
}
_CAUSES = {
    Cause.PRIOR_USE: "before the logger",
    Cause.NOT_LOGGED: "not logged",
    Cause.ODOMETER: "by the odometer",
    Cause.BLIND: "the gauge was blind",
    Cause.GAUGE_FAULT: "the gauge had a fault",
    Cause.RATE_FELL: "the damage rate fell",
    Cause.RECORDED: "as recorded",
    Cause.OTHER_VEHICLE: "on another vehicle",
}
_SYMBOLS = {"Repair": "square", "Inspection": "diamond", "Change": "triangle-down"}
_MARKS_ABOVE_THE_BAND = 1.6
_MOST_OUTLINED = 12


class Mark(NamedTuple):
    """Something that happened in a life. `kind` is "Repair", "Inspection" or "Change"."""

    time: datetime
    kind: str
    text: str


def timeline_chart(
    periods: Sequence[Period], critical_damage: float, marks: Sequence[Mark] = ()
) -> Figure | None:
    """The share of the guaranteed life that is used, period by period, and how each is known."""
    if not periods or periods[0].start == periods[-1].end:
        return None
    times = [plotted_time(periods[0].start), *(plotted_time(period.end) for period in periods)]
    used = [100 * d / critical_damage for d in accumulate((p.damage for p in periods), initial=0)]
    traces = [
        line(times, used, "%{x|%-d %b %Y}<br>%{y:.3~r} % of the life used", color=INK),
        *(
            _band(kind, chosen, critical_damage)
            for kind in PeriodKind
            if (chosen := [period for period in periods if period.kind is kind])
        ),
        *(
            _marks(kind, marked)
            for kind in _SYMBOLS
            if (marked := [mark for mark in marks if mark.kind == kind])
        ),
    ]
    limit: Part = {}
    if used[-1] > 50:
        label = note("Used up", 0, 100, xref="paper", xanchor="left", yanchor="bottom", color=BAD)
        limit = {"shapes": [level(100, BAD)], "annotations": [label]}
    top = 1.1 * max(used[-1], 100 if limit else 0) or 1
    return figure(
        traces,
        date_axis(anchor="y2"),
        axis("Life used, %", range=[0, top], domain=[0.22, 1]),
        yaxis2={"domain": [0, 0.18], "range": [0, 2], "visible": False, "fixedrange": True},
        barmode="overlay",
        **limit,
    )


def _band(kind: PeriodKind, periods: Sequence[Period], critical_damage: float) -> Part:
    """The periods of one kind. An outline keeps the shortest of them in sight.

    Many short measured periods get none, or they would look like one long one.
    """
    colour, pattern = _LOOKS[kind]
    outlined = kind is not PeriodKind.MEASURED or len(periods) <= _MOST_OUTLINED
    hatching = {"shape": pattern, "bgcolor": colour, "fgcolor": CARD, "size": 7, "solidity": 0.25}
    return {
        "type": "bar",
        "orientation": "h",
        "name": kind.capitalize(),
        "yaxis": "y2",
        "y": [0.6] * len(periods),
        "width": 1,
        "base": [plotted_time(period.start) for period in periods],
        "x": [round(1000 * (period.end - period.start).total_seconds()) for period in periods],
        "marker": {
            "color": colour,
            "pattern": hatching,
            "line": {"color": colour, "width": int(outlined)},
        },
        "zorder": 1 if kind in (PeriodKind.MEASURED, PeriodKind.DOUBTED) else 0,
        "hovertext": [_described(period, critical_damage) for period in periods],
        "hoverinfo": "text",
    }


def _described(period: Period, critical_damage: float) -> str:
    cause = f": {_CAUSES[period.cause]}" if period.cause else ""
    return (
        f"{period.kind.capitalize()}{cause}<br>"
        f"{date_text(period.start.timestamp())} to {date_text(period.end.timestamp())}<br>"
        f"{duration_text(period.hours)}, {percent(period.damage / critical_damage)} of the life"
    )


def _marks(kind: str, marks: Sequence[Mark]) -> Part:
    return points(
        [plotted_time(mark.time) for mark in marks],
        [_MARKS_ABOVE_THE_BAND] * len(marks),
        "%{customdata}<br>%{x|%-d %b %Y}",
        name=kind,
        symbol=_SYMBOLS[kind],
        size=9,
        yaxis="y2",
        cliponaxis=False,
        customdata=[as_text(mark.text) for mark in marks],
    )
