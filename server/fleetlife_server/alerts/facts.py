"""What the rules are told about a vehicle and its spots."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Life:
    """Where a spot stands. `used` is its damage at P_a, as a share of the critical sum.

    `hours` and `measured_used` leave out estimated use. `remaining` is the life at P_a by unit, at
    `as_of`. Once an inspection has `found_sound` the spot, it is the life given that survival.
    """

    hours: float
    used: float
    measured_used: float
    p_a: float
    p_g: float | None
    l_g: float | None
    l_req: float | None
    unit: str
    reliable: bool | None
    remaining: Mapping[str, float | None]
    as_of: float
    representative: bool = False
    found_sound: bool = False
    cracked: bool = False


@dataclass(frozen=True, slots=True)
class Stretch:
    """Some measured service, and the median damage that it did."""

    damage: float
    hours: float
    km: float


@dataclass(frozen=True, slots=True)
class Arrival:
    """The reports of a spot that have just been counted.

    `measured_s` leaves out blind time. `newest` is false for a drive that came late, which says
    nothing about how things are now.
    """

    measured_s: float
    newest: bool
    faults: Mapping[str, int]
    whole_life: Stretch
    ended_drives: Mapping[str, Stretch]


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


@dataclass(frozen=True, slots=True)
class SpotFacts:
    """`restated` marks a change of its settings, an inspection, a repair or an exclusion.

    `overloads` and `surge_counts` are looked up only where something may have changed them.
    """

    name: str
    life: Life
    restated: bool = False
    arrival: Arrival | None = None
    overloads: Overloads | None = None
    surge_counts: bool = True


@dataclass(frozen=True, slots=True)
class VehicleFacts:
    """`new_limits` marks a change of the rules' limits, and `settled` a conflict's settlement.

    `open_conflicts` counts drives, and is None where nothing can have changed it.
    """

    id: str
    reported_at: float
    spots: list[SpotFacts]
    new_limits: bool = False
    settled: bool = False
    open_conflicts: int | None = None
