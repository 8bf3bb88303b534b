"""Results as data frames, as Plotly figures, and as the tables that Jupyter shows.

pandas and Plotly are imported only when they are asked for.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from html import escape
from typing import TYPE_CHECKING, Any

from fleetlife.errors import needs_extra

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure as PlotlyFigure

    from fleetlife.presentation.charts.figure import Figure

MOST_ROWS_SHOWN = 10

_HEIGHTS_PX = {"route": 520, "signal": 440}
_USUAL_HEIGHT_PX = 360


def data_frame(data: Any, index: str | list[str] | None = None, **options: Any) -> DataFrame:
    with needs_extra("notebook", "A data frame"):
        import pandas

    frame = pandas.DataFrame(data, **options)
    return frame.set_index(index) if index else frame


def plotly_figures(charts: Mapping[str, Figure | None]) -> dict[str, PlotlyFigure]:
    """The charts that have something to draw, in the colours of a printed report."""
    from plotly.graph_objects import Figure as PlotlyFigure

    figures = {}
    for name, chart in charts.items():
        if chart:
            text = re.sub(
                r"var\((--[\w-]+)\)",
                lambda found: _theme().get(found[1], found[0]),
                json.dumps(chart),
            )
            height = _HEIGHTS_PX.get(name.rpartition("/")[2], _USUAL_HEIGHT_PX)
            figures[name] = PlotlyFigure(json.loads(text)).update_layout(
                template="none", height=height
            )
    return figures


@cache
def _theme() -> dict[str, str]:
    """The light theme's variables, as they can stand inside a JSON string."""
    from fleetlife.presentation.html import STATIC

    light = (STATIC / "base.css").read_text(encoding="utf-8").partition("}")[0]
    return {name: _for_plotly(value) for name, value in re.findall(r"(--[\w-]+): (.+);", light)}


def _for_plotly(value: str) -> str:
    if not re.fullmatch(r"#\w{8}", value):
        return json.dumps(value)[1:-1]
    red, green, blue, alpha = bytes.fromhex(value[1:])
    return f"rgba({red},{green},{blue},{alpha / 255:.2f})"


def html_paragraph(text: str, heading: str = "") -> str:
    lead = f"<strong>{escape(heading)}</strong> " if heading else ""
    return f"<p>{lead}{escape(text)}</p>"


def html_list(items: Iterable[str]) -> str:
    inner = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{inner}</ul>" if inner else ""


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row has the titles. It takes its looks from the notebook."""
    titles, *body = rows
    head = "".join(f"<th>{escape(title)}</th>" for title in titles)
    lines = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in body)
    inner = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{inner}</tbody></table>"
