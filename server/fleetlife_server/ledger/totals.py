"""The running total of a life, to which a report that comes in order is simply added."""

from fleetlife.life.standing import Standing, standing
from fleetlife.summary import Summary
from fleetlife.summary.codec import unpack
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.rows import Life, Spot


def add_arrivals(book: Book) -> None:
    """Give each span that came in order the total up to it, and the standing of that.

    Each step is taken for all lives before the next, which the processor's caches make a third
    quicker than all steps for one life after another.
    """
    lives = [
        (spot, life, arrivals, running_total(spot, life))
        for life, (spot, pending) in book.touched.items()
        if not pending.restated and (arrivals := [a for a in pending.arrivals if a.in_order])
    ]
    added = []
    for spot, life, arrivals, total in lives:
        for arrival in arrivals:
            total = arrival.total = total + arrival.summary
            added.append((arrival, total, spot.basis(life).criteria, book.operation(spot)))
    for arrival, total, criteria, operation in added:
        arrival.standing = standing(total, criteria, operation, arrival.observed_days)


def running_total(spot: Spot, life: Life) -> Summary:
    """As the last transaction left it."""
    model = spot.basis(life).model
    return Summary.empty(model) if life.total is None else unpack(life.total, model)


def standing_of(
    book: Book, spot: Spot, life: Life, total: Summary, *, load_margin: bool = False
) -> Standing:
    criteria = spot.basis(life).criteria
    return standing(
        total, criteria, book.operation(spot), life.observed_days, load_margin=load_margin
    )
