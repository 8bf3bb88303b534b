"""One attempt to get a message to a target, in the form that its kind takes."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from http import HTTPStatus

from fleetlife_server.alerts.delivery import alertmanager
from fleetlife_server.alerts.delivery.signing import signed_headers
from fleetlife_server.alerts.delivery.targets import Kind, Target
from fleetlife_server.alerts.delivery.transport import Transport, Undelivered
from fleetlife_server.alerts.events import new_message_id
from fleetlife_server.alerts.states import Severity
from fleetlife_server.alerts.views import AlertView, Event, Probe
from fleetlife_server.times import instant

_TONES = {Severity.WARNING: "warning", Severity.CRITICAL: "failure"}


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
            entries = alertmanager.event_entries(event, self.clock(), self.public_url)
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
            self._alertmanager(target, [alertmanager.probe_entry(probe)])
        else:
            self.transport.notify(target.url, "fleetlife test", probe.data["message"], "info")

    def repeat(self, target: Target, firing: Sequence[AlertView]) -> None:
        """Remind an Alertmanager, which forgets its alerts when it restarts."""
        now = self.clock()
        entries = [alertmanager.firing_entry(alert, now, self.public_url) for alert in firing]
        self._alertmanager(target, entries)

    def _webhook(self, target: Target, message_id: str, body: str) -> None:
        headers = signed_headers(target.secret or "", message_id, body.encode(), self.clock())
        self._post(target.url, headers, body)

    def _alertmanager(self, target: Target, entries: Sequence[alertmanager.Entry]) -> None:
        self._post(alertmanager.alerts_url(target.url), {}, json.dumps(entries))

    def _post(self, url: str, headers: Mapping[str, str], body: str) -> None:
        status, retry_after_s = self.transport.post(url, headers, body.encode())
        if status // 100 != 2:
            note = "; redirects are not followed" if status // 100 == 3 else ""
            raise Undelivered(
                f"the target answered {status}{note}", retry_after_s, status == HTTPStatus.GONE
            )
