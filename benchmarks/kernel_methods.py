"""The settings that kernel.py times: every kind of curve, and every rule."""

# Kliman, Kepka and Václavík: the weld's curve, and the tests that it is fitted to.
WELD = {"kind": "basquin", "sigma_f": "787.34 MPa", "b": -0.22921, "s_n": 0.213}
TESTED = {
    "kind": "basquin",
    "tests": {
        "stress_amplitude_mpa": [60, 50, 50, 40, 40, 30, 25, 20, 16],
        "cycles": [19500, 73100, 176200, 184300, 207600, 985200, 2895300, 4956100, 6958400],
    },
}
# Yan, Zeng, Zhao and Wang.
THRESHOLD = {
    "kind": "threshold",
    "log_c": 14.3405,
    "log_c_std": 0.0982,
    "log_threshold": 2.6120,
    "log_threshold_std": 0.0222,
    "hardening_exponent": 0.134,
}

# The constants from here on are made up, and typical of steel.
STRONG = WELD | {"ultimate_strength": "520 MPa", "yield_strength": "355 MPa"}
KNEE = WELD | {"knee_cycles": 1e7}
STATED = {"measure": "range", "probability": "10 %", "s_n": 0.2}
WOEHLER = STATED | {"kind": "woehler", "m": 3, "strength": "71 MPa", "cycles": 2e6}
POINTS = STATED | {
    "kind": "points",
    "points": [
        {"cycles": cycles, "strength": f"{range_mpa} MPa"}
        for cycles, range_mpa in [(1e3, 450), (1e4, 400), (1e7, 40), (1e9, 20)]
    ],
}
STRAIN = {"kind": "strain", "eps_d": 0.03, "d": -0.25, "s_n": 0.2}
MANSON_COFFIN = {
    "kind": "manson-coffin",
    "sigma_f": "900 MPa",
    "b": -0.09,
    "eps_f": 0.5,
    "c": -0.6,
    "s_n": 0.2,
}
CYCLIC = {"cyclic_strength": "1000 MPa", "cyclic_exponent": 0.15}
STEEL = {"youngs_modulus": "210 GPa"}
NEUBER = STEEL | {"plasticity": "neuber"}
SWT = {"mean_stress": "swt"}


def weld_class(code, name):
    return {"curve": {"kind": "weld-class", "code": code, "class": name}}


METHODS = {
    "the default: Basquin, Morrow, Miner": {"curve": WELD},
    "no mean-stress rule": {"curve": WELD, "mean_stress": "none"},
    "Goodman": {"curve": STRONG, "mean_stress": "goodman"},
    "Soderberg": {"curve": STRONG, "mean_stress": "soderberg"},
    "Gerber": {"curve": STRONG, "mean_stress": "gerber"},
    "SWT": {"curve": WELD} | SWT,
    "a gate of 1 MPa": {"curve": WELD, "gate": "1 MPa"},
    "a knee, with Haibach's slope": {"curve": KNEE | {"below_knee": "haibach"}},
    "a cut-off": {"curve": KNEE | {"below_knee": "ignore"}},
    "a knee with its own scatter": {"curve": KNEE | {"below_knee": "haibach", "s_limit": 0.06}},
    "Wöhler, slopes 3 and 40": {"curve": WOEHLER | {"knee_cycles": 1e7, "m2": 40}},
    "points": {"curve": POINTS},
    "EN 1993-1-9, class 71": weld_class("EN 1993-1-9", "71"),
    "IIW, class 71": weld_class("IIW", "71"),
    "BS 7608, class C": weld_class("BS 7608", "C"),
    "DNV-RP-C203, class D": weld_class("DNV-RP-C203", "D"),
    "confidence limits": {"curve": TESTED, "scatter": "confidence"},
    "prediction limits": {"curve": TESTED, "scatter": "prediction"},
    "the energy hypothesis": {"curve": WELD | {"c": -0.6}, "hypothesis": "energy"},
    "the threshold curve": {"curve": THRESHOLD},
    "the strain curve": {"curve": STRAIN} | STEEL,
    "Manson-Coffin": {"curve": MANSON_COFFIN} | STEEL,
    "Manson-Coffin, Neuber": {"curve": MANSON_COFFIN | CYCLIC} | NEUBER,
    "Manson-Coffin, Neuber, SWT": {"curve": MANSON_COFFIN | CYCLIC} | NEUBER | SWT,
}
