"""Yan, Zeng, Zhao and Wang: the threshold curve and simulated tests of friction welds."""

import numpy as np

from fleetlife.life.papers import Figure, FigureTable
from fleetlife.life.simulation import Sample, agreement
from fleetlife.material.curves import constant_amplitude_lives
from fleetlife.material.threshold import ThresholdFamily

SOURCE = "Yan, Zeng, Zhao, Wang: simulated lives of notched friction welds"

_C, _THRESHOLD_MPA, _HARDENING_EXPONENT = 2.179e14, 411.7, 0.134
_PRINTED_EXPONENT = 1.764
_SIMULATED, _TESTED = Sample(30, 0.8588, 0.2061), Sample(6, 0.85284, 0.1745)


def tables() -> list[FigureTable]:
    levels_mpa = np.array([450.0, 500.0, 600.0])
    exponent = 2 / (1 + _HARDENING_EXPONENT)
    family = ThresholdFamily(exponent, np.array([_C]), np.array([_THRESHOLD_MPA]))
    computed = constant_amplitude_lives(family, levels_mpa)[:, 0]
    printed = _C / (levels_mpa**_PRINTED_EXPONENT - _THRESHOLD_MPA**_PRINTED_EXPONENT) ** 2
    tests = agreement(_SIMULATED, _TESTED)
    return [
        FigureTable(
            "Equation 4: cycles to failure",
            [
                Figure.within(0.01, f"at {level:g} MPa", float(published), life)
                for level, published, life in zip(levels_mpa, printed, computed, strict=True)
            ],
            f"The paper's column is its equation as printed, whose exponent of {exponent:.5f} is "
            f"rounded to {_PRINTED_EXPONENT}.",
        ),
        FigureTable(
            "Section 5: whether simulation and tests differ at the 5 % level (1 is yes)",
            [
                Figure(f"means, p = {tests.t_test_p:.3f}", 0, float(tests.t_test_p < 0.05), 0),
                Figure(f"deviations, p = {tests.f_test_p:.3f}", 0, float(tests.f_test_p < 0.05), 0),
            ],
            "From the paper's statistics. Its tests and load blocks are given only as plots.",
        ),
    ]
