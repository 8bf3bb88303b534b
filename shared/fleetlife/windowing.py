"""Cuts one drive into windows of summaries, for live drives and recordings alike."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from fleetlife.blocks import US_PER_S, Block, Channel
from fleetlife.monitoring import VehicleMonitor
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary


@dataclass(frozen=True, slots=True)
class WindowSummaries:
    """Every spot's summary over a span of drive time. The `last` window ends its drive."""

    span_us: tuple[int, int]
    summaries: dict[str, Summary]
    last: bool


class WindowCutter:
    """Counts a drive, and cuts it at each multiple of `every_s` and at any `cuts_us` besides.

    A window is closed only when a sample beyond it comes, so the last one is never empty.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        channels: Mapping[str, Channel],
        every_s: float | None = None,
        cuts_us: Iterable[int] = (),
        odometer_km: float | None = None,
    ) -> None:
        self.monitor = VehicleMonitor(vehicle, channels, odometer_km)
        self.end_us = 0
        self._start_us = 0
        self._every_us = round(every_s * US_PER_S) if every_s else None
        self._cuts_us = sorted(cuts_us)

    def feed(self, block: Block) -> Iterator[WindowSummaries]:
        """Count a block, and yield the windows that it closes. Iterate to the end."""
        while (cut_us := self._next_cut_us(block.end_us)) < block.end_us:
            before, block = block.split(cut_us)
            self._count(before)
            yield self._cut(last=False)
        self._count(block)

    def cut_up(
        self, blocks: Iterable[Block], on_block: Callable[[Block], object] = lambda block: None
    ) -> Iterator[WindowSummaries]:
        """The windows of a whole drive. `on_block` gets each block ahead of those it closes."""
        for block in blocks:
            on_block(block)
            yield from self.feed(block)
        yield from self.finish()

    def open_window(self) -> WindowSummaries | None:
        """The last window, were the drive to end now."""
        if self.end_us == self._start_us:
            return None
        return WindowSummaries((self._start_us, self.end_us), self.monitor.summaries(), last=True)

    def finish(self) -> list[WindowSummaries]:
        """End the drive. Gives its last window, unless it had no samples."""
        return [self._cut(last=True)] if self.end_us > self._start_us else []

    def _count(self, block: Block) -> None:
        if block.end_us > block.start_us:
            self.monitor.feed(block)
        self.end_us = block.end_us

    def _next_cut_us(self, latest_us: int) -> int:
        every_us = self._every_us
        regular_us = (self._start_us // every_us + 1) * every_us if every_us else latest_us
        index = bisect_right(self._cuts_us, self._start_us)
        return min([regular_us, *self._cuts_us[index : index + 1]])

    def _cut(self, *, last: bool) -> WindowSummaries:
        window = WindowSummaries((self._start_us, self.end_us), self.monitor.cut(last=last), last)
        self._start_us = self.end_us
        return window
