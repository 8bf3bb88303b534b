"""What is to be expected of a spot, given what its last inspection found."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from math import nan

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from fleetlife.life.standing import finite
from fleetlife_server.risk.standings import Inspection, StoredStanding, latest_inspections
from fleetlife_server.risk.survival import Survival, crack_probability, survival_of, yearly_growth
from fleetlife_server.times import instant


class Outlook(BaseModel):
    """A spot's prospects since its last inspection. All are null where that found a crack."""

    inspected_at: datetime
    cracked: bool = Field(description="Whether the inspection found a crack.")
    p_now: float | None = Field(default=None, description="Of a crack by the end of the data.")
    p_in_a_year: float | None = Field(default=None, description="Of one by a year after that.")
    p_g: float | None = Field(default=None, description="Of one within the required life.")
    remaining_hours: float | None = Field(default=None, description="Until P_a is reached.")
    remaining_km: float | None = None
    remaining_years: float | None = None


def read_outlooks(
    connection: Connection, standings: Sequence[StoredStanding]
) -> dict[int, Outlook]:
    """By life, for those that have been inspected."""
    inspected = {life.id: life for life in standings if life.inspected_s is not None}
    if not inspected:
        return {}
    outlooks = {}
    sound: dict[float, list[tuple[StoredStanding, Inspection]]] = defaultdict(list)
    for life_id, inspection in latest_inspections(connection, inspected.keys()).items():
        life = inspected[life_id]
        if inspection.cracked or life.p_a is None:
            found = {"inspected_at": instant(inspection.at_s), "cracked": inspection.cracked}
            outlooks[life_id] = Outlook.model_validate(found)
        else:
            sound[life.p_a].append((life, inspection))
    for p_a, pairs in sound.items():
        outlooks.update(_given_survival(p_a, *zip(*pairs, strict=True)))
    return outlooks


def _given_survival(
    p_a: float, lives: Sequence[StoredStanding], inspections: Sequence[Inspection]
) -> Iterator[tuple[int, Outlook]]:
    wear = [life.wear for life in lives]
    now = _through(survival_of(wear), p_a, [life.damage or 0.0 for life in lives])
    sound = survival_of([inspection.wear for inspection in inspections]).log_survival()

    # Damage grows in step with use, so a multiple of the one is the same multiple of the other.
    ahead = np.maximum(now.multiple_at(sound + np.log1p(-p_a)) - 1, 0.0)
    required = np.array([_required_multiple(life) for life in lives])
    p_now, p_in_a_year, p_g = (
        crack_probability(now.log_survival(multiple), sound).tolist()
        for multiple in (np.ones(len(lives)), 1 + yearly_growth(wear), required)
    )
    for row, (life, inspection) in enumerate(zip(lives, inspections, strict=True)):
        share = float(ahead[row]) if life.damage and life.remaining_hours is not None else nan
        outlook = Outlook(
            inspected_at=instant(inspection.at_s),
            cracked=False,
            p_now=p_now[row],
            p_in_a_year=finite(p_in_a_year[row]),
            p_g=finite(p_g[row]),
            remaining_hours=finite(share * (life.hours or nan)),
            remaining_km=finite(share * (life.km or nan)),
            remaining_years=finite(share * (life.years or nan)),
        )
        yield life.id, outlook


def _through(survival: Survival, p_a: float, damage_at_p_a: Sequence[float]) -> Survival:
    """Add the exact damage at P_a, where a straight extension could overstate life by a third."""
    if np.isclose(survival.probabilities, p_a, rtol=1e-3, atol=0).any():
        return survival
    at = int(np.searchsorted(survival.probabilities, p_a))
    return Survival(
        np.insert(survival.probabilities, at, p_a),
        np.insert(survival.damage, at, damage_at_p_a, axis=1),
    )


def _required_multiple(life: StoredStanding) -> float:
    used = {"hours": life.hours, "km": life.km, "years": life.years}.get(life.unit or "")
    return life.l_req / used if life.l_req and used else nan
