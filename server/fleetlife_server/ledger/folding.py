"""Work that can wait: folding old reports, recomputing drives, and upgrading old lives.

It is done in short transactions, so that reports never wait long for it.

Folding makes a drive's old reports one, so that the ledger grows slowly. A folded span has the
exact damage of its parts and covers the same drive time, so totals, the refusal of duplicates and
the exclusion of the drive stay as they were. Resolution in time is lost, and the spectrum is
rounded. A drive that never ends is folded into one span for each day of it. The folds of fleetlife
1.0.0, which were exact, are folded once more.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import Select, bindparam, case, delete, func, select, true

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.rules import CONFLICT_TOLERANCE_US
from fleetlife.summary.codec import pack_to_keep
from fleetlife_server.database.engine import UNAVAILABLE, cause
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import (
    drive_days,
    entries,
    fragments,
    holdings,
    lives,
    spans,
    spots,
)
from fleetlife_server.database.writes import AnyRow, update_rows
from fleetlife_server.ledger.drives import recompute_outdated
from fleetlife_server.ledger.positions import after_drive, day_of, just_before, start_us_of
from fleetlife_server.ledger.records import SpanState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot
from fleetlife_server.ledger.spans import OVER_BY_S, end_drive, restate_spot
from fleetlife_server.ledger.sum_tree import DEFLATED
from fleetlife_server.ledger.timelines import StoredTimeline
from fleetlife_server.ledger.totals import changing, upgrade_vehicle
from fleetlife_server.ledger.transaction import Transaction

FRAGMENTS_KEPT_S = 3600

_DRIVES_AT_ONCE = 16
# So many vehicles do not fail each for a cause of its own.
_MOST_FAILURES = 100

_LIVES = select(spots.c.vehicle, spots.c.name, lives.c.id).join_from(spots, lives)
_FROM_1_0 = lives.c.timeline.is_(None) & lives.c.total.is_not(None)
_DRIVES = select(spots.c.vehicle, spots.c.name, holdings.c.drive).join_from(holdings, spots)

_PREFIX = select(holdings.c.prefix).filter_by(spot_id=bindparam("spot"), drive=bindparam("drive"))
_INSPECTED = select(entries.c.at_s).where(entries.c.life_id.in_(bindparam("lives")))
_WITHIN = spans.c.position.between(bindparam("first"), bindparam("last"))
_FIRST_BYTE = case((spans.c.folded, func.substr(spans.c.summary, 1, 1)))
_OUTLINE = (
    select(*(column for column in spans.c if column is not spans.c.summary))
    .add_columns(OVER_BY_S.label("over_by_s"), _FIRST_BYTE.label("first_byte"))
    .where(spans.c.life_id.in_(bindparam("lives")), _WITHIN)
    .order_by(spans.c.position)
)
_DROP = delete(spans).where(spans.c.life_id == bindparam("life"), _WITHIN)


def upkeep(ledger: Ledger, now_s: float, fold_after_s: float) -> Iterator[None]:
    """Do all that is due. It yields after a little work, where the caller may pause or stop.

    A vehicle whose work fails is passed over, and the failure is raised when all else is done.
    """
    with ledger.write() as connection:
        stale = fragments.c.received_s < now_s - FRAGMENTS_KEPT_S
        connection.execute(delete(fragments).where(stale))

    work = _Round(ledger, now_s)
    # Some of each every time, so that a long queue of one does not hold up the others.
    while work.upgrade() | work.recompute_drives() | work.fold_drives(now_s - fold_after_s):
        if len(work.failures) >= _MOST_FAILURES:
            break
        yield
    if work.failures:
        vehicle, error = next(iter(work.failures.items()))
        raise RuntimeError(f"vehicle {vehicle} is passed over: {cause(error)}") from error


@dataclass
class _Round:
    ledger: Ledger
    now_s: float
    failures: dict[str, Exception] = field(default_factory=dict)

    def upgrade(self) -> bool:
        due = self._find(_LIVES.where(_FROM_1_0).limit(1))
        for vehicle, *_ in due:
            with self._noting_failure(vehicle):
                upgrade_vehicle(self.ledger, vehicle, self.now_s)
        return bool(due)

    def recompute_drives(self) -> bool:
        listed = self._find(_DRIVES.where(holdings.c.outdated == true()).limit(1))
        for vehicle, name, _ in listed:
            with self._noting_failure(vehicle), self._open(vehicle) as transaction:
                recompute_outdated(transaction, transaction.vehicle(vehicle).spot(name))
        waiting = _LIVES.join(drive_days).where(drive_days.c.next_figures.is_not(None))
        days = self._find(waiting.limit(1))
        for vehicle, name, life_id in days:
            with self._noting_failure(vehicle), self._open(vehicle) as transaction:
                spot = transaction.vehicle(vehicle).spot(name)
                if StoredTimeline(transaction, spot, spot.life(life_id)).recompute_outdated():
                    restate_spot(transaction, spot)
        return bool(listed or days)

    def fold_drives(self, received_by_s: float) -> bool:
        ripe = _DRIVES.where(holdings.c.unfolded_s <= received_by_s).order_by(holdings.c.unfolded_s)
        due = self._find(ripe.limit(_DRIVES_AT_ONCE))
        for vehicle, its_own in groupby(sorted(due), itemgetter(0)):
            with self._noting_failure(vehicle), self._open(vehicle) as transaction:
                for _, spot, drive in its_own:
                    _fold_drive(
                        transaction, transaction.vehicle(vehicle).spot(spot), drive, received_by_s
                    )
        return bool(due)

    def _find(self, query: Select[str, str, Any]) -> Sequence[AnyRow]:
        with self.ledger.read() as connection:
            return connection.execute(query.where(spots.c.vehicle.not_in(self.failures))).all()

    def _open(self, vehicle: str) -> AbstractContextManager[Transaction]:
        return changing(self.ledger, [vehicle], self.now_s)

    @contextmanager
    def _noting_failure(self, vehicle: str) -> Iterator[None]:
        try:
            yield
        except UNAVAILABLE:
            raise
        except Exception as error:
            self.failures[vehicle] = error


def _fold_drive(
    transaction: Transaction, spot: StoredSpot, drive: str, received_by_s: float
) -> None:
    """Fold each day of a drive whose reports had all arrived by a certain time."""
    prefix = transaction.connection.scalar(_PREFIX, {"spot": spot.id, "drive": drive})
    if prefix is None:
        return
    bounds = {"lives": spot.life_ids, "first": prefix, "last": after_drive(prefix)}
    rows = transaction.execute(_OUTLINE, bounds).all()
    inspections_s = transaction.connection.scalars(_INSPECTED, {"lives": spot.life_ids}).all()

    waiting_s = []
    folded_lives = set()
    for _, group in groupby(rows, lambda row: day_of(row.position)):
        day = list(group)
        received_s = max(row.received_s for row in day)
        if received_s > received_by_s:
            waiting_s.append(received_s)
            continue
        for run in _runs(day, inspections_s):
            if len(run) > 1 or run[0].first_byte == DEFLATED:
                life = spot.life(run[0].life_id)
                _fold(transaction, spot, life, run)
                folded_lives.add(life)

    for life in folded_lives:
        transaction.tree(spot, life).rebuild(life.open_drive, prefix, after_drive(prefix))
    for life in spot.lives:
        # Should another report come, it then opens the drive anew, and has it folded again.
        if life.open_drive == drive and not waiting_s:
            end_drive(transaction, spot, life)
    done = {"spot_id": spot.id, "drive": drive, "unfolded_s": min(waiting_s, default=None)}
    update_rows(transaction.connection, holdings, [done])


def _runs(rows: Sequence[AnyRow], inspections_s: Sequence[float]) -> Iterator[list[AnyRow]]:
    run = [rows[0]]
    for row in rows[1:]:
        if not _belong_together(run[-1], row, inspections_s):
            yield run
            run = []
        run.append(row)
    yield run


def _belong_together(one: AnyRow, next_one: AnyRow, inspections_s: Sequence[float]) -> bool:
    """Whether nothing could ever need to come between two spans."""
    pause_us = abs(next_one.started_s - one.ended_s) * US_PER_S
    return (
        one.end_us == start_us_of(next_one.position)
        and (one.life_id, one.state, one.dated)
        == (next_one.life_id, next_one.state, next_one.dated)
        and not (one.dated and pause_us > CONFLICT_TOLERANCE_US)
        and all((one.over_by_s <= at_s) == (next_one.over_by_s <= at_s) for at_s in inspections_s)
    )


def _fold(transaction: Transaction, spot: StoredSpot, life: StoredLife, run: list[AnyRow]) -> None:
    first, last = run[0], run[-1]
    tree, state = transaction.tree(spot, life).at(first.position), SpanState(first.state)
    bounds = just_before(first.position), last.position
    total = tree.total(*bounds) if state is SpanState.COUNTED else tree.left_out(*bounds, state)

    transaction.execute(_DROP, {"life": life.id, "first": first.position, "last": last.position})
    transaction.writes.insert(
        spans,
        {
            "life_id": life.id,
            "position": first.position,
            "end_us": last.end_us,
            "state": first.state,
            "started_s": min(row.started_s for row in run),
            "ended_s": max(row.ended_s for row in run),
            "dated": first.dated,
            "received_s": max(row.received_s for row in run),
            "folded": True,
            "summary": pack_to_keep(total),
        },
    )
    tree.merge(first.position, last.position)
    if any(row.first_byte == DEFLATED for row in run):
        tree.round_old_nodes(first.position)
