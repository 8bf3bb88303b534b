"""The one place where the logger's clocks are read."""

import sys
import time

from fleetlife_edge.pipeline.timekeeper import Instant


def now() -> Instant:
    if sys.platform == "linux":
        # Unlike the monotonic clock, this one runs on while the logger is suspended.
        monotonic_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME)
    else:
        monotonic_ns = time.monotonic_ns()
    return Instant(monotonic_ns // 1000, time.time_ns() // 1000)
