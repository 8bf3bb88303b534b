"""Writes held back, so that a whole batch of reports needs one statement for each table."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

from sqlalchemy import Connection, Table, Update, bindparam, insert, update

from fleetlife_server.ledger.rows import stored_values


class Writes:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._inserts: dict[Table, list[dict[str, Any]]] = defaultdict(list)
        self._created: dict[Table, set[object]] = defaultdict(set)
        self._changed: dict[Table, set[object]] = defaultdict(set)

    def insert(self, table: Table, values: dict[str, Any]) -> None:
        self._inserts[table].append(values)

    def create(self, table: Table, row: object) -> None:
        """Insert one of the classes in `rows`, as it will be at the time of the flush."""
        self._created[table].add(row)

    def change(self, table: Table, row: object) -> None:
        if row not in self._created[table]:
            self._changed[table].add(row)

    def flush(self) -> None:
        for table, rows in self._created.items():
            self._inserts[table] += [stored_values(row, table) for row in rows]
        for table, values in self._inserts.items():
            if values:
                self._connection.execute(insert(table), values)
        for table, rows in self._changed.items():
            update_rows(self._connection, table, (stored_values(row, table) for row in rows))
        self._inserts.clear()
        self._created.clear()
        self._changed.clear()


def update_rows(connection: Connection, table: Table, rows: Iterable[dict[str, Any]]) -> None:
    """Update rows that all have the same columns, their primary key among them."""
    statement, keys = _update_by_key(table)
    rows = list(rows)
    for row in rows:
        for key in keys:
            row[f"key_{key}"] = row.pop(key)
    if rows:
        connection.execute(statement, rows)


@cache
def _update_by_key(table: Table) -> tuple[Update, list[str]]:
    keys = [column.name for column in table.primary_key]
    return update(table).where(*(table.c[key] == bindparam(f"key_{key}") for key in keys)), keys
