"""A curve of every kind, the rules that go with each, and short ways to apply them."""

from dataclasses import replace

import numpy as np

from fleetlife.counting import Cycles
from fleetlife.life.assessment import assess
from fleetlife.life.questions import Questions
from fleetlife.material.model import damage_model
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.settings.table import validate
from fleetlife.summary import Usage
from support.spots import WELD, summarise, weld_spot

# Table 1 of Kliman, Kepka and Václavík.
WELD_TESTS = {
    "stress_amplitude_mpa": [60, 50, 50, 40, 40, 30, 25, 20, 16],
    "cycles": [19500, 73100, 176200, 184300, 207600, 985200, 2895300, 4956100, 6958400],
}
TESTED_WELD = {"kind": "basquin", "tests": WELD_TESTS}
STRENGTHS = {"ultimate_strength": "520 MPa", "yield_strength": "355 MPa"}
CYCLIC = {"cyclic_strength": "1000 MPa", "cyclic_exponent": 0.15}
KNEED = {
    "kind": "woehler",
    "m": 5,
    "strength": "100 MPa",
    "cycles": 1e6,
    "measure": "amplitude",
    "probability": "50 %",
    "s_n": 0.2,
    "knee_cycles": 1e6,
}
MANSON_COFFIN = {
    "kind": "manson-coffin",
    "sigma_f": "900 MPa",
    "b": -0.09,
    "eps_f": 0.5,
    "c": -0.6,
    "s_n": 0.2,
}
STRAIN = {"kind": "strain", "eps_d": 0.03, "d": -0.25, "s_n": 0.2}
# Yan, Zeng, Zhao and Wang.
THRESHOLD = {
    "kind": "threshold",
    "log_c": 14.3405,
    "log_c_std": 0.0982,
    "log_threshold": 2.6120,
    "log_threshold_std": 0.0222,
    "hardening_exponent": 0.134,
}
# The slopes are 20, 3 and 7, and then a fatigue limit.
POINTS = {
    "kind": "points",
    "points": [
        {"cycles": cycles, "strength": f"{range_mpa} MPa"}
        for cycles, range_mpa in [
            (1e3, 400 * 10 ** (1 / 20)),
            (1e4, 400),
            (1e7, 40),
            (1.28e9, 20),
            (1e10, 20),
        ]
    ],
    "measure": "range",
    "probability": "10 %",
    "s_n": 0.2,
}
STEEL = {"youngs_modulus": "210 GPa"}
NEUBER = STEEL | {"plasticity": "neuber"}


def weld_class(code, name, **keys):
    return {"kind": "weld-class", "code": code, "class": name, **keys}


METHODS = {
    **{
        rule: {"curve": WELD | STRENGTHS, "mean_stress": rule}
        for rule in ("morrow", "none", "goodman", "soderberg", "gerber", "swt")
    },
    "energy": {"curve": WELD | {"c": -0.6}, "hypothesis": "energy"},
    "confidence": {"curve": TESTED_WELD, "scatter": "confidence"},
    "prediction": {"curve": TESTED_WELD, "scatter": "prediction"},
    "gate": {"curve": WELD, "gate": "40 MPa"},
    "haibach": {"curve": KNEED | {"below_knee": "haibach", "omit_below": "50 %"}},
    "cut-off": {"curve": KNEED | {"below_knee": "ignore"}},
    "weld-class": {"curve": weld_class("EN 1993-1-9", "71", thickness="30 mm")},
    "points": {"curve": POINTS},
    "scattered-limit": {"curve": KNEED | {"m2": 7, "s_limit": 0.06}},
    "energy-cut-off": {
        "curve": KNEED | {"below_knee": "ignore", "c": -0.6},
        "hypothesis": "energy",
    },
    "threshold": {"curve": THRESHOLD, "mean_stress": "swt"},
    "strain": {"curve": STRAIN, **STEEL},
    "manson-coffin": {"curve": MANSON_COFFIN, **STEEL},
    "neuber-basquin": {"curve": WELD | CYCLIC, **NEUBER},
    "neuber-goodman": {"curve": WELD | CYCLIC | STRENGTHS, "mean_stress": "goodman", **NEUBER},
    "neuber-strain": {"curve": STRAIN | CYCLIC, **NEUBER},
    "neuber-morrow": {"curve": MANSON_COFFIN | CYCLIC, **NEUBER},
    "neuber-swt": {"curve": MANSON_COFFIN | CYCLIC, "mean_stress": "swt", **NEUBER},
    "neuber-energy": {"curve": MANSON_COFFIN | CYCLIC, "hypothesis": "energy", **NEUBER},
}

