"""The S-N diagram: a curve's quantiles, with the tests behind it."""

import numpy as np

from fleetlife.material.constants import diagram
from fleetlife.presentation.charts.figure import Figure, band, figure, line, log_axis, points
from fleetlife.settings.criteria import ScatterRule
from fleetlife.settings.curves import Curve

_QUANTILES = np.array([0.05, 0.5, 0.95])


def curve_chart(
    curve: Curve, modulus_mpa: float | None = None, scatter: ScatterRule = "shift"
) -> Figure:
    drawn = diagram(curve, _QUANTILES, modulus_mpa, scatter)
    title, unit, scale = ("Strain", "µm/m", 1e6) if drawn.of_strain else ("Stress", "MPa", 1.0)
    weak, median, strong = scale * drawn.amplitudes.T
    tested = scale * drawn.test_amplitudes

    hover = f"%{{x:.3s}} cycles at %{{y:,.3r}} {unit}"
    traces = [
        line(drawn.cycles, median, hover, name="Median"),
        band((drawn.cycles, weak), (drawn.cycles, strong), name="5 to 95 %"),
    ]
    for name, chosen, symbol in (
        ("Tests", drawn.test_failed, "circle"),
        ("Run-outs", ~drawn.test_failed, "triangle-right-open"),
    ):
        if chosen.any():
            cycles = drawn.test_cycles[chosen]
            traces.append(points(cycles, tested[chosen], hover, name=name, symbol=symbol, size=7))

    levels = np.concatenate([weak, strong, tested])
    levels = levels[np.isfinite(levels) & (levels > 0)]
    return figure(
        traces,
        log_axis("Cycles to failure", drawn.cycles[0], drawn.cycles[-1]),
        log_axis(f"{title} amplitude, {unit}", levels.min() / 1.1, levels.max() * 1.1),
    )
