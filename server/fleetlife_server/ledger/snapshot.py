"""All that the ledger knows of one life of a spot, read at one instant, and its assessment."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec import structs
from sqlalchemy import func, select

from fleetlife.formatting import date_text, life_text
from fleetlife.life.assessment import assess
from fleetlife.life.drive_figures import DriveFigures, fitted_to
from fleetlife.life.in_service import DUTY_FROM_RECORDINGS
from fleetlife.life.periods import Period, PeriodLayout
from fleetlife.life.projection import LifeProjection
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Caveat
from fleetlife.life.timeline import LifeEvents, Timeline
from fleetlife.life.usage import Exposure
from fleetlife.life.warnings import placeholder_warnings
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary
from fleetlife_server.database.schema import conflicts, spots
from fleetlife_server.database.schema import drives as drives_table
from fleetlife_server.ledger import Ledger, timelines
from fleetlife_server.ledger.audit_log import unconfirmed_entries
from fleetlife_server.ledger.drives import drive_records
from fleetlife_server.ledger.positions import INHERITED, drive_of
from fleetlife_server.ledger.queries import missing_reports, reading_spot
from fleetlife_server.ledger.records import COUNTING, AuditEntry, DriveRecord, DriveState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot
from fleetlife_server.ledger.settings import CURVES, apply_patch
from fleetlife_server.ledger.timelines import StoredTimeline
from fleetlife_server.ledger.totals import upgrade_vehicle
from fleetlife_server.ledger.transaction import Transaction


@dataclass(frozen=True)
class SpotSnapshot:
    """One life of a spot, under `criteria`.

    `announced` are the logger's own. `figures` are those of its drive days, which keep their old
    shares where there are too many to be recomputed at once.
    """

    name: str
    life_id: int
    started_s: float | None
    summary: Summary
    criteria: Criteria
    announced: Criteria
    overrides: Mapping[str, Any]
    curves: Mapping[str, Any]
    gauge: Mapping[str, Any] | None
    operation: Operation
    events: LifeEvents
    exposure: Exposure
    cracked: bool
    drives: Sequence[DriveRecord]
    figures: Sequence[DriveFigures]
    shares_kept: bool
    unconfirmed: Sequence[AuditEntry]
    clock_corrections: int
    open_conflicts: int
    missing_messages: int
    unannounced_s: float | None

    def assessment(self, questions: Questions | None = None) -> Assessment:
        """The assessment, with the warnings that only the ledger can give."""
        result = assess(
            self.summary,
            self.criteria,
            self.operation,
            exposure=self.exposure,
            drives=self.figures,
            questions=questions,
            cracked=self.cracked,
            repaired=self.started_s is not None,
            on_server=True,
        )
        recorded = any(not drive.live and drive.state in COUNTING for drive in self.drives)
        further = (
            (self.exposure.assumptions.duty_is_learnt and recorded, DUTY_FROM_RECORDINGS),
            (self.shares_kept, _SHARES_KEPT),
            (any(drive.damage is None for drive in self.drives), _DRIVES_PENDING),
        )
        placeholder = placeholder_warnings(self.criteria.curve, CURVES.validate_python(self.curves))
        caveats = [*placeholder, *result.warnings, *(caveat for holds, caveat in further if holds)]
        return result.model_copy(update={"warnings": [*caveats, *self._caveats()]})

    def periods(self) -> list[Period]:
        """The life's timeline."""
        projection = LifeProjection.of(self.summary, self.criteria, self.exposure, exact=True)
        return PeriodLayout(self.figures, self.events, self.operation).periods(projection)

    def _caveats(self) -> list[Caveat]:
        excluded = sum(d.state in (DriveState.EXCLUDED, DriveState.PARTLY) for d in self.drives)
        counted = {
            "settings-changed": (self.unconfirmed, _unconfirmed_text(self.unconfirmed, self.name)),
            "places-changed": (
                "" in self.summary.places and len(self.summary.places) > 1,
                "This spot was measured both with one gauge and as a section. The damage of the "
                "two is not added: only the worse counts, so the lives are too long.",
            ),
            "clock-corrected": (
                self.clock_corrections,
                f"The logger's clock was wrong in {self.clock_corrections} of its reports. Their "
                "dates have been corrected; damage and usage do not depend on them.",
            ),
            "data-conflict": (
                self.open_conflicts,
                f"Data from {self.open_conflicts} of the drives is kept aside and not added, "
                "because other drives account for the same time. See the vehicle's conflicts.",
            ),
            "data-missing": (
                self.missing_messages,
                f"The server lacks {self.missing_messages:,} of the messages that this vehicle's "
                "loggers have numbered. Until they come, their damage and usage are not counted, "
                "and the remaining life may be too long.",
            ),
            "spot-not-announced": (
                self.unannounced_s,
                f"The logger has not announced this spot since {date_text(self.unannounced_s or 0)}"
                ". Damage since then is not counted, so the remaining life is too long.",
            ),
            "data-left-out": (
                excluded,
                f"All or part of {excluded} of the drives is left out of damage and usage.",
            ),
        }
        return [Caveat(code=code, message=text) for code, (count, text) in counted.items() if count]


