"""Delays between attempts."""

from random import Random


class Backoff:
    """Delays that double up to a cap, each jittered so that a fleet does not return at once."""

    def __init__(self, first_s: float, cap_s: float, random: Random) -> None:
        self._first_s = first_s
        self._cap_s = cap_s
        self._random = random
        self._ceiling_s = first_s

    def next_s(self) -> float:
        delay_s = self._ceiling_s * self._random.uniform(0.5, 1.0)
        self._ceiling_s = min(2 * self._ceiling_s, self._cap_s)
        return delay_s

    def reset(self) -> None:
        self._ceiling_s = self._first_s
