"""The end of a transaction: each life that it touched gets its new total, timeline and status.

A span that came in order is added to the life's running total and timeline. After any other change
the total is read from the sum tree, and the timeline is revised. History and alerts then follow,
before the commit.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from itertools import groupby
from operator import add

import numpy as np
from msgspec import structs
from sqlalchemy import select, update

from fleetlife.life.assured import with_assurance
from fleetlife.life.drive_figures import median
from fleetlife.life.fldf import DamageQuantiles
from fleetlife.life.margins import Margins
from fleetlife.life.periods import PeriodLayout
from fleetlife.life.projection import LifeProjection
from fleetlife.life.rate_changes import LASTING_S
from fleetlife.life.status import LifeStatus, Verdict
from fleetlife.life.timeline import FinishedTimeline
from fleetlife.life.uncertainty import damaging_amplitude_mpa, has_fitted_slope
from fleetlife.life.usage import Exposure, measured_hours
from fleetlife.summary import Summary, Usage
from fleetlife.summary.codec import pack, unpack
from fleetlife.units import DAY_S
from fleetlife_server.database.schema import entries, lives, spans, vehicles
from fleetlife_server.database.writes import AnyRow, stored_values, update_rows
from fleetlife_server.ledger import Ledger, Signature, sum_tree
from fleetlife_server.ledger.audit_log import log_entry, note_effect
from fleetlife_server.ledger.drives import store_figures
from fleetlife_server.ledger.history_points import NewPoint, add_points, figures_of
from fleetlife_server.ledger.positions import AFTER_ALL, BEFORE_ALL
from fleetlife_server.ledger.records import ChangeSource, DriveRecord, EntryKind
from fleetlife_server.ledger.rows import StoredLife, StoredVehicle
from fleetlife_server.ledger.spans import OVER_BY_S, restate_spot
from fleetlife_server.ledger.statuses import status_columns
from fleetlife_server.ledger.timelines import StoredTimeline
from fleetlife_server.ledger.transaction import SpotChange, Transaction

_LOAD_MARGIN_EVERY_S = DAY_S
# Within a drive, a life's assurance is judged anew when its damage or its L_g has moved this much.
_STEP_OF_DAMAGE, _STEP_OF_LIFE = 1.1, 1.02
# By then, nothing more can be charged to the time before an inspection.
_SETTLED_AFTER_S = 14 * DAY_S
_WORST_FIRST = Verdict.SHORT, Verdict.UNKNOWN, Verdict.RELIABLE


@contextmanager
def changing(ledger: Ledger, vehicle_ids: Collection[str], now_s: float) -> Iterator[Transaction]:
    """Change some vehicles in one transaction, together with all that follows from the change."""
    with ledger.write(vehicle_ids) as connection:
        transaction = Transaction(connection, vehicle_ids, now_s)
        _upgrade(transaction)
        yield transaction
        update_totals(transaction)
        if ledger.hook is not None:
            ledger.hook(connection, transaction.changes, now_s)
        for action in transaction.at_end:
            action()


def upgrade_vehicle(ledger: Ledger, vehicle: str, now_s: float) -> None:
    """Give a vehicle from a ledger of 1.0.0 its timelines, unless it has them."""
    with changing(ledger, [vehicle], now_s):
        pass


def _upgrade(transaction: Transaction) -> None:
    """Build the timelines that lives from 1.0.0 lack, and log what that corrects."""
    old = [
        spot
        for vehicle in transaction.vehicles.values()
        for spot in vehicle.spots.values()
        if any(life.is_from_1_0 for life in spot.lives)
    ]
    if not old:
        return
    before = {spot: (spot.current.damage or 0.0, spot.current.l_g or 0.0) for spot in old}
    for spot in old:
        restate_spot(transaction, spot)
    update_totals(transaction)

    why = "The upgrade charges service that no gauge saw, which fleetlife 1.0.0 left out."
    by = Signature("fleetlife", why, transaction.now_s, ChangeSource.UPGRADE)
    for spot, (life_used, l_g) in before.items():
        life = spot.current
        if not np.allclose((life_used, l_g), (life.damage or 0.0, life.l_g or 0.0), 1e-3, 0):
            effect = {"unit": life.unit, "l_g_before": l_g or None, "l_g": life.l_g}
            effect |= {"life_used_before": life_used, "life_used": life.damage}
            about = {"spot": spot.name, "details": {"effects": {spot.name: effect}}}
            log_entry(transaction, spot.vehicle, EntryKind.CORRECTION, by, **about)
    transaction.entries.clear()


def update_totals(transaction: Transaction) -> None:
    """Do all the work that is pending. The end of a transaction does so by itself."""
    ended_lives = {life: life.damage or 0.0 for life in transaction.touched if life.ended_s}
    updates = [_LifeUpdate(transaction, life) for life in transaction.touched]
    # Each step is taken for all lives before the next, which the processor's caches make quicker.
    for each in updates:
        each.add_in_order()
    for each in updates:
        each.bring_up_to_date()
    for each in updates:
        each.finish_timeline()
    for each in updates:
        each.consult_other_gauges()

    for each in updates:
        each.project()
    statuses = [each.status() for each in updates]
    rows = []
    for each, status in zip(updates, statuses, strict=True):
        rows.append(row := stored_values(each.life, lives) | status_columns(status))
        as_stored = structs.replace(status, quantiles=DamageQuantiles.unpack(row["wear"]))
        transaction.changes.statuses[each.life.id] = as_stored
    points: list[NewPoint] = []
    for each, status in zip(updates, statuses, strict=True):
        ended = store_figures(transaction, each.spot, each.pending.ended_drives)
        if each.life is each.spot.current:
            points.extend(each.points(status))
            transaction.changes.spots.append(each.change(ended.get(each.life.id, [])))

    for vehicle in transaction.vehicles.values():
        _rank(vehicle)
    connection = transaction.connection
    update_rows(connection, lives, rows)
    ranked = (stored_values(vehicle, vehicles) for vehicle in transaction.vehicles.values())
    update_rows(connection, vehicles, ranked)
    add_points(connection, points, transaction.now_s)
    for life, damage in ended_lives.items():
        # What nobody signed may raise the damage of a part that has moved on, and not lower it.
        if (
            transaction.signed
            or transaction.touched[life][1].counted
            or (life.damage or 0) > damage
        ):
            transaction.note_for_moved_part(life)
    transaction.touched.clear()


class _LifeUpdate:
    """The steps by which one life follows what a transaction has done to it, in their order."""

    def __init__(self, transaction: Transaction, life: StoredLife) -> None:
        self.life, (self.spot, self.pending) = life, transaction.touched[life]
        self._transaction = transaction
        self._criteria = self.spot.criteria_of(life)
        self.pending.must_sum |= life.is_from_1_0
        self._timeline = StoredTimeline(
            transaction, self.spot, life, sound=not self.pending.must_sum
        )
        self._total = Summary.empty(self._criteria.model)
        self._outline_before: tuple[float, float] | None = None
        self._finished: FinishedTimeline | None = None
        self._load_margin: float | None = None
        overdue = transaction.now_s - life.summed_s > _LOAD_MARGIN_EVERY_S
        self._exact = self.pending.restated or self.pending.wants_load_margin or overdue

    def add_in_order(self) -> None:
        """Add spans that all came in order. Each but the last gets its projection, for history."""
        life, counted = self.life, self.pending.counted
        if self.pending.must_sum:
            return
        if life.total is not None:
            self._total = unpack(life.total, self._criteria.model)
            self._outline_before = _outline(self._total)
        for span in counted:
            self._total += span.summary
            life.place = life.place or self._total.governing
            self._timeline.add(span)
            if span is not counted[-1]:
                span.projection = self._project(self._timeline.finished().exposure, exact=False)

    def bring_up_to_date(self) -> None:
        """Sum the life again where that is needed, and revise its timeline."""
        life, pending, timeline = self.life, self.pending, self._timeline
        grows = sum_tree.may_make_a_node(life.loose_spans, bool(pending.ended_drives))
        if pending.must_sum or self._exact or grows:
            tree = self._transaction.tree(self.spot, life)
            if pending.must_sum or grows:
                first = BEFORE_ALL if pending.must_sum else AFTER_ALL
                life.loose_spans = tree.rebuild(life.open_drive, first)
            if pending.must_sum or self._exact:
                self._total = tree.total().under(self._criteria.model)

        self._find_damaging_amplitude()
        place, life.place = life.place, self._total.governing
        if outdated := pending.outdated or bool(place and place != life.place):
            timeline.outdate(self._total)
        if pending.must_sum or outdated:
            added = [(span.position, span.position) for span in pending.counted]
            timeline.revise([*pending.changed, *added], anew=pending.anew or outdated)
        timeline.store()
        life.total = pack(self._criteria.for_total(self._total), exact=True)

    def finish_timeline(self) -> None:
        self._finished = self._timeline.finished()

    def consult_other_gauges(self) -> None:
        """Ask whether other gauges confirm the falls of the rate about which there may be news."""
        assert self._finished
        falls, revised = self._finished.falls, self.pending.must_sum
        if not revised:
            since_s = min((span.times[0] for span in self.pending.counted), default=math.inf)
            recent_s = since_s - (LASTING_S if self._timeline.opened_day else DAY_S)
            falls = tuple(fall for fall in falls if fall.lasting_s >= recent_s)
        if (falls or revised) and self._timeline.confirm(falls, only_these=not revised):
            self._finished = self._timeline.finished()

    def project(self) -> None:
        assert self._finished
        self._projection = self._project(self._finished.exposure, self._exact)

    def status(self) -> LifeStatus:
        """Judge the life, and bring its row, its inspections and the log up to date."""
        life, transaction, projection = self.life, self._transaction, self._projection
        if self._exact:
            margins = Margins.of(projection)
            self._load_margin = margins.load() if margins else None
            life.load_margin, life.summed_s = self._load_margin, transaction.now_s
        if self.pending.must_revisit_inspections or self._may_change_an_inspection(projection):
            self._revisit_inspections(projection)

        status = self._with_assurance(LifeStatus.of(projection, life.cracked))
        if transaction.entries and life is self.spot.current:
            note_effect(transaction, self.spot, life, status)
        life.risk, life.verdict, life.unit = status.risk, status.verdict.value, status.unit
        life.l_g, life.damage = status.l_g, status.life_used
        life.rate_changed_s, life.assured = status.rate_changed_s, status.assured
        return status

    def points(self, status: LifeStatus) -> Iterator[NewPoint]:
        """A point of history for each span that was counted, or else one for any other change."""
        life, counted = self.life, self.pending.counted
        for span in counted:
            statistics = span.summary.place.statistics
            if span.projection:
                figures = figures_of(LifeStatus.of(span.projection), span.projection, statistics)
            else:
                figures = figures_of(status, self._projection, statistics, self._load_margin)
            yield NewPoint(self.spot.id, span.times[1], figures)
        if self.pending.restated and not counted:
            # Not at the present time, or a backlog that is still to come would lose its dates.
            at_s = life.newest_s or life.started_s or self._transaction.now_s
            figures = figures_of(status, self._projection, None, self._load_margin)
            yield NewPoint(self.spot.id, at_s, figures)

    def change(self, ended: list[DriveRecord]) -> SpotChange:
        """What the alerts are told."""
        pending = self.pending
        findings: Counter[str] = Counter()
        for span in pending.counted:
            findings.update(span.summary.findings)
        return SpotChange(
            self.spot.vehicle,
            self.spot.name,
            median(self._total.damage),
            pending.restated,
            self._transaction.signed,
            findings,
            reduce(add, (span.summary.usage for span in pending.counted), Usage()),
            pending.newest,
            ended,
        )

    def _project(self, exposure: Exposure, exact: bool) -> LifeProjection:
        return LifeProjection.of(self._total, self._criteria.criteria, exposure, exact)

    def _with_assurance(self, status: LifeStatus) -> LifeStatus:
        """Judge that anew, unless a report within a drive has changed next to nothing.

        It would otherwise be a fifth of the work for each report.
        """
        life = self.life
        is_as_before = (
            not (self._exact or self._timeline.opened_day or self.pending.ended_drives)
            and (status.verdict.value, status.hidden_factor) == (life.verdict, 1)
            and _steps(status.l_g, _STEP_OF_LIFE) == _steps(life.l_g, _STEP_OF_LIFE)
            and _outline(self._total) == self._outline_before
        )
        if is_as_before:
            return structs.replace(status, assured=life.assured)
        return with_assurance(status, self._projection, life.damaging_mpa)

    def _find_damaging_amplitude(self) -> None:
        life, total = self.life, self._total
        if not has_fitted_slope(total.model):
            life.damaging_mpa = None
        elif total.has_spectrum:
            life.damaging_mpa = damaging_amplitude_mpa(total)
        elif life.damaging_mpa is None or _outline(total) != self._outline_before:
            whole = self._transaction.tree(self.spot, life).total()
            life.damaging_mpa = damaging_amplitude_mpa(whole.under(total.model))

    def _may_change_an_inspection(self, projection: LifeProjection) -> bool:
        """Whether the service that is estimated before an inspection may be charged otherwise."""
        life, timeline, exposure = self.life, self._timeline, projection.exposure
        if life.inspected_s is None or not exposure.estimated_hours:
            return False
        if timeline.changed_regime or life.rate_changed_s != exposure.assumptions.rate_changed_s:
            return True
        return timeline.opened_day and timeline.last_end_s < life.inspected_s + _SETTLED_AFTER_S

    def _revisit_inspections(self, now: LifeProjection) -> None:
        """Work out anew the damage that the life had at each of its inspections.

        Damage that is only suspected, in doubted time, is not taken as survived.
        """
        life, transaction = self.life, self._transaction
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

        ends = select(spans.c.position, OVER_BY_S).where(spans.c.life_id == life.id)
        moments = transaction.execute(ends.order_by(spans.c.position)).all()
        tree, operation = transaction.tree(self.spot, life), transaction.operation(self.spot)
        layout = PeriodLayout(
            list(self._timeline.figures().values()), self._timeline.events, operation
        )
        for inspection in inspections:
            stretches = _stretches_over_by(moments, inspection.at_s)
            total = Summary.sum(tree.model, (tree.total(*stretch) for stretch in stretches))
            counted = now.grid.evaluated(total.under(self._criteria.model))
            earlier_hours, hours = layout.estimated_until(inspection.at_s)
            damage = counted + now.per_hour * (now.grid.spread(earlier_hours) + hours)
            then = replace(now, damage=damage).quantiles
            measured = measured_hours(total.usage)
            seen = {"wear": then.pack(), "hours": measured + hours, "measured_hours": measured}
            transaction.execute(update(entries).filter_by(id=inspection.id).values(seen))


def _outline(total: Summary) -> tuple[float, float]:
    """A total's damage in coarse steps, and its largest range."""
    place = total.place
    largest_mpa = float(np.ptp(place.residue)) if len(place.residue) else 0.0
    return _steps(float(place.sums.total[0]), _STEP_OF_DAMAGE), largest_mpa


def _steps(value: float | None, factor: float) -> float:
    """A number that changes each time that a value has grown or shrunk by a factor."""
    return math.log(value, factor) // 1 if value else -math.inf


def _stretches_over_by(moments: Sequence[AnyRow], at_s: float) -> Iterator[tuple[bytes, bytes]]:
    """The runs of spans that are known to have ended by then: only those were survived."""
    after = BEFORE_ALL
    for over, run in groupby(moments, lambda moment: moment[1] <= at_s):
        until = list(run)[-1].position
        if over:
            yield after, until
        after = until


def _rank(vehicle: StoredVehicle) -> None:
    """Give a vehicle the risk and the verdict of its worst spot, and the end of its data."""
    current = [spot.current for spot in vehicle.spots.values() if spot.retired_s is None]
    vehicle.risk = max((life.risk or 0.0 for life in current), default=0.0)
    verdicts = (Verdict(life.verdict) for life in current)
    vehicle.verdict = min(verdicts, key=_WORST_FIRST.index, default=Verdict.UNKNOWN).value
    times_s = (life.newest_s for spot in vehicle.spots.values() for life in spot.lives)
    vehicle.newest_s = max((time_s for time_s in times_s if time_s is not None), default=None)
