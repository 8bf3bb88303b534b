"""Migrations."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from fleetlife.errors import InputError
from fleetlife_server.database.schema import metadata
from fleetlife_server.ledger import Ledger
from support.ledgers import url_of


def test_the_migrations_make_the_tables_that_the_code_uses(ledger):
    with ledger.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_workers_that_start_together_migrate_once(empty_database):
    with ThreadPoolExecutor(4) as workers:
        ledgers = list(workers.map(Ledger.open, [empty_database] * 4))
    for ledger in ledgers:
        with ledger, ledger.read() as connection:
            assert len(connection.exec_driver_sql("SELECT * FROM alembic_version").all()) == 1


def test_a_ledger_of_a_later_version_is_refused(ledger):
    with ledger.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="written by a newer fleetlife"):
        Ledger.open(url_of(ledger))
