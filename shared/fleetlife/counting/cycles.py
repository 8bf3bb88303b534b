"""Counted cycles."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from fleetlife.arrays import Flags, Floats


class Cycles(Struct, frozen=True):
    """Cycles in no particular order. Amplitude is half the range, in the signal's unit."""

    amplitude: Floats
    mean: Floats
    count: Floats

    @classmethod
    def between(cls, starts: Floats, ends: Floats, count: float = 1.0) -> "Cycles":
        """The cycles that run between these pairs of turning points."""
        starts, ends = 0.5 * starts, 0.5 * ends
        return cls(np.abs(ends - starts), starts + ends, np.full(len(starts), count))

    @classmethod
    def from_bytes(cls, amplitudes: bytes, means: bytes) -> "Cycles":
        """Whole cycles, as the kernel gives them."""
        if not amplitudes:
            return _NONE
        amplitude = np.frombuffer(amplitudes)
        return cls(amplitude, np.frombuffer(means), np.ones(len(amplitude)))

    @classmethod
    def concatenate(cls, parts: Sequence["Cycles"]) -> "Cycles":
        if not parts:
            return _NONE
        return cls(
            np.concatenate([part.amplitude for part in parts]),
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.count for part in parts]),
        )

    def scaled(self, factor: float) -> "Cycles":
        """The cycles of the signal multiplied by a factor."""
        return Cycles(self.amplitude * abs(factor), self.mean * factor, self.count)

    def __getitem__(self, which: slice | Flags) -> "Cycles":
        return Cycles(self.amplitude[which], self.mean[which], self.count[which])

    def __len__(self) -> int:
        return len(self.count)


_NONE = Cycles(np.empty(0), np.empty(0), np.empty(0))
