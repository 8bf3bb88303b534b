"""Numbers and verdicts as people read them: the same in the terminal, on pages and in reports."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fleetlife.life.results import Assessment

UNKNOWN = "\N{EN DASH}"

_SMALLEST_WRITTEN_OUT = 1e-4
_LARGEST_WRITTEN_OUT = 1e9
_SMALLEST_PERCENT = 0.001
_LARGEST_PERCENT = 99.9


def significant(value: float | None, digits: int = 3) -> str:
    """A result to three significant digits, trailing zeros included: 8.00, 12,300, 1.24e-06."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    nearest = float(scientific)
    if not _SMALLEST_WRITTEN_OUT <= abs(nearest) < _LARGEST_WRITTEN_OUT:
        return scientific
    exponent = int(scientific.partition("e")[2])
    return f"{nearest:,.{max(digits - 1 - exponent, 0)}f}"


def plain(value: float | None, digits: int = 6) -> str:
    """A number that somebody chose, such as a requirement, without zeros that they never wrote."""
    text = significant(value, digits)
    mantissa, e, exponent = text.partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + e + exponent


def life_text(life: float | None, unit: str) -> str:
    """A computed life with its unit."""
    return UNKNOWN if life is None else f"{significant(life)} {unit}"


def duration_text(hours: float) -> str:
    """An operating time, in the unit that suits its length."""
    for unit, per_hour in (("hours", 1), ("min", 60)):
        if hours * per_hour >= 1:
            return life_text(hours * per_hour, unit)
    return life_text(hours * 3600, "s")


def required_text(life: float | None, unit: str) -> str:
    """A required life with its unit, as it was given."""
    if life is None:
        return UNKNOWN
    return f"{plain(life)} {unit.removesuffix('s') if life == 1 else unit}"


def percent(share: float | None) -> str:
    """A share in per cent. One that is nearly none or nearly all is never rounded to that."""
    if share is None or not math.isfinite(share):
        return UNKNOWN
    value = 100 * share
    if 0 < value < _SMALLEST_PERCENT:
        return f"< {_SMALLEST_PERCENT} %"
    if _LARGEST_PERCENT < value < 100:
        return f"> {_LARGEST_PERCENT} %"
    return f"{plain(value, 3)} %"


def counted(number: int, noun: str) -> str:
    """A number of things: 1 vehicle, 12 vehicles."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def expected(count: float) -> str:
    """An expected number of events, which is seldom known to more than a tenth."""
    return significant(count, 1) if 0 < count < 0.1 else f"{count:,.{1 if count < 100 else 0}f}"


def verdict_sentence(assessment: Assessment) -> str:
    """The verdict in one plain sentence, worded by what ended the curve's tests."""
    safety, method = assessment.safety, assessment.method
    failure = {"crack": "a crack", "fracture": "fracture", None: "failure"}[method.failure]
    guaranteed = life_text(safety.l_g, safety.unit)
    required = required_text(safety.l_req, safety.unit)
    chance = f"the chance of {failure} by then is {percent(safety.p_g)}"
    allowed = f"{percent(safety.p_a)} is allowed"
    used_up = "; the guaranteed life is used up" if safety.damage >= method.critical_damage else ""

    if safety.reliable is False:
        return f"Falls short of the required {required}: {chance}, and only {allowed}{used_up}."
    if safety.reliable:
        return f"Meets the required {required}: {chance}, and {allowed}{used_up}."
    if safety.l_req is None and safety.l_g is not None:
        return (
            f"Lasts {guaranteed} with a {percent(safety.p_a)} chance of {failure}, "
            f"and no life is required of it{used_up}."
        )
    return f"There is no verdict yet, for the reason given in the warnings{used_up}."
