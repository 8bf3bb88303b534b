"""The allow-list as a pure function: nothing here opens a socket."""

import pytest

from fleetlife.errors import InputError
from fleetlife_server.alerts.delivery.transport import is_allowed, parse_networks


@pytest.mark.parametrize("address", ["93.184.216.34", "2606:4700::1111", "::ffff:93.184.216.34"])
def test_a_public_address_needs_no_allow_list(address):
    assert is_allowed(address, ())


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1",
        "127.8.9.10",
        "0.0.0.0",
        "10.1.2.3",
        "172.16.0.1",
        "192.168.1.1",
        "100.64.0.1",
        "169.254.169.254",
        "224.0.0.1",
        "255.255.255.255",
        "::",
        "::1",
        "fe80::1%eth0",
        "fec0::1",
        "fd00::1",
        "ff0e::1",
        "::ffff:10.0.0.1",
        "::10.0.0.1",
        "64:ff9b::a9fe:a9fe",
        "2002:a00:1::1",
    ],
)
def test_any_other_address_is_refused_however_it_is_wrapped(address):
    assert not is_allowed(address, ())


def test_the_allow_list_opens_only_the_networks_that_it_names():
    allowed = parse_networks(["10.1.0.0/16", " ::1", "192.168.0.7"])

    assert all(
        is_allowed(a, allowed) for a in ("10.1.9.9", "::ffff:10.1.9.9", "::1", "192.168.0.7")
    )
    assert not any(is_allowed(a, allowed) for a in ("10.2.0.1", "127.0.0.1", "192.168.0.8"))


def test_a_host_name_in_the_allow_list_is_refused_with_the_cure():
    with pytest.raises(InputError, match=r"10\.0\.0\.0/8"):
        parse_networks(["alertmanager.internal"])
