"""The logger's clocks, and dates from them though the wall clock cannot be trusted.

The wall clock is read once per drive, and monotonic time carries that reading forward, so a step
in mid-drive changes nothing. Once the server's time is known, it replaces the reading. Only `now`
reads a clock; all else is given the time.
"""

import logging
import sys
import time
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating, OverloadReport, Report
from fleetlife.protocol.rules import WRONG_CLOCK_US

SLOWEST_CHECK_US = 4 * US_PER_S
MAX_REMEMBERED_DRIVES = 10_000

_Dated = TypeVar("_Dated", bound=Report | OverloadReport)

log = logging.getLogger(__name__)


class Instant(NamedTuple):
    """The logger's two clocks, read together."""

    monotonic_us: int
    wall_us: int


class Timekeeper:
    """Corrects the dates of this process's drives to the server's time.

    It is not stored, because monotonic time starts anew with each boot. `error_s` is how far the
    wall clock was ahead of the server's, when they were last compared.
    """

    def __init__(self) -> None:
        self.error_s: int | None = None
        # Each is a wall clock minus monotonic time.
        self._server_offset_us: int | None = None
        self._drive_offsets_us: dict[str, int] = {}

    def note_drive_start(self, drive: str, now: Instant) -> None:
        """Note the clock by which a live drive is dated."""
        self._drive_offsets_us[drive] = now.wall_us - now.monotonic_us
        if len(self._drive_offsets_us) > MAX_REMEMBERED_DRIVES:
            del self._drive_offsets_us[next(iter(self._drive_offsets_us))]

    def synchronise(self, server_us: int, asked_us: int, now: Instant) -> None:
        """Take the server's time from an answer to what was sent at the monotonic `asked_us`."""
        if now.monotonic_us - asked_us > SLOWEST_CHECK_US:
            return
        offset_us = server_us - (asked_us + now.monotonic_us) // 2
        self.error_s = round((now.wall_us - now.monotonic_us - offset_us) / US_PER_S)
        known_us = self._server_offset_us
        # Following every answer's jitter would leave gaps and overlaps between reports.
        if known_us is None or abs(offset_us - known_us) > SLOWEST_CHECK_US // 2:
            self._server_offset_us = offset_us
            if abs(self.error_s) * US_PER_S > WRONG_CLOCK_US:
                log.warning("This clock is off by %+d s. The server's time is used.", self.error_s)

    def corrected(self, message: _Dated) -> _Dated:
        """The message on the server's time, where that can be told."""
        own_us = self._drive_offsets_us.get(message.drive.name)
        server_us = self._server_offset_us
        if message.dating is not Dating.UNCHECKED or own_us is None or server_us is None:
            return message

        shift_us = server_us - own_us
        wall_us = message.wall_us
        return replace(
            message,
            drive=replace(message.drive, started_us=message.drive.started_us + shift_us),
            wall_us=(
                wall_us + shift_us
                if isinstance(wall_us, int)
                else (wall_us[0] + shift_us, wall_us[1] + shift_us)
            ),
            dating=Dating.CORRECTED if abs(shift_us) > WRONG_CLOCK_US else Dating.CHECKED,
        )


def now() -> Instant:
    """Read both clocks."""
    if sys.platform == "linux":
        # Unlike the monotonic clock, this one runs on while the logger is suspended.
        monotonic_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME)
    else:
        monotonic_ns = time.monotonic_ns()
    return Instant(monotonic_ns // 1000, time.time_ns() // 1000)
