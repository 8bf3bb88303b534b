"""What the rules are told about a vehicle and its spots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fleetlife.life.inspections import RiskAfterInspection
from fleetlife.life.status import LifeStatus
from fleetlife_server.ledger.records import MissingReports


@dataclass(frozen=True, slots=True)
class MeasuredService:
    """Some measured service, and the median damage that it did."""

    damage: float
    hours: float
    km: float


@dataclass(frozen=True, slots=True)
class NewReports:
    """The reports of a spot that have just been counted.

    `measured_s` leaves out blind, doubted and quiet time. `newest` is false for a drive that came
    late, which says nothing about how things are now.
    """

    measured_s: float
    newest: bool
    faults: Mapping[str, int]
    whole_life: MeasuredService
    ended_drives: Mapping[str, MeasuredService]


@dataclass(frozen=True, slots=True)
class Overloads:
    """The overloads of a spot since it was last inspected or repaired, which may be none.

    Those of an excluded drive are left out.
    """

    count: int
    peak_mpa: float
    limit_mpa: float
    latest_at: float
    happened: bool
    latest_position: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class SpotFacts:
    """A spot's life as of `as_of_s`, and what has just happened to it.

    `sound` is the risk given an inspection that found no crack. `representative` says that its
    drives agree on the damage rate. `restated` marks a change of its settings, an inspection, a
    repair or an exclusion, and `signed` that a person made it. `unconfirmed` says that a change
    which nobody signed has made the life look better. `overloads` and `surge_counts` are looked up
    only where something may have changed them.
    """

    name: str
    status: LifeStatus | None
    as_of_s: float
    sound: RiskAfterInspection | None = None
    representative: bool = False
    restated: bool = False
    reports: NewReports | None = None
    overloads: Overloads | None = None
    surge_counts: bool = True
    signed: bool = False
    unconfirmed: bool = False
    unannounced_s: float | None = None
    retired: bool = False


@dataclass(frozen=True, slots=True)
class VehicleFacts:
    """A vehicle's spots, and what has just happened to it.

    `new_limits` marks a change of the rules' limits, and `settled` a conflict's settlement.
    `open_conflicts` counts drives, and is None where nothing can have changed it.
    """

    id: str
    reported_at: float
    spots: list[SpotFacts]
    new_limits: bool = False
    settled: bool = False
    open_conflicts: int | None = None
    missing: Sequence[MissingReports] = ()
    retired: bool = False
