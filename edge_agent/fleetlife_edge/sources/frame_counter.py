"""A channel that counts the sender's frames shows exactly which ones never came."""

import numpy as np

from fleetlife.arrays import Floats


class FrameCounter:
    """Follows a counter that rises by one and wraps around."""

    def __init__(self, bits: int) -> None:
        self._modulus = 2**bits
        self._last: float | None = None

    def holes(self, counts: Floats, max_lost: int) -> list[tuple[int, int]]:
        """The rows before which frames are lost, and how many."""
        rows = np.flatnonzero(np.isfinite(counts))
        if not len(rows):
            return []
        before = counts[rows[0]] - 1 if self._last is None else self._last
        self._last = float(counts[rows[-1]])
        skipped = (np.diff(counts[rows], prepend=before) - 1) % self._modulus

        # A counter that goes back or leaps was restarted or garbled, or its frame came late.
        believable = min(max_lost, self._modulus // 2)
        return [
            (int(rows[at]), int(skipped[at]) if skipped[at] <= believable else 1)
            for at in np.flatnonzero(skipped >= 1)
        ]

    def forget(self) -> None:
        """After an outage the counter may have gone round any number of times."""
        self._last = None
