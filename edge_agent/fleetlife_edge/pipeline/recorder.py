"""Live drives into the state.

The open window is saved as a draft of its report. After a power cut the draft becomes the drive's
last report (`State.recover`), so nothing inside the counters ever needs saving.
"""

from dataclasses import dataclass
from typing import TypeAlias

from fleetlife.blocks import US_PER_S, Block
from fleetlife.protocol.messages import Dating, Drive, Overload, Report
from fleetlife.settings.vehicle import Vehicle
from fleetlife_edge.pipeline.calibration import calibrations
from fleetlife_edge.pipeline.messages import Heading, checked_labels, microseconds
from fleetlife_edge.pipeline.overloads import Capture
from fleetlife_edge.pipeline.timekeeper import Instant, Timekeeper
from fleetlife_edge.pipeline.windows import Result, Window, Windows
from fleetlife_edge.sources.events import BEAT_S, DriveEnded, DriveStarted, Findings, Idle
from fleetlife_edge.state.records import DRAFT
from fleetlife_edge.state.store import State

LiveEvent: TypeAlias = DriveStarted | Block | Findings | DriveEnded | Idle


@dataclass(slots=True)
class _OpenDrive:
    """The times are monotonic: its start, its open window's start, and its latest block."""

    heading: Heading
    windows: Windows
    started_us: int
    window_us: int
    block_us: int
    saved_until_us: int = 0

    def report(self, window: Window) -> Report:
        if self.heading.dating is Dating.GUESSED:
            return self.heading.report(window)
        # The time that really passed: samples that are piped in at speed take hardly any.
        wall_us = (self._wall_us(self.window_us), self._wall_us(self.block_us))
        return self.heading.report(window, wall_us)

    def overload(self, capture: Capture) -> Overload:
        if self.heading.dating is Dating.GUESSED:
            return self.heading.overload(capture)
        ago_us = max(0, self.windows.end_us - int(capture.at_us))
        return self.heading.overload(
            capture, self._wall_us(max(self.started_us, self.block_us - ago_us))
        )

    def _wall_us(self, monotonic_us: int) -> int:
        return self.heading.drive.started_us + monotonic_us - self.started_us


class Recorder:
    """Takes a source's events, each with the time at which it came."""

    def __init__(self, vehicle: Vehicle, state: State, timekeeper: Timekeeper) -> None:
        self._vehicle = vehicle
        self._state = state
        self._timekeeper = timekeeper
        self._calibrations = calibrations(vehicle, reading={})
        self._drive: _OpenDrive | None = None

        # A sample may wait a beat in the source, and a checkpoint a beat for the next event.
        every_s = vehicle.uplink.checkpoint_every
        self._checkpoint_every_us = round(max(every_s - 2 * BEAT_S, every_s / 2) * US_PER_S)
        self._checkpoint_due_us = 0

    def handle(self, event: LiveEvent, now: Instant) -> list[Result]:
        """Count an event, and give the windows and overloads that it has put into the outbox."""
        results = []
        if isinstance(event, DriveStarted | DriveEnded):
            results = self._end(now)
        if isinstance(event, DriveStarted):
            self._start(event, now)

        drive = self._drive
        if drive is None:
            return results
        if isinstance(event, Findings):
            drive.windows.note(event.counts)
        elif isinstance(event, Block):
            drive.block_us = now.monotonic_us
            results = self._post(drive, list(drive.windows.feed(event)), now)
        if now.monotonic_us >= self._checkpoint_due_us:
            self._checkpoint(drive, now)
        return results

    def _start(self, event: DriveStarted, now: Instant) -> None:
        state = self._state
        windows = Windows(self._vehicle, event.channels, odometer_km=state.facts.odometer_km)
        with state.database.transaction():
            # The counter reaches the disk with the first thing that is saved of this drive.
            name, number = state.new_name(), state.facts.next_drive
            state.facts.next_drive += 1
            self._timekeeper.begin(name, now)

        started_us = microseconds(event.started_at) if event.started_at else now.wall_us
        heading = Heading(
            Drive(name, number, started_us, checked_labels(event.labels)),
            Dating.GUESSED if event.started_at else Dating.UNCHECKED,
            self._calibrations,
        )
        self._drive = _OpenDrive(heading, windows, *[now.monotonic_us] * 3)
        self._checkpoint_due_us = now.monotonic_us + self._checkpoint_every_us

    def _end(self, now: Instant) -> list[Result]:
        drive, self._drive = self._drive, None
        return self._post(drive, list(drive.windows.finish()), now) if drive else []

    def _post(self, drive: _OpenDrive, results: list[Result], now: Instant) -> list[Result]:
        if not results:
            return results
        with self._state.transaction():
            for result in results:
                if isinstance(result, Window):
                    self._post_window(drive, result, now)
                else:
                    self._state.post([self._timekeeper.corrected(drive.overload(result))])
        return results

    def _post_window(self, drive: _OpenDrive, window: Window, now: Instant) -> None:
        report = self._timekeeper.corrected(drive.report(window))
        self._state.totals.add_live(window.summaries)
        self._state.records.remove(DRAFT)
        self._state.post([report])
        self._note_saved(drive, report, now)
        drive.window_us = drive.block_us

    def _checkpoint(self, drive: _OpenDrive, now: Instant) -> None:
        if drive.windows.end_us == drive.saved_until_us:
            return
        self._checkpoint_due_us = now.monotonic_us + self._checkpoint_every_us
        if window := drive.windows.open_window():
            draft = self._timekeeper.corrected(drive.report(window))
            with self._state.transaction():
                self._state.records.put(DRAFT, draft)
                self._note_saved(drive, draft, now)

    def _note_saved(self, drive: _OpenDrive, report: Report, now: Instant) -> None:
        drive.saved_until_us = report.span_us[1]
        facts = self._state.facts
        facts.saved_us = now.wall_us
        facts.odometer_km = drive.windows.odometer_km
        if report.dating is not Dating.UNCHECKED:
            times_us = (*report.wall_us, *(facts.observed_us or ()))
            facts.observed_us = (min(times_us), max(times_us))
