"""Charts of life: its distribution (the FLDF), and how it depends on the load."""

import math
from collections.abc import Mapping, Sequence

from fleetlife.formatting import life_text, percent, required_text, significant
from fleetlife.life.results import Assessment, LoadCurve, Safety
from fleetlife.presentation.charts.figure import (
    BAD,
    CARD,
    INK,
    MUTED,
    Figure,
    Part,
    as_text,
    axis,
    figure,
    level,
    line,
    log_axis,
    note,
    points,
    series,
)

# Room on the left of the curve, for the labels.
_LEFT_MARGIN = 0.35
_HIGHEST_LABEL_PERCENT = 88
_MOST_DECADES_SHOWN = 6


def fldf_chart(assessments: Mapping[str, Assessment], marked: Assessment) -> Figure | None:
    """Life distributions by name. One has its assured curve, and the marks of Kliman's Figure 1."""
    safety, unit = marked.safety, marked.safety.unit
    curves = []
    for index, (name, assessment) in enumerate(assessments.items()):
        lives = getattr(assessment.life, unit)
        title = as_text(name) if len(assessments) > 1 else "As measured"
        hover = f"%{{y}} % fail within %{{x:,.3r}} {unit}"
        shares = [100 * probability for probability in assessment.probabilities]
        curves.append(line(lives, shares, hover, width=2.5, name=title, **series(index)))
    lives = [life for curve in curves for life in curve["x"] if life]
    if not lives:
        return None

    marks = [life for life in (safety.l_g, safety.l_req, marked.assured.l_g) if life]
    low = min(*lives, *marks)
    high = 1.3 * max([min(max(lives), low * 10**_MOST_DECADES_SHOWN), *marks])
    low /= (high / low) ** _LEFT_MARGIN
    return figure(
        [*curves, *_assured(assessments, marked), *_marks(safety, low, high)],
        log_axis(f"Life from new, {unit}", low, high),
        axis("Probability of failure, %", range=[0, 100], dtick=25),
        annotations=_labels(safety, low, high),
        margin={"l": 8, "r": 14, "t": 30, "b": 8},
        legend={"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
    )


def _assured(assessments: Mapping[str, Assessment], marked: Assessment) -> list[Part]:
    """The assured distribution, and its life at P_a."""
    assured, safety = marked.assured, marked.safety
    owners = [name for name, each in assessments.items() if each is marked]
    name = f"{as_text(owners[0])}, assured" if owners and len(assessments) > 1 else "Assured"
    hover = f"up to %{{y}} % fail within %{{x:,.3r}} {safety.unit}"
    shares = [100 * probability for probability in marked.probabilities]
    traces = [line(assured.life, shares, hover, name=name, color=MUTED, width=1.5)]
    if assured.l_g:
        tip = f"Assured life: {life_text(assured.l_g, safety.unit)}"
        traces.append(points([assured.l_g], [100 * safety.p_a], tip, color=MUTED, cliponaxis=False))
    return traces


def _marks(safety: Safety, low: float, high: float) -> list[Part]:
    """Guide lines from P_a over the curve to L_g, and from L_req over the curve to P_g."""
    marks = []
    p_a = 100 * safety.p_a
    guide: Part = {"width": 1, "dash": "dot"}
    if safety.l_g:
        l_g = safety.l_g
        marks += [
            line([high, l_g, None, l_g, l_g], [p_a, p_a, None, 0, 100], color=INK, **guide),
            points([l_g], [p_a], "L<sub>g</sub> at P<sub>a</sub>", cliponaxis=False),
        ]
    if safety.l_req and safety.p_g is not None:
        l_req, p_g, colour = safety.l_req, 100 * safety.p_g, _colour(safety)
        tip = "P<sub>g</sub> at L<sub>req</sub>"
        marks += [
            line([low, l_req, None, l_req, l_req], [p_g, p_g, None, 0, 100], color=colour, **guide),
            points([l_req], [p_g], tip, color=colour, symbol="diamond", size=10, cliponaxis=False),
        ]
    return marks


def _labels(safety: Safety, low: float, high: float) -> list[Part]:
    """Labels for L_g, L_req, P_a and P_g, placed so that they do not overlap."""
    labels = []
    short = bool(safety.l_g and safety.l_req and safety.l_g < safety.l_req)
    if safety.l_g:
        text = f"L<sub>g</sub> = {life_text(safety.l_g, safety.unit)}"
        labels += [
            _life_label(text, safety.l_g, "right" if short else "left", INK, low, high),
            _probability_label(f"P<sub>a</sub> = {percent(safety.p_a)}", safety.p_a, 1, INK),
        ]
    if safety.l_req and safety.p_g is not None:
        colour, chance = _colour(safety), percent(safety.p_g)
        text = f"L<sub>req</sub> = {required_text(safety.l_req, safety.unit)}"
        sign = "" if chance[0] in "<>" else "= "
        labels += [
            _life_label(text, safety.l_req, "left" if short else "right", colour, low, high),
            _probability_label(f"P<sub>g</sub> {sign}{as_text(chance)}", safety.p_g, 0, colour),
        ]
    return labels


def _life_label(text: str, life: float, anchor: str, colour: str, low: float, high: float) -> Part:
    if math.log(life / low) > 0.7 * math.log(high / low):
        anchor = "right"
    place = {"yref": "paper", "xanchor": anchor, "yanchor": "bottom"}
    return note(text, math.log10(life), 1, color=colour, yshift=4, **place)


def _probability_label(text: str, probability: float, side: int, colour: str) -> Part:
    height = 100 * probability
    place = {
        "xref": "paper",
        "xanchor": "right" if side else "left",
        "yanchor": "top" if height > _HIGHEST_LABEL_PERCENT else "bottom",
    }
    clear = {"bgcolor": CARD, "yshift": -4 if place["yanchor"] == "top" else 4, "borderpad": 0}
    return note(text, side, height, color=colour, **place, **clear)


def _colour(safety: Safety) -> str:
    return BAD if safety.reliable is False else INK


def load_chart(curve: LoadCurve | None, safety: Safety) -> Figure | None:
    """Life against a multiple of the measured load. The load margin is where L_g meets L_req."""
    if curve is None or not any(curve.l_g):
        return None
    hover = f"%{{y:,.3r}} {safety.unit} at %{{x:.3r}} × the load"
    traces = [
        line(curve.multiples, curve.l_g, hover, name=f"Guaranteed ({percent(safety.p_a)})"),
        line(curve.multiples, curve.median_life, hover, name="Median", dash="dash", width=1.5),
    ]
    shapes, notes = [], []
    if safety.l_req:
        shapes.append(level(safety.l_req))
        text = f"L<sub>req</sub> = {required_text(safety.l_req, safety.unit)}"
        # The curves fall, so the free corner is below on the left or above on the right.
        side, xanchor, yanchor = (0, "left", "top") if safety.reliable else (1, "right", "bottom")
        place = {"xref": "paper", "xanchor": xanchor, "yanchor": yanchor}
        notes.append(note(text, side, math.log10(safety.l_req), **place))
    if safety.l_req and safety.load_margin:
        traces.append(points([safety.load_margin], [safety.l_req], "The load margin"))
        at = math.log10(safety.load_margin), math.log10(safety.l_req)
        text = f"{significant(safety.load_margin)} ×"
        notes.append(note(text, *at, xanchor="right", yanchor="top", xshift=-4, yshift=-2))

    low, high = _span([*curve.l_g, *curve.median_life, safety.l_req])
    return figure(
        traces,
        log_axis("Load, × measured", curve.multiples[0] / 1.001, curve.multiples[-1] * 1.001),
        log_axis(f"Life from new, {safety.unit}", low / 1.3, high * 1.3),
        shapes=shapes,
        annotations=notes,
    )


def _span(lives: Sequence[float | None]) -> tuple[float, float]:
    known = [life for life in lives if life]
    return min(known), max(known)
