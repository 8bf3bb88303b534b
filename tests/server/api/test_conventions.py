"""Errors, limits, health and the description."""

import re
from contextlib import ExitStack

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy.exc import OperationalError

from support.service import SPOT

JSON = {"content-type": "application/json"}


@pytest.mark.parametrize(
    ("method", "route", "options", "status", "cure"),
    [
        ("GET", "vehicles/tram", {}, 404, "no vehicle 'tram'"),
        ("GET", "vehicles/bus/spots/axle", {}, 404, "its spots are weld"),
        ("GET", "vehicles/a%00b", {}, 404, "no vehicle"),
        ("GET", "nothing", {}, 404, "Not Found"),
        ("DELETE", "vehicles", {}, 405, "Not Allowed"),
        ("GET", "vehicles?limit=1001", {}, 422, "limit: should be less than or equal to 1000"),
        ("GET", "vehicles?cursor=abc", {}, 422, "unchanged"),
        ("GET", "vehicles?verdit=short", {}, 422, "did you mean 'verdict'"),
        ("GET", "vehicles?verdict=short&verdict=unknown", {}, 422, "only once"),
        ("GET", "vehicles?group=nort", {}, 404, "did you mean 'north'"),
        ("GET", "fleet/forecast?group=south", {}, 404, "no group 'south'"),
        ("GET", "alerts?vehicle=tram", {}, 404, "no vehicle 'tram'"),
        ("GET", "alerts?spot=axle", {}, 404, "no spot 'axle'"),
        ("GET", f"{SPOT}/history?end=20270301", {}, 422, "like 2027-03-01"),
        ("GET", f"{SPOT}/history?step=5", {}, 422, "step"),
        ("PATCH", SPOT, {"content": "{", "headers": JSON}, 422, "not valid JSON"),
        ("PATCH", SPOT, {"data": {"a": "b"}}, 422, "Content-Type: application/json"),
        ("PATCH", SPOT, {"content": " " * 300_000, "headers": JSON}, 413, "256,000 bytes"),
        ("PATCH", SPOT, {"content": iter([b" " * 300_000]), "headers": JSON}, 413, "Large"),
    ],
)
def test_an_error_is_a_problem_that_names_its_cause(fleet, method, route, options, status, cure):
    fleet.vehicle(group="north")

    answer = fleet.client.request(method, f"/api/v1/{route}", **options)

    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.status_code == answer.json()["status"] == status
    assert cure in answer.json()["detail"]


def test_heavy_requests_past_the_limit_are_refused_while_light_ones_go_on(fleet):
    fleet.vehicle().drive(1)

    with ExitStack() as busy:
        busy.enter_context(fleet.service.heavy())
        busy.enter_context(fleet.service.heavy())
        refused = fleet.client.post(f"/api/v1/{SPOT}/what-if", json={})
        fleet.get(SPOT)

    assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    fleet.post(f"{SPOT}/what-if")


def metrics(fleet):
    families = text_string_to_metric_families(fleet.client.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_count_the_fleet_its_alerts_and_the_requests(fleet):
    fleet.vehicle().overload(200)
    fleet.get("vehicles")

    found = metrics(fleet)

    assert found["fleetlife_vehicles",] == found["fleetlife_alerts", "overload", "firing"] == 1
    assert found["fleetlife_http_requests_total", "GET", "list_vehicles", "200"] >= 1


def test_without_its_database_the_server_is_alive_but_not_ready(fleet, monkeypatch):
    def refuse():
        raise OperationalError("", None, Exception("down"))

    assert fleet.client.get("/readyz").status_code == 200
    monkeypatch.setattr(fleet.ledger, "read", refuse)

    assert fleet.client.get("/healthz").status_code == 200
    assert fleet.client.get("/readyz").status_code == 503
    fleet.call("GET", "vehicles", status=503)


def test_the_docs_page_needs_nothing_from_the_internet(fleet):
    page = fleet.client.get("/docs").text

    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(links) >= 2
    assert all(link.startswith("/") and fleet.client.head(link).is_success for link in links)
    assert "//" not in "".join(links)
