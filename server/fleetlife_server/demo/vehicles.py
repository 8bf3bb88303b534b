"""The demo's vehicles, each with a story, and their settings.

Only inputs are set here. Every life, verdict and alert is computed from the simulated signal.

Months of a long duty would take too long to simulate. So ten minutes of every second day are, and
the odometer tells the product of the rest, which it charges as it would any distance driven
without the logger. The school buses drive two hours a day, and all of that is simulated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from fleetlife.life.papers.kliman import MEDIAN_YEARS, TABLE_1
from fleetlife.units import DAYS_PER_YEAR

SPEED = 120

NOTICE = (
    f"Simulated data: real agents on a simulated road, at {SPEED} times real time. bus-17 is the "
    f"bus of Kliman et al. (2010), on a road scaled to their median life of {MEDIAN_YEARS} years."
)

# The roads that a route takes in turn, each with a multiple of the vehicle's usual roughness.
Route = tuple[tuple[str, float], ...]
_ONE_LINE: Route = (("city", 1.0),)
_CITY: Route = (("asphalt", 0.85),) * 3 + (("paving", 1.25),)
_OVERLAND: Route = (("motorway", 0.9),) * 3 + (("country", 1.2),)
_QUARRY: Route = (("asphalt", 0.7), ("gravel", 1.15))

_SILENT_FOR_DAYS = 9
_DRIVES_SINCE_POTHOLE = 1
_DRIVES_SINCE_GAUGE_DIED = 3
_DRIVES_SINCE_CHANGE = 11


@dataclass(frozen=True)
class VehicleType:
    """A type of vehicle and its service. Each spot comes with its stress factor.

    Its past is `drives` of `minutes` each, `days_apart`.
    """

    group: str
    speed_kmh: float
    km_per_day: float
    required_life: str
    route: Route
    spots: tuple[tuple[str, float], ...]
    drives: int = 72
    minutes: int = 10
    days_apart: int = 2
    has_odometer: bool = True
    drives_on: bool = True


@dataclass(frozen=True)
class DemoVehicle:
    """One vehicle. `roughness` multiplies the simulated road.

    Its latest drives are on a road that is `then_rougher`, and come after `logger_off_days`.
    """

    id: str
    kind: VehicleType
    roughness: float
    prior_years: float
    seed: int
    pothole_mpa: float | None = None
    overload_limit_mpa: float | None = None
    gauge_dies: bool = False
    falls_silent: bool = False
    then_rougher: float = 1.0
    logger_off_days: int = 0


_BUS = VehicleType(
    "City buses", 21, 294, "12 years", _CITY, (("door-pillar", 1), ("axle-mount", 0.85))
)
_COACH = VehicleType("Coaches", 68, 680, "12 years", _OVERLAND, (("luggage-bay", 1),))
_TRUCK = VehicleType(
    "Trucks", 70, 560, "1200000 km", _OVERLAND, (("cross-member", 1), ("cab-mount", 0.8))
)
_TIPPER = VehicleType("Trucks", 32, 224, "8 years", _QUARRY, (("tipping-hinge", 1),))
_TRAILER = VehicleType("Trailers", 62, 372, "12 years", _OVERLAND, (("gooseneck", 1),))
_SCHOOL_BUS = replace(
    VehicleType("School buses", 30, 60, "12 years", _ONE_LINE, (("step-bracket", 1),)),
    drives=28,
    minutes=120,
    days_apart=1,
    has_odometer=False,
    drives_on=False,
)
_AS_IN_THE_PAPER = replace(
    _BUS,
    speed_kmh=19.2,
    km_per_day=384,
    required_life="5 years",
    route=_ONE_LINE,
    spots=(("rear-weld", 1),),
)

# bus-17's roughness gives the paper's median life.
FLEET = (
    DemoVehicle("bus-17", _AS_IN_THE_PAPER, 1.566, prior_years=2, seed=1),
    DemoVehicle("school-3", _SCHOOL_BUS, 1.6, prior_years=0, seed=2, then_rougher=1.6),
    DemoVehicle("school-5", _SCHOOL_BUS, 1.6, prior_years=0, seed=3, logger_off_days=120),
    DemoVehicle("tipper-07", _TIPPER, 1.25, 4, seed=4, pothole_mpa=48, overload_limit_mpa=40),
    DemoVehicle("bus-22", _BUS, 0.95, prior_years=3, seed=5, gauge_dies=True),
    DemoVehicle("trailer-40", _TRAILER, 1.2, prior_years=6, seed=6, falls_silent=True),
    DemoVehicle("bus-04", _BUS, 1.22, prior_years=7, seed=7),
    DemoVehicle("bus-09", _BUS, 0.92, prior_years=5, seed=8),
    DemoVehicle("coach-02", _COACH, 1.05, prior_years=8, seed=9),
    DemoVehicle("coach-05", _COACH, 1.0, prior_years=4, seed=10),
    DemoVehicle("truck-11", _TRUCK, 1.3, prior_years=4, seed=11),
    DemoVehicle("trailer-41", _TRAILER, 1.15, prior_years=10, seed=12),
)


class _PastDrive(NamedTuple):
    start: datetime
    road: str
    roughness: float
    odometer_km: float
    pothole_mpa: float | None
    dead: bool


def vehicle_file(vehicle: DemoVehicle, now: datetime) -> str:
    """The text of a vehicle's vehicle.toml, with its past drives."""
    templates = Environment(
        loader=PackageLoader(__package__), undefined=StrictUndefined, trim_blocks=True
    )
    return templates.get_template("vehicle.toml.jinja").render(
        vehicle=vehicle, kind=vehicle.kind, drives=_past(vehicle, now), speed=SPEED, tests=TABLE_1
    )


def _past(vehicle: DemoVehicle, now: datetime) -> Iterator[_PastDrive]:
    kind = vehicle.kind
    last = now - timedelta(days=_SILENT_FOR_DAYS if vehicle.falls_silent else 0, hours=3)
    for number in range(kind.drives):
        since = kind.drives - 1 - number
        road, multiple = kind.route[number % len(kind.route)]
        days_ago = since * kind.days_apart
        if since < _DRIVES_SINCE_CHANGE:
            multiple *= vehicle.then_rougher
        else:
            days_ago += vehicle.logger_off_days
        # Not all at the same minute of the day.
        earlier = timedelta(days=days_ago, minutes=(number + vehicle.seed) * 37 % 300)
        yield _PastDrive(
            start=(last - earlier).replace(microsecond=0),
            road=road,
            roughness=round(vehicle.roughness * multiple, 4),
            odometer_km=kind.km_per_day
            * (vehicle.prior_years * DAYS_PER_YEAR + number * kind.days_apart),
            pothole_mpa=vehicle.pothole_mpa if since == _DRIVES_SINCE_POTHOLE else None,
            dead=vehicle.gauge_dies and since < _DRIVES_SINCE_GAUGE_DIED,
        )
