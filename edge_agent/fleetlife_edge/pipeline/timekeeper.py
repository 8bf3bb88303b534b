"""Dates from a clock that cannot be trusted.

The logger's clock is read once per drive, and monotonic time carries that reading forward, so a
step in mid-drive changes nothing. Once the server's time is known, it replaces the reading.
"""

import logging
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating, Overload, Report

SLOWEST_CHECK_US = 4 * US_PER_S
WRONG_CLOCK_US = 60 * US_PER_S
MAX_REMEMBERED_DRIVES = 10_000

log = logging.getLogger(__name__)

_Dated = TypeVar("_Dated", bound=Report | Overload)


class Instant(NamedTuple):
    """The logger's two clocks, read together."""

    monotonic_us: int
    wall_us: int


class Timekeeper:
    """Lives as long as the process does, because monotonic time starts anew with each boot."""

    def __init__(self) -> None:
        # Each is a wall clock minus monotonic time.
        self._server_offset_us: int | None = None
        self._drive_offsets_us: dict[str, int] = {}

    def begin(self, drive: str, now: Instant) -> None:
        """Note the clock by which a live drive is dated."""
        self._drive_offsets_us[drive] = now.wall_us - now.monotonic_us
        if len(self._drive_offsets_us) > MAX_REMEMBERED_DRIVES:
            del self._drive_offsets_us[next(iter(self._drive_offsets_us))]

    def hear(self, server_us: int, asked_us: int, now: Instant) -> None:
        """Take the server's time from an answer to what was sent at the monotonic `asked_us`."""
        if now.monotonic_us - asked_us > SLOWEST_CHECK_US:
            return
        offset_us = server_us - (asked_us + now.monotonic_us) // 2
        known_us = self._server_offset_us
        # Following every answer's jitter would leave gaps and overlaps between reports.
        if known_us is None or abs(offset_us - known_us) > SLOWEST_CHECK_US // 2:
            self._server_offset_us = offset_us
            error_s = (now.wall_us - now.monotonic_us - offset_us) / US_PER_S
            if abs(error_s) * US_PER_S > WRONG_CLOCK_US:
                log.warning("This clock is off by %+.0f s. The server's time is used.", error_s)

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