_SHARES_KEPT = Caveat(
    code="drive-shares-kept",
    message="The totals are recomputed, but the drives keep their shares under the settings in "
    "force. Lives per label or mix, the recent rate and the load's scatter are approximate.",
)


_DRIVES_PENDING = Caveat(
    code="drives-pending",
    message="Older drives are still being recomputed under new settings. The totals are complete; "
    "the timeline, the lives per label and the load's scatter are approximate for now.",
)


def read_spot(
    ledger: Ledger,
    vehicle: str,
    spot: str,
    life_id: int | None = None,
    patch: Mapping[str, Any] | None = None,
) -> SpotSnapshot:
    """A spot's current life, or an earlier one; with a `patch`, as it would be after that."""
    with reading_spot(ledger, vehicle, spot) as (transaction, held):
        life = held.current if life_id is None else held.life(life_id)
        if not life.is_from_1_0:
            return _snapshot(transaction, held, life, patch or {})
    upgrade_vehicle(ledger, vehicle, time.time())
    return read_spot(ledger, vehicle, spot, life_id, patch)


def _snapshot(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, patch: Mapping[str, Any]
) -> SpotSnapshot:
    drives, figures_by = drive_records(transaction, spot, life), spot.figures_key
    stored = StoredTimeline(transaction, spot, life)
    figures, operation = stored.figures(), transaction.operation(spot)
    if patch:
        apply_patch(transaction, spot, life, patch)
    parsed = spot.criteria_of(life)
    summary = transaction.tree(spot, life).total().under(parsed.model)

    timeline = StoredTimeline(transaction, spot, life, sound=False) if patch else stored
    shares_kept = spot.figures_key != figures_by and len(figures) > timelines.AT_ONCE
    if shares_kept:
        fitted = fitted_to(list(figures.values()), summary.sums.total)
        figures = dict(zip(figures, fitted, strict=True))
    elif spot.figures_key != figures_by:
        life.place = summary.governing
        figures = {day.position: day.figures(life) for day in timeline.worked_out()}
    events = timeline.events
    if patch or life.timeline is None:
        finished = Timeline.of(figures.values(), events, operation).finished(operation)
    else:
        finished = stored.finished()

    named = select(drives_table.c.name, drives_table.c.labels).filter_by(vehicle=spot.vehicle)
    labels = {row.name: row.labels for row in transaction.execute(named)}
    labels[drive_of(INHERITED)] = {}
    row = transaction.execute(select(spots.c.curves, spots.c.gauge).filter_by(id=spot.id)).one()
    in_conflict = select(func.count(conflicts.c.id)).filter_by(
        vehicle=spot.vehicle, spot=spot.name, open=True
    )
    missing = missing_reports(transaction.connection, [spot.vehicle]).get(spot.vehicle, [])
    return SpotSnapshot(
        name=spot.name,
        life_id=life.id,
        started_s=life.started_s,
        summary=summary,
        criteria=parsed.criteria,
        announced=Criteria.model_validate_json(spot.announced),
        overrides=spot.overrides,
        curves=row.curves,
        gauge=row.gauge,
        operation=operation,
        events=events,
        exposure=finished.exposure,
        cracked=life.cracked,
        drives=drives,
        figures=[
            structs.replace(one, labels=labels[drive_of(at)], name=drive_of(at))
            for at, one in figures.items()
        ],
        shares_kept=shares_kept,
        unconfirmed=unconfirmed_entries(transaction, life),
        clock_corrections=life.clock_corrections,
        open_conflicts=transaction.execute(in_conflict).scalar_one(),
        missing_messages=sum(gap.number for gap in missing),
        unannounced_s=None if spot.retired_s or life.ended_s else spot.unannounced_s,
    )


def _unconfirmed_text(entries: Sequence[AuditEntry], spot: str) -> str:
    """What a logger or a replay has changed, what that did to the life, and what to do."""
    if not entries:
        return ""
    keys = dict.fromkeys(key for entry in entries for key in entry.details["before"])
    first, last = (entries[at].details["effects"][spot] for at in (0, -1))
    before, after = (life_text(l_g, last["unit"]) for l_g in (first["l_g_before"], last["l_g"]))
    effect = f"which took L_g from {before} to {after}"
    if before == after:
        effect = "which leaves L_g as it was so far"
    if entries[-1].details.get("eases") and "stress_factor" in entries[-1].details["patch"]:
        effect = "which holds for the drives since then and leaves the damage before as it was"
    return (
        f"A {entries[-1].details['source']} changed {', '.join(keys)} on "
        f"{date_text(entries[0].at_s)}, {effect}; no alert on life resolves until you confirm the "
        "change or set those keys yourself."
    )
