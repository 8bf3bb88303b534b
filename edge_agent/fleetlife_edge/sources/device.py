"""The interface of live hardware, built in or plugged in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, slots=True)
class Samples:
    """What a device gathered in one read.

    `values` has an equally long column for every channel that the device was opened for. Rows run
    at the rate of [source], or else at `rate_hz`, unless `times_s` stamps them. NaN is a missing
    sample, or in `sparse` rows just another channel's turn. `lost` counts frames that were
    garbled, and `overruns` those for which a buffer had no room.
    """

    values: Mapping[str, ArrayLike]
    times_s: ArrayLike | None = None
    sparse: bool = False
    units: Mapping[str, str | None] = field(default_factory=dict)
    lost: int = 0
    overruns: int = 0
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        stamps = [] if self.times_s is None else [self.times_s]
        if len({np.shape(column) for column in (*self.values.values(), *stamps)}) != 1:
            raise ValueError("every channel of Samples, and times_s, must be equally long")

    @property
    def rows(self) -> int:
        return np.size(next(iter(self.values.values())))


class Device(Protocol):
    """Live hardware, opened for a list of channel names and then read from one thread."""

    def read(self, duration_s: float) -> Samples | None:
        """Gather for about this long; None if nothing came.

        Raise OSError when the hardware is gone, and it is opened again. Raise EOFError when the
        input has ended for good.
        """

    def close(self) -> None:
        """Let go of the hardware."""
