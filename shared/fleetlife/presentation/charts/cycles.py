"""Charts of cycles: the rainflow matrix, the damage by amplitude, and the S-N diagram."""

import math

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import Cycles
from fleetlife.formatting import plain, significant
from fleetlife.material.curves import diagram
from fleetlife.presentation.charts.figure import (
    STRESS,
    Figure,
    SignalName,
    axis,
    band,
    bars,
    figure,
    line,
    log_axis,
    points,
    rounded,
)
from fleetlife.settings.criteria import ScatterRule
from fleetlife.settings.curves import Curve

_CLASSES = 32
_HEAT = [[0, "var(--heat-low)"], [0.5, "var(--heat-mid)"], [1, "var(--heat-high)"]]
_POWERS_OF_A_THOUSAND = ("", "k", "M", "G", "T")

_QUANTILES = np.array([0.05, 0.5, 0.95])


def rainflow_matrix(cycles: Cycles, name: SignalName = STRESS) -> Figure | None:
    """A heat map of cycles by mean and amplitude, coloured by the logarithm of their count."""
    if not len(cycles):
        return None
    amplitudes = class_edges(0.0, cycles.amplitude.max())
    # A signal about a steady mean would otherwise be spread over classes of no width.
    reach_mpa = cycles.amplitude.max() / 4
    means = class_edges(cycles.mean.min() - reach_mpa, cycles.mean.max() + reach_mpa)
    counts, _, _ = np.histogram2d(
        cycles.amplitude, cycles.mean, (amplitudes, means), weights=cycles.count
    )
    with np.errstate(divide="ignore"):
        decades = np.log10(counts)
    top = max(math.ceil(decades.max()), 1)
    ticks = range(0, top + 1, math.ceil(top / 7))
    matrix = {
        "type": "heatmap",
        "x": means.tolist(),
        "y": amplitudes.tolist(),
        "z": [rounded(row) for row in decades],
        "text": [[significant(count) if count else "" for count in row] for row in counts],
        "zmin": 0,
        "zmax": top,
        "xgap": 1,
        "ygap": 1,
        "colorscale": _HEAT,
        "colorbar": {
            "thickness": 8,
            "outlinewidth": 0,
            "tickvals": list(ticks),
            "ticktext": [_short_power(tick) for tick in ticks],
        },
        "hoverongaps": False,
        "hovertemplate": f"%{{text}} cycles of %{{y:.3~r}}{name.suffix} "
        f"about %{{x:.3~r}}{name.suffix}<extra></extra>",
    }
    mean, amplitude = f"Mean {name.quantity.lower()}", "Amplitude"
    return figure(
        [matrix], *(axis(SignalName(each, name.unit).title) for each in (mean, amplitude))
    )


def damage_by_amplitude(cycles: Cycles, shares: Floats) -> Figure | None:
    """Bars of the damage in each class of amplitude, given each cycle's share of it."""
    if not shares.any():
        return None
    edges = class_edges(0.0, cycles.amplitude.max())
    damage, _ = np.histogram(cycles.amplitude, edges, weights=shares)
    counts, _ = np.histogram(cycles.amplitude, edges, weights=cycles.count)
    tips = [
        f"{significant(count)} cycles of {plain(low)} to {plain(high)} MPa"
        for count, low, high in zip(counts, edges, edges[1:], strict=False)
    ]
    middles = (edges[:-1] + edges[1:]) / 2
    hover = "%{customdata}<br>do %{y:.3~r} % of the damage"
    return figure(
        [bars(middles, 100 * damage, hover, customdata=tips)],
        axis("Amplitude, MPa"),
        axis("Share of the damage, %"),
        bargap=0.15,
    )


def class_edges(low: float, high: float) -> Floats:
    """Classes of a round width that cover these values."""
    least_width = max(high - low, 1e-12 * abs(high), 1e-300) / _CLASSES
    decade = 10.0 ** math.floor(math.log10(least_width))
    width = next(step * decade for step in (1, 2, 2.5, 5, 10) if step * decade >= least_width)
    return width * np.arange(low // width, high // width + 2)


def _short_power(exponent: int) -> str:
    thousands, rest = divmod(exponent, 3)
    if thousands >= len(_POWERS_OF_A_THOUSAND):
        return f"1e{exponent}"
    return f"{10**rest}{_POWERS_OF_A_THOUSAND[thousands]}"


def curve_chart(
    curve: Curve, modulus_mpa: float | None = None, scatter: ScatterRule = "shift"
) -> Figure:
    """The S-N diagram: a curve's quantiles, with the tests behind it."""
    drawn = diagram(curve, _QUANTILES, modulus_mpa, scatter)
    title, unit, scale = ("Strain", "µm/m", 1e6) if drawn.of_strain else ("Stress", "MPa", 1.0)
    weak, median, strong = scale * drawn.amplitudes.T
    tested = scale * drawn.tests.levels

    hover = f"%{{x:.3s}} cycles at %{{y:,.3r}} {unit}"
    traces = [
        line(drawn.cycles, median, hover, name="Median"),
        band((drawn.cycles, weak), (drawn.cycles, strong), name="5 to 95 %"),
    ]
    for name, chosen, symbol in (
        ("Tests", drawn.tests.failed, "circle"),
        ("Run-outs", ~drawn.tests.failed, "triangle-right-open"),
    ):
        if chosen.any():
            cycles = drawn.tests.cycles[chosen]
            traces.append(points(cycles, tested[chosen], hover, name=name, symbol=symbol, size=7))

    levels = np.concatenate([weak, strong, tested])
    levels = levels[np.isfinite(levels) & (levels > 0)]
    return figure(
        traces,
        log_axis("Cycles to failure", drawn.cycles[0], drawn.cycles[-1]),
        log_axis(f"{title} amplitude, {unit}", levels.min() / 1.1, levels.max() * 1.1),
    )
