"""Wording a message for its kind of target: a signed webhook, an Alertmanager, or text."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import httpx

from fleetlife.units import DAY_S
from fleetlife_server.alerts.delivery.signing import signed_headers
from fleetlife_server.alerts.delivery.targets import Kind, Target
from fleetlife_server.alerts.delivery.transport import Transport, Undelivered
from fleetlife_server.alerts.events import new_message_id
from fleetlife_server.alerts.queries import AlertView, Event, Probe
from fleetlife_server.alerts.states import Severity
from fleetlife_server.times import instant

_TONES = {Severity.WARNING: "warning", Severity.CRITICAL: "failure"}

REPEAT_EVERY_S = 60.0

# Alertmanager ends an alert that it no longer hears of. A weld does not heal because this server
# is down, so the end is put far off, and the true end is always sent.
_FIRING_FOR_S = 7 * DAY_S
_PROBE_FOR_S = 300.0
_PATH = "/api/v2/alerts"

Entry = dict[str, Any]


@dataclass(frozen=True)
class Notifier:
    """Sends messages to targets. It returns once one is taken, or raises `Undelivered`."""

    transport: Transport
    public_url: str | None
    clock: Callable[[], float]

    def send_event(self, target: Target, message_id: str, body: str) -> None:
        if target.kind is Kind.WEBHOOK:
            self._webhook(target, message_id, body)
            return
        event = Event.model_validate_json(body)
        if target.kind is Kind.ALERTMANAGER:
            entries = event_entries(event, self.clock(), self.public_url)
            self._alertmanager(target, entries)
        elif event.type == "alert.firing":
            alert = event.data
            title = f"{alert.severity.capitalize()}: {alert.title}"
            self.transport.notify(target.url, title, alert.message, _TONES[alert.severity])
        else:
            title = f"Resolved: {event.data.title}"
            self.transport.notify(target.url, title, event.data.message, "success")

    def send_probe(self, target: Target) -> None:
        probe = Probe(timestamp=instant(self.clock()))
        if target.kind is Kind.WEBHOOK:
            self._webhook(target, new_message_id(), probe.model_dump_json())
        elif target.kind is Kind.ALERTMANAGER:
            self._alertmanager(target, [probe_entry(probe)])
        else:
            self.transport.notify(target.url, "fleetlife test", probe.data["message"], "info")

    def repeat(self, target: Target, firing: Sequence[AlertView]) -> None:
        """Remind an Alertmanager, which forgets its alerts when it restarts."""
        now = self.clock()
        entries = [firing_entry(alert, now, self.public_url) for alert in firing]
        self._alertmanager(target, entries)

    def _webhook(self, target: Target, message_id: str, body: str) -> None:
        headers = signed_headers(target.secret or "", message_id, body.encode(), self.clock())
        self._post(target.url, headers, body)

    def _alertmanager(self, target: Target, entries: Sequence[Entry]) -> None:
        self._post(alerts_url(target.url), {}, json.dumps(entries))

    def _post(self, url: str, headers: Mapping[str, str], body: str) -> None:
        status, retry_after_s = self.transport.post(url, headers, body.encode())
        if status // 100 != 2:
            note = "; redirects are not followed" if status // 100 == 3 else ""
            raise Undelivered(
                f"the target answered {status}{note}", retry_after_s, status == HTTPStatus.GONE
            )


def alerts_url(base_url: str) -> str:
    url = httpx.URL(base_url)
    return str(url.copy_with(path=url.path.rstrip("/").removesuffix(_PATH) + _PATH))


def firing_entry(alert: AlertView, now: float, public_url: str | None) -> Entry:
    return _entry(alert, alert.severity, now + _FIRING_FOR_S, public_url)


def event_entries(event: Event, now: float, public_url: str | None) -> list[Entry]:
    """The entries that tell an Alertmanager of an event.

    Labels are an alert's identity there, so a new severity ends one alert and starts another.
    """
    firing = event.type == "alert.firing"
    entries = [firing_entry(event.data, now, public_url)] if firing else []
    previous = event.previous_severity
    if previous and not (firing and previous is event.data.severity):
        entries.append(_entry(event.data, previous, event.timestamp.timestamp(), public_url))
    return entries


def probe_entry(probe: Probe) -> Entry:
    return {
        "labels": {"alertname": "fleetlife-test", "service": "fleetlife"},
        "annotations": {"description": probe.data["message"]},
        "endsAt": instant(probe.timestamp.timestamp() + _PROBE_FOR_S).isoformat(),
    }


def _entry(alert: AlertView, severity: Severity, ends_at: float, public_url: str | None) -> Entry:
    labels = {"alertname": alert.rule, "service": "fleetlife", "severity": severity}
    labels |= {"vehicle": alert.vehicle} | ({"spot": alert.spot} if alert.spot else {})
    ends = instant(ends_at)
    entry = {
        "labels": labels,
        "annotations": {"summary": alert.title, "description": alert.message},
        "startsAt": min(alert.fired_at or ends, ends).isoformat(),
        "endsAt": ends.isoformat(),
    }
    if public_url:
        entry["generatorURL"] = f"{public_url.rstrip('/')}/vehicles/{quote(alert.vehicle)}"
    return entry
