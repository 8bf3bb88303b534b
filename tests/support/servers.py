"""Real servers, started on loopback for the tests. Each is a `Process`: see that for its verbs."""

import getpass
import os
import re
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import httpx
import pytest

from support.needs import missing
from support.processes import FLEETLIFE, Process, free_port, listening


def program(name, package):
    """The path of a system program, wherever Debian hides it."""
    hidden = ["/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"))[-1:])]
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), *hidden]))
    return path or missing(f"{name} is not installed (Debian package {package})")


def _answers(url):
    try:
        return httpx.get(url, trust_env=False).is_success
    except httpx.TransportError:
        return False


class Mosquitto(Process):
    """A broker at `url`, open to all unless `settings` (lines of mosquitto.conf) say otherwise."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = folder / f"mosquitto-{self.port}.conf"
        self.configure(f"listener {self.port} 127.0.0.1\n{settings}")
        command = [program("mosquitto", "mosquitto"), "-c", self.config]
        super().__init__(command, self.config.with_suffix(".log"))

    def configure(self, settings):
        # Started by root it would become another user, who cannot read the test's folder.
        self.config.write_text(f"user {getpass.getuser()}\n{settings}\n")

    def ready(self):
        ports = re.findall(r"(?m)^listener (\d+)", self.config.read_text())
        return all(listening(int(port)) for port in ports)


class InfluxDB(Process):
    """InfluxDB 1.x. `url` names a database that does not exist yet."""

    database = "fleet"

    def __init__(self, folder, http_settings=""):
        port = free_port()
        self.address = f"http://127.0.0.1:{port}"
        self.url = f"{self.address}/{self.database}"
        self.data = folder / f"influxdb-{port}"
        config = self.data.with_suffix(".conf")
        config.write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.data}/meta"
            [data]
            dir = "{self.data}/data"
            wal-dir = "{self.data}/wal"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{port}"
            log-enabled = false
            {http_settings}
        """)
        command = [program("influxd", "influxdb"), "run", "-config", config]
        super().__init__(command, config.with_suffix(".log"))

    def ready(self):
        return _answers(f"{self.address}/ping")

    def query(self, statement, auth=None):
        """The rows of an InfluxQL statement, as dictionaries with their time in ms."""
        form = {"db": self.database, "q": statement, "epoch": "ms"}
        answer = httpx.post(f"{self.address}/query", data=form, auth=auth, trust_env=False)
        assert answer.is_success, answer.text
        (result,) = answer.json()["results"]
        if "database not found" in result.get("error", ""):
            return []
        assert "error" not in result, result["error"]
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class PostgreSQL(Process):
    """A cluster whose `url` is that of the latest `new_database()`."""

    stop_signal = signal.SIGINT  # SIGTERM would wait for every client to leave.

    def __init__(self, folder):
        initdb, postgres = (program(name, "postgresql") for name in ("initdb", "postgres"))
        self.port = free_port()
        self.url = self._url("postgres")
        options = {"cwd": folder}
        if os.geteuid() == 0:  # It refuses to run as root.
            options["user"] = "nobody"
            shutil.chown(folder, "nobody")

        data = folder / "data"
        subprocess.run(
            [initdb, "-D", data, "-U", "fleetlife", "-A", "trust", "-E", "UTF8", "--no-sync"],
            check=True,
            capture_output=True,
            **options,
        )
        command = [postgres, "-D", data, "-h", "127.0.0.1", "-p", self.port, "-k", "", "-F"]
        super().__init__(command, folder / "postgresql.log", **options)

    def _url(self, database):
        return f"postgresql://fleetlife@127.0.0.1:{self.port}/{database}"

    def ready(self):
        probe = [program("pg_isready", "postgresql"), "-q", "-d", self._url("postgres")]
        return listening(self.port) and subprocess.run(probe).returncode == 0

    def kill(self):
        """Crash it. SIGKILL would leave its helpers holding the data folder."""
        if self.running:
            os.kill(self.pid, signal.SIGQUIT)
            self.wait()

    def new_database(self):
        import psycopg

        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        self.url = self._url(name)
        return self.url


class Server(Process):
    """`fleetlife serve`: its pages at `url`, a client for them in `http`, its broker's URL."""

    def __init__(self, data_dir, *options, broker=None, env=None, program=FLEETLIFE):
        port = free_port()
        self.data_dir = data_dir
        self.url = f"http://127.0.0.1:{port}"
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=30)
        if broker:
            self.broker_url = broker
            link = ["--broker", broker]
        else:
            self.mqtt_port = free_port()
            self.broker_url = f"mqtt://127.0.0.1:{self.mqtt_port}"
            link = ["--mqtt-port", self.mqtt_port]
        command = [*program, "serve", "--data-dir", data_dir, "--port", port, *link, *options]
        super().__init__(command, data_dir.parent / f"serve-{port}.log", env)

    def ready(self):
        return _answers(f"{self.url}/readyz")

    def get(self, route, **parameters):
        """The JSON of a route under /api/v1, which must succeed."""
        answer = self.http.get(f"/api/v1/{route}", params=parameters)
        assert answer.is_success, answer.text
        return answer.json()

    def metric(self, name):
        """The sum of `fleetlife_NAME` in /metrics, over all its labels."""
        text = self.http.get("/metrics").text
        values = re.findall(rf"^fleetlife_{name}(?:{{.*}})? (\S+)$", text, re.MULTILINE)
        assert values, name
        return sum(map(float, values))


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path) as database:
        yield database


@pytest.fixture(scope="session")
def _postgresql_cluster():
    # Not under pytest's own folder, which only its owner may enter.
    with tempfile.TemporaryDirectory() as folder, PostgreSQL(Path(folder)) as cluster:
        yield cluster


@pytest.fixture
def postgresql(_postgresql_cluster):
    """A running cluster, with an empty database at `url`."""
    if not _postgresql_cluster.running:
        _postgresql_cluster.start()
    _postgresql_cluster.new_database()
    return _postgresql_cluster


@pytest.fixture
def serve(tmp_path):
    """Start `fleetlife serve` with further options, and wait until it is ready for reports."""
    servers = []

    def serve(*options, broker=None, data_dir=None, env=None, wait=True):
        data_dir = data_dir or tmp_path / f"server-{len(servers)}"
        servers.append(Server(data_dir, *options, broker=broker, env=env))
        return servers[-1].start() if wait else servers[-1].launch()

    yield serve
    for server in servers:
        server.kill()
        server.http.close()
        print(server.output[-5000:])  # Shown where the test fails.
