"""The what-if panel's fields, as a question to the service."""

from collections.abc import Mapping
from typing import Any, get_args

from fleetlife.errors import InputError
from fleetlife.presentation.wording import name_of
from fleetlife.settings.criteria import Criteria, Hypothesis, MeanStressRule, ScatterRule
from fleetlife.settings.weld_classes import CODES
from fleetlife.units import Dimension, parse_quantity

_RULES = {"scatter": ScatterRule, "mean_stress": MeanStressRule, "hypothesis": Hypothesis}
_FIELDS = (
    "required_life",
    "allowed_probability",
    "s_n",
    "future_load",
    "weld_class",
    "thickness",
    *_RULES,
)


def filled_in(query: Mapping[str, str]) -> dict[str, str]:
    """The fields that are not empty."""
    return {name: text for name in _FIELDS if (text := query.get(name, "").strip())}


def question_from(fields: Mapping[str, str], today: Criteria, unit: str) -> dict[str, Any]:
    """The question that the fields ask. A bare number is in its field's unit."""
    question: dict[str, Any] = {name: fields[name] for name in _RULES if name in fields}
    if text := fields.get("required_life"):
        question["required_life"] = _with_unit(text, unit)
    if text := fields.get("allowed_probability"):
        question["allowed_probability"] = _with_unit(text, "%")
    if text := fields.get("future_load"):
        question["future_load"] = parse_quantity(_with_unit(text, "%"), Dimension.FRACTION).value
    question |= _weld_class(fields, today)
    if text := fields.get("s_n"):
        try:
            question["curve.s_n"] = float(text.replace(",", "."))
        except ValueError:
            raise InputError(f"the scatter must be a number such as 0.2, not {text!r}") from None
    return question


def rule_choices(criteria: Criteria) -> dict[str, dict[str, str]]:
    """For each rule and for the curve, its options. Today's comes first and asks nothing."""
    choices = {}
    for name, rule in _RULES.items():
        today = getattr(criteria, name)
        others = {key: name_of(key) for key in get_args(rule) if key != today}
        choices[name] = {"": name_of(today), **others}
    classes = {
        f"{code} {name}": f"{code}: {name}" for code in CODES for name in CODES[code].classes
    }
    curve = criteria.curve
    today = f"{curve.code}: {curve.name}" if curve.kind == "weld-class" else name_of(curve.kind)
    return choices | {"weld_class": {"": today, **classes}}


def _weld_class(fields: Mapping[str, str], today: Criteria) -> dict[str, Any]:
    """The keys that choose a class and a thickness. Another class keeps today's thickness."""
    keys: dict[str, Any] = {}
    if text := fields.get("weld_class"):
        code, _, name = text.rpartition(" ")
        keys = {"curve.code": code, "curve.class": name}
        if today.curve.kind != "weld-class":
            keys = {"curve": {"kind": "weld-class", "code": code, "class": name}}
    if text := fields.get("thickness"):
        if not keys and today.curve.kind != "weld-class":
            raise InputError("a thickness needs a weld class; choose one")
        keys["curve.thickness"] = _with_unit(text, "mm")
    return keys


def _with_unit(text: str, unit: str) -> str:
    # A phone's decimal keypad may offer only a comma.
    number = text.replace(",", ".") if unit in ("%", "mm") else text
    return f"{number} {unit}" if text[-1].isdigit() else text
