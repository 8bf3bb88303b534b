"""Pieces of a large message wait in the ledger, since they may reach different workers."""

from sqlalchemy import delete, insert, select

from fleetlife.protocol.messages import Body, Fragment
from fleetlife.protocol.wire import Sender, join_fragments
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.schema import fragments

MAX_WAITING = 512


def take_fragment(book: Book, sender: Sender, fragment: Fragment) -> Body | None:
    """The whole message, if this was its last missing piece."""
    message = {"vehicle": sender.vehicle, "logger": sender.logger, "ticket": sender.ticket}
    connection = book.connection
    others = set(connection.scalars(select(fragments.c["index"]).filter_by(**message)))

    if len(others | {fragment.index}) >= fragment.count:
        pieces = (fragments.c[name] for name in Fragment.__struct_fields__)
        rows = connection.execute(delete(fragments).filter_by(**message).returning(*pieces)).all()
        return join_fragments(sender, [*(Fragment(*row) for row in rows), fragment])

    if fragment.index not in others:
        values = {name: getattr(fragment, name) for name in Fragment.__struct_fields__}
        connection.execute(insert(fragments), message | values | {"received_s": book.now_s})
        _drop_oldest(book, sender.vehicle)
    return None


def _drop_oldest(book: Book, vehicle: str) -> None:
    surplus = (
        select(*fragments.primary_key)
        .filter_by(vehicle=vehicle)
        .order_by(fragments.c.received_s.desc())
        .offset(MAX_WAITING)
    )
    for key in book.connection.execute(surplus).mappings().all():
        book.connection.execute(delete(fragments).filter_by(**key))
