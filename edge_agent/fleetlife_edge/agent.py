"""The live agent: a source, the recorder, the uplink and the on-board alarm, joined up."""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from fleetlife.link.endpoint import Endpoint
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife.windowing import WindowSummaries
from fleetlife_edge import clock
from fleetlife_edge.clock import Timekeeper
from fleetlife_edge.onboard.alarm import LocalAlarm
from fleetlife_edge.onboard.lives import lives_on_board
from fleetlife_edge.onboard.systemd import Systemd
from fleetlife_edge.pipeline.messages import Result
from fleetlife_edge.pipeline.recorder import LiveEvent, Recorder
from fleetlife_edge.sources import source_events
from fleetlife_edge.sources.events import DriveEnded, Event, FileArrived
from fleetlife_edge.state.store import LoggerState
from fleetlife_edge.uplink.protocol import Receipt
from fleetlife_edge.uplink.uploader import Uploader

if TYPE_CHECKING:
    from fleetlife_edge.replay.replayer import Replayer

RETRY_CAP_S = 60.0

# When told to stop, the agent may have only seconds of power left. Its state is saved by then.
LAST_DELIVERY_S = 2.0

log = logging.getLogger(__name__)


class Agent:
    """Counts a vehicle's source, and reports it to the server."""

    def __init__(self, vehicle: Vehicle, state: LoggerState, endpoint: Endpoint) -> None:
        timekeeper = Timekeeper()
        self._vehicle = vehicle
        self._state = state
        self._recorder = Recorder(vehicle, state, timekeeper)
        self._alarm = LocalAlarm(vehicle)
        self._checked_revision = 0
        self._systemd = Systemd()
        self._replayer: Replayer | None = None
        self._uploader = Uploader(
            vehicle, state, endpoint, timekeeper, self._note_receipt, RETRY_CAP_S
        )

    def run(self, stop: threading.Event, patience_s: float) -> str | None:
        """Count until the input ends or `stop` is set. Says why, if the input was not delivered."""
        with closing(self._alarm), self._uploader:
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
            problem = None if stop.is_set() else self._deliver(stop, patience_s)
            self._follow_server()
            return problem

    def _handle(self, event: Event) -> None:
        self._uploader.check()
        if isinstance(event, FileArrived):
            self._count_file(event.path)
        else:
            self._record(event)
        self._follow_server()
        if self._replayer and self._replayer.has_objections:
            for problem in self._replayer.answer_objections():
                log.warning("%s", problem)
            self._uploader.wake()

    def _record(self, event: LiveEvent) -> None:
        self._send_and_check(self._recorder.handle(event, clock.now()))

    def _count_file(self, path: Path) -> None:
        # Only this source needs the readers of recordings, which take memory.
        from fleetlife_edge.replay.replayer import RecordingEncoder, Replayer

        encoder = RecordingEncoder(self._vehicle, on_block=self._systemd.alive)
        self._replayer = self._replayer or Replayer(self._state, encoder)
        self._send_and_check(self._replayer.replay_if_new(path))

    def _send_and_check(self, results: list[Result]) -> None:
        if results:
            self._uploader.wake()
        for result in results:
            if isinstance(result, WindowSummaries):
                self._check_limits(result.summaries)
            else:
                self._alarm.overload(result)

    def _follow_server(self) -> None:
        if self._state.statuses.revision != self._checked_revision:
            self._check_limits({})

    def _check_limits(self, latest: Mapping[str, Summary]) -> None:
        self._checked_revision = self._state.statuses.revision
        if self._vehicle.alarm:
            self._alarm.check(lives_on_board(self._vehicle, self._state.counts()), latest)

    def _note_receipt(self, receipt: Receipt) -> None:
        if self._replayer:
            self._replayer.note_receipt(receipt)

    def _deliver(self, stop: threading.Event, patience_s: float) -> str | None:
        def keep_waiting() -> bool:
            self._uploader.raise_if_refused()
            return not stop.is_set()

        if not self._uploader.finish(patience_s, keep_waiting):
            return None if stop.is_set() else self._uploader.explain_backlog()
        return self._uploader.explain_refusals()

    def _deliver_briefly(self) -> None:
        deadline_s = time.monotonic() + LAST_DELIVERY_S
        self._uploader.finish(
            LAST_DELIVERY_S, lambda: not self._uploader.failure and time.monotonic() < deadline_s
        )
