"""The end of a transaction: each life that it touched gets its new total and status.

A span that came in order is added to the life's running total. After any other change the total is
read from the sum tree. History and alerts then follow, before the commit.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import groupby
from operator import add

from sqlalchemy import select, update

from fleetlife.life.drive_figures import median
from fleetlife.life.margins import Margins
from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus, Verdict
from fleetlife.life.usage import Exposure
from fleetlife.summary import Summary, Usage
from fleetlife.summary.codec import pack, unpack
from fleetlife.units import DAY_S
from fleetlife_server.database.schema import entries, lives, spans, vehicles
from fleetlife_server.database.writes import AnyRow, stored_values, update_rows
from fleetlife_server.ledger import Ledger, sum_tree
from fleetlife_server.ledger.audit_log import EntryKind
from fleetlife_server.ledger.drives import outdate_figures, store_figures
from fleetlife_server.ledger.history_points import NewPoint, add_points, figures_of
from fleetlife_server.ledger.positions import BEFORE_ALL
from fleetlife_server.ledger.records import DriveRecord
from fleetlife_server.ledger.rows import StoredLife, StoredSpot, StoredVehicle
from fleetlife_server.ledger.spans import OVER_BY_S
from fleetlife_server.ledger.statuses import status_columns
from fleetlife_server.ledger.transaction import PendingWork, SpotChange, Transaction

_LOAD_MARGIN_EVERY_S = DAY_S
_WORST_FIRST = Verdict.SHORT, Verdict.UNKNOWN, Verdict.RELIABLE


@contextmanager
def changing(ledger: Ledger, vehicle_ids: Collection[str], now_s: float) -> Iterator[Transaction]:
    """Change some vehicles in one transaction, together with all that follows from the change."""
    with ledger.write(vehicle_ids) as connection:
        transaction = Transaction(connection, vehicle_ids, now_s)
        yield transaction
        _update_totals(transaction)
        if ledger.hook is not None:
            ledger.hook(connection, transaction.changes, now_s)


def _update_totals(transaction: Transaction) -> None:
    _add_to_running_totals(transaction)
    rows = []
    points: list[NewPoint] = []
    for life, (spot, pending) in transaction.touched.items():
        projection, load_margin = _update_total(transaction, spot, life, pending)
        status = LifeStatus.of(projection, life.cracked)
        life.risk, life.verdict = status.risk, status.verdict.value
        rows.append(stored_values(life, lives) | status_columns(status))

        ended = store_figures(transaction, spot, pending.ended_drives)
        if life is spot.current:
            points += _points(transaction, spot, pending, status, projection, load_margin)
            change = _change(spot, pending, projection.summary, ended.get(life.id, []))
            transaction.changes.spots.append(change)

    for vehicle in transaction.vehicles.values():
        _rank(vehicle)
    connection = transaction.connection
    update_rows(connection, lives, rows)
    ranked = (stored_values(vehicle, vehicles) for vehicle in transaction.vehicles.values())
    update_rows(connection, vehicles, ranked)
    add_points(connection, points, transaction.now_s)


def _add_to_running_totals(transaction: Transaction) -> None:
    """Give each span that came in order the total up to it, and the projection of that.

    Each step is taken for all lives before the next, which the processor's caches make a third
    quicker than all steps for one life after another.
    """
    growing = [
        (spot, life, in_order, _running_total(spot, life))
        for life, (spot, pending) in transaction.touched.items()
        if not pending.restated and (in_order := [one for one in pending.counted if one.in_order])
    ]
    added = []
    for spot, life, in_order, total in growing:
        for span in in_order:
            total += span.summary
            added.append((span, spot, life, total))
    for span, spot, life, total in added:
        span.projection = _project(transaction, spot, life, total, span.observed_days)


def _update_total(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, pending: PendingWork
) -> tuple[LifeProjection, float | None]:
    """Store a life's total, and give its projection, with the load margin where that is new."""
    criteria, load_margin = spot.criteria_of(life), None
    if pending.must_sum or life.loose_spans >= sum_tree.FAN_OUT:
        transaction.tree(spot, life).rebuild()
        life.loose_spans %= sum_tree.FAN_OUT
    if pending.must_revisit_inspections:
        _revisit_inspections(transaction, spot, life)

    overdue = transaction.now_s - life.summed_s > _LOAD_MARGIN_EVERY_S
    exact = pending.restated or pending.wants_load_margin or overdue
    if pending.must_sum or exact:
        whole = transaction.tree(spot, life).total()
        projection = _project(transaction, spot, life, whole, life.observed_days, exact)
    elif pending.counted and pending.counted[-1].projection:
        projection = pending.counted[-1].projection
    else:
        total = _running_total(spot, life)
        projection = _project(transaction, spot, life, total, life.observed_days)
    if exact:
        margins = Margins.of(projection)
        load_margin = margins.load() if margins else None
        life.load_margin, life.summed_s = load_margin, transaction.now_s

    total, place = criteria.for_total(projection.summary), life.place
    life.total, life.place = pack(total, exact=True), total.governing
    if place and place != life.place:
        outdate_figures(transaction, spot)
    return projection, load_margin


