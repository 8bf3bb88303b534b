"""The records and states in which the ledger answers. Moments are Unix seconds."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple


class NotFoundError(LookupError):
    """A vehicle, spot, drive or entry that the ledger does not have."""


class SpanState(IntEnum):
    COUNTED = 0
    ASIDE = 1  # Another drive accounts for the same time.
    EXCLUDED = 2


class ChangeSource(StrEnum):
    """Where a change comes from. Only one through the API is signed by a person."""

    API = "api"
    LOGGER = "logger"
    REPLAY = "replay"
    UPGRADE = "upgrade"


class DriveState(StrEnum):
    COUNTED = "counted"
    PARTLY = "partly-counted"
    ASIDE = "aside"
    EXCLUDED = "excluded"


COUNTING = (DriveState.COUNTED, DriveState.PARTLY)
"""The states of a drive that adds to its life."""


@dataclass(frozen=True, slots=True)
class Signature:
    """Who makes a change, why, and when. The `source` of a person's change is the API."""

    who: str
    why: str
    now_s: float
    source: ChangeSource = ChangeSource.API


@dataclass(frozen=True, slots=True)
class DriveRecord:
    """A drive as one spot saw it.

    The figures are of what was counted, or, if nothing was, of what was left out. `damage` is the
    median, of the drive alone; it is None while it waits to be recomputed under new settings.
    """

    name: str
    logger: str
    live: bool
    started_s: float
    ended_s: float
    clock_corrected: bool
    labels: dict[str, str]
    state: DriveState
    duration_s: float
    distance_km: float | None
    damage: float | None
    blind_s: float

    @property
    def harshness(self) -> float:
        """Its damage per second."""
        return (self.damage or 0.0) / (self.duration_s or 1.0)


@dataclass(frozen=True, slots=True)
class ConflictRecord:
    """A drive that was kept aside, because `rival` had been counted for the same time."""

    id: int
    vehicle: str
    spot: str
    drive: str
    rival: str
    started_s: float
    ended_s: float
    received_s: float
    open: bool


@dataclass(frozen=True, slots=True)
class OverloadRecord:
    """An overload. `trace_mpa` is little-endian float32, and starts `lead_us` before the peak."""

    id: int
    vehicle: str
    spot: str
    drive: str
    at_us: int
    at_s: float
    peak_mpa: float
    limit_mpa: float
    rate_hz: float
    lead_us: int
    trace_mpa: bytes
    latitude: float | None
    longitude: float | None


@dataclass(frozen=True, slots=True)
class RefusalRecord:
    logger: str
    at_s: float
    reason: str


class EntryKind(StrEnum):
    SETTINGS = "settings"
    REPAIR = "repair"
    REPLACEMENT = "replacement"
    NO_CRACK = "no-crack"
    CRACK = "crack"
    EXCLUSION = "exclusion"
    WITHDRAWAL = "withdrawal"
    CONFLICT = "conflict"
    STANDSTILL = "standstill"
    SERVICE_CHANGE = "service-change"
    CONFIRMATION = "confirmation"
    SETTINGS_IGNORED = "settings-ignored"
    CORRECTION = "correction"
    VEHICLE_SETTINGS = "vehicle-settings"
    ALERT_RULES = "alert-rules"
    RETIREMENT = "retirement"
    RETURN = "return"
    UNANNOUNCED = "unannounced"
    RENAMING = "renaming"
    JOIN = "join"
    MOVE = "move"


@dataclass(frozen=True, slots=True)
class AuditEntry:
    """A line of the log. `at_s` is when it happened, `recorded_s` when it was entered."""

    id: int
    vehicle: str
    spot: str | None
    kind: EntryKind
    at_s: float
    recorded_s: float
    who: str
    why: str
    drive: str | None
    details: dict[str, Any]
    withdrawn_by: int | None


class LoggerClock(StrEnum):
    """Whether a logger's own clock agrees with the server's."""

    RIGHT = "right"
    WRONG = "wrong"
    UNCHECKED = "unchecked"


class MissingReports(NamedTuple):
    """A range of a live logger's sequence numbers that has not come, and when a later one did."""

    first: int
    beyond: int
    since_s: float

    @property
    def number(self) -> int:
        return self.beyond - self.first
