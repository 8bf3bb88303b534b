"""How many cracks to expect, month by month.

Each spot goes on at its damage rate so far and cracks at most once, independently of the others.
One that has been inspected is known to have been sound then.
"""

from calendar import monthrange
from dataclasses import dataclass
from datetime import datetime
from itertools import compress, pairwise

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import select

from fleetlife.arrays import Floats
from fleetlife.units import YEAR_S
from fleetlife_server.fleet.crack_count import Count, crack_count
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.schema import lives, vehicles
from fleetlife_server.risk.standings import AS_OF_S, CURRENT_LIVES, latest_inspections
from fleetlife_server.risk.survival import Survival, crack_probability, survival_of, yearly_growth
from fleetlife_server.times import instant

MAX_MONTHS = 60

# A spot with no end to its life counts only on a verdict: a flat signal does no damage either.
_FORESEEABLE = lives.c.remaining_years.is_not(None) | ((lives.c.damage == 0) & lives.c.reliable)


class Month(BaseModel):
    """The cracks that start in a month, and in all the months up to its end."""

    start: datetime
    end: datetime
    new: Count
    total: Count


class Forecast(BaseModel):
    """Expected cracks. Each interval holds at least 90 % of outcomes, if the curves are right."""

    months: list[Month]
    undiscovered: Count = Field(description="Cracks that have started, and have not been found.")
    spots: int = Field(description="How many spots the forecast covers.")
    cracked: int = Field(description="Spots left out because a crack has been found.")
    left_out: int = Field(description="Spots left out for want of a signal, a duty or an age.")


@dataclass(frozen=True)
class Prospects:
    """A row for each spot, as of the end of its data."""

    survival: Survival
    yearly_growth: Floats
    as_of_s: Floats
    log_survival_when_sound: Floats

    def cracked_by(self, time: datetime) -> Floats:
        years = np.maximum(time.timestamp() - self.as_of_s, 0.0) / YEAR_S
        log_survival = self.survival.log_survival(1 + years * self.yearly_growth)
        return crack_probability(log_survival, self.log_survival_when_sound)


def forecast_cracks(ledger: Ledger, now: float, months: int, group: str | None = None) -> Forecast:
    columns = AS_OF_S.label("as_of_s"), _FORESEEABLE.label("foreseeable")
    query = select(*lives.c["id", "wear", "cracked"], *columns)
    query = query.select_from(CURRENT_LIVES.join(vehicles))
    with ledger.read() as connection:
        rows = connection.execute(query.where(vehicles.c.group == group) if group else query).all()
        inspections = latest_inspections(connection)

    when_sound = {life: inspection.wear for life, inspection in inspections.items()}
    uncracked = [row for row in rows if not row.cracked]
    has_duty = np.isfinite(yearly_growth([row.wear for row in uncracked]))
    known = [row for row in compress(uncracked, has_duty) if row.foreseeable]

    wear = [row.wear for row in known]
    prospects = Prospects(
        survival_of(wear),
        yearly_growth(wear),
        np.array([row.as_of_s for row in known]),
        survival_of([when_sound.get(row.id) for row in known]).log_survival(),
    )
    return Forecast(
        months=by_month(prospects, instant(now), months),
        undiscovered=crack_count(prospects.cracked_by(instant(now))),
        spots=len(known),
        cracked=len(rows) - len(uncracked),
        left_out=len(uncracked) - len(known),
    )


def by_month(prospects: Prospects, start: datetime, months: int) -> list[Month]:
    times = [_months_later(start, month) for month in range(months + 1)]
    cracked = {time: prospects.cracked_by(time) for time in times}
    return [
        Month(
            start=first,
            end=last,
            new=crack_count(np.maximum(cracked[last] - cracked[first], 0.0)),
            total=crack_count(np.maximum(cracked[last] - cracked[start], 0.0)),
        )
        for first, last in pairwise(times)
    ]


def _months_later(time: datetime, months: int) -> datetime:
    year, month = divmod(12 * time.year + time.month - 1 + months, 12)
    day = min(time.day, monthrange(year, month + 1)[1])
    return time.replace(year=year, month=month + 1, day=day)
