import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from random import Random
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from fleetlife.errors import InputError
from fleetlife_server.history.influx import Influx, InfluxError
from fleetlife_server.history.reading import Question, ask_influx
from support.processes import free_port
from support.servers import InfluxDB


@pytest.fixture
def stand_in():
    """A web server for what InfluxDB 1.6 never says. Its `answer` is canned, or a function."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            lines = self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()
            server.authorization = self.headers["Authorization"]
            self.reply(*(server.answer(lines) if callable(server.answer) else server.answer))

        def do_GET(self):
            query = parse_qs(urlsplit(self.path).query)
            self.reply(*server.answer({name: value for name, (value,) in query.items()}))

        def reply(self, status, headers, body):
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
    for name in ("' OR ''='", "\\' OR 1=1 --", "\\", "a\nb", "$name"):
        assert influx.query(statement, {"name": name}) == []


def test_points_older_than_the_retention_policy_do_not_block_the_rest(influxdb):
    influxdb.query("CREATE DATABASE fleet WITH DURATION 1d")
    Influx(influxdb.url).write(["m x=1.0 1000", "m x=2.0"])
    assert [row["x"] for row in influxdb.query("SELECT x FROM m")] == [2.0]


def test_any_other_point_that_is_dropped_is_an_error(influxdb):
    influx = Influx(influxdb.url)
    influx.write(["m x=1i 1000"])
    with pytest.raises(InfluxError, match="field type conflict"):
        influx.write(["m x=1.5 2000"])


TOO_OLD = (
    "data in table fatigue is outside of the retention period: minimum acceptable timestamp is "
    "2027-01-01T00:00:00+00:00, but observed timestamp 2022-04-04T05:40:41.079+00:00 is older."
)
SUFFIX_OF_1_12 = " dropped=1 for database: fleet for retention policy: autogen"
OUTSIDE_POLICY = (
    "partial write: dropped 1 points outside retention policy of duration 720h0m0s - oldest point "
    "m at 2022-05-09T10:22:00Z dropped because it violates a Retention Policy Lower Bound at "
    "2027-01-01T00:00:00Z" + SUFFIX_OF_1_12
)
UNDEFINED_PARAMETER = (
    b"Bind parameter '$vehicle' was referenced in the InfluxQL statement "
    b"but its value is undefined."
)
# The status, the body, and whether the other points of the request are stored.
RETENTION_REFUSALS = {
    "Cloud 403": (403, {"code": "forbidden", "message": f"dml handler error: {TOO_OLD}"}, False),
    "Cloud 422": (422, {"code": "unprocessable entity", "message": TOO_OLD}, False),
    "Cloud 400": (400, {"message": f"errors encountered on line(s):\nline 1: {TOO_OLD}"}, True),
    "1.12": (400, {"error": OUTSIDE_POLICY}, True),
    "2.7": (422, {"message": f"failure writing points to database: {OUTSIDE_POLICY}"}, True),
}


@pytest.mark.parametrize("version", RETENTION_REFUSALS)
@pytest.mark.parametrize(("old", "new"), [(1, 1999), (700, 1300), (2000, 0), (1, 1), (1, 0)])
def test_every_point_within_the_retention_is_stored(stand_in, caplog, version, old, new):
    status, refusal, stores_the_rest = RETENTION_REFUSALS[version]
    stored, requests = set(), []

    def answer(lines):
        requests.append(lines)
        fresh = [line for line in lines if int(line.split()[-1]) >= old]
        stored.update(fresh if stores_the_rest or fresh == lines else [])
        said = json.dumps(refusal).replace("dropped=1", f"dropped={len(lines) - len(fresh)}")
        return (204, {}, b"") if fresh == lines else (status, {}, said.encode())

    stand_in.answer = answer
    lines = [f"m x=1.0 {time_ms}" for time_ms in range(old + new)]

    assert Influx(stand_in.url).write(Random(0).sample(lines, len(lines))) == new
    assert stored == set(lines[old:]) and len(requests) <= 12
    assert caplog.text.count("older than the retention") == 1


@pytest.mark.parametrize(
    "reason",
    [
        'field type conflict: input field "x" on measurement "m" is type float, already exists as '
        "type integer",
        'max-values-per-tag limit exceeded (100000/100000): measurement="m" tag="vehicle"',
        "max-series-per-database limit exceeded: (1000000)",
        "dropped 0 points outside retention policy of duration 0s and 1 points outside write "
        "window (-1h0m0s to 1h0m0s) - newest point m at 2027-01-01T14:00:00Z dropped because it "
        "violates a Write Window Upper Bound at 2027-01-01T13:00:00Z",
    ],
)
def test_no_other_partial_write_of_1_12_is_a_success(stand_in, reason):
    refusal = {"error": f"partial write: {reason}{SUFFIX_OF_1_12}"}
    stand_in.answer = (400, {}, json.dumps(refusal).encode())
    with pytest.raises(InfluxError, match=reason[:18]):
        Influx(stand_in.url).write(["m x=1.0 1"])


def test_an_old_point_does_not_hide_another_fault_of_its_batch(stand_in):
    def answer(lines):
        said = TOO_OLD if "m x=1.0 1" in lines else "table schema conflict"
        return 400, {}, json.dumps({"message": said}).encode()

    stand_in.answer = answer
    with pytest.raises(InfluxError, match="schema conflict"):
        Influx(stand_in.url).write(["m x=1.0 1", "m x=1i 2"])


@pytest.mark.parametrize("step_ms", [1, 60_000])
def test_a_query_needs_no_parameters_which_3_0_to_3_6_ignore(stand_in, influxdb, step_ms):
    def answer(query):
        if "$" in query["q"]:
            return 400, {}, UNDEFINED_PARAMETER
        query.pop("params", None)
        return (
            200,
            {},
            httpx.get(f"{influxdb.address}/query", params=query, trust_env=False).content,
        )

    stand_in.answer = answer
    Influx(influxdb.url).write(
        [f"fatigue,spot=weld,vehicle=bus-{n} time_ms=5i,hours={n}.0 5" for n in (1, 2)]
    )

    question = Question("bus-2", "weld", 0, 10, step_ms, limit=10)
    ((time_ms, figures),) = ask_influx(Influx(stand_in.url), question)
    assert (time_ms, figures["hours"]) == (5, 2.0)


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
