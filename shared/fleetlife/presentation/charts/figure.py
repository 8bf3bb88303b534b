"""The parts that every chart is made of.

A figure is a plain dictionary in Plotly's schema. Its colours are CSS variables, which the browser
fills in, so one figure serves light, dark and paper.
"""

import html
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.formatting import plain

Part = dict[str, Any]
Figure = dict[str, Any]

INK, MUTED, LINE, EDGE, CARD = (
    f"var(--{name})" for name in ("ink", "muted", "line", "edge", "card")
)
ACCENT, WASH, BAD = "var(--accent)", "var(--accent-wash)", "var(--bad)"

_COLOURS = (ACCENT, *(f"var(--series-{number})" for number in range(2, 6)))
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_TICKS = 7


class SignalName(NamedTuple):
    """What a signal is, as an axis says it."""

    quantity: str
    unit: str | None

    @property
    def title(self) -> str:
        return as_text(", ".join(filter(None, self)))

    @property
    def suffix(self) -> str:
        """The unit as it follows a number in a hover text."""
        return as_text(f" {self.unit}").replace("%{", "% {") if self.unit else ""


STRESS = SignalName("Stress", "MPa")


def figure(traces: Sequence[Part], x: Part, y: Part, **layout: Any) -> Figure:
    """A chart in the house style. Traces that have a name appear in the legend."""
    return {
        "data": [{"showlegend": "name" in trace, **trace} for trace in traces],
        "layout": {
            "font": {"family": "var(--font)", "size": 12, "color": MUTED},
            "paper_bgcolor": CARD,
            "plot_bgcolor": CARD,
            "margin": {"l": 8, "r": 14, "t": 8, "b": 8},
            "showlegend": any("name" in trace for trace in traces),
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1.02,
                "yanchor": "bottom",
                "traceorder": "normal",
                "bgcolor": "rgba(0,0,0,0)",
            },
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": CARD, "bordercolor": EDGE, "font": {"color": INK}},
            "uirevision": "keep the reader's zoom",
            "xaxis": {"showline": True, "ticks": "outside", "showgrid": False, **x},
            "yaxis": y,
            **layout,
        },
    }


def axis(title: str, **options: Any) -> Part:
    return {
        "title": {"text": title, "standoff": 10, "font": {"size": 12}},
        "automargin": True,
        "zeroline": False,
        "gridcolor": LINE,
        "linecolor": EDGE,
        "tickcolor": EDGE,
        "ticklen": 4,
        "exponentformat": "power",
        "minexponent": 6,
        "separatethousands": True,
        **options,
    }


def date_axis(**options: Any) -> Part:
    """A calendar in UTC. Months take two lines, which fit a phone."""
    months = [{"dtickrange": ["M1", None], "value": "%b<br>%Y"}]
    return axis("Date, UTC", type="date", tickangle=0, nticks=6, tickformatstops=months, **options)


def plotted_time(moment: datetime) -> str:
    """A moment as a `date_axis` takes it."""
    return f"{moment:%Y-%m-%d %H:%M:%S}"


def log_axis(title: str, low: float, high: float) -> Part:
    """A logarithmic axis whose ticks are written out, where Plotly would put a bare "2" for 20."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        candidates = (step * 10.0**decade for decade in decades for step in steps)
        ticks = [tick for tick in candidates if low <= tick <= high]
        if len(ticks) <= _MOST_TICKS:
            break
    ticks = ticks[:: math.ceil(len(ticks) / _MOST_TICKS) or 1]
    as_powers = steps == (1,) and (high > 1e5 or low < 1e-3)
    return axis(
        title,
        type="log",
        range=[math.log10(low), math.log10(high)],
        tickvals=ticks,
        ticktext=[_power_of_ten(tick) if as_powers else plain(tick) for tick in ticks],
    )


def series(index: int) -> Part:
    """The line of the n-th series, told from the others by its dashes as well as its colour."""
    return {"color": _COLOURS[index % len(_COLOURS)], "dash": _DASHES[index % len(_DASHES)]}


def line(x: Iterable[Any], y: Iterable[Any], hover: str = "", **options: Any) -> Part:
    """A line. Its `color`, `dash` and `width` are given beside the trace's own options."""
    style = {"color": ACCENT, "dash": "solid", "width": 2}
    style = {key: options.pop(key, default) for key, default in style.items()}
    return {"type": "scatter", "mode": "lines", "line": style, **_data(x, y, hover), **options}


def points(x: Iterable[Any], y: Iterable[Any], hover: str = "", **options: Any) -> Part:
    """Markers. Their `color`, `symbol` and `size` are given beside the trace's own options."""
    style = {"color": INK, "symbol": "circle", "size": 8}
    style = {key: options.pop(key, default) for key, default in style.items()}
    return {"type": "scatter", "mode": "markers", "marker": style, **_data(x, y, hover), **options}


def bars(x: Iterable[Any], y: Iterable[Any], hover: str, **options: Any) -> Part:
    return {"type": "bar", "marker": {"color": ACCENT}, **_data(x, y, hover), **options}


def band(one: tuple[Any, Any], other: tuple[Any, Any], **options: Any) -> Part:
    """The area between two lines, each given as its x and y."""
    x, y = ([*a, *list(b)[::-1]] for a, b in zip(one, other, strict=True))
    return line(x, y, width=0, fill="toself", **{"fillcolor": WASH, **options})


def note(text: str, x: object, y: object, **options: Any) -> Part:
    """Text inside the plot. On a logarithmic axis Plotly wants the position's logarithm."""
    font = {"color": options.pop("color", INK), "size": 12}
    return {"text": text, "x": x, "y": y, "showarrow": False, "font": font, **options}


def numbered(
    number: int, x: float, y: float, right_px: float, down_px: float, **options: Any
) -> Part:
    """An event's number on a badge, some pixels from the place that its line points to."""
    pointer = {"showarrow": True, "arrowhead": 0, "arrowwidth": 1, "arrowcolor": INK}
    badge = {"bgcolor": INK, "borderpad": 0, "width": 16, "height": 15}
    offset = {"ax": round(right_px), "ay": round(down_px)}
    font = {"font": {"color": CARD, "size": 11}}
    return note(str(number), x, y) | pointer | badge | offset | font | options


def level(y: float, colour: str = INK) -> Part:
    """A dotted line across the plot."""
    style = {"color": colour, "width": 1, "dash": "dot"}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": style}


def as_text(name: str) -> str:
    """A user's words, made safe from the markup that Plotly reads in any label."""
    return html.escape(name, quote=False)


def rounded(values: Iterable[Any]) -> list[Any]:
    """Values as short JSON: five digits are finer than a pixel, and what is not finite is a gap."""
    return [
        value
        if value is None or isinstance(value, str)
        else (float(f"{value:.5g}") if math.isfinite(value) else None)
        for value in values
    ]


def finely(values: Floats) -> list[float | None]:
    """Values as short JSON, to five digits of their spread, however large their mean is."""
    known = values[np.isfinite(values)]
    spread = float(known.max() / 2 - known.min() / 2) if len(known) else 0.0
    decimals = 4 - math.floor(math.log10(spread)) if spread else 300
    return [round(value, decimals) if math.isfinite(value) else None for value in values.tolist()]


def _data(x: Iterable[Any], y: Iterable[Any], hover: str) -> Part:
    tip = {"hovertemplate": f"{hover}<extra></extra>"} if hover else {"hoverinfo": "skip"}
    return {"x": rounded(x), "y": rounded(y), **tip}


def _power_of_ten(value: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
