"""Files that a watched folder hands to the live agent. They are counted as a replay would."""

import logging
from collections.abc import Callable
from pathlib import Path

from fleetlife.archive import Skipped, list_drives, work_through
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary.codec import unpack
from fleetlife_edge.pipeline.windows import Result, Window
from fleetlife_edge.replay.counting import Count, Counted
from fleetlife_edge.replay.replayer import Replayer
from fleetlife_edge.state.schema import Standing
from fleetlife_edge.state.store import State

log = logging.getLogger(__name__)


class Arrivals:
    """A bad file is logged, and never stops the agent."""

    def __init__(self, vehicle: Vehicle, state: State, on_block: Callable[[], None]) -> None:
        self._state = state
        self._count = Count(vehicle, on_block=on_block)
        self._replayer = Replayer(state, self._count)
        self.take = self._replayer.take

    def count(self, path: Path) -> list[Result]:
        """Put a file into the outbox, unless it was before. Gives it as one window."""
        vehicle = self._count.vehicle
        files, skipped = list_drives([path], vehicle, jobs=1)
        for file in files:
            self._replayer.expect(file)
        new = [
            file
            for file in files
            if vehicle.spots.keys() - self._state.totals.calibrations(file.name, Standing.SETTLED)
        ]

        results: list[Result] = []
        for _, counted in work_through(new, self._count, jobs=1):
            if isinstance(counted, Skipped):
                skipped.append(counted)
            else:
                self._replayer.queue(counted)
                results = [*counted.captures, self._whole(counted)]
        for each in skipped:
            log.error("Skipped %s", each.reason)
        return results

    def mend(self) -> bool:
        """Answer the server's objections, and say whether there were any."""
        if not self._replayer.has_objections:
            return False
        for problem in self._replayer.mend():
            log.warning("%s", problem)
        return True

    def _whole(self, counted: Counted) -> Window:
        models = self._state.models
        summaries = {spot: unpack(data, models[spot]) for spot, data in counted.totals.items()}
        return Window((0, counted.duration_us), summaries, last=True)
