"""All that the ledger knows of one life of a spot, read at one instant, and its assessment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
from sqlalchemy import func, select

from fleetlife.life.assessment import assess
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Caveat
from fleetlife.life.usage import DAYS_TO_LEARN_DUTY
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.rules import never_received
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary
from fleetlife_server.database.schema import conflicts, loggers, spots
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.drives import AT_ONCE, drive_figures, drive_records
from fleetlife_server.ledger.queries import reading_spot
from fleetlife_server.ledger.records import COUNTING, DriveRecord, DriveState
from fleetlife_server.ledger.rows import parse_criteria
from fleetlife_server.ledger.settings import criteria_in_force, merged
from fleetlife_server.ledger.transaction import Transaction


@dataclass(frozen=True, slots=True)
class SpotSnapshot:
    """One life of a spot.

    `summary` is under `criteria`; `logged` is the same under the logger's own, `announced`.
    """

    life_id: int
    started_s: float | None
    summary: Summary
    logged: Summary
    criteria: Criteria
    announced: Criteria
    overrides: Mapping[str, Any]
    curves: Mapping[str, Any]
    gauge: Mapping[str, Any] | None
    operation: Operation
    observed_days: float | None
    clock_corrections: int
    cracked: bool
    open_conflicts: int
    missing_messages: int
    drives: Sequence[DriveRecord]
    figures: Sequence[DriveFigures]
    figures_under: Callable[[DamageModel], Sequence[DriveFigures]] = field(repr=False)

    def assessment(
        self, criteria: Criteria | None = None, questions: Questions | None = None
    ) -> Assessment:
        """The assessment, or what it would be under other criteria."""
        criteria = criteria or self.criteria
        model = damage_model(criteria)
        summary, figures, caveats = self.summary, self.figures, self._caveats()
        if model.digest != summary.model.digest:
            summary = self.logged
            if len(figures) <= AT_ONCE:
                figures = self.figures_under(model)
            else:
                caveats.append(_SHARES_KEPT)
        if any(drive.damage is None for drive in self.drives):
            caveats.append(_DRIVES_PENDING)

        result = assess(
            summary,
            criteria,
            self.operation,
            observed_days=self.observed_days,
            drives=figures,
            questions=questions,
            cracked=self.cracked,
        )
        return result.model_copy(update={"warnings": [*result.warnings, *caveats]})

    def with_patch(self, patch: Mapping[str, Any]) -> Criteria:
        """The criteria that `settings.set_overrides` would put in force. Nothing is stored."""
        criteria = criteria_in_force(self.announced, merged(self.overrides, patch), self.curves)
        repaired = self.started_s is not None
        return parse_criteria(criteria.model_dump_json(), repaired=repaired).criteria

    def _caveats(self) -> list[Caveat]:
        excluded = sum(d.state in (DriveState.EXCLUDED, DriveState.PARTLY) for d in self.drives)
        counted = {
            "duty-from-recordings": (
                self._duty_rests_on_recordings(),
                "The hours a day are learnt from the dates of recordings, as if the vehicle stood "
                "still between them. If it did not, lives in years are too long: set its duty.",
            ),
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
            "data-left-out": (
                excluded,
                f"All or part of {excluded} of the drives is left out of damage and usage.",
            ),
        }
        return [Caveat(code=code, message=text) for code, (count, text) in counted.items() if count]

    def _duty_rests_on_recordings(self) -> bool:
        learnt = self.operation.duty is None and (self.observed_days or 0) >= DAYS_TO_LEARN_DUTY
        return learnt and any(not d.live and d.state in COUNTING for d in self.drives)


_SHARES_KEPT = Caveat(
    code="drive-shares-kept",
    message="The totals are recomputed, but the drives keep their shares under the settings in "
    "force. Lives per label or mix, the recent rate and the load's scatter are approximate.",
)
_DRIVES_PENDING = Caveat(
    code="drives-pending",
    message="Older drives are still being recomputed under new settings. The totals are complete; "
    "lives per label and the load's scatter rest on the newer drives for now.",
)


def read_spot(ledger: Ledger, vehicle: str, spot: str, life_id: int | None = None) -> SpotSnapshot:
    """A spot's current life, or an earlier one."""
    with reading_spot(ledger, vehicle, spot) as (transaction, held):
        life = held.current if life_id is None else held.life(life_id)
        parsed, logged = held.criteria_of(life), transaction.tree(held, life).total()
        stored = transaction.execute(select(spots).filter_by(id=held.id)).one()
        open_conflicts = transaction.execute(
            select(func.count(conflicts.c.id)).filter_by(vehicle=vehicle, spot=spot, open=True)
        ).scalar_one()
        drives, figures = (
            drive_records(transaction, held, life),
            drive_figures(transaction, held, life),
        )
        missing_messages = _missing_messages(transaction, vehicle)

    def figures_under(model: DamageModel) -> list[DriveFigures]:
        with reading_spot(ledger, vehicle, spot) as (transaction, held):
            return drive_figures(transaction, held, held.life(life.id), model)

    return SpotSnapshot(
        life_id=life.id,
        started_s=life.started_s,
        summary=logged.under(parsed.model),
        logged=logged,
        criteria=parsed.criteria,
        announced=parse_criteria(held.announced).criteria,
        overrides=stored.overrides,
        curves=stored.curves,
        gauge=stored.gauge,
        operation=transaction.operation(held),
        observed_days=life.observed_days,
        clock_corrections=life.clock_corrections,
        cracked=life.cracked,
        open_conflicts=open_conflicts,
        missing_messages=missing_messages,
        drives=drives,
        figures=figures,
        figures_under=figures_under,
    )


def _missing_messages(transaction: Transaction, vehicle: str) -> int:
    """How many messages of live loggers are missing. A replay comes again under new numbers."""
    live = select(loggers.c.received).filter_by(vehicle=vehicle)
    stored = transaction.connection.scalars(live.where(loggers.c.last_number.is_not(None)))
    return never_received([msgspec.msgpack.decode(each, type=list[Range]) for each in stored])
