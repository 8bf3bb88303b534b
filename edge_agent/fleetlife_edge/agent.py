"""The live agent: a source, the recorder, the uplink and the on-board alarm, joined up."""

import threading
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from fleetlife.link.endpoint import Endpoint
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife_edge import clock
from fleetlife_edge.onboard.alarm import LocalAlarm
from fleetlife_edge.onboard.systemd import Systemd
from fleetlife_edge.pipeline.recorder import LiveEvent, Recorder
from fleetlife_edge.pipeline.timekeeper import Timekeeper
from fleetlife_edge.pipeline.windows import Result, Window
from fleetlife_edge.sources import source_events
from fleetlife_edge.sources.events import DriveEnded, Event, FileArrived
from fleetlife_edge.state.store import State
from fleetlife_edge.uplink.courier import Receipt
from fleetlife_edge.uplink.delivery import Delivery

if TYPE_CHECKING:
    from fleetlife_edge.replay.arrivals import Arrivals

RETRY_CAP_S = 60.0

# When told to stop, the agent may have only seconds of power left. Its state is saved by then.
LAST_DELIVERY_S = 2.0


class Agent:
    def __init__(self, vehicle: Vehicle, state: State, endpoint: Endpoint) -> None:
        timekeeper = Timekeeper()
        self._vehicle = vehicle
        self._state = state
        self._recorder = Recorder(vehicle, state, timekeeper)
        self._alarm = LocalAlarm(vehicle)
        self._systemd = Systemd()
        self._arrivals: Arrivals | None = None
        self._delivery = Delivery(vehicle, state, endpoint, timekeeper, self._take, RETRY_CAP_S)

    def run(self, stop: threading.Event, patience_s: float) -> str | None:
        """Count until the input ends or `stop` is set. Says why, if the input was not delivered."""
        with closing(self._alarm), self._delivery.running():
            try:
                self._check_limits({})
                self._systemd.ready()
                for event in source_events(self._vehicle, stop):
                    self._handle(event)
                    self._systemd.alive()
            except Exception:
                stop.set()
                raise
            finally:
                self._record(DriveEnded())
                self._systemd.stopping()
                if stop.is_set():
                    self._deliver_briefly()
            return None if stop.is_set() else self._deliver(stop, patience_s)

    def _handle(self, event: Event) -> None:
        self._delivery.check()
        if isinstance(event, FileArrived):
            self._count_file(event.path)
        else:
            self._record(event)
        if self._arrivals and self._arrivals.mend():
            self._delivery.wake()

    def _record(self, event: LiveEvent) -> None:
        self._pass_on(self._recorder.handle(event, clock.now()))

    def _count_file(self, path: Path) -> None:
        # Only this source needs the readers of recordings, which take memory.
        from fleetlife_edge.replay.arrivals import Arrivals

        self._arrivals = self._arrivals or Arrivals(self._vehicle, self._state, self._systemd.alive)
        self._pass_on(self._arrivals.count(path))

    def _pass_on(self, results: list[Result]) -> None:
        if results:
            self._delivery.wake()
        for result in results:
            if isinstance(result, Window):
                self._check_limits(result.summaries)
            else:
                self._alarm.overload(result)

    def _check_limits(self, latest: Mapping[str, Summary]) -> None:
        if self._vehicle.alarm:
            self._alarm.check(self._state.totals.all(), self._state.facts.observed_days, latest)

    def _take(self, receipt: Receipt) -> None:
        if self._arrivals:
            self._arrivals.take(receipt)

    def _deliver(self, stop: threading.Event, patience_s: float) -> str | None:
        def worth_waiting() -> bool:
            self._delivery.require_welcome()
            return not stop.is_set()

        if not self._delivery.finish(patience_s, worth_waiting):
            return None if stop.is_set() else self._delivery.explain_backlog()
        return self._delivery.explain_refusals()

    def _deliver_briefly(self) -> None:
        deadline_s = time.monotonic() + LAST_DELIVERY_S
        self._delivery.finish(
            LAST_DELIVERY_S, lambda: self._delivery.reachable and time.monotonic() < deadline_s
        )
