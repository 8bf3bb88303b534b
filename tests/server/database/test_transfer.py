"""`fleetlife backup` and `fleetlife ledger`."""

import stat
from contextlib import contextmanager

import pytest
from sqlalchemy import delete, insert, select

from fleetlife.errors import InputError
from fleetlife_server.alerts.judge import judge
from fleetlife_server.database import transfer
from fleetlife_server.database.schema import alert_events, metadata
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.maintenance import record_inspection
from support.ledgers import SIGNED, Logger, assert_holds, noise, url_of

PIECES = [noise(seed, scale_mpa=60) for seed in range(5)]
EVENT = {"message_id": "m", "alert": 1, "time": 0.0, "body": "{}"}


def fill(ledger):
    ledger.hook = judge
    logger = Logger(ledger).announce()
    logger.send(*logger.drive(PIECES[:3], "first"))
    record_inspection(ledger, "bus", "weld", SIGNED, crack=True)
    return logger


def contents(ledger):
    with ledger.read() as connection:
        return {
            name: sorted(map(repr, connection.execute(select(table))))
            for name, table in metadata.tables.items()
        }


def progress_that(act):
    @contextmanager
    def progress(total):
        yield lambda rows: act()

    return progress


def test_a_backup_has_every_row_and_nothing_that_is_not_yet_committed(ledger, run, tmp_path):
    fill(ledger)
    before = contents(ledger)
    file = tmp_path / "backups" / "monday.sqlite3"
    file.parent.mkdir()

    with ledger.write(["bus"]) as writing:
        writing.execute(delete(metadata.tables["spans"]))
        outcome = run("backup", file, "--database", url_of(ledger))

    assert outcome.code == 0, outcome.err
    assert list(file.parent.iterdir()) == [file]
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    with Ledger.open(file) as copy:
        assert contents(copy) == before
        assert_holds(copy, PIECES[:3])


def test_a_backup_of_postgresql_is_of_one_instant(postgresql, tmp_path):
    with Ledger.open(postgresql.url) as ledger:
        logger = fill(ledger)
        before, later = contents(ledger), logger.drive(PIECES[3:], "second")
        transfer.back_up(ledger, tmp_path / "copy", progress_that(lambda: logger.send(*later)))
        assert contents(ledger) != before
    with Ledger.open(tmp_path / "copy") as copy:
        assert contents(copy) == before


def test_a_moved_ledger_has_every_row_and_goes_on(postgresql, run, tmp_path):
    with Ledger.open(tmp_path / "ledger.sqlite3") as old:
        logger = fill(old)
        with old.write() as connection:
            connection.execute(insert(alert_events), EVENT | {"id": 500})
            connection.execute(delete(alert_events).filter_by(id=500))
        outcome = run("ledger", "move", postgresql.url, "--data-dir", tmp_path)
        assert outcome.code == 0, outcome.err
        before = contents(old)

    with Ledger.open(postgresql.url) as logger.ledger:
        new = logger.ledger
        assert contents(new) == before
        with new.write() as connection:
            # A reader of the event stream resumes by its id, so none may be given out again.
            assert (
                connection.scalar(insert(alert_events).returning(alert_events.c.id), EVENT) == 501
            )
        logger.send(*logger.drive(PIECES[:3], "first"), *logger.drive(PIECES[3:], "second"))
        Logger(new, "truck").announce()
        assert_holds(new, PIECES)

    again = run("ledger", "move", postgresql.url, "--data-dir", tmp_path)
    assert again.code == 2 and "holds a ledger already" in again.err


def test_nothing_is_moved_from_under_a_running_server(postgresql, tmp_path):
    with Ledger.open(tmp_path / "old") as old, Ledger.open(postgresql.url) as new:
        logger = fill(old)
        later = logger.drive(PIECES[3:], "second")
        with pytest.raises(InputError, match="stop its server"):
            transfer.move(old, new, progress_that(lambda: logger.send(*later)))
        assert not any(contents(new).values())


def test_history_is_rebuilt_from_the_ledger(influxdb, run, tmp_path):
    with Ledger.open(tmp_path / "ledger.sqlite3") as ledger:
        logger = Logger(ledger).announce()
        logger.send(*logger.drive(PIECES))
    outcome = run("ledger", "rebuild-history", "--data-dir", tmp_path, "--influx", influxdb.url)
    assert outcome.code == 0, outcome.err
    hours = [point["hours"] for point in influxdb.query("SELECT hours FROM fatigue")]
    assert hours == pytest.approx([count / 12 for count in range(1, 6)])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("backup copy --data-dir elsewhere", "there is no ledger at elsewhere"),
        ("backup copy --database notes.txt", "file is not a database"),
        ("backup copy --database mysql://me:secret@host/fleet", "URL is not valid"),
        ("backup notes.txt --data-dir .", "never replaces a file"),
        ("backup missing/copy --data-dir .", "No such file or directory"),
        ("ledger move fleet --data-dir .", "postgresql://USER@HOST/DATABASE"),
        ("ledger rebuild-history --data-dir .", "--influx"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_nothing(
    run, tmp_path, monkeypatch, command, message
):
    monkeypatch.chdir(tmp_path)
    Ledger.open("ledger.sqlite3").close()
    (tmp_path / "notes.txt").write_text("Not a ledger. " * 100)
    outcome = run(*command.split())
    assert outcome.code == 2 and message in outcome.err and "secret" not in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ledger.sqlite3", "notes.txt"]


def test_an_empty_database_does_not_pass_for_a_ledger(postgresql, run, tmp_path):
    outcome = run("backup", tmp_path / "copy", "--database", postgresql.url)
    assert outcome.code == 2 and "there is no ledger" in outcome.err


def test_a_backup_is_not_mixed_with_the_log_of_the_ledger_that_it_replaces(ledger, run, tmp_path):
    fill(ledger)
    restored, log = tmp_path / "restored.db", tmp_path / "restored.db-wal"
    assert run("backup", restored, "--database", url_of(ledger)).code == 0
    backup = restored.read_bytes()
    with Ledger.open(tmp_path / "killed.db") as killed:
        Logger(killed, "other").announce()
        log.write_bytes((tmp_path / "killed.db-wal").read_bytes())

    for command in (["create", "workshop"], ["list"]):
        outcome = run("token", *command, "--database", restored)
        assert outcome.code == 2 and "-shm" in outcome.err
    assert restored.read_bytes() == backup

    log.unlink()
    assert run("token", "list", "--database", restored).code == 0
