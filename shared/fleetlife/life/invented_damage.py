"""The damage that a fault of the gauge may have invented. It counts, since a real overload must.

The signal checks mark the cycles of false jumps within a drive. A new zero, as after a gauge was
changed, lies between two drives, and shows only beside their figures.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fleetlife.counting import Cycles
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.material.model import DamageModel
from fleetlife.summary import Summary

# At the gauge. A smaller step between two drives may well be a payload.
_LEAST_NEW_ZERO_MPA = 50.0
# More steps than both of these are loading and unloading.
_MOST_NEW_ZEROS, _MOST_SHARE_OF_DRIVES = 2, 0.02


class FalseJumps(NamedTuple):
    """The `share` of the damage that suspect jumps did, and the worst: `time_s` into a `drive`."""

    share: float
    range_mpa: float
    drive: str
    time_s: float


class NewZero(NamedTuple):
    """A step of the mean at the start of a `drive`, and the `share` of the damage that it did."""

    share: float
    step_mpa: float
    drive: str


def false_jumps(
    summary: Summary, model: DamageModel, drives: Sequence[DriveFigures]
) -> FalseJumps | None:
    """The suspect cycles of a summary, weighed by the one quantile of `model`."""
    if not summary.suspects or not (whole := model.damage_of(summary.cycles())[0]):
        return None
    cycles = Cycles.concatenate([suspect.as_cycles() for suspect in summary.suspects])
    worst = summary.suspects[0]
    share = min(float(model.damage_of(cycles)[0] / whole), 1.0)
    return FalseJumps(share, 2 * worst.amplitude_mpa, *_locate(worst.time_s, drives))


def new_zero(
    summary: Summary, model: DamageModel, drives: Sequence[DriveFigures]
) -> NewZero | None:
    """The largest of a few steps between drives that are beyond the range of either."""
    least_mpa = _LEAST_NEW_ZERO_MPA * abs(model.stress_factor)
    steps = [
        (before, after)
        for before, after in pairwise(drive for drive in drives if drive.range_mpa)
        if abs(after.mean_mpa - before.mean_mpa) > max(before.range_mpa, after.range_mpa, least_mpa)
    ]
    if not 0 < len(steps) <= max(_MOST_NEW_ZEROS, _MOST_SHARE_OF_DRIVES * len(drives)):
        return None
    before, after = max(steps, key=lambda pair: abs(pair[1].mean_mpa - pair[0].mean_mpa))
    true_mpa, false_mpa = sorted((before.mean_mpa, after.mean_mpa), key=abs)

    # Without the step, no cycle spans it, and those beyond it have their true mean.
    cycles = summary.cycles()
    place = (cycles.mean - true_mpa) / (false_mpa - true_mpa)
    spans = np.abs(place - 0.5) + 0.25 < cycles.amplitude / abs(false_mpa - true_mpa)
    mean = cycles.mean - (false_mpa - true_mpa) * (place > 0.5)
    mended = Cycles(cycles.amplitude, mean, cycles.count * ~spans)
    whole, rest = (float(model.damage_of(each)[0]) for each in (cycles, mended))
    share = max(1 - rest / whole, 0.0) if whole else 0.0
    return NewZero(share, after.mean_mpa - before.mean_mpa, after.name)


def _locate(time_s: float, drives: Sequence[DriveFigures]) -> tuple[str, float]:
    """The drive in which an operating time lies, and the time from its start."""
    name, start_s, end_s = "", 0.0, 0.0
    for drive in drives:
        if drive.name != name:
            name, start_s = drive.name, end_s
        end_s += drive.usage.duration_s
        if time_s < end_s:
            break
    return name, max(time_s - start_s, 0.0)
