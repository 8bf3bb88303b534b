"""A real server on storage that fails and is mended, while no report comes."""

import os
import resource
import shutil
import signal
import sqlite3
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import psutil
import psycopg
import pytest
from sqlalchemy import event

from fleetlife.errors import InputError
from fleetlife_server.access.tokens import Role, make_token, revoke_token
from fleetlife_server.database import health
from fleetlife_server.database.engine import UNAVAILABLE
from fleetlife_server.database.health import LedgerHealth
from fleetlife_server.ingest.batch import handle
from fleetlife_server.ledger import Ledger
from support.ledgers import NOW_S, Logger
from support.processes import fleetlife_after, wait_for
from support.servers import Server, program

# The server with its waits cut to a tenth, or as it is if REAL_TIME is set.
SCALE = 1 if os.environ.get("REAL_TIME") else 0.1
HASTY = fleetlife_after(f"""
from fleetlife_server.database import health
health.CHECK_EVERY_S *= {SCALE}
health.STALLED_AFTER_S *= {SCALE}
""")


def state(server):
    return server.http.get("/readyz").status_code, server.metric("database_up")


@contextmanager
def noticed(server):
    """Wait until the server says that it is down. The block mends it, and it must come back."""
    wait_for(lambda: state(server) == (503, 0), "the fault to show", timeout_s=60)
    yield
    wait_for(lambda: state(server) == (200, 1), "the server to be ready again", timeout_s=60)


def test_a_stuck_write_shows_within_the_time_that_the_manual_gives():
    assert health.CHECK_EVERY_S + health.STALLED_AFTER_S <= 20


def test_sqlite_that_is_read_only_full_or_locked(tmp_path):
    def set_modes(mode):
        for part in tmp_path.glob("data/ledger.sqlite3*"):
            part.chmod(mode)

    # File modes bind root only without this capability.
    as_user = [program("setpriv", "util-linux"), "--bounding-set", "-dac_override"]
    command = [*(as_user if os.geteuid() == 0 else []), *HASTY]
    (file := tmp_path / "data" / "ledger.sqlite3").parent.mkdir()
    Ledger.open(file).close()
    set_modes(0o400)

    server = Server(file.parent, program=command).launch()
    try:
        wait_for(lambda: "Serving at" in server.output or not server.running, timeout_s=120)
        with noticed(server):
            assert server.metric("vehicles") == 0
            set_modes(0o600)

        set_modes(0o400)  # Now under open connections, which could go on writing.
        with noticed(server):
            set_modes(0o600)

        unlimited = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
        full = (file.with_name(f"{file.name}-wal").stat().st_size, unlimited[1])
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, full)
        with noticed(server):
            resource.prlimit(server.pid, resource.RLIMIT_FSIZE, unlimited)

        with closing(sqlite3.connect(file, timeout=60)) as other:
            other.execute("BEGIN IMMEDIATE")
            with noticed(server):
                other.rollback()
    finally:
        server.kill()
    assert "ledger.sqlite3 is read-only" in server.output and "Traceback" not in server.output


def test_postgresql_that_is_read_only_frozen_or_down(postgresql, tmp_path):
    def administer(statement):
        with psycopg.connect(postgresql.url, autocommit=True) as connection:
            connection.execute(statement)
            connection.execute("SELECT pg_reload_conf()")

    def signal_all(number):
        for process in (main := psutil.Process(postgresql.pid), *main.children()):
            with suppress(psutil.NoSuchProcess):  # A connection has just ended.
                process.send_signal(number)

    with Ledger.open(postgresql.url) as ledger:
        token = make_token(ledger, "prometheus", Role.OPERATOR, NOW_S)

    with Server(tmp_path / "data", "--database", postgresql.url, program=HASTY) as server:
        server.http.headers["authorization"] = f"Bearer {token}"
        administer("ALTER SYSTEM SET default_transaction_read_only = on")
        try:
            with noticed(server):
                change = {"overload": {"enabled": False}}
                assert server.http.patch("/api/v1/alert-rules", json=change).status_code == 503
                administer("ALTER SYSTEM RESET default_transaction_read_only")
        finally:
            administer("ALTER SYSTEM RESET default_transaction_read_only")

        try:
            signal_all(signal.SIGSTOP)
            with noticed(server):
                signal_all(signal.SIGCONT)
        finally:
            signal_all(signal.SIGCONT)

        postgresql.kill()
        with noticed(server):
            assert "fleetlife_http_requests_total" in server.http.get("/metrics").text
            postgresql.start()
    assert "read-only transaction" in server.output and "Traceback" not in server.output