def _running_total(spot: StoredSpot, life: StoredLife) -> Summary:
    """A life's total as the last transaction left it."""
    model = spot.criteria_of(life).model
    return Summary.empty(model) if life.total is None else unpack(life.total, model)


def _project(
    transaction: Transaction,
    spot: StoredSpot,
    life: StoredLife,
    total: Summary,
    observed_days: float | None,
    exact: bool = False,
) -> LifeProjection:
    criteria, operation = spot.criteria_of(life).criteria, transaction.operation(spot)
    exposure = Exposure.of(total.usage, operation, criteria.prior_use, observed_days)
    return LifeProjection.of(total, criteria, exposure, exact)


def _revisit_inspections(transaction: Transaction, spot: StoredSpot, life: StoredLife) -> None:
    """Work out anew the damage that a life had at each of its inspections."""
    in_force = (
        select(entries.c.id, entries.c.kind, entries.c.at_s)
        .filter_by(life_id=life.id, withdrawn_by=None)
        .order_by(entries.c.at_s, entries.c.id)
    )
    inspections = transaction.execute(in_force).all()
    life.inspected_s = inspections[-1].at_s if inspections else None
    life.cracked = any(inspection.kind == EntryKind.CRACK for inspection in inspections)
    if not inspections:
        return

    timeline = select(spans.c.position, OVER_BY_S).where(spans.c.life_id == life.id)
    moments = transaction.execute(timeline.order_by(spans.c.position)).all()
    tree = transaction.tree(spot, life)
    for inspection in inspections:
        stretches = _stretches_over_by(moments, inspection.at_s)
        total = Summary.sum(tree.model, (tree.total(*stretch) for stretch in stretches))
        then = _project(transaction, spot, life, total, life.observed_days, exact=True)
        hours = {"hours": then.exposure.hours, "measured_hours": then.exposure.measured_hours}
        seen = update(entries).filter_by(id=inspection.id)
        transaction.execute(seen.values(hours | {"wear": then.quantiles.pack()}))


def _stretches_over_by(moments: Sequence[AnyRow], at_s: float) -> Iterator[tuple[bytes, bytes]]:
    """The runs of spans that are known to have ended by then: only those were survived."""
    after = BEFORE_ALL
    for over, run in groupby(moments, lambda moment: moment[1] <= at_s):
        until = list(run)[-1].position
        if over:
            yield after, until
        after = until


def _points(
    transaction: Transaction,
    spot: StoredSpot,
    pending: PendingWork,
    status: LifeStatus,
    projection: LifeProjection,
    load_margin: float | None,
) -> Iterator[NewPoint]:
    """A point of history for each span that was counted, or else one for any other change."""
    for span in pending.counted:
        statistics = span.summary.place.statistics
        if span is pending.counted[-1] or span.projection is None:
            figures = figures_of(status, projection, statistics, load_margin)
        else:
            figures = figures_of(LifeStatus.of(span.projection), span.projection, statistics)
        yield NewPoint(spot.id, span.ended_s, figures)
    if pending.restated and not pending.counted:
        # Not at the present time, or a backlog that is still to come would lose its dates.
        at_s = spot.current.newest_s or spot.current.started_s or transaction.now_s
        yield NewPoint(spot.id, at_s, figures_of(status, projection, None, load_margin))


def _change(
    spot: StoredSpot, pending: PendingWork, total: Summary, ended: list[DriveRecord]
) -> SpotChange:
    findings: Counter[str] = Counter()
    for span in pending.counted:
        findings.update(span.summary.findings)
    usage = reduce(add, (span.summary.usage for span in pending.counted), Usage())
    return SpotChange(
        spot.vehicle,
        spot.name,
        median(total.damage),
        pending.restated,
        findings,
        usage,
        pending.newest,
        ended,
    )


def _rank(vehicle: StoredVehicle) -> None:
    """Give a vehicle the risk and the verdict of its worst spot, and the end of its data."""
    current = [spot.current for spot in vehicle.spots.values()]
    vehicle.risk = max((life.risk or 0.0 for life in current), default=0.0)
    verdicts = (Verdict(life.verdict) for life in current)
    vehicle.verdict = min(verdicts, key=_WORST_FIRST.index, default=Verdict.UNKNOWN).value
    times_s = (life.newest_s for spot in vehicle.spots.values() for life in spot.lives)
    vehicle.newest_s = max((time_s for time_s in times_s if time_s is not None), default=None)
