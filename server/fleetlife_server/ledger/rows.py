"""The rows that a transaction reads once, changes in memory and writes back once.

The stored fields of each class are named as the columns of its table, in `schema`.
"""

from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, TypeAlias

from sqlalchemy import Column, Row, Table

from fleetlife.life.standing import Standing
from fleetlife.summary import Summary
from fleetlife.units import DAY_S
from fleetlife_server.ledger.basis import Basis, basis_of
from fleetlife_server.ledger.positions import BEFORE_ALL
from fleetlife_server.ledger.records import NotFoundError

AnyRow: TypeAlias = Row[*tuple[Any, ...]]


@dataclass(slots=True)
class Arrival:
    """A span that this transaction has counted. Only one in order gets a total and a standing."""

    summary: Summary
    ended_s: float
    observed_days: float | None
    in_order: bool
    total: Summary | None = None
    standing: Standing | None = None


@dataclass(slots=True)
class Pending:
    """What has happened to a life in this transaction, and is still to be followed up."""

    arrivals: list[Arrival] = field(default_factory=list)
    newest: bool = False
    restated: bool = False
    must_sum: bool = False
    must_revisit_inspections: bool = False
    wants_load_margin: bool = False
    ended_drives: set[str] = field(default_factory=set)


@dataclass(slots=True, eq=False)
class Life:
    id: int
    started_s: float | None = None
    ended_s: float | None = None
    risk: float | None = None
    load_margin: float | None = None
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
    frontier: bytes = BEFORE_ALL
    total: bytes | None = None

    @property
    def observed_days(self) -> float | None:
        """The calendar time that its reports cover. A wrong clock must not make up a duty."""
        if self.dated_from_s is None or self.dated_until_s is None:
            return None
        return (self.dated_until_s - self.dated_from_s) / DAY_S


@dataclass(slots=True, eq=False)
class Spot:
    id: int
    vehicle: str
    name: str
    criteria: str
    announced: str
    lives: list[Life] = field(default_factory=list)

    @property
    def current(self) -> Life:
        return self.lives[-1]

    @property
    def life_ids(self) -> list[int]:
        return [life.id for life in self.lives]

    def life(self, life_id: int) -> Life:
        for life in self.lives:
            if life.id == life_id:
                return life
        raise NotFoundError(f"spot {self.name!r} has no life {life_id}")

    def life_at(self, time_s: float) -> Life:
        return next(life for life in self.lives if life.ended_s is None or time_s <= life.ended_s)

    def basis(self, life: Life) -> Basis:
        return basis_of(self.criteria, repaired=life.started_s is not None)


@dataclass(slots=True, eq=False)
class Vehicle:
    id: str
    operation: str
    group: str | None
    last_contact_s: float
    last_report_s: float | None = None
    connected: bool = False
    newest_s: float | None = None
    risk: float = 0.0
    spots: dict[str, Spot] = field(default_factory=dict)

    def spot(self, name: str) -> Spot:
        if name not in self.spots:
            known = ", ".join(sorted(self.spots)) or "none"
            raise NotFoundError(f"{self.id!r} has no spot {name[:80]!r}; its spots are {known}")
        return self.spots[name]


@dataclass(slots=True, eq=False)
class Logger:
    vehicle: str
    name: str
    last_contact_s: float
    received: bytes
    software: str | None = None
    settings: str | None = None
    connection: int | None = None
    last_number: int | None = None
    last_order_us: int | None = None


@dataclass(slots=True, eq=False)
class Drive:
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


@cache
def stored_columns(kind: type, table: Table) -> list[Column[Any]]:
    """The columns that, in this order, make an instance of a class of this file."""
    return [table.c[each.name] for each in fields(kind) if each.name in table.c]


def stored_values(row: object, table: Table) -> dict[str, Any]:
    kind: type = type(row)
    return {name: getattr(row, name) for name in _stored_names(kind, table)}


@cache
def _stored_names(kind: type, table: Table) -> list[str]:
    return [column.name for column in stored_columns(kind, table)]
