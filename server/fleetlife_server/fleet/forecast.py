"""How many cracks to expect, month by month.

Each spot goes on at its present damage rate and cracks at most once, independently of the others.
One that has been inspected was sound then, unless a crack was missed.
"""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import select

from fleetlife.arrays import Floats
from fleetlife.life.fldf import DamageQuantiles
from fleetlife.life.inspections import crack_probability
from fleetlife.units import DAY_S
from fleetlife_server.database.schema import lives, vehicles
from fleetlife_server.database.writes import AnyRow
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.statuses import (
    AS_OF_S,
    CURRENT_LIVES,
    IN_SERVICE,
    InspectionRecord,
    latest_inspections,
)
from fleetlife_server.times import instant

MAX_MONTHS = 60

_SPOTS_AT_ONCE = 4096

# A spot with no end to its life counts only on a verdict: a flat signal does no damage either.
_FORESEEABLE = lives.c.remaining_years.is_not(None) | ((lives.c.damage == 0) & lives.c.reliable)


_COVERAGE = 0.9

# Parts with nearly the same probability count as one binomial. That keeps the mean exact and the
# variance within 0.2 %, at a cost that does not grow with the fleet.
_CLASS_WIDTH = 0.25
_LARGEST_LOG_ODDS = 8.0


class Count(BaseModel):
    """A number of cracks: its mean, and the 5 % and 95 % points of its distribution."""

    expected: float = Field(examples=[3.4])
    low: int = Field(examples=[1])
    high: int = Field(examples=[7])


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


def forecast_cracks(ledger: Ledger, now: float, months: int, group: str | None = None) -> Forecast:
    """Forecast the cracks of the fleet, or of one group, from now on."""
    times = [_months_later(instant(now), month) for month in range(months + 1)]
    columns = AS_OF_S.label("as_of_s"), _FORESEEABLE.label("foreseeable")
    query = select(*lives.c["id", "wear", "cracked", "hours", "hours_per_day"], *columns)
    query = query.select_from(CURRENT_LIVES.join(vehicles)).where(IN_SERVICE)
    query = query.where(vehicles.c.group == group) if group else query

    parts, total, cracked = [np.empty((len(times), 0))], 0, 0
    with ledger.read() as connection:
        inspections = latest_inspections(connection)
        for rows in connection.execute(query).partitions(_SPOTS_AT_ONCE):
            total, cracked = total + len(rows), cracked + sum(row.cracked for row in rows)
            by_grid = defaultdict(list)
            for row in rows:
                if row.foreseeable and row.hours_per_day and not row.cracked:
                    by_grid[DamageQuantiles.grid_of(row.wear)].append(row)
            parts += [_cracked_by(times, alike, inspections) for alike in by_grid.values()]

    by_time = np.hstack(parts)
    return Forecast(
        months=[
            Month(
                start=times[month],
                end=times[month + 1],
                new=crack_count(np.maximum(by_time[month + 1] - by_time[month], 0.0)),
                total=crack_count(np.maximum(by_time[month + 1] - by_time[0], 0.0)),
            )
            for month in range(months)
        ],
        undiscovered=crack_count(by_time[0]),
        spots=by_time.shape[1],
        cracked=cracked,
        left_out=total - cracked - by_time.shape[1],
    )


def _cracked_by(
    times: Sequence[datetime], rows: Sequence[AnyRow], inspections: Mapping[int, InspectionRecord]
) -> Floats:
    """For each time, each spot's probability to have cracked by then."""
    hours, hours_per_day, as_of_s = np.array(
        [[r.hours, r.hours_per_day, r.as_of_s] for r in rows]
    ).T
    distribution = DamageQuantiles.unpack_rows([row.wear for row in rows]).lives(hours)
    sound_z, missed = np.full(len(rows), -np.inf), np.zeros(len(rows))
    for index, row in enumerate(rows):
        if row.id in inspections:
            (sound_z[index],) = inspections[row.id].damage.multiples().deviates(1.0)
            missed[index] = inspections[row.id].missed
    days = (np.maximum(time.timestamp() - as_of_s, 0.0) / DAY_S for time in times)
    reached = (distribution.deviates(hours + each * hours_per_day) for each in days)
    return np.array([crack_probability(z, sound_z, missed) for z in reached])


def _months_later(time: datetime, months: int) -> datetime:
    year, month = divmod(12 * time.year + time.month - 1 + months, 12)
    day = min(time.day, monthrange(year, month + 1)[1])
    return time.replace(year=year, month=month + 1, day=day)


def crack_count(probabilities: Floats) -> Count:
    """The Poisson binomial distribution, found from its characteristic function."""
    mean = float(probabilities.sum())
    deviation = float(np.sqrt(probabilities @ (1 - probabilities)))
    parts, probability = _classes(probabilities)

    # Only counts near the mean have any weight, so the transform may wrap around beyond them.
    reach = int(6 * deviation) + 12
    counts = np.arange(round(mean) - reach, round(mean) + reach)
    roots = np.exp(-2j * np.pi * np.fft.rfftfreq(len(counts)))
    factors = (1 + probability[:, None] * (roots - 1)) ** parts[:, None]
    weights = np.fft.irfft(factors.prod(axis=0))[counts % len(counts)]

    tail = (1 - _COVERAGE) / 2
    low, high = counts[np.searchsorted(np.cumsum(weights), [tail, 1 - tail])]
    return Count(expected=mean, low=int(low), high=int(high))


def _classes(probabilities: Floats) -> tuple[Floats, Floats]:
    """The number of parts and their mean probability, for each class that has any."""
    with np.errstate(divide="ignore"):
        log_odds = np.log(probabilities / (1 - probabilities))
    offsets = np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS) + _LARGEST_LOG_ODDS
    classes = (offsets / _CLASS_WIDTH).astype(np.intp)
    parts, sums = np.bincount(classes), np.bincount(classes, weights=probabilities)
    return parts[parts > 0].astype(np.float64), sums[parts > 0] / parts[parts > 0]
