"""Charts of a signal along time: its envelope with the damage under it, and one event's samples."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.blocks import US_PER_S, Trace
from fleetlife.locating.damage_map import DamageMap, FindingSpan
from fleetlife.locating.envelope import SignalEnvelope
from fleetlife.locating.events import LoadEvent
from fleetlife.presentation.charts.figure import (
    ACCENT,
    EDGE,
    INK,
    WASH,
    Figure,
    Part,
    SignalName,
    as_text,
    axis,
    figure,
    finely,
    line,
    numbered,
    points,
)

_SECONDS_IN = {"days": 86_400, "h": 3600, "min": 60, "s": 1}
_SAMPLES = "samples"
# A unit is taken once the recording lasts this many of it.
_FEWEST_OF_A_UNIT = 15
_MOST_BOUNDARIES = 40
_FINDING_COLOURS = ("var(--warn)", "var(--series-4)", "var(--series-3)", "var(--series-5)")
_NARROWEST_FINDING = 0.004
_CROWDED = 0.06
_LABEL_ROWS = 3
_LABEL_ROW_PX = 20


class _TimeAxis(NamedTuple):
    unit: str
    duration_us: int

    @classmethod
    def of(cls, duration_us: int) -> "_TimeAxis":
        lasts = (
            u for u, s in _SECONDS_IN.items() if duration_us >= _FEWEST_OF_A_UNIT * s * US_PER_S
        )
        return cls(next(lasts, "s"), max(duration_us, 1))

    @property
    def per_us(self) -> float:
        return 1 / (_SECONDS_IN.get(self.unit, 1) * US_PER_S)

    def axis(self, **options: object) -> Part:
        whole = [0, self.duration_us * self.per_us]
        title = "Sample" if self.unit == _SAMPLES else f"Operating time, {self.unit}"
        return axis(title, range=whole, **options)


def envelope_chart(
    envelope: SignalEnvelope, duration_us: int, name: SignalName, *, is_timed: bool = True
) -> Figure | None:
    """The lowest and highest reading along time. Samples with no time lie a second apart."""
    if np.isnan(envelope.low).all():
        return None
    time = _TimeAxis.of(duration_us) if is_timed else _TimeAxis(_SAMPLES, duration_us)
    # One margin for all, so that charts below each other have the same time in the same place.
    margin = {"l": 76, "r": 14, "t": 8, "b": 8}
    return figure(
        [_band(envelope, time, name)], time.axis(), _value_axis(name.title), margin=margin
    )


def signal_chart(found: DamageMap, name: SignalName, damage_word: str) -> Figure | None:
    """The envelope with its events and findings, above the share of the damage done so far."""
    if not found.course or np.isnan(found.course.envelope.low).all():
        return None
    envelope, time, events = (
        found.course.envelope,
        _TimeAxis.of(found.duration_us),
        found.search.events(),
    )
    peaks = [found.search.value_at(event.time_us) for event in events]
    rows = _label_rows([event.time_us / time.duration_us for event in events])
    tips = [f"Event {number}" for number in range(1, len(events) + 1)]
    hover = f"%{{customdata}}: %{{y:.4~g}}{name.suffix}"
    times = [event.time_us * time.per_us for event in events]
    marks = points((), (), hover, customdata=tips, size=5) | {"x": times, "y": peaks}
    labels = [
        numbered(number, x, 1, 0, -(row + 0.6) * _LABEL_ROW_PX, yref="y domain", arrowcolor=EDGE)
        for number, (x, row) in enumerate(zip(times, rows, strict=True), start=1)
    ]
    starts = found.starts_us[1:] if len(found.starts_us) <= _MOST_BOUNDARIES else []
    return figure(
        [
            *_findings(found.findings, time),
            _band(envelope, time, name),
            marks,
            _accumulated(envelope, time, damage_word),
        ],
        time.axis(anchor="y2"),
        _value_axis(name.title, domain=[0.36, 1]),
        yaxis2=axis("So far, %", domain=[0, 0.29], range=[0, 104], dtick=50),
        yaxis3={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        annotations=labels[::-1],
        shapes=[
            *(_upright(x, "dot") for x in times),
            *(_upright(start_us * time.per_us, "solid") for start_us in starts),
        ],
        margin={"l": 8, "r": 14, "t": 8 + _LABEL_ROW_PX * (max(rows, default=-1) + 1), "b": 8},
        legend={"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
    )


def event_chart(
    samples: Trace, event: LoadEvent, peak: float, name: SignalName, values: tuple[float, float]
) -> Figure | None:
    """The samples around an event, on an axis that holds these values."""
    if len(samples.values) < 2:
        return None
    times_s = (samples.times_us - event.time_us) / US_PER_S
    hover = f"%{{y:.4~g}}{name.suffix} at %{{x:.3f}} s"
    signal = line((), (), hover, width=1.2) | {"x": finely(times_s), "y": finely(samples.values)}
    margin, reach_s = 0.08 * (values[1] - values[0]), float(np.abs(times_s).max())
    return figure(
        [signal, points((), (), size=5) | {"x": [0], "y": [peak]}],
        axis("", ticksuffix=" s", range=[-1.01 * reach_s, 1.01 * reach_s], nticks=6),
        _value_axis(
            as_text(name.unit or ""), range=[values[0] - margin, values[1] + margin], nticks=5
        ),
    )


def _value_axis(title: str, **options: object) -> Part:
    return axis(title, **options) | {"minexponent": 4}


def _band(envelope: SignalEnvelope, time: _TimeAxis, name: SignalName) -> Part:
    """An outline for each stretch between gaps."""
    filled = np.flatnonzero(~np.isnan(envelope.low))
    middles_us = np.minimum((filled + 0.5) * envelope.step_us, time.duration_us)
    gaps = np.flatnonzero((np.diff(filled) - 1) * envelope.step_us > envelope.gap_us) + 1

    def outline(out: Floats, back: Floats) -> list[float | None]:
        stretches = zip(np.split(out, gaps), np.split(back, gaps), strict=True)
        return finely(np.concatenate([[*high, *low[::-1], math.nan] for high, low in stretches]))

    x = middles_us * time.per_us
    hover = f"%{{y:.6~g}}{name.suffix} at %{{x:,.4~r}} {time.unit}"
    style = {"width": 0.8, "fill": "toself", "fillcolor": ACCENT, "hoveron": "points"}
    return line((), (), hover, **style) | {
        "x": outline(x, x),
        "y": outline(envelope.high[filled], envelope.low[filled]),
    }


def _accumulated(envelope: SignalEnvelope, time: _TimeAxis, damage_word: str) -> Part:
    bins = -(-time.duration_us // envelope.step_us)
    ends_us = np.minimum(np.arange(bins + 1) * envelope.step_us, time.duration_us)
    so_far = np.append(0.0, np.cumsum(envelope.damage))[
        np.minimum(np.arange(bins + 1), len(envelope.damage))
    ]
    hover = f"%{{y:.1f}} % of the {damage_word} by %{{x:,.4~r}} {time.unit}"
    shares = np.round(100 * so_far / (envelope.damage.sum() or 1.0), 2)
    style = {"color": INK, "width": 1.6, "fill": "tozeroy", "fillcolor": WASH, "yaxis": "y2"}
    return line(ends_us * time.per_us, shares, hover, **style)


def _findings(findings: Sequence[FindingSpan], time: _TimeAxis) -> list[Part]:
    """A shaded trace for each code. A short finding is drawn wide enough to be seen."""
    traces = []
    for index, (code, spans) in enumerate(groupby(findings, key=lambda span: span.code)):
        x: list[float | None] = []
        for _, start_us, end_us in spans:
            more_us = max(_NARROWEST_FINDING * time.duration_us - (end_us - start_us), 0) / 2
            start, end = (start_us - more_us) * time.per_us, (end_us + more_us) * time.per_us
            x += [start, start, end, end, start, None]
        colour = _FINDING_COLOURS[index % len(_FINDING_COLOURS)]
        style: Part = {
            "width": 0,
            "fill": "toself",
            "fillcolor": colour,
            "opacity": 0.25,
            "yaxis": "y3",
        }
        traces.append(line(x, [0, 1, 1, 0, 0, None] * (len(x) // 6), name=code, **style))
    return traces


def _label_rows(places: Sequence[float]) -> list[int]:
    """For each label in turn, the lowest row with room; failing that, the row with the most."""
    rows: list[int] = []
    for place in places:
        room = [
            min(
                (
                    abs(place - other)
                    for other, used in zip(places, rows, strict=False)
                    if used == row
                ),
                default=1.0,
            )
            for row in range(_LABEL_ROWS)
        ]
        rows.append(int(np.argmax(np.minimum(room, _CROWDED))))
    return rows


def _upright(x: float, dash: str) -> Part:
    style = {"color": EDGE, "width": 1, "dash": dash}
    ends = {"x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "layer": "below", "line": style, **ends}
