"""Schemathesis sends each route what its description allows, and what it forbids.

All of it runs in this process. Set FUZZ_EXAMPLES for a longer run.
"""

import os
import socket

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from support.ledgers import noise
from support.service import BUS, shared_app

CHECKS = [not_a_server_error, content_type_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "6"))
EXISTING = {"vehicle": "bus", "spot": "weld", "alert": 1, "target": 1, "entry": 1, "conflict": 1}
EXISTING |= {"change": 1}


@pytest.fixture
def no_network(monkeypatch):
    """Delivery is a mock already. This also stops, and notes, any look-up or connection."""
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("this test has no network")

    for name in ("getaddrinfo", "gethostbyname", "gethostbyname_ex", "gethostbyaddr"):
        monkeypatch.setattr(socket, name, refuse)
    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, refuse)
    return attempts


def test_no_request_causes_a_server_error_or_an_answer_unlike_its_description(fleet, no_network):
    fleet.post("targets", name="workshop", kind="webhook", url="https://workshop.example")
    bus, started_s = fleet.vehicle(), fleet.now
    bus.drive(12, stress_mpa=noise(1, scale_mpa=90), labels={"road": "paving"})
    bus.drive(12, name="copy", number=None, started_s=started_s)
    fleet.enter(f"{BUS}/exclusions", drive=bus.drive(1))
    bus.overload(200)
    fleet.wait()
    schema = schemathesis.openapi.from_dict(shared_app().openapi())
    operations = [found.ok() for found in schema.get_all_operations()]
    operations.sort(key=lambda one: (one.method.upper() == "DELETE", "renaming" in one.path))

    succeeded = [min(fuzz(fleet, operation)) < 300 for operation in operations]

    assert no_network == []
    assert sum(succeeded) > len(operations) / 2, "too few requests got past the checks of input"


def fuzz(fleet, operation):
    """Send generated requests, most of them about things that exist, and give the statuses."""
    statuses = set()
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=HealthCheck)
    @given(cases, st.integers(0, 4))
    def send(case, choice):
        if choice < 4:
            case.path_parameters = {name: EXISTING[name] for name in case.path_parameters or {}}
        if operation.path.endswith("/events"):
            case.query = {**(case.query or {}), "follow": "false"}
        request = case.as_transport_kwargs(base_url="http://localhost")
        if isinstance(request.get("data"), bytes | str):
            request["content"] = request.pop("data")
        request.pop("cookies", None)
        request["headers"] = {k: v.encode("latin-1") for k, v in request["headers"].items()}

        answer = fleet.client.request(**request)

        statuses.add(answer.status_code)
        case.validate_response(answer, checks=CHECKS)

    send()
    return statuses
