"""The channels of one spot, brought to the sample times of its first gauge."""

from collections.abc import Mapping

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.blocks import US_PER_S, Trace
from fleetlife.settings.gauge import Gauge

# How long a reading stands in for the ones that a slower channel does not have.
GAUGE_HOLD_US = US_PER_S // 10
SLOW_HOLD_US = 60 * US_PER_S


class Alignment:
    """Holds each channel's last reading, so it never looks ahead and cuts do not matter."""

    def __init__(self, gauge: Gauge) -> None:
        self._first, *self._others = gauge.channels()
        self._slow = {gauge.dummy_channel, gauge.temperature_channel, gauge.validity_channel}
        self._last = dict.fromkeys(self._others, Trace(np.zeros(1, np.int64), np.full(1, np.nan)))

    def readings(self, traces: Mapping[str, Trace]) -> dict[str, Floats]:
        """Arrays of one length, for `Chain.feed`. Blocks must come in order."""
        first = traces[self._first]
        held = {name: self._hold(name, traces[name], first.times_us) for name in self._others}
        return {self._first: first.values, **held}

    def _hold(self, name: str, trace: Trace, at_us: Integers) -> Floats:
        slow = name in self._slow
        if slow:
            present = ~np.isnan(trace.values)
            trace = Trace(trace.times_us[present], trace.values[present])

        last = self._last[name]
        if len(trace.values):
            self._last[name] = Trace(trace.times_us[-1:].copy(), trace.values[-1:].copy())
        if np.array_equal(trace.times_us, at_us):
            return trace.values

        times_us = np.concatenate([last.times_us, trace.times_us])
        latest = np.searchsorted(times_us, at_us, side="right") - 1
        fresh = at_us - times_us[latest] <= (SLOW_HOLD_US if slow else GAUGE_HOLD_US)
        return np.where(fresh, np.concatenate([last.values, trace.values])[latest], np.nan)
