"""The end of a transaction: totals, standings, history and alerts follow what was posted."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import reduce
from operator import add
from typing import Any

from fleetlife.life.standing import Standing
from fleetlife.summary import Usage
from fleetlife.summary.codec import pack
from fleetlife.units import DAY_S
from fleetlife_server.ledger import drives
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.changes import SpotChange
from fleetlife_server.ledger.inspections import revisit_inspections
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.points import Change, record
from fleetlife_server.ledger.rows import Life, Pending, Spot, Vehicle, stored_values
from fleetlife_server.ledger.schema import lives, vehicles
from fleetlife_server.ledger.sums import FAN_OUT
from fleetlife_server.ledger.totals import add_arrivals, running_total, standing_of
from fleetlife_server.ledger.wear import Wear
from fleetlife_server.ledger.writes import update_rows

# A crack that has been seen outranks any that is only predicted.
CRACKED_RISK = 1e12

_LOAD_MARGIN_EVERY_S = DAY_S


@contextmanager
def open_book(ledger: Ledger, vehicle_ids: Collection[str], now_s: float) -> Iterator[Book]:
    """Change some vehicles in one transaction, together with all that follows from the change."""
    with ledger.write(vehicle_ids) as connection:
        book = Book(connection, vehicle_ids, now_s)
        yield book
        _close(book)
        if ledger.hook is not None:
            ledger.hook(connection, book.changes, now_s)


def _close(book: Book) -> None:
    add_arrivals(book)
    standings = {
        life: _bring_up_to_date(book, spot, life, pending)
        for life, (spot, pending) in book.touched.items()
    }
    rows = [stored_values(life, lives) | _columns(standing) for life, standing in standings.items()]

    points = []
    for life, standing in standings.items():
        spot, pending = book.touched[life]
        ended = drives.settle(book, spot, pending.ended_drives) if pending.ended_drives else {}
        if life is spot.current:
            points += _points(book, spot, pending, standing)
            change = _change(spot, pending, standing)
            change.drives = ended.get(life.id, [])
            book.changes.spots.append(change)

    for vehicle in book.vehicles.values():
        _rank(vehicle)
    connection = book.connection
    update_rows(connection, lives, rows)
    update_rows(connection, vehicles, (stored_values(v, vehicles) for v in book.vehicles.values()))
    record(connection, points, book.now_s)


def _bring_up_to_date(book: Book, spot: Spot, life: Life, pending: Pending) -> Standing:
    if pending.must_sum or life.loose_spans >= FAN_OUT:
        book.tree(spot, life).mend()
        life.loose_spans %= FAN_OUT
    if pending.must_revisit_inspections:
        revisit_inspections(book, spot, life)

    load_margin = (
        pending.restated
        or pending.wants_load_margin
        or book.now_s - life.summed_s > _LOAD_MARGIN_EVERY_S
    )
    if pending.must_sum or load_margin:
        whole = book.tree(spot, life).total().under(spot.basis(life).model)
        standing = standing_of(book, spot, life, whole, load_margin=load_margin)
        total = spot.basis(life).as_kept(whole)
    elif pending.arrivals and (last := pending.arrivals[-1]).total and last.standing:
        total, standing = last.total, last.standing
    else:
        total = running_total(spot, life)
        standing = standing_of(book, spot, life, total)
    if load_margin:
        life.load_margin, life.summed_s = standing.load_margin, book.now_s

    life.total, life.place = pack(total, exact=True), total.governing
    life.risk = CRACKED_RISK if life.cracked else _risk(standing)
    return standing


def _risk(standing: Standing) -> float:
    """Above 1 where the life falls short of the requirement, or has been used up."""
    shortfall = 1 / standing.life_margin if standing.life_margin else 0.0
    return min(max(standing.life_used, shortfall), CRACKED_RISK / 2)


def _columns(standing: Standing) -> dict[str, Any]:
    return {
        "reliable": standing.reliable,
        "unit": standing.unit,
        "p_a": standing.p_a,
        "p_g": standing.p_g,
        "l_req": standing.l_req,
        "l_g": standing.l_g,
        "life_margin": standing.life_margin,
        "damage": standing.life_used,
        "remaining_hours": standing.remaining("hours"),
        "remaining_km": standing.remaining("km"),
        "remaining_years": standing.remaining("years"),
        "hours": standing.used("hours"),
        "measured_hours": standing.outlook.exposure.measured_hours,
        "km": standing.used("km"),
        "years": standing.used("years"),
        "wear": Wear.of(standing).pack(),
    }


def _points(book: Book, spot: Spot, pending: Pending, standing: Standing) -> list[Change]:
    if not pending.arrivals:
        # Not at the present time, or a backlog that is still to come would lose its dates.
        at_s = spot.current.newest_s or spot.current.started_s or book.now_s
        return [Change(spot.id, at_s, standing)] if pending.restated else []
    last = pending.arrivals[-1]
    return [
        Change(
            spot.id,
            arrival.ended_s,
            standing if arrival is last else arrival.standing or standing,
            arrival.summary.place.statistics,
        )
        for arrival in pending.arrivals
    ]


def _change(spot: Spot, pending: Pending, standing: Standing) -> SpotChange:
    summaries = [arrival.summary for arrival in pending.arrivals]
    findings: Counter[str] = Counter()
    for summary in summaries:
        findings.update(summary.findings)
    usage = reduce(add, (summary.usage for summary in summaries)) if summaries else Usage()
    return SpotChange(
        spot.vehicle,
        spot.name,
        standing,
        pending.restated,
        findings,
        usage,
        pending.newest,
    )


def _rank(vehicle: Vehicle) -> None:
    spots = vehicle.spots.values()
    vehicle.risk = max((spot.current.risk or 0.0 for spot in spots), default=0.0)
    times_s = (life.newest_s for spot in spots for life in spot.lives)
    vehicle.newest_s = max((time_s for time_s in times_s if time_s is not None), default=None)
