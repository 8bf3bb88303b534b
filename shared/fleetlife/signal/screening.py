"""Which samples are left out of the count, and why. Nothing else is ever removed."""

import numpy as np

from fleetlife.arrays import Flags, Floats

MISSING = "missing-samples"
OUT_OF_RANGE = "out-of-range"
IMPOSSIBLE = "impossible-value"
STEP_REMOVED = "step-removed"


def outside(readings: Floats, low: Floats | float, high: Floats | float) -> Flags:
    """The instants at which any row is beyond its limits."""
    return np.asarray(((readings < low) | (readings > high)).any(axis=0))


def lone_jumps(before: Floats, readings: Floats, after: Floats, max_step: float) -> Flags:
    """The instants at which any row jumps further than `max_step` and comes straight back.

    `before` is the last valid column ahead of `readings`, and `after` the next one; NaN is a
    missing sample. A sample with only one neighbour is judged by that one. A step that stays,
    and a peak that lasts two samples, are real and count.
    """
    known = np.hstack([before, readings])
    rise = readings - last_valid(known)[:, :-1]
    fall = readings - np.hstack([readings, after])[:, 1:]
    jumps = (np.fmin(rise, fall) > max_step) | (np.fmax(rise, fall) < -max_step)
    return np.asarray(jumps.any(axis=0))


def last_valid(readings: Floats) -> Floats:
    """Each missing column replaced by the last one that was not, where there is one."""
    missing = np.isnan(readings[0])
    if not missing.any():
        return readings
    return readings[:, np.maximum.accumulate(np.where(missing, 0, np.arange(len(missing))))]
