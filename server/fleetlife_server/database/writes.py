"""Writes held back, so that a whole batch of reports needs one statement for each table."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from functools import cache, lru_cache
from operator import attrgetter, itemgetter
from typing import Any, TypeAlias

from sqlalchemy import Column, Connection, Dialect, LargeBinary, Row, Table

AnyRow: TypeAlias = Row[*tuple[Any, ...]]


class Writes:
    """Rows that wait to be inserted or updated."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._inserts: dict[Table, list[dict[str, Any]]] = defaultdict(list)
        self._created: dict[Table, set[object]] = defaultdict(set)
        self._changed: dict[Table, set[object]] = defaultdict(set)

    def insert(self, table: Table, values: dict[str, Any]) -> None:
        self._inserts[table].append(values)

    def create(self, table: Table, row: object) -> None:
        """Insert a dataclass, as it will be at the time of the flush."""
        self._created[table].add(row)

    def change(self, table: Table, row: object) -> None:
        if row not in self._created[table]:
            self._changed[table].add(row)

    def flush(self) -> None:
        for table, rows in self._created.items():
            self._inserts[table] += [stored_values(row, table) for row in rows]
        for table, values in self._inserts.items():
            insert_rows(self._connection, table, values)
        for table, rows in self._changed.items():
            update_rows(self._connection, table, (stored_values(row, table) for row in rows))
        self._inserts.clear()
        self._created.clear()
        self._changed.clear()


@cache
def stored_columns(kind: type, table: Table) -> list[Column[Any]]:
    """The columns that, in this order, make an instance of a dataclass."""
    return [table.c[each.name] for each in fields(kind) if each.name in table.c]


def stored_values(row: object, table: Table) -> dict[str, Any]:
    kind: type = type(row)
    names, read = _stored_fields(kind, table)
    return dict(zip(names, read(row), strict=True))


@cache
def _stored_fields(kind: type, table: Table) -> tuple[list[str], Callable[[object], Any]]:
    names = [each.name for each in fields(kind) if each.name in table.c]
    return names, attrgetter(*names)


def insert_rows(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert rows that all have the same columns."""
    _write(connection, table, rows, updating=False)


def update_rows(connection: Connection, table: Table, rows: Iterable[dict[str, Any]]) -> None:
    """Update rows that all have the same columns, their primary key among them."""
    _write(connection, table, list(rows), updating=True)


def _write(
    connection: Connection, table: Table, rows: Sequence[dict[str, Any]], *, updating: bool
) -> None:
    """Send rows straight to the driver: SQLAlchemy takes longer over one than the database."""
    if not rows:
        return
    sql, names, converters = _statement(connection.dialect, table, tuple(rows[0]), updating)
    columns = []
    for name, convert in zip(names, converters, strict=True):
        values = map(itemgetter(name), rows)
        columns.append(map(convert, values) if convert else values)
    connection.exec_driver_sql(sql, list(zip(*columns, strict=True)))


@lru_cache(maxsize=64)
def _statement(
    dialect: Dialect, table: Table, names: tuple[str, ...], updating: bool
) -> tuple[str, Sequence[str], list[Callable[[Any], Any] | None]]:
    """A statement's text, and the column and the converter of each parameter."""
    quote, mark = dialect.identifier_preparer.quote, "?" if dialect.paramstyle == "qmark" else "%s"
    if updating:
        keys = [column.name for column in table.primary_key]
        others = [name for name in names if name not in keys]
        changes = ", ".join(f"{quote(name)} = {mark}" for name in others)
        where = " AND ".join(f"{quote(name)} = {mark}" for name in keys)
        sql, names = f"UPDATE {quote(table.name)} SET {changes} WHERE {where}", (*others, *keys)
    else:
        listed, marks = ", ".join(map(quote, names)), ", ".join([mark] * len(names))
        sql = f"INSERT INTO {quote(table.name)} ({listed}) VALUES ({marks})"
    types = (table.c[name].type.dialect_impl(dialect) for name in names)
    # The drivers take bytes as they are, and are slower over them in a wrapper.
    converters: list[Callable[[Any], Any] | None] = [
        None if isinstance(kind, LargeBinary) else kind.bind_processor(dialect) for kind in types
    ]
    return sql, names, converters
