"""A vehicle's recordings, as a sample of its service or as its whole history.

As a history they get the timeline, and so the answer, that the server would give them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec import structs

from fleetlife.formatting import life_text, percent
from fleetlife.life.assessment import assess
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.periods import Period, PeriodLayout
from fleetlife.life.projection import LifeProjection
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Caveat
from fleetlife.life.status import LifeStatus, life_status
from fleetlife.life.timeline import LifeEvents, Timeline, confirmed_falls_s
from fleetlife.life.usage import Exposure
from fleetlife.life.warnings import placeholder_warnings
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary

# A sample and a history differ much where their service, or their L_g, differs by these factors.
_MORE_SERVICE, _OTHER_LIFE = 1.5, 1.15

DUTY_FROM_RECORDINGS = Caveat(
    code="duty-from-recordings",
    message="The hours a day are learnt from the dates of recordings, as if the vehicle stood "
    "still between them. If it did not, lives in years are too long: set its duty.",
)


class RecordedLife(NamedTuple):
    """The assessment of a spot. Only a history has an `exposure` and `periods` of its own."""

    assessment: Assessment
    exposure: Exposure | None = None
    periods: Sequence[Period] = ()


def assess_recordings(
    vehicle: Vehicle,
    spot: str,
    summary: Summary,
    drives: Mapping[str, Sequence[DriveFigures]],
    questions: Questions | None = None,
    *,
    in_service: bool,
) -> RecordedLife:
    """Assess a spot's summary. `drives` are those of all spots, oldest first."""
    criteria, operation, own = vehicle.spots[spot].criteria(), vehicle.operation, drives[spot]
    events = _life_events(vehicle, spot, drives)
    history = Timeline.of(own, events, operation).finished(operation).exposure
    exposure = history if in_service else None
    result = assess(
        summary, criteria, operation, exposure=exposure, drives=own, questions=questions
    )
    projection = LifeProjection.of(summary, criteria, history, exact=in_service)

    periods, further = [], []
    if in_service:
        periods = PeriodLayout(own, events, operation).periods(projection)
        further = [DUTY_FROM_RECORDINGS] * history.assumptions.duty_is_learnt
    elif sum(drive.dated for drive in own) > 1:
        sample = life_status(summary, criteria, operation)
        further = _differences(sample, LifeStatus.of(projection))
    placeholder = placeholder_warnings(criteria.curve, vehicle.curves)
    result = result.model_copy(update={"warnings": [*placeholder, *result.warnings, *further]})
    return RecordedLife(result, exposure, periods)


def _life_events(
    vehicle: Vehicle, spot: str, drives: Mapping[str, Sequence[DriveFigures]]
) -> LifeEvents:
    """What the settings and the vehicle's other gauges say of a spot's life."""
    own = vehicle.spots[spot]
    events = LifeEvents(prior_use=own.prior_use)
    falls = Timeline.of(drives[spot], events, vehicle.operation).finished(vehicle.operation).falls
    others = [
        drives[name] for name, other in vehicle.spots.items() if not own.shares_a_gauge(other)
    ]
    return structs.replace(events, confirmed_falls_s=confirmed_falls_s(falls, others))


def _differences(sample: LifeStatus, history: LifeStatus) -> list[Caveat]:
    """A warning where recordings, as a vehicle's history, give another answer than as a sample."""
    found = []
    if history.life_used > _MORE_SERVICE * sample.life_used:
        found.append(f"{percent(history.life_used)} of the life is used")
    if history.l_g and (
        not sample.l_g
        or history.unit != sample.unit
        or abs(math.log(history.l_g / sample.l_g)) > math.log(_OTHER_LIFE)
    ):
        found.append(f"L_g is {life_text(history.l_g, history.unit)}")
    message = (
        "The recordings are taken as a sample of service. If they are the vehicle's whole history, "
        f"their dates show that {' and '.join(found)}: use --in-service."
    )
    return [Caveat(code="not-in-service", message=message)] if found else []
