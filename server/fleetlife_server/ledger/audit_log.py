"""The log of who changed what, when and why."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import insert

from fleetlife.errors import InputError
from fleetlife_server.database.schema import entries
from fleetlife_server.database.writes import AnyRow, stored_columns
from fleetlife_server.ledger.records import Signature
from fleetlife_server.ledger.transaction import Transaction

MAX_TEXT_LENGTH = 2000


class EntryKind(StrEnum):
    SETTINGS = "settings"
    REPAIR = "repair"
    REPLACEMENT = "replacement"
    NO_CRACK = "no-crack"
    CRACK = "crack"
    EXCLUSION = "exclusion"
    WITHDRAWAL = "withdrawal"
    CONFLICT = "conflict"


@dataclass(frozen=True, slots=True)
class AuditEntry:
    """Something that a person did. `at_s` is when it happened, `recorded_s` when it was entered."""

    id: int
    vehicle: str
    spot: str | None
    kind: EntryKind
    at_s: float
    recorded_s: float
    who: str
    why: str
    drive: str | None
    details: dict[str, Any]
    withdrawn_by: int | None


ENTRY_COLUMNS = stored_columns(AuditEntry, entries)


def log_entry(
    transaction: Transaction, vehicle: str, kind: EntryKind, by: Signature, **columns: Any
) -> AuditEntry:
    """Add an entry to a vehicle's log."""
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
    return entry_of(transaction.execute(statement).one())


def entry_of(row: AnyRow) -> AuditEntry:
    values: dict[str, Any] = {column.name: getattr(row, column.name) for column in ENTRY_COLUMNS}
    values["kind"] = EntryKind(row.kind)
    return AuditEntry(**values)


def _storable(name: str, text: str) -> str:
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"{name}: use at most {MAX_TEXT_LENGTH} characters")
    return text.replace("\0", "").encode(errors="replace").decode()
