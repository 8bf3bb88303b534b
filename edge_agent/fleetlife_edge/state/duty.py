"""The duty that a logger learns from its live drives, for as long as no server tells it one."""

from contextlib import suppress

import msgspec
import numpy as np

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.timeline import LifeEvents, Timeline
from fleetlife.protocol.messages import Dating, Report
from fleetlife.settings.operation import Operation
from fleetlife.summary import Usage
from fleetlife_edge.state.database import Database, Records
from fleetlife_edge.state.schema import CALENDAR


class LearntDuty:
    """Keeps a timeline without damage, so that silences are left out just as on the server."""

    def __init__(self, database: Database, operation: Operation) -> None:
        self._records = Records(database)
        self._operation = operation
        self._timeline = Timeline.of((), LifeEvents(), operation)
        if packed := self._records.get(CALENDAR, bytes):
            with suppress(InputError, msgspec.DecodeError):  # It is learnt again in a week.
                self._timeline = Timeline.unpack(packed)

    def add(self, report: Report, usage: Usage) -> None:
        started_s, ended_s = (time_us / US_PER_S for time_us in report.wall_us)
        dated = report.dating is not Dating.UNCHECKED
        figures = DriveFigures(usage, np.zeros(1), 0.0, started_s, ended_s, dated)
        self._timeline.add(figures, self._operation)
        self._records.put(CALENDAR, self._timeline.pack())

    @property
    def hours_per_day(self) -> float | None:
        """The duty, unless the settings state it or less than a week is known."""
        exposure = self._timeline.finished(self._operation).exposure
        return exposure.rate.hours_per_day if exposure.assumptions.duty_is_learnt else None
