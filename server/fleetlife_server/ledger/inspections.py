"""The wear that a life had at each of its inspections, kept true as its past changes."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from sqlalchemy import select, update

from fleetlife.summary import Summary
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.positions import BEFORE_ALL
from fleetlife_server.ledger.posting import OVER_BY_S
from fleetlife_server.ledger.records import EntryKind
from fleetlife_server.ledger.rows import AnyRow, Life, Spot
from fleetlife_server.ledger.schema import entries, spans
from fleetlife_server.ledger.totals import standing_of
from fleetlife_server.ledger.wear import Wear


def revisit_inspections(book: Book, spot: Spot, life: Life) -> None:
    in_force = (
        select(entries.c.id, entries.c.kind, entries.c.at_s)
        .filter_by(life_id=life.id, withdrawn_by=None)
        .order_by(entries.c.at_s, entries.c.id)
    )
    inspections = book.connection.execute(in_force).all()
    life.inspected_s = inspections[-1].at_s if inspections else None
    life.cracked = any(inspection.kind == EntryKind.CRACK for inspection in inspections)
    if not inspections:
        return

    timeline = select(spans.c.position, OVER_BY_S).where(spans.c.life_id == life.id)
    moments = book.connection.execute(timeline.order_by(spans.c.position)).all()
    tree = book.tree(spot, life)
    for inspection in inspections:
        stretches = _stretches_over_by(moments, inspection.at_s)
        then = Summary.sum(tree.model, (tree.total(*stretch) for stretch in stretches))
        standing = standing_of(book, spot, life, then)
        seen = {
            "wear": Wear.of(standing).pack(),
            "hours": standing.outlook.exposure.hours,
            "measured_hours": standing.outlook.exposure.measured_hours,
        }
        book.connection.execute(update(entries).filter_by(id=inspection.id).values(seen))


def _stretches_over_by(moments: Sequence[AnyRow], at_s: float) -> Iterator[tuple[bytes, bytes]]:
    """The runs of spans that are known to have ended by then: only those were survived."""
    after = BEFORE_ALL
    for over, run in groupby(moments, lambda moment: moment[1] <= at_s):
        until = list(run)[-1].position
        if over:
            yield after, until
        after = until
