"""Each spot's life as the logger knows it: the server's status, and what was counted since.

Without a status it is the logger's own count. That also holds where it is the worse of the two and
the server's may be out of date: the settings on board have changed, or reports are lost.
"""

import json
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from msgspec import structs

from fleetlife.errors import InputError
from fleetlife.life.brief import LifeBrief
from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus, life_status, sample_projection
from fleetlife.material.model import damage_model
from fleetlife.protocol.messages import MAX_SPOTS, REQUIREMENT_KEYS
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.settings.table import validate
from fleetlife.settings.vehicle import Vehicle
from fleetlife.units import Dimension, Quantity
from fleetlife_edge.state.statuses import ServerStatus
from fleetlife_edge.state.store import Counts

_OWN_CURVE = (
    "This logger cannot use the server's curve. What it counts goes by its own, and is charged "
    "no less than the server's rate."
)
_NEW_SETTINGS = "The server has not yet seen the settings on board, which give a shorter life."
_LOST_REPORTS = "The server lacks some of this logger's reports, which give a shorter life."


class LifeOnBoard(NamedTuple):
    """A life, the criteria that it is judged by, and the status that it goes on from, if any.

    Only the logger's own count has a `projection`.
    """

    brief: LifeBrief
    criteria: Criteria
    server: ServerStatus | None = None
    note: str | None = None
    projection: LifeProjection | None = None

    @property
    def risk(self) -> float:
        """The share of the life that is used or that the requirement needs, whichever is more."""
        required = self.criteria.required_life
        l_g = self.brief.life(required.unit) if required else None
        return max(self.brief.life_used, required.value / l_g if required and l_g else 0.0)


def lives_on_board(vehicle: Vehicle, counts: Counts) -> dict[str, LifeOnBoard]:
    """The life of each spot in the settings."""
    return {
        name: _life(name, spot.criteria(), vehicle.operation, counts)
        for name, spot in vehicle.spots.items()
    }


def _life(name: str, own: Criteria, operation: Operation, counts: Counts) -> LifeOnBoard:
    def counted_alone(criteria: Criteria, note: str | None = None) -> LifeOnBoard:
        total, learnt = counts.totals[name], counts.hours_per_day
        observed_days = None if learnt else counts.observed_days
        projection = sample_projection(total, criteria, _at_duty(operation, learnt), observed_days)
        return LifeOnBoard(
            LifeBrief.of(LifeStatus.of(projection)), criteria, None, note, projection
        )

    if (server := counts.statuses.get(name)) is None:
        return counted_alone(own)
    try:
        life = _continued(server, own, operation)
    except InputError as error:
        return counted_alone(own, f"The server's status cannot be used: {error}.")

    candidates = [life]
    if server.settings_changed:
        candidates.append(counted_alone(own, _NEW_SETTINGS))
    if not server.complete and server.terms.started_us is None:
        candidates.append(counted_alone(life.criteria, _LOST_REPORTS))
    return life if life.brief.cracked else max(candidates, key=lambda each: each.risk)


def _continued(server: ServerStatus, own: Criteria, operation: Operation) -> LifeOnBoard:
    brief, terms = LifeBrief.unpack(server.brief), server.terms
    criteria, exact = _criteria(terms.criteria, terms.prior_use, own.model_dump_json())
    if brief.hours:
        later = structs.replace(brief, doubted=brief.doubted or not exact).after(
            server.since, criteria
        )
    else:
        status = life_status(server.since, criteria, _at_duty(operation, brief.hours_per_day))
        later = LifeBrief.of(status)
        if brief.cracked:
            later = structs.replace(later, cracked=True, reliable=False, assured=False)
    return LifeOnBoard(later, criteria, server, None if exact else _OWN_CURVE)


@lru_cache(maxsize=2 * MAX_SPOTS)
def _criteria(sent: str, prior_use: str | None, own: str) -> tuple[Criteria, bool]:
    """The server's criteria and True, or else its requirement with the logger's curve."""
    try:
        keys = dict(json.loads(sent), prior_use=prior_use)
    except (ValueError, TypeError) as error:
        raise InputError(f"its criteria are unreadable ({error})") from None
    # The server may be of a later release, or have SciPy where the logger has not.
    with suppress(InputError, ImportError):
        damage_model(criteria := validate(Criteria, keys))
        return criteria, True
    requirement = {key: keys[key] for key in (*REQUIREMENT_KEYS, "prior_use") if key in keys}
    return validate(Criteria, json.loads(own) | requirement), False


def _at_duty(operation: Operation, hours_per_day: float | None) -> Operation:
    if not hours_per_day:
        return operation
    return operation.model_copy(update={"duty": Quantity(hours_per_day, Dimension.TIME_PER_DAY)})
