"""Questions to the ledger. Each raises NotFoundError for a vehicle or spot that it lacks."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import msgspec
from sqlalchemy import Select, func, select

from fleetlife.material.model import DamageModel
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.rules import never_received
from fleetlife.settings.criteria import Criteria
from fleetlife.summary import Summary
from fleetlife_server.ledger.account import SpotAccount
from fleetlife_server.ledger.basis import basis_of
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.drives import drive_summary, drives_of
from fleetlife_server.ledger.entries import ENTRY_COLUMNS, entry_from
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.overrides import effective, merged
from fleetlife_server.ledger.records import (
    Conflict,
    DriveRecord,
    Entry,
    NotFoundError,
    OverloadRecord,
    Refusal,
)
from fleetlife_server.ledger.rows import AnyRow, Spot, stored_columns
from fleetlife_server.ledger.schema import (
    conflicts,
    entries,
    holdings,
    loggers,
    overloads,
    refusals,
    spots,
)

OFFLINE_AFTER_S = 35 * 60
MAX_OVERLOADS_LISTED = 1000


def read_spot(ledger: Ledger, vehicle: str, spot: str, life_id: int | None = None) -> SpotAccount:
    """A spot's current life, or an earlier one."""
    with _spot(ledger, vehicle, spot) as (book, held):
        life = held.current if life_id is None else held.life(life_id)
        basis, logged = held.basis(life), book.tree(held, life).total()
        stored = book.connection.execute(select(spots).filter_by(id=held.id)).one()
        open_conflicts = book.connection.execute(
            select(func.count(conflicts.c.id)).filter_by(vehicle=vehicle, spot=spot, open=True)
        ).scalar_one()
        drives = drives_of(book, held, life)
        missing_messages = _missing_messages(book, vehicle)

    def drives_under(model: DamageModel) -> list[DriveRecord]:
        with _spot(ledger, vehicle, spot) as (book, held):
            return drives_of(book, held, held.life(life.id), model)

    return SpotAccount(
        life_id=life.id,
        started_s=life.started_s,
        summary=logged.under(basis.model),
        logged=logged,
        criteria=basis.criteria,
        announced=basis_of(held.announced).criteria,
        overrides=stored.overrides,
        curves=stored.curves,
        gauge=stored.gauge,
        operation=book.operation(held),
        observed_days=life.observed_days,
        clock_corrections=life.clock_corrections,
        cracked=life.cracked,
        open_conflicts=open_conflicts,
        missing_messages=missing_messages,
        drives=drives,
        drives_under=drives_under,
    )


def with_patch(account: SpotAccount, patch: Mapping[str, Any]) -> Criteria:
    """The criteria that `overrides.set_overrides` would put in force. Nothing is stored."""
    criteria = effective(account.announced, merged(account.overrides, patch), account.curves)
    return basis_of(criteria.model_dump_json(), repaired=account.started_s is not None).criteria


def list_drives(ledger: Ledger, vehicle: str, spot: str) -> list[DriveRecord]:
    """The drives of all of a spot's lives, in the order in which they are added."""
    with _spot(ledger, vehicle, spot) as (book, held):
        return [drive for life in held.lives for drive in drives_of(book, held, life)]


def sum_drives(ledger: Ledger, vehicle: str, spot: str, names: Iterable[str]) -> Summary:
    """Some drives end to end, each as its `DriveRecord` has it."""
    with _spot(ledger, vehicle, spot) as (book, held):
        prefixes = []
        for name in set(names):
            wanted = select(holdings.c.prefix).filter_by(spot_id=held.id, drive=name)
            if not name.isprintable() or (prefix := book.connection.scalar(wanted)) is None:
                raise NotFoundError(f"spot {spot!r} has no drive {name[:80]!r}")
            prefixes.append(prefix)
        parts = (drive_summary(book, held, prefix)[2] for prefix in sorted(prefixes))
        total = Summary.sum(basis_of(held.announced).model, parts)
    return total.under(basis_of(held.criteria).model)


def list_entries(ledger: Ledger, vehicle: str) -> list[Entry]:
    """What people have entered, newest first."""
    query = select(*ENTRY_COLUMNS).order_by(entries.c.id.desc())
    return [entry_from(row) for row in _of_vehicle(ledger, vehicle, query)]


def list_conflicts(ledger: Ledger, vehicle: str) -> list[Conflict]:
    query = select(conflicts).order_by(conflicts.c.id.desc())
    return [Conflict(*row) for row in _of_vehicle(ledger, vehicle, query)]


def list_overloads(
    ledger: Ledger, vehicle: str, spot: str | None = None, limit: int = MAX_OVERLOADS_LISTED
) -> list[OverloadRecord]:
    """The newest overloads, of one spot or of all."""
    query = select(*stored_columns(OverloadRecord, overloads))
    if spot is not None:
        query = query.filter_by(spot=spot if spot.isprintable() else "")
    query = query.order_by(overloads.c.at_s.desc(), overloads.c.id.desc()).limit(limit)
    return [OverloadRecord(*row) for row in _of_vehicle(ledger, vehicle, query)]


def list_refusals(ledger: Ledger, vehicle: str) -> list[Refusal]:
    query = select(*stored_columns(Refusal, refusals)).order_by(refusals.c.id.desc())
    return [Refusal(*row) for row in _of_vehicle(ledger, vehicle, query)]


def is_online(vehicle: AnyRow, now_s: float) -> bool:
    """Of a row of `vehicles`. A last will can be lost, so long silence counts as one."""
    return bool(vehicle.connected and now_s - vehicle.last_contact_s < OFFLINE_AFTER_S)


def _missing_messages(book: Book, vehicle: str) -> int:
    """Of live loggers only: a recording that is replayed again comes under new numbers."""
    live = select(loggers.c.received).filter_by(vehicle=vehicle)
    stored = book.connection.scalars(live.where(loggers.c.last_number.is_not(None)))
    return never_received([msgspec.msgpack.decode(each, type=list[Range]) for each in stored])


@contextmanager
def _spot(ledger: Ledger, vehicle: str, spot: str) -> Iterator[tuple[Book, Spot]]:
    with ledger.read() as connection:
        book = Book(connection, [vehicle])
        yield book, book.vehicle(vehicle).spot(spot)


def _of_vehicle(ledger: Ledger, vehicle: str, query: Select[*tuple[Any, ...]]) -> list[AnyRow]:
    with ledger.read() as connection:
        Book(connection, [vehicle]).vehicle(vehicle)
        return list(connection.execute(query.filter_by(vehicle=vehicle)))
