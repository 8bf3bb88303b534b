import re

import pytest
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient

from fleetlife.errors import InputError
from fleetlife_server.access.gate import (
    is_cross_site,
    is_loopback,
    names_loopback,
    refuse_open_server,
)
from fleetlife_server.access.tokens import Role, make_token, revoke_token
from fleetlife_server.api.app import create_app
from fleetlife_server.api.dependencies import VEHICLE
from fleetlife_server.pages import add_pages

OPEN_TO_ALL = re.compile(r"/(healthz|readyz|openapi\.json|docs|static|sign-in|sign-out)(/.*)?")


def least_role(method, path):
    if re.match("(/api/v1)?/targets", path) or (method, path) == ("DELETE", f"/api/v1{VEHICLE}"):
        return Role.ADMIN
    if path.endswith("/upload"):
        return Role.OPERATOR
    return Role.READ if method == "GET" or path.endswith("/what-if") else Role.OPERATOR


def test_every_route_and_page_refuses_a_missing_token_and_too_low_a_role(fleet):
    app = create_app(fleet.service)
    add_pages(app)
    client = TestClient(app, base_url="http://localhost", follow_redirects=False)
    tokens = {role: make_token(fleet.ledger, role, role, fleet.now) for role in Role}
    tokens["revoked"] = make_token(fleet.ledger, "former", Role.ADMIN, fleet.now)
    revoke_token(fleet.ledger, "former", fleet.now)
    routes = [
        (method, route.path)
        for route in iter_route_contexts(app.routes)
        if not OPEN_TO_ALL.fullmatch(route.path)
        for method in route.methods
    ]
    described = {(m.upper(), path) for path, of in app.openapi()["paths"].items() for m in of}
    assert described - set(routes) == {("GET", "/healthz"), ("GET", "/readyz")}

    def status(method, path, holder):
        headers = {"authorization": f"Bearer {tokens[holder]}"} if holder else {}
        query = "?follow=false" if path.endswith("/events") else ""
        url = re.sub(r"{.*?}", "1", path) + query
        return client.request(method, url, headers=headers, json={}).status_code

    for route in routes:
        needed = least_role(*route)
        assert status(*route, None) == status(*route, "revoked") == 401, route
        for role in list(Role)[: list(Role).index(needed)]:
            assert status(*route, role) == 403, route
        assert status(*route, needed) not in (401, 403, 500), route


@pytest.mark.parametrize(
    "headers",
    [{"host": "fleet.example"}, {"origin": "https://a.example"}, {"x-forwarded-for": "192.0.2.1"}],
)
def test_with_no_token_made_only_this_machine_is_served(fleet, headers):
    fleet.call("GET", "targets", status=200)
    fleet.call("GET", "vehicles", status=403, headers=headers)


def test_with_a_token_any_host_name_will_do_but_no_foreign_page(fleet):
    token = make_token(fleet.ledger, "office", Role.READ, fleet.now)
    headers = {"host": "fleet.example", "cookie": f"fleetlife_token={token}"}

    fleet.call("GET", "vehicles", status=200, headers=headers)
    fleet.call("GET", "vehicles", status=403, headers=headers | {"origin": "https://a.example"})


def test_a_server_does_not_leave_loopback_without_a_valid_token(fleet):
    refuse_open_server(fleet.ledger, "127.0.0.1")
    make_token(fleet.ledger, "office", Role.READ, fleet.now)
    refuse_open_server(fleet.ledger, "0.0.0.0")

    revoke_token(fleet.ledger, "office", fleet.now)

    with pytest.raises(InputError, match="fleetlife token create"):
        refuse_open_server(fleet.ledger, "0.0.0.0")


def test_the_command_makes_lists_and_revokes_tokens_for_a_running_server(fleet, run, tmp_path):
    database = ("--database", tmp_path / "ledger.db")

    token = run("token", "create", "workshop", "--role", "operator", *database).out.strip()
    headers = {"authorization": f"Bearer {token}"}
    fleet.call("GET", "vehicles", status=200, headers=headers)
    assert not any(token.encode() in file.read_bytes() for file in tmp_path.glob("ledger.db*"))
    assert run("token", "create", "workshop", *database).code == 2
    assert "workshop" in run("token", "revoke", "workshp", *database).err

    assert run("token", "revoke", "workshop", *database).code == 0
    fleet.call("GET", "vehicles", status=401, headers=headers)
    fleet.call("GET", "vehicles", status=401)
    (listed,) = run("token", "list", "--json", *database).json["items"]
    assert (listed["name"], listed["role"], bool(listed["revoked_at"])) == (
        "workshop",
        "operator",
        True,
    )


def test_a_token_that_starts_a_new_ledger_says_so_and_a_bad_name_starts_none(run, tmp_path):
    folder = ("--data-dir", tmp_path / "fleetlfie")
    assert run("token", "create", "no name", *folder).code == 2
    assert not (tmp_path / "fleetlfie").exists()

    first, second = (run("token", "create", name, *folder) for name in ("a", "b"))

    assert first.code == 0 and first.out.startswith("flt_") and first.out.count("\n") == 1
    assert f"warning: there was no ledger at {tmp_path / 'fleetlfie'}" in first.err
    assert second.code == 0 and "warning" not in second.err


def test_a_token_in_an_empty_postgresql_database_says_so_too(run, postgresql):
    first, second = (run("token", "create", n, "--database", postgresql.url) for n in ("a", "b"))
    assert "there was no ledger" in first.err and "warning" not in second.err


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:80", "[::1]:8000"])
def test_the_usual_spellings_of_this_machine_are_local(host):
    assert names_loopback(host)


@pytest.mark.parametrize(
    "host",
    [
        "",
        "fleet.example",
        "localhost.example",
        "127.0.0.1.example:8000",
        "fleet.example@localhost",
        "localhost/fleet.example",
        "0.0.0.0:8000",
        "[::1",
    ],
)
def test_any_other_host_is_foreign(host):
    assert not names_loopback(host)


@pytest.mark.parametrize("address", ["", "0.0.0.0", "::", "192.0.2.1", "fleet.example"])
def test_binding_to_every_address_is_not_loopback(address):
    assert not is_loopback(address)


@pytest.mark.parametrize(
    ("method", "headers", "foreign"),
    [
        ("POST", {}, False),
        ("POST", {"origin": "http://localhost:8000"}, False),
        ("POST", {"origin": "https://fleet.example"}, False),
        ("POST", {"origin": "http://localhost:3000"}, True),
        ("POST", {"origin": "null"}, True),
        ("GET", {"origin": "https://other.example"}, True),
        ("POST", {"sec-fetch-site": "same-site"}, True),
        ("GET", {"sec-fetch-site": "cross-site"}, False),
    ],
)
def test_only_the_servers_own_pages_may_call_it(method, headers, foreign):
    headers = {"host": "localhost:8000"} | headers

    assert is_cross_site(method, headers, public_url="https://fleet.example/") is foreign
