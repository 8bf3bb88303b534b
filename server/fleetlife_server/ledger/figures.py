"""What a point of history holds, and how the ledger stores it."""

import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from fleetlife.errors import InputError
from fleetlife.life.standing import Standing
from fleetlife.summary import Statistics

# Damage, usage and lives are those of the spot's whole life so far; stresses are those of one
# report. `pa` is the allowed probability. Remaining life, `l_req` and `l_g` are in `unit`.
NUMBERS = (
    *("hours", "km", "years"),
    *("damage_p05", "damage_p50", "damage_p95", "damage_pa"),
    *("remaining_p05", "remaining_p50", "remaining_p95", "remaining_pa"),
    *("l_req", "l_g", "p_a", "p_g", "life_margin", "load_margin"),
    *("stress_mean_mpa", "stress_deviation_mpa", "stress_min_mpa", "stress_max_mpa"),
)
FIELDS = ("unit", *NUMBERS)

# Keyed by `FIELDS`. None is unknown, or an infinite life.
Figures = dict[str, Any]

_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_UNITS = ("hours", "km", "years")
_VERSION = 1
_LAYOUT = struct.Struct(f"<BB{len(NUMBERS)}d")  # The version, the unit, then the numbers.


def figures_of(standing: Standing, statistics: Statistics | None) -> Figures:
    """The figures of a standing, and the stresses of the report that led to it, if one did."""
    figures: Figures = dict.fromkeys(FIELDS)
    figures.update(
        unit=standing.unit,
        hours=standing.used("hours"),
        km=standing.used("km"),
        years=standing.used("years"),
        damage_pa=standing.damage_at_p_a,
        remaining_pa=standing.remaining(standing.unit),
        l_req=standing.l_req,
        l_g=standing.l_g,
        p_a=standing.p_a,
        p_g=standing.p_g,
        life_margin=standing.life_margin,
        load_margin=standing.load_margin,
    )
    damages = np.interp([*_QUANTILES.values()], standing.probabilities, standing.damage).tolist()
    for (name, probability), damage in zip(_QUANTILES.items(), damages, strict=True):
        figures[f"damage_{name}"] = damage
        figures[f"remaining_{name}"] = standing.remaining(standing.unit, probability)
    if statistics is not None and statistics.samples:
        figures.update(
            stress_mean_mpa=statistics.mean_mpa,
            stress_deviation_mpa=statistics.deviation_mpa,
            stress_min_mpa=statistics.min_mpa,
            stress_max_mpa=statistics.max_mpa,
        )
    return figures


def pack(figures: Mapping[str, Any]) -> bytes:
    numbers = (math.nan if figures[name] is None else figures[name] for name in NUMBERS)
    return _LAYOUT.pack(_VERSION, _UNITS.index(figures["unit"]), *numbers)


def unpack(data: bytes) -> Figures:
    if data[0] > _VERSION:
        raise InputError("the ledger's history was written by a newer fleetlife; upgrade this one")
    _, unit, *numbers = _LAYOUT.unpack(data)
    known = (number if math.isfinite(number) else None for number in numbers)
    return dict(zip(FIELDS, (_UNITS[unit], *known), strict=True))
