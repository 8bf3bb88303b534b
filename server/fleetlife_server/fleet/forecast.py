"""How many cracks to expect, month by month.

Each spot goes on at its damage rate so far and cracks at most once, independently of the others.
One that has been inspected is known to have been sound then.
"""

from calendar import monthrange
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import select

from fleetlife.arrays import Floats
from fleetlife_server.fleet.crack_count import Count, crack_count
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.schema import lives, vehicles
from fleetlife_server.risk.standings import CURRENT_LIVES, REPORTED_S, latest_inspections
from fleetlife_server.risk.survival import Survival, crack_probability, survival_of, yearly_growth
from fleetlife_server.times import YEAR_S, instant

MAX_MONTHS = 60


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
    left_out: int = Field(description="Spots left out for want of a report, or of a duty.")


@dataclass(frozen=True)
class Prospects:
    """A row for each spot, as of its last report."""

    survival: Survival
    yearly_growth: Floats
    reported_s: Floats
    log_survival_when_sound: Floats

    def cracked_by(self, time: datetime) -> Floats:
        years = np.maximum(time.timestamp() - self.reported_s, 0.0) / YEAR_S
        log_survival = self.survival.log_survival(1 + years * self.yearly_growth)
        return crack_probability(log_survival, self.log_survival_when_sound)


def forecast_cracks(ledger: Ledger, now: float, months: int, group: str | None = None) -> Forecast:
    query = select(lives.c.id, lives.c.wear, REPORTED_S).select_from(CURRENT_LIVES.join(vehicles))
    with ledger.read() as connection:
        rows = connection.execute(query.where(vehicles.c.group == group) if group else query).all()
        inspections = latest_inspections(connection)

    cracked = {life for life, inspection in inspections.items() if inspection.cracked}
    when_sound = {life: inspection.wear for life, inspection in inspections.items()}
    uncracked = [(life, wear, at_s) for life, wear, at_s in rows if life not in cracked]
    growth = yearly_growth([wear for _, wear, _ in uncracked])
    known = [row for row, ok in zip(uncracked, np.isfinite(growth), strict=True) if ok and row[1]]

    wear = [wear for _, wear, _ in known]
    prospects = Prospects(
        survival_of(wear),
        yearly_growth(wear),
        np.array([at_s for _, _, at_s in known]),
        survival_of([when_sound.get(life) for life, _, _ in known]).log_survival(),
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
