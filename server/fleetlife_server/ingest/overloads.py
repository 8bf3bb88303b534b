"""Overloads: each is kept once, with the signal around it."""

from sqlalchemy import delete, insert, select

from fleetlife.protocol.messages import Drive, Overload
from fleetlife_server.ingest.clocks import times_of
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.records import OverloadRecord
from fleetlife_server.ledger.rows import Spot, stored_columns
from fleetlife_server.ledger.schema import overloads


def take_overload(book: Book, spot: Spot, overload: Overload) -> None:
    drop_superseded_overloads(book, spot, overload.drive)
    key = {
        "vehicle": spot.vehicle,
        "spot": spot.name,
        "drive": overload.drive.name,
        "at_us": overload.at_us,
    }
    if book.connection.scalar(select(overloads.c.id).filter_by(**key)) is not None:
        return

    times = times_of(overload.dating, (overload.wall_us, overload.wall_us), book.now_s)
    values = {
        "revision": overload.drive.revision,
        "at_s": times.ended_s,
        "over_by_s": times.ended_s if times.dated else book.now_s,
        "peak_mpa": overload.peak_mpa,
        "limit_mpa": overload.limit_mpa,
        "rate_hz": overload.rate_hz,
        "lead_us": overload.lead_us,
        "trace_mpa": overload.trace_mpa,
    }
    adding = insert(overloads).returning(*stored_columns(OverloadRecord, overloads))
    row = book.connection.execute(adding, key | values).one()
    book.changes.overloads.append(OverloadRecord(*row))


def drop_superseded_overloads(book: Book, spot: Spot, drive: Drive) -> None:
    """Those of an earlier revision were measured with a calibration that was wrong."""
    book.connection.execute(
        delete(overloads)
        .filter_by(vehicle=spot.vehicle, spot=spot.name, drive=drive.name)
        .where(overloads.c.revision < drive.revision)
    )
