"""The record of who changed what, when and why."""

from typing import Any

from sqlalchemy import insert

from fleetlife.errors import InputError
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.records import Entry, EntryKind, Signature
from fleetlife_server.ledger.rows import AnyRow, stored_columns
from fleetlife_server.ledger.schema import entries

MAX_TEXT_LENGTH = 2000

ENTRY_COLUMNS = stored_columns(Entry, entries)


def enter(book: Book, vehicle: str, kind: EntryKind, by: Signature, **columns: Any) -> Entry:
    values: dict[str, Any] = {
        "vehicle": vehicle,
        "kind": kind.value,
        "at_s": by.now_s,
        "recorded_s": by.now_s,
        "who": _storable("who", by.who),
        "why": _storable("why", by.why),
        "details": {},
    }
    statement = insert(entries).values(values | columns).returning(*ENTRY_COLUMNS)
    return entry_from(book.connection.execute(statement).one())


def entry_from(row: AnyRow) -> Entry:
    values: dict[str, Any] = {column.name: getattr(row, column.name) for column in ENTRY_COLUMNS}
    values["kind"] = EntryKind(row.kind)
    return Entry(**values)


def _storable(name: str, text: str) -> str:
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"{name}: use at most {MAX_TEXT_LENGTH} characters")
    return text.replace("\0", "").encode(errors="replace").decode()
