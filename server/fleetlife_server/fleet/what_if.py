"""A spot's assessment under other settings or another future. Nothing is stored."""

from collections.abc import Iterable, Mapping
from typing import Any, get_args

from fleetlife.errors import InputError, did_you_mean
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.curves import Curve
from fleetlife.settings.table import Table, validate
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.snapshot import read_spot

_CURVE_KEYS = {
    f"curve.{field.alias or key}"
    for kind in get_args(get_args(Curve)[0])
    for key, field in kind.model_fields.items()
}


def what_if(ledger: Ledger, vehicle: str, spot: str, question: Mapping[str, Any]) -> Assessment:
    """Assess a spot under `question`: keys of `Criteria`, as for a PATCH, and of `Questions`."""
    check_keys(question, Criteria, Questions)
    asked = {key: value for key, value in question.items() if key in Questions.model_fields}
    questions = validate(Questions, {key: v for key, v in asked.items() if v is not None})
    patch = {key: value for key, value in question.items() if key not in asked}
    return read_spot(ledger, vehicle, spot, patch=patch).assessment(questions)


def check_keys(keys: Iterable[str], *tables: type[Table]) -> None:
    """Refuse an unknown key even where its value is null, which would otherwise pass unnoticed."""
    known = [name for table in tables for name in table.model_fields]
    for key in keys:
        if key not in known and key not in _CURVE_KEYS:
            hint = did_you_mean(key, [*known, *_CURVE_KEYS]) or f"; the keys are {', '.join(known)}"
            raise InputError(f"unknown key {key[:80]!r}{hint}")
