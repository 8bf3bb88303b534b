"""The life of one alert: one rule on one spot, or on one vehicle.

Three things are kept apart. The *state* follows a rule's readings at once, and where there is no
reading it stays as it is. A *silence* holds back messages, never the state. *Telling* brings the
targets' picture up to date: an alert that fires or worsens is told at once, and anything else
waits until an hour after the last message. So an alert that flaps, as it may while an archive is
replayed, costs at most a few messages an hour, and the last one is always true.
"""

from enum import Enum, StrEnum, auto

from msgspec import Struct
from msgspec.structs import replace

from fleetlife.units import SECONDS_PER_HOUR
from fleetlife_server.alerts.settings import Rule

QUIET_S = SECONDS_PER_HOUR


class State(StrEnum):
    PENDING = "pending"
    FIRING = "firing"
    RESOLVED = "resolved"


class Severity(StrEnum):
    WARNING = "warning"
    CRITICAL = "critical"


class Level(Enum):
    """Where a value stands against its limit."""

    CLEAR = auto()
    NEAR = auto()  # Within the limit, but not by enough to end an alert.
    UNCONFIRMED = auto()  # Past the limit, on too little evidence.
    BREACHED = auto()


class Reading(Struct, frozen=True):
    """What a rule makes of the facts.

    `happened` marks a new event, of a kind that may be firing already. So does another `drive`,
    which is the one at fault.
    """

    level: Level
    message: str = ""
    value: float | None = None
    threshold: float | None = None
    severity: Severity = Severity.WARNING
    happened: bool = False
    drive: str | None = None


class Alert(Struct, frozen=True):
    """The state of one rule on one spot, or on one vehicle, whose `spot` is empty.

    `told` is the severity that the targets last heard of, or None if they believe that all is well.
    `calm_s` is the operating time without a breach, for the rules that end after enough of it.
    `suspended` is the state that it had when its spot or vehicle was retired.
    """

    vehicle: str
    spot: str
    rule: Rule
    id: int | None = None
    state: State = State.RESOLVED
    severity: Severity = Severity.WARNING
    since: float = 0.0
    fired_at: float | None = None
    message: str = ""
    value: float | None = None
    threshold: float | None = None
    drive: str | None = None
    calm_s: float = 0.0
    acknowledged_at: float | None = None
    acknowledged_by: str | None = None
    acknowledged_reason: str | None = None
    silenced_until: float | None = None
    silenced_by: str | None = None
    silenced_reason: str | None = None
    told: Severity | None = None
    told_at: float = 0.0
    happened_again: bool = False
    suspended: State | None = None


# Any other pair leaves the state as it is.
_TRANSITIONS = {
    (State.RESOLVED, Level.UNCONFIRMED): State.PENDING,
    (State.RESOLVED, Level.BREACHED): State.FIRING,
    (State.PENDING, Level.BREACHED): State.FIRING,
    (State.PENDING, Level.CLEAR): State.RESOLVED,
    (State.FIRING, Level.CLEAR): State.RESOLVED,
}
_BEFORE = " Before that: "
_GRAVITY = {None: 0, Severity.WARNING: 1, Severity.CRITICAL: 2}


def advanced(alert: Alert, reading: Reading, now: float, at_once: bool = False) -> Alert:
    """The alert after a reading. `at_once`, for a change of settings, drops the hysteresis."""
    remembered = State.RESOLVED if at_once else alert.state
    state = _TRANSITIONS.get((remembered, reading.level), remembered)
    if state is alert.state is State.RESOLVED:
        return alert
    if state is State.RESOLVED:
        why = reading.message if reading.level is Level.CLEAR else "it is within its limit."
        return replace(ended(alert, why, now), value=reading.value)

    entered = state is not alert.state
    worse = _GRAVITY[reading.severity] > _GRAVITY[alert.severity]
    happened = reading.happened or reading.drive != alert.drive
    alert = replace(
        alert,
        state=state,
        severity=reading.severity if entered or worse or at_once else alert.severity,
        message=reading.message,
        value=reading.value,
        threshold=reading.threshold,
        drive=reading.drive,
        calm_s=0.0,
        happened_again=alert.happened_again or happened,
    )
    if entered:
        alert = replace(alert, since=now, fired_at=now if state is State.FIRING else alert.fired_at)
    if entered or worse or happened:
        # An acknowledgement covers only what was known when it was given.
        alert = replace(alert, acknowledged_at=None, acknowledged_by=None, acknowledged_reason=None)
    return alert


def ended(alert: Alert, why: str, now: float) -> Alert:
    """An open alert, resolved."""
    message = f"Resolved: {why}{_BEFORE}{alert.message}"
    return replace(alert, state=State.RESOLVED, since=now, message=message, happened_again=False)


def suspended(alert: Alert, why: str, now: float) -> Alert:
    """The alert while its subject is retired. That heals nothing, so it can be `resumed`."""
    if alert.state is State.RESOLVED:
        return alert
    return replace(ended(alert, why, now), suspended=alert.state)


def resumed(alert: Alert, now: float) -> Alert:
    """The alert as it was before it was `suspended`, if it was."""
    if alert.suspended is None:
        return alert
    message = alert.message.partition(_BEFORE)[2]
    return replace(alert, state=alert.suspended, since=now, message=message, suspended=None)


def calmed(alert: Alert, reading: Reading, calm_s: float, needed_s: float, now: float) -> Alert:
    """The alert after some more operating time that was clear. Enough of that ends it."""
    if alert.state is State.RESOLVED:
        return alert
    alert = replace(alert, calm_s=alert.calm_s + calm_s)
    return advanced(alert, reading, now) if reached(alert.calm_s, needed_s) else alert


def reached(duration_s: float, needed_s: float) -> bool:
    """Whether a duration is long enough. An hour of reports may fall short by a rounding error."""
    return duration_s >= needed_s * (1 - 1e-9)


def tell_at(alert: Alert, at_once: bool = False) -> float | None:
    """From when the targets are owed a message, or None if they are up to date."""
    truth = _truth(alert)
    if truth is alert.told and not alert.happened_again:
        return None
    urgent = _GRAVITY[truth] > _GRAVITY[alert.told] or (at_once and truth is not alert.told)
    earliest = 0.0 if urgent else alert.told_at + QUIET_S
    return max(earliest, alert.silenced_until or 0.0) if truth else earliest


def told(alert: Alert, now: float) -> Alert:
    """The alert once a message about it is queued."""
    return replace(alert, told=_truth(alert), told_at=now, happened_again=False)


def _truth(alert: Alert) -> Severity | None:
    return alert.severity if alert.state is State.FIRING else None
