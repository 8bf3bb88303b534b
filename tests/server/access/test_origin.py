import pytest

from fleetlife_server.access.origin import is_cross_site, is_loopback, names_loopback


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
