"""The assured life as an assessment gives it, with the evidence that is still needed."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from fleetlife.formatting import counted, plain, significant
from fleetlife.life.assured import AssuredLife
from fleetlife.life.hidden_damage import UNBOUNDED
from fleetlife.life.projection import LifeProjection, finite, has_load
from fleetlife.life.rate_evidence import RateEvidence
from fleetlife.life.results import Assured
from fleetlife.life.status import LifeStatus, Verdict
from fleetlife.life.uncertainty import damaging_amplitude_mpa

_Step = TypeVar("_Step")

_MORE_HOURS = (0.25, 0.5, 1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1000, 2000, 5000)
_MORE_SPECIMENS = (1, 2, 3, 5, 10, 15, 20, 30, 50, 100)
_MORE_OF_BOTH = ((1, 3), (2, 5), (10, 5), (10, 10), (50, 10), (50, 20), (200, 30), (1000, 50))


def assured_result(
    projection: LifeProjection, status: LifeStatus, evidence: RateEvidence | None = None
) -> Assured:
    """The assured life of a projection. No figure is better than that of its `status`."""
    probabilities, scale = projection.summary.model.probabilities, projection.scale(status.unit)
    reliable = False if status.verdict is Verdict.SHORT else None
    if scale is None or not has_load(projection.summary) or projection.hidden_factor >= UNBOUNDED:
        return Assured(l_g=None, p_g=None, reliable=reliable, life=[None] * len(probabilities))

    damaging_mpa = damaging_amplitude_mpa(projection.summary)
    life = AssuredLife.of(projection, damaging_mpa, evidence)
    l_g = life.life(status.p_a)
    as_measured = [projection.distribution.life(each) for each in probabilities]
    lives = np.minimum(life.lives(probabilities, through=l_g), as_measured)
    result = Assured(
        l_g=finite(min(scale.from_hours(l_g), status.l_g or math.inf)),
        p_g=None if status.p_g is None else max(life.p_g(status), status.p_g),
        reliable=life.meets(status) if status.verdict is Verdict.RELIABLE else reliable,
        life=[finite(scale.from_hours(hours)) for hours in lives.tolist()],
    )
    if status.verdict is Verdict.RELIABLE and not result.reliable:
        return result.model_copy(update=_needs(life, status, damaging_mpa))
    return result


def _needs(life: AssuredLife, status: LifeStatus, damaging_mpa: float | None) -> dict[str, object]:
    """The least evidence that would assure a life: hours or specimens alone, or else both."""

    def suffice(hours: float, specimens: int) -> bool:
        return life.after(hours, specimens).meets(status)

    hours = _first(_MORE_HOURS, lambda more: suffice(more, 0))
    specimens = _first(_MORE_SPECIMENS, lambda more: suffice(0, more))
    joined_by = ", or "
    if hours is None and specimens is None:
        hours, specimens = _first(_MORE_OF_BOTH, lambda more: suffice(*more)) or (None, None)
        joined_by = " and "

    parts = [_hours_text(life, hours)] if hours else []
    parts += [counted(specimens, "more specimen")] if specimens else []
    if not parts:
        text = "a wider margin: no likely number of further hours or specimens would do"
    else:
        text = f"about {joined_by.join(parts)}"
    # Where the slope's error outweighs the mean's, tests at the load's own level gain far more.
    if damaging_mpa and life.curve.leverage * life.curve.specimens > 4 and (specimens or not parts):
        text += f" (specimens tested near {significant(damaging_mpa, 2)} MPa count most)"
    return {"needs": text, "more_hours": hours, "more_specimens": specimens}


def _hours_text(life: AssuredLife, hours: float) -> str:
    if hours < 1:
        return f"{plain(hours)} hours more of measured service"
    days = round(life.after(hours, 0).rate.days - life.rate.days)
    over = f" over {days:,} days" if days > 1 else ""
    return f"{counted(round(hours), 'more hour')} of measured service{over}"


def _first(steps: Iterable[_Step], suffices: Callable[[_Step], bool]) -> _Step | None:
    return next(filter(suffices, steps), None)