def test_a_read_only_postgresql_is_not_taken_for_the_fault_of_a_message(postgresql):
    Ledger.open(postgresql.url).close()
    with Ledger.open(f"{postgresql.url}?options=-cdefault_transaction_read_only%3Don") as ledger:
        logger = Logger(ledger)
        with pytest.raises(UNAVAILABLE, match="read-only"):
            handle(ledger, logger.packets(logger.hello()), NOW_S)


def test_after_a_failure_room_for_a_small_write_is_not_enough(tmp_path):
    with Ledger.open(tmp_path / "ledger.db") as ledger:
        with ledger.read() as connection:
            in_a_mb = 10**6 // connection.exec_driver_sql("PRAGMA page_size").scalar()
            pages = connection.exec_driver_sql("PRAGMA page_count").scalar() + in_a_mb // 5

        @event.listens_for(ledger.engine, "checkout")
        def limit(connection, *_):
            connection.execute(f"PRAGMA max_page_count = {pages}")

        state = LedgerHealth(ledger)
        for _ in range(100):  # They leave nothing behind.
            state.check()
        assert state.writable

        state.note_failure("a batch did not fit")
        state.check()
        assert not state.writable

        pages += 8 * in_a_mb
        state.check()
        assert state.writable


def test_a_full_disk_or_a_deleted_file_shows_though_writes_would_go_on(
    tmp_path, monkeypatch, caplog
):
    with Ledger.open(tmp_path / "ledger.db") as ledger:
        state = LedgerHealth(ledger)
        for free_bytes, writable in [(0, False), (0, False), (10**9, True)]:
            disk = SimpleNamespace(total=10**10, free=free_bytes)
            monkeypatch.setattr(shutil, "disk_usage", lambda _, disk=disk: disk)
            state.check()
            assert state.writable is writable

        (tmp_path / "ledger.db").unlink()
        state.check()
    assert not state.writable and "ledger.db is gone" in caplog.text
    assert caplog.text.count("is full") == 1


def test_in_an_outage_metrics_take_the_tokens_that_were_valid_and_no_other_route_does(
    fleet, monkeypatch
):
    def status(route, holder):
        headers = {"authorization": f"Bearer {tokens[holder]}"} if holder else {}
        return fleet.client.get(route, headers=headers).status_code

    def refuse():
        raise UNAVAILABLE[0]("", None, Exception("down"))

    tokens = {name: make_token(fleet.ledger, name, Role.READ, NOW_S) for name in ("unused", "old")}
    assert status("/metrics", "old") == 200
    revoke_token(fleet.ledger, "old", NOW_S)
    fleet.service.gate.remember_tokens()
    tokens["new"] = make_token(fleet.ledger, "new", Role.READ, NOW_S)
    assert status("/api/v1/vehicles", "new") == 200
    monkeypatch.setattr(fleet.ledger, "read", refuse)

    assert [status("/metrics", who) for who in ("unused", "new", "old", None)] == [
        200,
        200,
        401,
        401,
    ]
    assert status("/api/v1/vehicles", "new") == 503


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(InputError, match=r"has SQLite 3\.34\.1.* needs 3\.35 or later"):
        Ledger.open(tmp_path / "ledger.db")
    assert not list(tmp_path.iterdir())
