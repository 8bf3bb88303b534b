"""Szala and Szala: Gassner lives of aluminium parts under an aircraft's load spectrum."""

import numpy as np

from fleetlife.life.gassner import fitted_r, log_gassner_life
from fleetlife.life.papers import Figure, FigureTable

SOURCE = "Szala, Szala: the Gassner curve of D16CzATW aluminium parts"

_FILL_FACTOR, _R = 0.375, 0.36
_LEVELS_MPA = (150, 200, 250, 300, 350)
_TABLE_4 = (1.183e6, 0.71e6, 0.864e6, 0.715e6, 1.031e6, 1.215e6)


def tables() -> list[FigureTable]:
    r = fitted_r(1.56e4, float(np.mean(_TABLE_4)), _FILL_FACTOR)
    return [
        FigureTable("Equation 9: the exponent from six tests", [Figure("r", _R, r, 0.005)]),
        FigureTable(
            "Table 5: log Nc of plain specimens",
            _figures(
                5.3107,
                2164.7,
                (8.7427, 7.8041, 7.0729, 6.4755, 5.9707),
                allowed=0.025,
                levels_mpa=(150, 200, 250.4, 300, 350),
            ),
            "This table is off the paper's own constants.",
        ),
        FigureTable(
            "Table 6: log Nc of plates with rivet holes",
            _figures(3.8095, 3736, (7.5720, 6.8944, 6.3689, 5.9396, 5.5764)),
        ),
        FigureTable(
            "Table 7: log Nc of riveted elements",
            _figures(5.048, 2154.8, (8.3162, 7.4184, 6.7220, 6.1530, 5.6721)),
        ),
    ]


def _figures(
    m: float,
    c0_mpa: float,
    published: tuple[float, ...],
    allowed: float = 0.001,
    levels_mpa: tuple[float, ...] = _LEVELS_MPA,
) -> list[Figure]:
    computed = log_gassner_life(m * np.log10(c0_mpa / np.array(levels_mpa)), _FILL_FACTOR, _R)
    return [
        Figure(f"at {level:g} MPa", *pair, allowed)
        for level, pair in zip(
            levels_mpa, zip(published, computed.tolist(), strict=True), strict=True
        )
    ]
