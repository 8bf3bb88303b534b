"""The vehicle.toml of a demo vehicle, with its past.

Months of signal would take too long to simulate. So ten minutes of every second day are, and the
odometer tells the product of the rest, which it charges at the measured rate as it would any
distance driven without the logger.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from fleetlife.life.papers.kliman import TABLE_1
from fleetlife.units import DAYS_PER_YEAR
from fleetlife_server.demo.story import SPEED, Actor

_DRIVES = 72
_DAYS_APART = 2
_SILENT_FOR_DAYS = 9
_DRIVES_SINCE_POTHOLE = 1
_DRIVES_SINCE_GAUGE_DIED = 3


class _Drive(NamedTuple):
    start: datetime
    road: str
    roughness: float
    odometer_km: float
    pothole_mpa: float | None
    dead: bool


def vehicle_file(actor: Actor, now: datetime) -> str:
    templates = Environment(
        loader=PackageLoader(__package__), undefined=StrictUndefined, trim_blocks=True
    )
    return templates.get_template("vehicle.toml.jinja").render(
        actor=actor, kind=actor.kind, drives=_past(actor, now), speed=SPEED, tests=TABLE_1
    )


def _past(actor: Actor, now: datetime) -> Iterator[_Drive]:
    kind = actor.kind
    last = now - timedelta(days=_SILENT_FOR_DAYS if actor.falls_silent else 0, hours=3)
    for number in range(_DRIVES):
        since = _DRIVES - 1 - number
        road, multiple = kind.route[number % len(kind.route)]
        # Not all at the same minute of the day.
        earlier = timedelta(days=since * _DAYS_APART, minutes=(number + actor.seed) * 37 % 300)
        yield _Drive(
            start=(last - earlier).replace(microsecond=0),
            road=road,
            roughness=round(actor.roughness * multiple, 4),
            odometer_km=kind.km_per_day
            * (actor.prior_years * DAYS_PER_YEAR + number * _DAYS_APART),
            pothole_mpa=actor.pothole_mpa if since == _DRIVES_SINCE_POTHOLE else None,
            dead=actor.gauge_dies and since < _DRIVES_SINCE_GAUGE_DIED,
        )
