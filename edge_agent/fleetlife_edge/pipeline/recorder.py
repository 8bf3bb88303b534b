"""Counts live drives, and saves their reports in the logger's state.

The open window is saved as a draft of its report. After a power cut the draft becomes the drive's
last report (`LoggerState.recover`), so nothing inside the counters ever needs saving.
"""

from dataclasses import dataclass
from typing import TypeAlias

from fleetlife.blocks import US_PER_S, Block
from fleetlife.protocol.messages import Dating, Drive, OverloadReport, Report
from fleetlife.settings.vehicle import Vehicle
from fleetlife.windowing import WindowCutter, WindowSummaries
from fleetlife_edge.clock import Instant, Timekeeper
from fleetlife_edge.pipeline.messages import (
    MessageBuilder,
    Result,
    calibrations,
    checked_labels,
    microseconds,
)
from fleetlife_edge.pipeline.overloads import Capture, OverloadWatch
from fleetlife_edge.sources.events import BEAT_S, DriveEnded, DriveStarted, Findings, Idle
from fleetlife_edge.state.schema import DRAFT
from fleetlife_edge.state.store import LoggerState

LiveEvent: TypeAlias = DriveStarted | Block | Findings | DriveEnded | Idle


@dataclass(slots=True)
class _OpenDrive:
    """The drive being counted, with the monotonic times of its start, window and latest block."""

    builder: MessageBuilder
    windows: WindowCutter
    overloads: OverloadWatch
    started_us: int
    window_us: int
    block_us: int
    saved_until_us: int = 0

    def report(self, window: WindowSummaries) -> Report:
        if self.builder.dating is Dating.STATED:
            return self.builder.report(window)
        # The time that really passed: samples that are piped in at speed take hardly any.
        wall_us = (self._wall_us(self.window_us), self._wall_us(self.block_us))
        return self.builder.report(window, wall_us)

    def overload(self, capture: Capture) -> OverloadReport:
        if self.builder.dating is Dating.STATED:
            return self.builder.overload(capture)
        ago_us = max(0, self.windows.end_us - int(capture.at_us))
        return self.builder.overload(
            capture, self._wall_us(max(self.started_us, self.block_us - ago_us))
        )

    def _wall_us(self, monotonic_us: int) -> int:
        return self.builder.drive.started_us + monotonic_us - self.started_us


class Recorder:
    """Turns a source's events into messages in the outbox."""

    def __init__(self, vehicle: Vehicle, state: LoggerState, timekeeper: Timekeeper) -> None:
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
            for code, count in event.counts.items():
                drive.windows.monitor.note(code, count)
        elif isinstance(event, Block):
            drive.block_us = now.monotonic_us
            results = [*drive.overloads.feed(event), *drive.windows.feed(event)]
            self._post(drive, results, now)
        if now.monotonic_us >= self._checkpoint_due_us:
            self._checkpoint(drive, now)
        return results

    def _start(self, event: DriveStarted, now: Instant) -> None:
        state, vehicle = self._state, self._vehicle
        every_s, odometer_km = vehicle.uplink.report_every, state.facts.odometer_km
        windows = WindowCutter(vehicle, event.channels, every_s, odometer_km=odometer_km)
        overloads = OverloadWatch(vehicle, event.channels)
        with state.database.transaction():
            # The counter reaches the disk with the first thing that is saved of this drive.
            name, number = state.new_name(), state.facts.next_drive
            state.facts.next_drive += 1
            self._timekeeper.note_drive_start(name, now)

        started_us = microseconds(event.started_at) if event.started_at else now.wall_us
        builder = MessageBuilder(
            Drive(name, number, started_us, checked_labels(event.labels)),
            Dating.STATED if event.started_at else Dating.UNCHECKED,
            self._calibrations,
        )
        self._drive = _OpenDrive(builder, windows, overloads, *[now.monotonic_us] * 3)
        self._checkpoint_due_us = now.monotonic_us + self._checkpoint_every_us

    def _end(self, now: Instant) -> list[Result]:
        drive, self._drive = self._drive, None
        if drive is None:
            return []
        results: list[Result] = [*drive.overloads.flush(), *drive.windows.finish()]
        self._post(drive, results, now)
        return results

    def _post(self, drive: _OpenDrive, results: list[Result], now: Instant) -> None:
        if not results:
            return
        with self._state.transaction():
            for result in results:
                if isinstance(result, WindowSummaries):
                    self._post_window(drive, result, now)
                else:
                    self._state.post([self._timekeeper.corrected(drive.overload(result))])

    def _post_window(self, drive: _OpenDrive, window: WindowSummaries, now: Instant) -> None:
        report = self._timekeeper.corrected(drive.report(window))
        self._state.post_live(report, window.summaries)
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
        facts.odometer_km = drive.windows.monitor.odometer_km
