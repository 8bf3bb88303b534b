"""The monitor of one spot: readings in, summaries out, in memory that does not grow."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.arrays import Floats
from fleetlife.blocks import Channel
from fleetlife.errors import InputError
from fleetlife.monitoring.window import Window
from fleetlife.settings.vehicle import Spot
from fleetlife.summary import Summary

_FLOAT64 = np.dtype(np.float64)


class SpotMonitor:
    """Counts the readings of one spot through one drive.

    `unit` is the readings' unit, for a spot whose settings leave it to the data.
    """

    def __init__(self, spot: Spot, rate_hz: float, unit: str | None = None) -> None:
        if not (isinstance(rate_hz, int | float | np.number) and 0 < rate_hz < math.inf):
            raise InputError(f"rate_hz must be a number above zero, not {rate_hz!r}")
        self._names = spot.channels()
        self._window = Window(spot, {name: Channel(name, unit, rate_hz) for name in self._names})

    def feed(self, samples: ArrayLike | Mapping[str, ArrayLike]) -> None:
        """Take further readings, in the channel's unit: any number, of any numeric type.

        NaN, None and masked values are missing samples. A spot with several channels takes a
        mapping from each channel's name to equally many readings.
        """
        if type(samples) is np.ndarray or not isinstance(samples, Mapping):
            if len(self._names) == 1:
                self._window.feed({self._names[0]: _as_readings(samples)})
                return
        elif samples.keys() >= set(self._names):
            self._window.feed({name: _as_readings(samples[name]) for name in self._names})
            return
        raise InputError(f"feed this spot a mapping with the channels {', '.join(self._names)}")

    def summary(self) -> Summary:
        """The summary of all that was fed. Nothing is reset."""
        return self._window.peek()


def _as_readings(samples: object) -> Floats:
    if type(samples) is np.ndarray and samples.dtype is _FLOAT64 and samples.ndim == 1:
        return samples
    given = np.asanyarray(list(samples) if isinstance(samples, Iterator) else samples)
    if given.dtype.kind not in "biufO":
        raise InputError(f"readings must be real numbers, not {given.dtype}")
    if given.size != max(given.shape, default=1) and given.size:
        raise InputError(f"readings must be of one channel, not an array of shape {given.shape}")
    try:
        readings = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"readings must be real numbers: {error}") from None
    return np.asarray(np.ma.filled(readings, np.nan)).ravel()
