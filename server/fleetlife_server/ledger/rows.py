"""The rows that a transaction reads once, changes in memory and writes back once.

The stored fields of each class are named as the columns of its table.
"""

import json
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from fleetlife.life.quantile_grid import needs_spectrum
from fleetlife.life.status import Verdict
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary
from fleetlife_server.ledger.records import LoggerClock, NotFoundError

# A fleet has few designs, so nearly every report finds its settings here.
_REMEMBERED = 8192


@dataclass(frozen=True, slots=True)
class ParsedCriteria:
    """What a life is judged by, read from the JSON in which the ledger keeps it."""

    criteria: Criteria
    model: DamageModel
    needs_spectrum: bool

    def with_stress_factor(self, factor: float) -> DamageModel:
        return damage_model(self.criteria.model_copy(update={"stress_factor": factor}))

    def for_total(self, summary: Summary) -> Summary:
        """Drop the spectrum where the verdict can do without it.

        It is twenty times the size of the running total, which is rewritten for each report.
        """
        return summary if self.needs_spectrum else summary.without_spectrum()


@lru_cache(maxsize=_REMEMBERED)
def parse_criteria(criteria_json: str, prior_use: str | None = None) -> ParsedCriteria:
    """Read a spot's criteria, with the prior use of one of its lives."""
    criteria = Criteria.model_validate(json.loads(criteria_json) | {"prior_use": prior_use})
    return ParsedCriteria(criteria, damage_model(criteria), needs_spectrum(criteria))


@lru_cache(maxsize=_REMEMBERED)
def parse_operation(operation_json: str) -> Operation:
    return Operation.model_validate_json(operation_json)


@dataclass(slots=True, eq=False)
class StoredLife:
    id: int
    started_s: float | None = None
    ended_s: float | None = None
    prior_use: str | None = None
    unconfirmed: list[int] | None = None
    verdict: str = Verdict.UNKNOWN.value
    assured: bool | None = None
    risk: float | None = None
    unit: str | None = None
    l_g: float | None = None
    damage: float | None = None
    rate_changed_s: float | None = None
    load_margin: float | None = None
    damaging_mpa: float | None = None
    place: str | None = None
    newest_s: float | None = None
    dated_from_s: float | None = None
    dated_until_s: float | None = None
    inspected_s: float | None = None
    cracked: bool = False
    summed_s: float = 0.0
    clock_corrections: int = 0
    loose_spans: int = 0
    open_drive: str | None = None
    frontier: bytes = b""
    total: bytes | None = None
    timeline: bytes | None = None
    open_day: bytes | None = None
    inheritance: bytes | None = None

    @property
    def is_from_1_0(self) -> bool:
        """Whether it was last judged by fleetlife 1.0.0, and so still lacks its timeline."""
        return self.timeline is None and self.total is not None


@dataclass(slots=True, eq=False)
class StoredSpot:
    id: int
    vehicle: str
    name: str
    criteria: str
    announced: str
    overrides: dict[str, Any] = field(default_factory=dict)
    live: bool = False
    earlier_factors: list[tuple[str, float]] = field(default_factory=list)
    former_names: list[str] | None = None
    logger: str | None = None
    unannounced_s: float | None = None
    retired_s: float | None = None
    lives: list[StoredLife] = field(default_factory=list)

    @property
    def current(self) -> StoredLife:
        return self.lives[-1]

    @property
    def life_ids(self) -> list[int]:
        return [life.id for life in self.lives]

    def life(self, life_id: int) -> StoredLife:
        for life in self.lives:
            if life.id == life_id:
                return life
        raise NotFoundError(f"spot {self.name!r} has no life {life_id}")

    def life_at(self, time_s: float) -> StoredLife:
        return next(life for life in self.lives if life.ended_s is None or time_s <= life.ended_s)

    @property
    def factors_until(self) -> list[tuple[bytes, float]]:
        """The earlier stress factors, each with its last position. One set here replaces all."""
        if "stress_factor" in self.overrides:
            return []
        return [(bytes.fromhex(until), factor) for until, factor in self.earlier_factors]

    @property
    def figures_key(self) -> object:
        """All of its settings that the figures of a drive depend on."""
        model = parse_criteria(self.criteria).model
        return model.digest, model.residue_rule, self.factors_until

    def criteria_of(self, life: StoredLife) -> ParsedCriteria:
        return parse_criteria(self.criteria, life.prior_use)


@dataclass(slots=True, eq=False)
class StoredVehicle:
    id: str
    operation: str
    group: str | None
    last_contact_s: float
    last_report_s: float | None = None
    connected: bool = False
    newest_s: float | None = None
    risk: float = 0.0
    verdict: str = Verdict.UNKNOWN.value
    retired_s: float | None = None
    spots: dict[str, StoredSpot] = field(default_factory=dict)

    @property
    def renamed_spots(self) -> dict[str, str]:
        """The present name of a spot for each former one, unless another spot has that now."""
        return {
            former: spot.name
            for spot in self.spots.values()
            for former in spot.former_names or ()
            if former not in self.spots
        }

    def spot(self, name: str) -> StoredSpot:
        if name not in self.spots:
            known = ", ".join(sorted(self.spots)) or "none"
            raise NotFoundError(f"{self.id!r} has no spot {name[:80]!r}; its spots are {known}")
        return self.spots[name]


@dataclass(slots=True, eq=False)
class StoredLogger:
    vehicle: str
    name: str
    last_contact_s: float
    received: bytes
    software: str | None = None
    settings: str | None = None
    connection: int | None = None
    last_number: int | None = None
    last_order_us: int | None = None
    live: bool | None = None
    held_back: bool = False
    missing: list[tuple[int, int, float]] | None = None
    spots: list[str] | None = None
    clock: str = LoggerClock.UNCHECKED.value
    clock_error_s: int | None = None


@dataclass(slots=True, eq=False)
class StoredDrive:
    vehicle: str
    name: str
    logger: str
    number: int | None
    revision: int
    order_us: int
    started_s: float
    ended_s: float
    labels: dict[str, str]
    dated_from_s: float | None = None
    dated_until_s: float | None = None
    clock_corrected: bool = False
    has_exclusions: bool = False
