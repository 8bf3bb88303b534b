"""How fast a channel is sampled, from times that jitter, repeat and pause."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.arrays import Integers
from fleetlife.blocks import US_PER_S

SHORTEST_PAUSE_US = US_PER_S
STEPS_IN_A_PAUSE = 10

_ROWS_THAT_SHOW_A_TICK = 10


@dataclass(frozen=True, slots=True)
class Pace:
    """The mean step between samples, and the usual step of their clock.

    The `tick_us` is the longer where times are coarse, as whole seconds are at 100 Hz. A clock
    `is_even` where its long steps are rows that were lost, and not jitter or a logger's bursts.
    """

    step_us: float
    tick_us: float
    is_even: bool = False

    @property
    def rate_hz(self) -> float:
        return float(f"{US_PER_S / self.step_us:.7g}")

    @property
    def is_coarse(self) -> bool:
        return self.tick_us > 1.5 * self.step_us

    def pause_us(self, pause_s: float | None) -> float:
        """The longest step that is still operating time."""
        if pause_s:
            return max(pause_s * US_PER_S, 1.5 * self.tick_us)
        return max(SHORTEST_PAUSE_US, STEPS_IN_A_PAUSE * self.tick_us)


def find_pace(times_us: Integers) -> Pace | None:
    """The pace of these times, or None if they never advance."""
    steps = np.diff(times_us)
    advancing = np.flatnonzero(steps > 0)
    if not len(advancing):
        return None
    tick_us = float(np.sort(steps[advancing])[(len(advancing) - 1) // 2])
    if len(advancing) > 1 and not steps.all():
        # Of coarse times, only the ticks between the first and the last are whole.
        steps = steps[advancing[0] + 1 : advancing[-1] + 1]
    steps = steps[(steps >= -3 * tick_us) & (steps <= Pace(tick_us, tick_us).pause_us(None))]
    # A few long steps among even ones are lost samples. Others are jitter, or a logger's bursts.
    usual = steps[steps <= 2 * tick_us]
    are_few = len(usual) > 0.95 * len(steps) and usual.sum() > steps.sum() / 2
    is_even = bool(are_few and usual.std() < tick_us / 3)
    if is_even:
        steps = usual
    return Pace(float(steps.mean()) if steps.sum() > 0 else tick_us, tick_us, is_even)


def is_too_coarse(times: NDArray[Any]) -> bool:
    """Whether times repeat and hold no whole tick, as minutes do in a short drive."""
    return len(times) > _ROWS_THAT_SHOW_A_TICK and int(np.count_nonzero(np.diff(times))) < 2


def is_slower_channel(times_us: Integers, rows: Integers) -> bool:
    """Whether a channel's empty cells lie between samples that are no further apart than usual.

    Those are the rows of faster channels. Otherwise each stands for a sample that was lost.
    """
    spans_empty_cells = np.diff(rows) > 1
    if not spans_empty_cells.any():
        return False
    steps = np.diff(times_us)
    return bool(np.median(steps[spans_empty_cells]) <= 1.5 * np.median(steps))
