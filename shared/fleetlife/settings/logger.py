"""The tables that only a logger reads: [uplink] and [alarm]."""

import os
from pathlib import Path

from pydantic import Field, field_validator

from fleetlife.errors import InputError
from fleetlife.settings.quantities import Duration, Life, Share, Size
from fleetlife.settings.table import RelativePath, Table
from fleetlife.units import DAY_S


class Uplink(Table):
    """Where reports go, and what the logger keeps. Durations are in seconds, sizes in bytes."""

    broker: str = Field(default="mqtt://127.0.0.1:1883", repr=False)
    username: str | None = None
    password_file: RelativePath | None = None
    ca_file: RelativePath | None = None
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None
    client_id: str | None = None

    state_dir: RelativePath | None = None
    report_every: Duration = 300.0
    checkpoint_every: Duration = 10.0
    keep_acknowledged: Duration = 30 * DAY_S
    outbox_limit: Size = 500e6

    @field_validator("report_every", "checkpoint_every")
    @classmethod
    def _within_reason(cls, duration_s: float) -> float:
        if not 0.1 <= duration_s <= DAY_S:
            raise InputError("must be between 0.1 s and 24 h")
        return duration_s

    def state_folder(self, vehicle_id: str, given: Path | None = None) -> Path:
        """The folder given on the command line, or the one set here, or the user's own."""
        home = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
        return given or self.state_dir or Path(home).expanduser() / "fleetlife" / vehicle_id


class Alarm(Table):
    """A command to run, with no shell, when a spot passes a limit at its allowed probability.

    `clear_command` runs when the last lasting condition has ended, as after a repair.
    """

    command: tuple[str, ...] = Field(min_length=1)
    clear_command: tuple[str, ...] = ()
    life_used: Share = 1.0
    remaining_life: Life | None = None
    on_overload: bool = True
    on_gauge_fault: bool = False
    timeout: Duration = 30.0
