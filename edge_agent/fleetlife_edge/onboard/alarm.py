"""Runs the configured command when a limit is passed. It needs no server, and never blocks.

A lasting condition sounds once after each start of the agent, since a lamp forgets with the power.
One on a life sounds again only after it has ended by a clear margin.
"""

import logging
import os
import queue
import subprocess
import threading
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fleetlife.formatting import life_text, percent, required_text, significant
from fleetlife.life.brief import LifeBrief
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.logger import Alarm
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife_edge.onboard.lives import LifeOnBoard
from fleetlife_edge.pipeline.overloads import Capture

log = logging.getLogger(__name__)

MAX_WAITING = 256
LAST_WAIT_S = 5.0

CLEARED = "cleared"

# How far back within its limit a life must come for a condition to end, as on the server.
_USED_ENDS, _REMAINING_ENDS = 0.95, 1.25

_PRIVATE_VARIABLES = ("FLEETLIFE_BROKER_", "NOTIFY_SOCKET", "WATCHDOG_")


class AlarmEvent(NamedTuple):
    rule: str
    spot: str
    message: str


def limits_passed(
    settings: Alarm, spot: str, now: LifeBrief, findings: Mapping[str, int]
) -> Iterator[AlarmEvent]:
    """The lasting conditions that hold for a spot, given its latest findings."""
    used = now.life_used
    if now.cracked:
        yield AlarmEvent("life-used", spot, "an inspection has found a crack")
    elif used >= settings.life_used:
        yield AlarmEvent("life-used", spot, f"{percent(used)} of the guaranteed life is used")

    if limit := settings.remaining_life:
        left = now.remaining(limit.unit)
        if left is not None and left < limit.value:
            yield AlarmEvent(
                "inspection-due",
                spot,
                f"{life_text(left, limit.unit)} of guaranteed life are left, "
                f"less than {required_text(limit.value, limit.unit)}",
            )

    faults = [FINDINGS[code].text for code in findings if code in FINDINGS and FINDINGS[code].fault]
    if faults and settings.on_gauge_fault:
        yield AlarmEvent("sensor-fault", spot, " ".join(faults))


def limits_regained(settings: Alarm, now: LifeBrief) -> Iterator[str]:
    """The rules on life that a spot is well within."""
    if not now.cracked and now.life_used < _USED_ENDS * settings.life_used:
        yield "life-used"
    if limit := settings.remaining_life:
        left = now.remaining(limit.unit)
        if not now.life_used if left is None else left > _REMAINING_ENDS * limit.value:
            yield "inspection-due"


class LocalAlarm:
    """Runs a vehicle's [alarm] command, if it has one, from a thread of its own."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._sounded: set[tuple[str, str]] = set()
        self._waiting: queue.SimpleQueue[AlarmEvent | None] = queue.SimpleQueue()
        self._runner: threading.Thread | None = None

    def check(self, lives: Mapping[str, LifeOnBoard], latest: Mapping[str, Summary]) -> None:
        """Judge the lives, and the gauges by their `latest` summaries."""
        settings = self._vehicle.alarm
        if settings is None:
            return
        regained = {
            (rule, name)
            for name, life in lives.items()
            for rule in limits_regained(settings, life.brief)
        }
        ended = self._sounded & regained
        self._sounded -= ended
        for name, life in lives.items():
            findings = latest[name].findings if name in latest else {}
            for event in limits_passed(settings, name, life.brief, findings):
                if (event.rule, name) not in self._sounded:
                    self._sounded.add((event.rule, name))
                    self._sound(settings, event)
        if ended and not self._sounded:
            event = AlarmEvent(CLEARED, min(ended)[1], "the life is within its limits again")
            log.warning("the alarm at %s has ended: %s", event.spot, event.message)
            if settings.clear_command:
                self._queue(settings, event)

    def overload(self, capture: Capture) -> None:
        settings = self._vehicle.alarm
        if settings is not None and settings.on_overload:
            message = (
                f"the stress reached {significant(capture.peak_mpa)} MPa, "
                f"beyond the limit of {significant(capture.limit_mpa)} MPa"
            )
            self._sounded.add(("overload", capture.spot))  # So that nothing clears it.
            self._sound(settings, AlarmEvent("overload", capture.spot, message))

    def close(self) -> None:
        """Give the commands that are due a moment to run."""
        if self._runner is not None:
            self._waiting.put(None)
            self._runner.join(LAST_WAIT_S)

    def _sound(self, settings: Alarm, event: AlarmEvent) -> None:
        log.warning("alarm at %s: %s", event.spot, event.message)
        self._queue(settings, event)

    def _queue(self, settings: Alarm, event: AlarmEvent) -> None:
        if self._waiting.qsize() >= MAX_WAITING:
            log.warning("the alarm command is %d runs behind, and misses this one", MAX_WAITING)
            return
        self._waiting.put(event)
        if self._runner is None:
            self._runner = threading.Thread(target=self._run_all, args=[settings], daemon=True)
            self._runner.start()

    def _run_all(self, settings: Alarm) -> None:
        while event := self._waiting.get():
            command = settings.clear_command if event.rule == CLEARED else settings.command
            try:
                self._run(command, settings.timeout, event)
            except (OSError, ValueError, subprocess.SubprocessError) as error:
                # Its arguments may hold a secret, and the error would repeat them.
                log.error("the alarm command %s %s", command[0], _why(error))
                self._sounded.discard((event.rule, event.spot))

    def _run(self, command: tuple[str, ...], timeout_s: float, event: AlarmEvent) -> None:
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(_PRIVATE_VARIABLES)}
        told = {
            "FLEETLIFE_ALARM": event.rule,
            "FLEETLIFE_VEHICLE": self._vehicle.id,
            "FLEETLIFE_SPOT": event.spot,
            "FLEETLIFE_MESSAGE": event.message,
        }
        # Standard input may be the source: the command must not take samples from it.
        subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            env=inherited | told,
            timeout=timeout_s,
            check=True,
        )


def _why(error: Exception) -> str:
    if isinstance(error, subprocess.CalledProcessError):
        return f"ended with code {error.returncode}"
    if isinstance(error, subprocess.TimeoutExpired):
        return f"was stopped after {error.timeout:.0f} s"
    return f"could not be started: {getattr(error, 'strerror', error)}"
