"""How many of many independent parts crack, each with a probability of its own."""

import numpy as np
from pydantic import BaseModel, Field

from fleetlife.arrays import Floats

_COVERAGE = 0.9

# Parts with nearly the same probability count as one binomial. That keeps the mean exact and the
# variance within 0.2 %, at a cost that does not grow with the fleet.
_CLASS_WIDTH = 0.25
_LARGEST_LOG_ODDS = 8.0


class Count(BaseModel):
    """A number of cracks: its mean, and the 5 % and 95 % points of its distribution."""

    expected: float = Field(examples=[3.4])
    low: int = Field(examples=[1])
    high: int = Field(examples=[7])


def crack_count(probabilities: Floats) -> Count:
    """The Poisson binomial distribution, found from its characteristic function."""
    mean = float(probabilities.sum())
    deviation = float(np.sqrt(probabilities @ (1 - probabilities)))
    parts, probability = _classes(probabilities)

    # Only counts near the mean have any weight, so the transform may wrap around beyond them.
    reach = int(6 * deviation) + 12
    counts = np.arange(round(mean) - reach, round(mean) + reach)
    roots = np.exp(-2j * np.pi * np.fft.rfftfreq(len(counts)))
    factors = (1 + probability[:, None] * (roots - 1)) ** parts[:, None]
    weights = np.fft.irfft(factors.prod(axis=0))[counts % len(counts)]

    tail = (1 - _COVERAGE) / 2
    low, high = counts[np.searchsorted(np.cumsum(weights), [tail, 1 - tail])]
    return Count(expected=mean, low=int(low), high=int(high))


def _classes(probabilities: Floats) -> tuple[Floats, Floats]:
    """The number of parts and their mean probability, for each class that has any."""
    with np.errstate(divide="ignore"):
        log_odds = np.log(probabilities / (1 - probabilities))
    offsets = np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS) + _LARGEST_LOG_ODDS
    classes = (offsets / _CLASS_WIDTH).astype(np.intp)
    parts, sums = np.bincount(classes), np.bincount(classes, weights=probabilities)
    return parts[parts > 0].astype(np.float64), sums[parts > 0] / parts[parts > 0]
