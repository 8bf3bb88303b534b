"""Wording a message for its kind of target: a signed webhook, an Alertmanager, or text."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import httpx

from fleetlife.units import DAY_S
from fleetlife_server.alerts.delivery.signing import signed_headers
from fleetlife_server.alerts.delivery.targets import Kind, Target
from fleetlife_server.alerts.delivery.transport import Reply, Transport, Undelivered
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
# Allowed for the age of an answer's Date, and for a proxy that sets it by a clock of its own.
_CLOCK_MARGIN_S = 5.0
_BEHIND_AT_MOST_S = 60.0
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
            self._alertmanager(target, lambda now: event_entries(event, now, self.public_url))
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
            self._alertmanager(target, lambda now: [probe_entry(probe, now)])
        else:
            self.transport.notify(target.url, "fleetlife test", probe.data["message"], "info")

    def repeat(self, target: Target, firing: Sequence[AlertView]) -> None:
        """Remind an Alertmanager, which forgets its alerts when it restarts."""
        url = self.public_url
        self._alertmanager(target, lambda now: [firing_entry(one, now, url) for one in firing])

    def _webhook(self, target: Target, message_id: str, body: str) -> None:
        headers = signed_headers(target.secret or "", message_id, body.encode(), self.clock())
        self._post(target.url, headers, body)

    def _alertmanager(self, target: Target, entries_at: Callable[[float], list[Entry]]) -> None:
        """Post entries dated by this clock and, if Alertmanager's reads them otherwise, by that.

        It ignores an end that lies in its future, even by a moment, for the later one that it has.
        """
        url, now = alerts_url(target.url), self.clock()
        entries = entries_at(now)
        their_now = self._post(url, {}, json.dumps(entries)).time_s
        if their_now is None:
            return
        their_now -= _CLOCK_MARGIN_S
        ends = (datetime.fromisoformat(entry["endsAt"]) for entry in entries)
        end_ignored = any(instant(their_now) < end <= instant(now) for end in ends)
        if end_ignored or their_now - now > _BEHIND_AT_MOST_S:
            self._post(url, {}, json.dumps(entries_at(their_now)))

    def _post(self, url: str, headers: Mapping[str, str], body: str) -> Reply:
        reply = self.transport.post(url, headers, body.encode())
        status = reply.status
        if status // 100 != 2:
            note = "; redirects are not followed" if status // 100 == 3 else ""
            raise Undelivered(
                f"the target answered {status}{note}",
                reply.retry_after_s,
                status == HTTPStatus.GONE,
            )
        return reply


def alerts_url(base_url: str) -> str:
    url = httpx.URL(base_url)
    return str(url.copy_with(path=url.path.rstrip("/").removesuffix(_PATH) + _PATH))


def firing_entry(alert: AlertView, now: float, public_url: str | None) -> Entry:
    return _entry(alert, alert.severity, now, now + _FIRING_FOR_S, public_url)


def event_entries(event: Event, now: float, public_url: str | None) -> list[Entry]:
    """The entries that tell an Alertmanager of an event.

    Labels are an alert's identity there, so a new severity ends one alert and starts another.
    """
    firing = event.type == "alert.firing"
    entries = [firing_entry(event.data, now, public_url)] if firing else []
    previous = event.previous_severity
    if previous and not (firing and previous is event.data.severity):
        ended = min(event.timestamp.timestamp(), now)
        entries.append(_entry(event.data, previous, ended, ended, public_url))
    return entries


def probe_entry(probe: Probe, now: float) -> Entry:
    return {
        "labels": {"alertname": "fleetlife-test", "service": "fleetlife"},
        "annotations": {"description": probe.data["message"]},
        "endsAt": instant(now + _PROBE_FOR_S).isoformat(),
    }


def _entry(
    alert: AlertView, severity: Severity, started_by: float, ends_at: float, public_url: str | None
) -> Entry:
    labels = {"alertname": alert.rule, "service": "fleetlife", "severity": severity}
    labels |= {"vehicle": alert.vehicle} | ({"spot": alert.spot} if alert.spot else {})
    latest_start = instant(started_by)
    entry = {
        "labels": labels,
        "annotations": {"summary": alert.title, "description": alert.message},
        "startsAt": min(alert.fired_at or latest_start, latest_start).isoformat(),
        "endsAt": instant(ends_at).isoformat(),
    }
    if public_url:
        entry["generatorURL"] = f"{public_url.rstrip('/')}/vehicles/{quote(alert.vehicle)}"
    return entry
