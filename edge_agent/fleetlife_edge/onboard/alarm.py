"""Runs the configured command when a limit is passed. It needs no server, and never blocks.

A lasting condition sounds once after each start of the agent, since a lamp forgets with the power.
"""

import logging
import os
import queue
import subprocess
import threading
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fleetlife.formatting import life_text, percent, required_text, significant
from fleetlife.life.status import LifeStatus, life_status
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.logger import Alarm
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife_edge.pipeline.overloads import Capture

log = logging.getLogger(__name__)

MAX_WAITING = 256
LAST_WAIT_S = 5.0

_PRIVATE_VARIABLES = ("FLEETLIFE_BROKER_", "NOTIFY_SOCKET", "WATCHDOG_")


class AlarmEvent(NamedTuple):
    rule: str
    spot: str
    message: str


def limits_passed(
    settings: Alarm, spot: str, now: LifeStatus, findings: Mapping[str, int]
) -> Iterator[AlarmEvent]:
    """The lasting conditions that hold for a spot, given its latest findings."""
    used = now.life_used
    if used >= settings.life_used:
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


class LocalAlarm:
    """Runs a vehicle's [alarm] command, if it has one, from a thread of its own."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._sounded: set[tuple[str, str]] = set()
        self._waiting: queue.SimpleQueue[AlarmEvent | None] = queue.SimpleQueue()
        self._runner: threading.Thread | None = None

    def check(
        self,
        totals: Mapping[str, Summary],
        observed_days: float | None,
        latest: Mapping[str, Summary],
    ) -> None:
        """Judge the lifetime totals, and the gauges by their `latest` summaries."""
        settings = self._vehicle.alarm
        if settings is None:
            return
        for name, spot in self._vehicle.spots.items():
            if name not in totals:
                continue
            now = life_status(totals[name], spot.criteria(), self._vehicle.operation, observed_days)
            findings = latest[name].findings if name in latest else {}
            for event in limits_passed(settings, name, now, findings):
                if (event.rule, name) not in self._sounded:
                    self._sounded.add((event.rule, name))
                    self._sound(settings, event)

    def overload(self, capture: Capture) -> None:
        settings = self._vehicle.alarm
        if settings is not None and settings.on_overload:
            message = (
                f"the stress reached {significant(capture.peak_mpa)} MPa, "
                f"beyond the limit of {significant(capture.limit_mpa)} MPa"
            )
            self._sound(settings, AlarmEvent("overload", capture.spot, message))

    def close(self) -> None:
        """Give the commands that are due a moment to run."""
        if self._runner is not None:
            self._waiting.put(None)
            self._runner.join(LAST_WAIT_S)

    def _sound(self, settings: Alarm, event: AlarmEvent) -> None:
        log.warning("alarm at %s: %s", event.spot, event.message)
        if self._waiting.qsize() >= MAX_WAITING:
            log.warning("the alarm command is %d runs behind, and misses this one", MAX_WAITING)
            return
        self._waiting.put(event)
        if self._runner is None:
            self._runner = threading.Thread(target=self._run_all, args=[settings], daemon=True)
            self._runner.start()

    def _run_all(self, settings: Alarm) -> None:
        while event := self._waiting.get():
            try:
                self._run(settings, event)
            except (OSError, ValueError, subprocess.SubprocessError) as error:
                # Its arguments may hold a secret, and the error would repeat them.
                log.error("the alarm command %s %s", settings.command[0], _why(error))
                self._sounded.discard((event.rule, event.spot))

    def _run(self, settings: Alarm, event: AlarmEvent) -> None:
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(_PRIVATE_VARIABLES)}
        told = {
            "FLEETLIFE_ALARM": event.rule,
            "FLEETLIFE_VEHICLE": self._vehicle.id,
            "FLEETLIFE_SPOT": event.spot,
            "FLEETLIFE_MESSAGE": event.message,
        }
        # Standard input may be the source: the command must not take samples from it.
        subprocess.run(
            settings.command,
            stdin=subprocess.DEVNULL,
            env=inherited | told,
            timeout=settings.timeout,
            check=True,
        )


def _why(error: Exception) -> str:
    if isinstance(error, subprocess.CalledProcessError):
        return f"ended with code {error.returncode}"
    if isinstance(error, subprocess.TimeoutExpired):
        return f"was stopped after {error.timeout:.0f} s"
    return f"could not be started: {getattr(error, 'strerror', error)}"
