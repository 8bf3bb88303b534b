"""The weld classes of four design codes, as data. Stresses are ranges in MPa.

The constants are second-hand. docs/weld-classes.md says what each was checked against.
"""

import re
from statistics import NormalDist
from typing import NamedTuple

from fleetlife.errors import InputError

# For the codes that give no scatter.
ASSUMED_S_N = 0.2

_MEAN_LESS_TWO_DEVIATIONS = NormalDist().cdf(-2)


class DesignCurve(NamedTuple):
    """A class's curve: `N S^m = k` down to its code's knee, and the slope `m2` below."""

    k: float
    m: float
    m2: float
    thickness_exponent: float
    s_n: float | None = None

    def range_mpa(self, cycles: float) -> float:
        """The strength at a life that is no longer than the knee's."""
        return float((self.k / cycles) ** (1 / self.m))


class DesignCode(NamedTuple):
    """What a code's classes share. `probability` is that of failure on its design curves."""

    edition: str
    probability: float
    knee_cycles: float
    cut_off_cycles: float | None
    reference_thickness_mm: float
    classes: dict[str, DesignCurve]

    def cut_off_share(self, curve: DesignCurve) -> float | None:
        """The range below which there is no damage, as a share of that at the knee."""
        if self.cut_off_cycles is None:
            return None
        return float((self.knee_cycles / self.cut_off_cycles) ** (1 / curve.m2))


# A class of EN 1993-1-9 or IIW is named for its range at two million cycles.
_RANGES_MPA = (160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36)

_EN = {str(mpa): DesignCurve(2e6 * mpa**3, 3, 5, 0.2) for mpa in _RANGES_MPA}

# The thickness exponent is 0.1 to 0.3 by joint; 0.3 is the most severe. 160 is parent metal.
_IIW = {str(mpa): DesignCurve(2e6 * mpa**3, 3, 5, 0.3) for mpa in _RANGES_MPA}
_IIW["160"] = DesignCurve(2e6 * 160**5, 5, 5, 0.3)

_BS = {
    name: DesignCurve(10 ** (log_mean_k - 2 * s_n), m, m + 2, 0.25, s_n)
    for name, log_mean_k, m, s_n in (
        ("B", 15.3697, 4.0, 0.1821),
        ("C", 14.0342, 3.5, 0.2041),
        ("D", 12.6007, 3.0, 0.2095),
        ("E", 12.5169, 3.0, 0.2509),
        ("F", 12.2370, 3.0, 0.2183),
        ("F2", 12.0900, 3.0, 0.2279),
        ("G", 11.7525, 3.0, 0.1793),
        ("W", 11.5662, 3.0, 0.1846),
        ("T", 12.6606, 3.0, 0.2484),
    )
}

_DNV = {
    name: DesignCurve(10**log_k, m, 5, thickness_exponent)
    for name, log_k, m, thickness_exponent in (
        ("B1", 15.117, 4, 0.0),
        ("B2", 14.885, 4, 0.0),
        ("C", 12.592, 3, 0.05),
        ("C1", 12.449, 3, 0.10),
        ("C2", 12.301, 3, 0.15),
        ("D", 12.164, 3, 0.20),
        ("E", 12.010, 3, 0.20),
        ("F", 11.855, 3, 0.25),
        ("F1", 11.699, 3, 0.25),
        ("F3", 11.546, 3, 0.25),
        ("G", 11.398, 3, 0.25),
        ("W1", 11.261, 3, 0.25),
        ("W2", 11.107, 3, 0.25),
        ("W3", 10.970, 3, 0.25),
    )
}

CODES = {
    "EN 1993-1-9": DesignCode("2005", 0.05, 5e6, 1e8, 25, _EN),
    "IIW": DesignCode("2008, steel, variable amplitude", 0.05, 1e7, None, 25, _IIW),
    "BS 7608": DesignCode("1993", _MEAN_LESS_TWO_DEVIATIONS, 1e7, None, 16, _BS),
    "DNV-RP-C203": DesignCode("2016, in air", _MEAN_LESS_TWO_DEVIATIONS, 1e7, None, 25, _DNV),
}

_SHORT_NAMES = {
    "EC3": "EN 1993-1-9",
    "Eurocode 3": "EN 1993-1-9",
    "DNV": "DNV-RP-C203",
    "DNVGL-RP-C203": "DNV-RP-C203",
}


def code_name(typed: object) -> str:
    """The name in `CODES` that was meant, whatever its case, spaces and dashes."""
    for spelling, name in ({name: name for name in CODES} | _SHORT_NAMES).items():
        if _letters_and_digits(spelling) == _letters_and_digits(typed):
            return name
    raise InputError(f"there is no code {str(typed)[:80]!r}; the codes are {', '.join(CODES)}")


def class_name(code: str, typed: object) -> str:
    """The name of the code's class that was meant, as "71" is by 71 and by "FAT 71"."""
    name = re.sub(r"^FAT|\.0$", "", "".join(str(typed).upper().split()))
    if name not in (classes := CODES[code].classes):
        raise InputError(
            f"{code} has no class {str(typed)[:80]!r}; its classes are {', '.join(classes)}"
        )
    return name


def _letters_and_digits(text: object) -> str:
    return re.sub(r"[\W_]", "", str(text).upper())
