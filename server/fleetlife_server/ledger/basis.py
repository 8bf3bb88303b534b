"""A spot's settings, from the JSON in which the ledger keeps them."""

from dataclasses import dataclass
from functools import lru_cache

from fleetlife.life.standing import needs_spectrum
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary

# A fleet has few designs, so nearly every report finds its settings here.
_REMEMBERED = 8192


@dataclass(frozen=True, slots=True)
class Basis:
    """What a life is judged by."""

    criteria: Criteria
    model: DamageModel
    needs_spectrum: bool

    def as_kept(self, summary: Summary) -> Summary:
        """A running total is rewritten for each report, and a spectrum is twenty times its size."""
        return summary if self.needs_spectrum else summary.without_spectrum()


@lru_cache(maxsize=_REMEMBERED)
def basis_of(criteria_json: str, *, repaired: bool = False) -> Basis:
    """Use before the logger was fitted belongs to a spot's first life alone."""
    criteria = Criteria.model_validate_json(criteria_json)
    if repaired:
        criteria = criteria.model_copy(update={"prior_use": None})
    return Basis(criteria, damage_model(criteria), needs_spectrum(criteria))


@lru_cache(maxsize=_REMEMBERED)
def operation_of(operation_json: str) -> Operation:
    return Operation.model_validate_json(operation_json)
