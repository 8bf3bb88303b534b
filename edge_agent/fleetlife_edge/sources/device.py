"""The interface of live hardware, built in or plugged in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from numpy.typing import ArrayLike


@dataclass(frozen=True, slots=True)
class Samples:
    """What a device gathered in one read.

    `values` has an equally long column for every channel that the device was opened for. Rows run
    at the source's rate, unless `times_s` stamps them. NaN is a missing sample, or in `sparse`
    rows just another channel's turn. `lost` counts frames that were garbled, and `overruns`
    those for which a buffer had no room.
    """

    values: Mapping[str, ArrayLike]
    times_s: ArrayLike | None = None
    sparse: bool = False
    units: Mapping[str, str | None] = field(default_factory=dict)
    lost: int = 0
    overruns: int = 0


class Device(Protocol):
    """Opened for a list of channel names, then read again and again from one thread."""

    def read(self, duration_s: float) -> Samples | None:
        """Gather for about this long; None if nothing came.

        Raise OSError when the hardware is gone, and it is opened again. Raise EOFError when the
        input has ended for good.
        """

    def close(self) -> None:
        """Let go of the hardware."""
