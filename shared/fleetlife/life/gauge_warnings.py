"""The warnings on what a gauge did to the damage: what it may hide, and what it may invent."""

from collections.abc import Iterator, Sequence

import numpy as np

from fleetlife.formatting import percent, significant
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.hidden_damage import doubt_text, is_mostly_blind
from fleetlife.life.invented_damage import false_jumps, new_zero
from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus

_NOTABLE_HIDDEN_FACTOR = 1.01
_NOTABLE_SUSPECT_SHARE = 0.01
_NOTABLE_NEW_ZERO_SHARE = 0.1


def gauge_warnings(
    projection: LifeProjection, status: LifeStatus, drives: Sequence[DriveFigures], on_server: bool
) -> Iterator[tuple[str, str]]:
    """The codes and texts. Drives can be excluded only `on_server`."""
    summary, factor = projection.summary, projection.hidden_factor
    if not is_mostly_blind(summary):
        if status.is_withheld:
            yield (
                "verdict-withheld",
                f"{doubt_text(summary, factor)} So the spot cannot be called reliable. Do as the "
                "findings say; the verdict returns once enough sound signal outweighs that time.",
            )
        elif factor > _NOTABLE_HIDDEN_FACTOR:
            yield "doubted-damage", doubt_text(summary, factor)

    model = summary.model.at(np.array([status.p_a]))
    jumps = false_jumps(summary, model, drives)
    if jumps and jumps.share > _NOTABLE_SUSPECT_SHARE:
        step = "exclude that part of the drive" if on_server else "set valid_range to leave it out"
        yield (
            "suspect-damage",
            f"{percent(jumps.share)} of the counted damage comes from jumps that a fault may have "
            f"invented. The worst makes a range of {significant(jumps.range_mpa)} MPa, "
            f"{jumps.time_s:,.1f} s into {jumps.drive or 'the signal'}. If it is false, {step}.",
        )
    zero = new_zero(summary, model, drives)
    if zero and zero.share > _NOTABLE_NEW_ZERO_SHARE:
        step = "set remove_drift, which also takes out slow changes of load"
        if on_server:
            step = "exclude the drives with the wrong one, and run `fleetlife tare`"
        yield (
            "suspect-damage",
            f"{percent(zero.share)} of the counted damage comes from a step of "
            f"{significant(zero.step_mpa)} MPa in the mean, before {zero.drive or 'a drive'}. "
            f"If that is no load but a new zero, as after a gauge was changed, {step}.",
        )
