"""The whole service in this process, on a clock that tests move and a network that is a list.

The tests of the server get it as the fixture `fleet`.
"""

import itertools
import json
import shutil
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from fastapi.testclient import TestClient
from scipy.stats import norm

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Dating, Drive, OverloadReport
from fleetlife_server.alerts.delivery.courier import Courier
from fleetlife_server.alerts.delivery.transport import Reply
from fleetlife_server.alerts.judge import judge, wake
from fleetlife_server.api.app import create_app
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ledger import Ledger
from fleetlife_server.service import WebService
from fleetlife_server.times import instant
from support.ledgers import NOW_S, Logger
from support.spots import WELD

HOUR, DAY, YEAR = 3600.0, 86_400.0, 365.25 * 86_400
HOURS_A_YEAR = 20 * 365.25
BUS = "vehicles/bus"
SPOT = "vehicles/bus/spots/weld"

_CYCLES = 10
_SINE = np.sin(np.linspace(0, 2 * np.pi * _CYCLES, 16 * _CYCLES, endpoint=False))


def stress_that_uses(share):
    """A sine that uses this share of the weld's life at 5 %, by Basquin's formula."""
    strength_mpa = 787.34 * 10 ** (-WELD["b"] * norm.ppf(0.05) * WELD["s_n"])
    return strength_mpa * (share / (2 * _CYCLES)) ** -WELD["b"] * _SINE


class Sent(NamedTuple):
    url: str
    headers: dict
    json: object


class MockTransport:
    """Looks nothing up and opens no socket. `reply` is a `Reply`, or an error to raise."""

    def __init__(self):
        self.sent = []
        self.reply = Reply(204)

    def post(self, url, headers, body):
        self.sent.append(Sent(url, dict(headers), json.loads(body)))
        if isinstance(self.reply, Exception):
            raise self.reply
        return self.reply

    def notify(self, url, title, text, tone):
        self.sent.append(Sent(url, {}, {"title": title, "text": text, "tone": tone}))

    def refusal(self, address):
        return None


class Vehicle:
    """Drives on the fleet's clock, and reports at the end of each drive."""

    def __init__(self, fleet, name, **keys):
        self.fleet = fleet
        self.logger = Logger(fleet.ledger, name, **keys).announce(fleet.now)
        self._numbers = itertools.count(1)

    def drive(self, hours, life_years=50, *, uses=None, stress_mpa=None, **keys):
        """Give the name of a drive at the rate for this life at 5 %, or that `uses` a share."""
        report = self.record(hours, life_years, uses=uses, stress_mpa=stress_mpa, **keys)
        self.send(report)
        return report.drive.name

    def record(self, hours, life_years=50, *, uses=None, stress_mpa=None, **keys):
        """The report of such a drive, not yet sent."""
        if stress_mpa is None:
            stress_mpa = stress_that_uses(uses or hours / HOURS_A_YEAR / life_years)
        number = next(self._numbers)
        keys = {"started_s": self.fleet.now, "number": number, "dating": Dating.CHECKED} | keys
        self.fleet.now += hours * HOUR
        name = keys.pop("name", f"drive-{number}")
        return self.logger.report(stress_mpa, name, 0, hours * HOUR, last=True, **keys)

    def overload(self, peak_mpa, drive="drive-1", ago_s=0.0, dating=Dating.CHECKED, position=None):
        self.fleet.now += 1
        number, wall_us = next(self._numbers), round((self.fleet.now - ago_s) * US_PER_S)
        overload = OverloadReport(
            sequence=(10**6 + number, 10**6 + number + 1),
            drive=Drive(drive, 1, wall_us, {}, 0),
            spot="weld",
            at_us=number,
            wall_us=wall_us,
            dating=dating,
            peak_mpa=peak_mpa,
            limit_mpa=180.0,
            rate_hz=400.0,
            lead_us=2500,
            trace_mpa=np.array([np.nan, peak_mpa, 0], "<f4").tobytes(),
            position=position,
        )
        self.send(overload)

    def send(self, *bodies):
        answers = self.logger.send(*bodies, now_s=self.fleet.now)
        assert [answer.outcome for answer in answers] == [0] * len(bodies), answers


class Fleet:
    """Routes are given without `/api/v1/`. A call must succeed, unless it names a `status`."""

    def __init__(self, ledger, client):
        self.now = NOW_S
        self.transport = MockTransport()
        self.client = client
        self.serve(ledger)

    def serve(self, ledger, **settings):
        """Start afresh on a ledger, as a restarted worker does."""
        self.ledger, ledger.hook = ledger, judge
        self.service = self.client.app.state.service = WebService(
            ledger,
            HistoryStore(ledger),
            clock=lambda: self.now,
            transport=self.transport,
            **settings,
        )

    def vehicle(self, name="bus", **keys):
        return Vehicle(self, name, **keys)

    def wait(self, seconds=0.0):
        """Let time pass, and do what the server's threads would then do."""
        self.now += seconds
        wake(self.ledger, self.now, limit=10_000)
        courier = Courier(self.ledger, self.service.notifier)
        for target in courier.targets_with_work():
            courier.serve(target)

    def call(self, method, route, body=None, status=None, **options):
        answer = self.client.request(method, f"/api/v1/{route}", json=body, **options)
        assert answer.status_code == status if status else answer.is_success, answer.text
        is_json = answer.content and "json" in answer.headers.get("content-type", "")
        return answer.json() if is_json else answer.text

    def get(self, route, **parameters):
        return self.call("GET", route, params=parameters)

    def post(self, route, **body):
        return self.call("POST", route, body)

    def patch(self, route, body):
        return self.call("PATCH", route, body)

    def enter(self, route, **body):
        """Record maintenance, a moment after whatever came last."""
        self.now += 1
        if isinstance(body.get("time"), float):
            body["time"] = instant(body["time"]).isoformat()
        return self.post(route, reason="for the test", **body)

    def alert(self, rule, vehicle="bus"):
        """The one alert of a rule, or one whose state is None."""
        (found,) = self.get("alerts", rule=rule, vehicle=vehicle)["items"] or [{"state": None}]
        return found

    def state(self, rule, vehicle="bus"):
        return self.alert(rule, vehicle)["state"]

    def news(self, rule=None):
        """All that targets have been owed so far: "warning", "critical" or "resolved" for each."""
        lines = self.get("events", after=0, follow=False).splitlines()
        events = [json.loads(line[5:]) for line in lines if line.startswith("data:")]
        return [
            event["data"]["severity"] if event["type"] == "alert.firing" else "resolved"
            for event in events
            if rule in (None, event["data"]["rule"])
        ]


@cache
def shared_app():
    """Building the routes costs more than most tests do, so each `Fleet` moves into this one."""
    return create_app(None)


@cache
def _empty_ledger(folder):
    Ledger.open(folder / "empty-ledger.db").close()
    return folder / "empty-ledger.db"


@pytest.fixture
def fleet(request, tmp_path, tmp_path_factory):
    """On SQLite, unless the test is marked with `on_both_databases`."""
    if getattr(request, "param", "sqlite") == "postgresql":
        where = request.getfixturevalue("postgresql").url
    else:
        where = shutil.copy(_empty_ledger(tmp_path_factory.getbasetemp()), tmp_path / "ledger.db")
    with Ledger.open(where) as ledger:
        yield Fleet(ledger, TestClient(shared_app(), base_url="http://localhost"))


on_both_databases = pytest.mark.parametrize("fleet", ["sqlite", "postgresql"], indirect=True)
