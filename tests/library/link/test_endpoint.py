from random import Random

import pytest

from fleetlife.errors import InputError
from fleetlife.link.backoff import Backoff
from fleetlife.link.endpoint import make_endpoint


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("mqtt://broker.example", "mqtt://broker.example:1883"),
        ("MQTTS://broker.example/", "mqtts://broker.example:8883"),
        (" 127.0.0.1:2000 ", "mqtt://127.0.0.1:2000"),
        ("tcp://[::1]:2000", "mqtt://[::1]:2000"),
        ("wss://broker.example", "wss://broker.example:443/mqtt"),
        ("ws://broker.example/", "ws://broker.example:80/"),
        ("WSS://broker.example:8443/fleet ü/mqtt", "wss://broker.example:8443/fleet%20%C3%BC/mqtt"),
    ],
)
def test_a_url_is_read_as_people_write_it(url, shown):
    assert str(make_endpoint(url)) == shown


def test_a_login_in_the_url_is_used_and_never_shown():
    endpoint = make_endpoint("mqtt://bus:s%40cret@host", username="other", password="other")

    assert (endpoint.username, endpoint.password) == ("bus", "s@cret")
    assert "cret" not in f"{endpoint} {endpoint!r}"


def test_the_query_of_a_websocket_is_sent_and_never_shown():
    endpoint = make_endpoint("wss://host/mqtt?token=se%2Fcret&x=a b\r\nHost: other")

    assert endpoint.websocket_path == "/mqtt?token=se%2Fcret&x=a%20bHost:%20other"
    assert "cret" not in f"{endpoint} {endpoint!r}"


@pytest.mark.parametrize("client_id", ["", "two\nlines", "a\0", "\udc80", "ü" * 65])
def test_a_client_id_that_brokers_would_hang_up_on_is_refused(client_id):
    with pytest.raises(InputError, match="client id must be"):
        make_endpoint("host", client_id=client_id)


@pytest.mark.parametrize("url", ["http://u:secret@h", "mqtt://u:secret@h:x", "mqtt://", "a..b", ""])
def test_a_bad_url_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match="write mqtt://HOST:PORT") as caught:
        make_endpoint(url)
    assert "secret" not in str(caught.value)


def test_a_password_file_may_come_from_notepad(tmp_path):
    (path := tmp_path / "password").write_bytes(b"\xef\xbb\xbfpass word \r\n")

    assert make_endpoint("h", username="u", password_file=path).password == "pass word "


@pytest.mark.parametrize(
    ("url", "key", "message"),
    [
        ("mqtt://h", "ca_file", "write mqtts://"),
        ("ws://h", "ca_file", "write wss://"),
        ("mqtt://h", "password_file", "cannot read the broker's password"),
        ("mqtts://h", "ca_file", "not a readable CA certificate"),
        ("mqtts://h", "cert_file", "not a readable certificate"),
        ("mqtts://h", "key_file", "needs its certificate"),
    ],
)
def test_a_file_that_cannot_serve_is_named(tmp_path, url, key, message):
    with pytest.raises(InputError, match=message):
        make_endpoint(url, username="u", **{key: tmp_path / "missing"})


def test_delays_double_up_to_the_cap_with_jitter():
    backoff = Backoff(1, 8, Random(0))
    delays = [backoff.next_s() for _ in range(8)]

    for delay, ceiling in zip(delays, [1, 2, 4, 8, 8, 8, 8, 8], strict=True):
        assert ceiling / 2 <= delay <= ceiling
    assert len(set(delays)) == 8
    backoff.reset()
    assert backoff.next_s() <= 1
