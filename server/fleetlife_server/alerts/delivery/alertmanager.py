"""Alerts in the form that Prometheus Alertmanager takes."""

from typing import Any
from urllib.parse import quote

import httpx

from fleetlife.units import DAY_S
from fleetlife_server.alerts.states import Severity
from fleetlife_server.alerts.views import AlertView, Event, Probe
from fleetlife_server.times import instant

REPEAT_EVERY_S = 60.0

# Alertmanager ends an alert that it no longer hears of. A weld does not heal because this server
# is down, so the end is put far off, and the true end is always sent.
_FIRING_FOR_S = 7 * DAY_S
_PROBE_FOR_S = 300.0
_PATH = "/api/v2/alerts"

Entry = dict[str, Any]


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
