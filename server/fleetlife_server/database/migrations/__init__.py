"""Bringing a database to the schema of this version. The steps are in `versions`."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine

from fleetlife.errors import InputError
from fleetlife_server.database.engine import begin_writing, describe

# No vehicle can have this name, so the lock is the migration's alone.
_SCHEMA_LOCK = "/schema"


def migrate(engine: Engine) -> None:
    """Create or upgrade the tables in one transaction. Workers that start together take turns."""
    with engine.connect() as connection:
        # Commands beside a busy server must not have to wait for a turn to write.
        if is_current(connection):
            return
        connection.rollback()
        if connection.dialect.name == "postgresql":
            # Another worker's migration may take far longer than any other lock is held.
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        begin_writing(connection, [_SCHEMA_LOCK])
        if not is_current(connection):
            command.upgrade(_config(connection), "head")
        connection.commit()


def holds_ledger(engine: Engine) -> bool:
    """Whether a database has the tables of any version."""
    with engine.connect() as connection:
        return MigrationContext.configure(connection).get_current_revision() is not None


def is_current(connection: Connection) -> bool:
    """Whether the tables are those of this version. Those of a later one are refused."""
    steps = ScriptDirectory.from_config(_config(connection))
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in {step.revision for step in steps.walk_revisions()}:
        raise InputError(
            f"{describe(connection.engine.url)} was written by a newer fleetlife "
            f"(schema {revision}); upgrade fleetlife, or restore an earlier backup"
        )
    return revision == steps.get_current_head()


def _config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config
