"""One drive's blocks into summaries and overloads. A live drive and a replay share this."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from fleetlife.blocks import US_PER_S, Block, Channel
from fleetlife.monitoring import VehicleMonitor
from fleetlife.protocol.ranges import Range
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife_edge.pipeline.overloads import Capture, OverloadWatch


@dataclass(frozen=True, slots=True)
class Window:
    """Every spot's summary over a span of a drive."""

    span_us: Range
    summaries: Mapping[str, Summary]
    last: bool


Result: TypeAlias = Window | Capture


class Windows:
    """Cuts a drive at each multiple of `report_every`, and at any `cuts_us` besides.

    A window is closed only when a sample beyond it comes, so the last one is never empty.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        channels: Mapping[str, Channel],
        *,
        odometer_km: float | None = None,
        cuts_us: Iterable[int] = (),
    ) -> None:
        self._monitor = VehicleMonitor(vehicle, channels, odometer_km)
        self._watch = OverloadWatch(vehicle, channels)
        self._every_us = round(vehicle.uplink.report_every * US_PER_S)
        self._cuts_us = sorted(cuts_us)
        self._start_us = 0
        self.end_us = 0

    @property
    def odometer_km(self) -> float | None:
        return self._monitor.odometer_km

    def feed(self, block: Block) -> Iterator[Result]:
        """Count a block. The results must be taken for it to be counted to its end."""
        yield from self._watch.feed(block)
        while block.end_us > (cut_us := self._next_cut_us()):
            before, block = block.split(cut_us)
            self._count(before)
            yield self._cut(last=False)
        self._count(block)

    def note(self, findings: Mapping[str, int]) -> None:
        """Add findings of the source to every spot's open window."""
        for code, count in findings.items():
            self._monitor.note(code, count)

    def open_window(self) -> Window | None:
        """The last window, were the drive to end now."""
        if self.end_us == self._start_us:
            return None
        return Window((self._start_us, self.end_us), self._monitor.summaries(), last=True)

    def finish(self) -> Iterator[Result]:
        yield from self._watch.flush()
        if self.end_us > self._start_us:
            yield self._cut(last=True)

    def _count(self, block: Block) -> None:
        if block.end_us > block.start_us:
            self._monitor.feed(block)
        self.end_us = block.end_us

    def _next_cut_us(self) -> int:
        regular_us = (self._start_us // self._every_us + 1) * self._every_us
        index = bisect_right(self._cuts_us, self._start_us)
        return min([regular_us, *self._cuts_us[index : index + 1]])

    def _cut(self, *, last: bool) -> Window:
        window = Window((self._start_us, self.end_us), self._monitor.cut(last=last), last)
        self._start_us = self.end_us
        return window
