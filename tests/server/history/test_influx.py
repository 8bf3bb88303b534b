import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from fleetlife.errors import InputError
from fleetlife_server.history.influx import Influx, InfluxError
from support.processes import free_port
from support.servers import InfluxDB


@pytest.fixture
def stand_in():
    """A web server that gives one canned answer, for what InfluxDB 1.6 never says."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            server.authorization = self.headers["Authorization"]
            status, headers, body = server.answer
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/fleet"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_the_database_is_made_when_it_is_missing_and_values_stay_values(influxdb):
    influx = Influx(influxdb.url)
    influx.write(["m,vehicle=Bücker-1 x=1.5 1000"])

    statement = "SELECT x FROM m WHERE vehicle = $name"
    assert influx.query(statement, {"name": "Bücker-1"}) == [{"time": 1000, "x": 1.5}]
    assert influx.query(statement, {"name": "' OR ''='"}) == []


def test_points_older_than_the_retention_policy_do_not_block_the_rest(influxdb):
    influxdb.query("CREATE DATABASE fleet WITH DURATION 1d")
    Influx(influxdb.url).write(["m x=1.0 1000", "m x=2.0"])
    assert [row["x"] for row in influxdb.query("SELECT x FROM m")] == [2.0]


def test_any_other_point_that_is_dropped_is_an_error(influxdb):
    influx = Influx(influxdb.url)
    influx.write(["m x=1i 1000"])
    with pytest.raises(InfluxError, match="field type conflict"):
        influx.write(["m x=1.5 2000"])


def test_a_query_error_sent_with_status_200_is_an_error(influxdb):
    with pytest.raises(InfluxError, match="database not found"):
        Influx(influxdb.url).query("SELECT x FROM m")


def test_a_password_works_as_token_or_in_the_url_and_is_never_shown(tmp_path):
    with InfluxDB(tmp_path, "auth-enabled = true") as influxdb:
        influxdb.query("CREATE USER writer WITH PASSWORD 'p@ss' WITH ALL PRIVILEGES")
        Influx(influxdb.url, "writer:p@ss").write(["m x=1.0 1"])
        Influx(influxdb.url.replace("//", "//writer:p%40ss@")).write(["m x=2.0 2"])
        assert len(influxdb.query("SELECT x FROM m", auth=("writer", "p@ss"))) == 2

        with pytest.raises(InfluxError, match=r"401.*FLEETLIFE_INFLUX_TOKEN") as refusal:
            Influx(influxdb.url.replace("//", "//writer:secret@")).write(["m x=3.0 3"])
        assert "secret" not in str(refusal.value)


def test_a_token_is_sent_as_versions_2_and_3_expect_and_retry_after_is_passed_on(stand_in):
    stand_in.answer = (429, {"Retry-After": "7"}, b'{"message": "over the limit"}')
    with pytest.raises(InfluxError, match="over the limit") as refusal:
        Influx(stand_in.url, "abc==").write(["m x=1.0 1"])
    assert (stand_in.authorization, refusal.value.retry_after_s) == ("Token abc==", 7)


@pytest.mark.parametrize("answer", [(200, {}, b"<h1>Sign in</h1>"), (302, {"Location": "/"}, b"")])
def test_another_web_server_is_not_taken_to_have_stored_the_points(stand_in, answer):
    stand_in.answer = answer
    with pytest.raises(InfluxError):
        Influx(stand_in.url).write(["m x=1.0 1"])


def test_a_server_that_is_down_is_named():
    url = f"http://127.0.0.1:{free_port()}/fleet"
    with pytest.raises(InfluxError, match=f"{url} cannot be reached"):
        Influx(url).write(["m x=1.0 1"])


@pytest.mark.parametrize(
    "url", ["localhost:8086/db", "http://localhost:8086", "http://u:secret@h:port/db", "http://[/d"]
)
def test_a_bad_url_gets_the_right_form_and_is_not_repeated(url):
    with pytest.raises(InputError, match="http://HOST:8086/DATABASE") as refusal:
        Influx(url)
    assert "secret" not in str(refusal.value)
