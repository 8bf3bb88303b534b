"""Kliman, Kepka and Vaclavik (2010): the life distribution of a weld on a city bus."""

import numpy as np

from fleetlife.counting import RainflowCounter, Spectrum
from fleetlife.life.assessment import assess
from fleetlife.life.margins import DamageResponse, Margins
from fleetlife.life.papers import Figure, FigureTable
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment
from fleetlife.material.model import damage_model
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.settings.table import validate
from fleetlife.signal.road import simulated_drive
from fleetlife.summary import Place, Statistics, Summary, Usage
from fleetlife.units import DAYS_PER_YEAR

SOURCE = "Kliman, Kepka, Václavík (2010): the life distribution of a bus weld"

TABLE_1 = {
    "stress_amplitude_mpa": [60, 50, 50, 40, 40, 30, 25, 20, 16],
    "cycles": [19500, 73100, 176200, 184300, 207600, 985200, 2895300, 4956100, 6958400],
}
_APPENDIX = {
    1: 605.90,
    5: 654.77,
    10: 681.82,
    30: 742.30,
    70: 835.11,
    90: 909.18,
    95: 946.73,
    99: 1023.09,
}
_LIFE_COLUMNS = ("L(5 %)", "L(95 %)", "mean", "deviation", "L(1 %)", "L(99 %)")
_LIVES_YEARS = {
    0.1: (5.50, 11.70, 8.22, 1.83, 4.70, 13.71),
    0.2: (3.77, 17.05, 8.84, 4.01, 2.75, 23.42),
    0.213: (3.59, 17.91, 8.95, 4.34, 2.56, 25.11),
    0.3: (2.59, 24.86, 9.96, 6.99, 1.61, 40.02),
    0.4: (1.78, 36.25, 11.74, 11.43, 0.94, 68.40),
}
_DRIVE_S, _DRIVE_KM, _DRIVES_A_DAY = 3596.37, 19.2, 20
MEDIAN_YEARS = 8.02


def tables() -> list[FigureTable]:
    criteria = validate(
        Criteria, {"curve": {"kind": "basquin", "tests": TABLE_1}, "required_life": "5 years"}
    )
    summary, multiple = _like_drive(criteria)
    operation = validate(Operation, {"duty": f"{_DRIVES_A_DAY * _DRIVE_KM} km/day"})
    result = assess(summary, criteria, operation, questions=Questions(scatters=(*_LIVES_YEARS,)))
    return [
        _fit(criteria),
        _appendix(criteria),
        FigureTable(
            "Tables 3 and 4: lives in years",
            _lives(result),
            "The paper's drive is not published. These come from a simulated drive like it, "
            f"multiplied by {multiple:.3f} so that the median life is the paper's {MEDIAN_YEARS} "
            "years. They check the distribution about the median, not the median itself.",
        ),
        _verdict(result),
    ]


def _fit(criteria: Criteria) -> FigureTable:
    (line,) = damage_model(criteria).curve.lines
    figures = [
        Figure("A0", 12.6355, line.a0, 1e-4),
        Figure("B0", -4.36284, line.b0, 1e-5),
        Figure("b", -0.22921, 1 / line.b0, 1e-5),
        Figure("sigma_f, MPa", 787.34, line.coefficient, 0.01),
        Figure("s_N", 0.213, line.s_n, 1e-3),
    ]
    return FigureTable("Equations 15 and 16: the fit to the nine tests of Table 1", figures)


def _appendix(criteria: Criteria) -> FigureTable:
    model = damage_model(criteria)
    sigma_f_mpa = model.curve.lines[0].coefficients(model.quantiles.z)
    figures = [
        Figure.within(0.001, f"P = {percent} %", published, sigma_f_mpa[percent - 1])
        for percent, published in _APPENDIX.items()
    ]
    return FigureTable("Appendix: sigma_f in MPa", figures, "The paper rounds its normal deviates.")


def _lives(result: Assessment) -> list[Figure]:
    figures = []
    for variant, published in zip(result.scatters, _LIVES_YEARS.values(), strict=True):
        lives = np.array(variant.life, dtype=float)
        computed = (lives[4], lives[94], lives.mean(), lives.std(ddof=1), lives[0], lives[98])
        figures += [
            Figure.within(0.015, f"s_N = {variant.s_n}, {name}", *pair)
            for name, *pair in zip(_LIFE_COLUMNS, published, computed, strict=True)
        ]
    return figures


def _verdict(result: Assessment) -> FigureTable:
    safety = result.safety
    assert safety.l_g and safety.p_g and safety.max_s_n
    figures = [
        Figure.within(0.015, "L_g, years", 3.6, safety.l_g),
        Figure("P_g, %", 16.5, 100 * safety.p_g, 0.5),
        Figure("largest s_N", 0.12, safety.max_s_n, 0.01),
        Figure("reliable (1 is yes)", 0, float(bool(safety.reliable)), 0),
    ]
    note = f"The paper reads these off its plots. The load margin is {safety.load_margin:.2f}."
    return FigureTable("Section 4.3: the verdict for 5 years at 5 %", figures, note)


def _like_drive(criteria: Criteria) -> tuple[Summary, float]:
    """A simulated drive with the paper's median life, and the multiple that gives it that."""
    model, counter = damage_model(criteria), RainflowCounter()
    counted = counter.feed(simulated_drive(_DRIVE_S))

    def summary(multiple: float) -> Summary:
        cycles = counted.scaled(multiple)
        residue = multiple * counter.residue
        place = Place(model.sums(cycles), Spectrum.of(cycles), residue, Statistics())
        return Summary(model, {"": place}, Usage(_DRIVE_S, _DRIVE_KM, _DRIVE_S))

    unscaled = summary(1.0)
    drives = MEDIAN_YEARS * DAYS_PER_YEAR * _DRIVES_A_DAY
    multiple = Margins(
        [(DamageResponse.of(unscaled, 0.5, unscaled.damage[49]), drives)], 1.0
    ).load()
    assert multiple
    return summary(multiple), multiple