_LIMITED = {"below_knee": "ignore", "fatigue_limit": "16 MPa"}
_YIELDING = MANSON_COFFIN | CYCLIC | STRENGTHS
# The methods that are counted by a table, and harder cases for it.
TABULATED = {
    **{
        name: METHODS[name]
        for name in METHODS
        if name.startswith(
            ("gerber", "swt", "energy", "conf", "pred", "thresh", "manson", "neuber")
        )
    },
    "swt-knee": {"curve": KNEED | {"m2": 40, "omit_below": "50 %"}, "mean_stress": "swt"},
    "swt-gate": {"curve": WELD, "mean_stress": "swt", "gate": "3 MPa", "quantile_step": "0.5 %"},
    "swt-energy": {"curve": WELD | {"c": -0.6}, "mean_stress": "swt", "hypothesis": "energy"},
    "gerber-points": {"curve": POINTS | STRENGTHS, "mean_stress": "gerber"},
    "limits-cut-off": {"curve": TESTED_WELD | _LIMITED, "scatter": "prediction"},
    "manson-coffin-swt": {"curve": MANSON_COFFIN, "mean_stress": "swt", **STEEL},
    "neuber-none": {"curve": _YIELDING, "mean_stress": "none", **NEUBER},
    "neuber-gerber-energy": {
        "curve": _YIELDING,
        "mean_stress": "gerber",
        "hypothesis": "energy",
        **NEUBER,
    },
    "neuber-swt-strain": {"curve": STRAIN | CYCLIC | STRENGTHS, "mean_stress": "swt", **NEUBER},
}

BUS = {"average_speed": "20 km/h", "duty": "10 h/day"}


def model_of(**keys):
    return damage_model(validate(Criteria, {"curve": WELD} | keys))


def cycles_of(*rows):
    """Cycles from rows of amplitude, mean and count."""
    return Cycles(*np.array(rows, dtype=float).T)


def cycle_damage(amplitude, mean=0.0, probability=0.5, **keys):
    model = model_of(**keys).at(np.array([probability]))
    return float(model.damage_of(cycles_of((amplitude, mean, 1)))[0])


def swings(amplitude, cycles=100, mean=0.0):
    """A signal of exactly so many equal cycles."""
    return np.tile([mean - amplitude, mean + amplitude], cycles).astype(float)


def an_hour_of(signal, usage=None, **keys):
    """The summary of a signal, as if it had taken an hour and the gauge had been sound."""
    summary = summarise(signal, **keys)
    return replace(summary, usage=Usage(**{"duration_s": 3600.0} | (usage or {})), findings={})


def judged(summary, vehicle=BUS, ask=None, drives=(), **keys):
    return assess(
        summary,
        weld_spot(**keys).criteria(),
        validate(Operation, vehicle),
        drives=drives,
        questions=validate(Questions, ask or {}),
    )


def assessed(signal, vehicle=BUS, ask=None, usage=None, **keys):
    """The assessment of a signal that took an hour."""
    return judged(an_hour_of(signal, usage, **keys), vehicle, ask, **keys)


def warnings_of(assessment):
    return {warning.code: warning.message for warning in assessment.warnings}
