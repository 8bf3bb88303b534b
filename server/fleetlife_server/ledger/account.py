"""All that is known of one life of a spot, and its assessment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fleetlife.life.assessment import assess
from fleetlife.life.drives import Drive
from fleetlife.life.exposure import DAYS_TO_LEARN_DUTY
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Caveat, Lives
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary
from fleetlife_server.ledger.drives import AT_ONCE
from fleetlife_server.ledger.records import COUNTING, DriveRecord, DriveState


@dataclass(frozen=True, slots=True)
class SpotAccount:
    """`summary` is under `criteria`; `logged` is the same under the logger's own, `announced`."""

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
    drives_under: Callable[[DamageModel], Sequence[DriveRecord]] = field(repr=False)

    def assessment(
        self, criteria: Criteria | None = None, questions: Questions | None = None
    ) -> Assessment:
        """The assessment, or what it would be under other criteria."""
        criteria = criteria or self.criteria
        model = damage_model(criteria)
        summary, drives, caveats = self.summary, self.drives, self._caveats()
        if model.digest != summary.model.digest:
            summary = self.logged
            if len(drives) <= AT_ONCE:
                drives = self.drives_under(model)
            else:
                caveats.append(_SHARES_KEPT)
        if any(drive.damage is None for drive in drives):
            caveats.append(_DRIVES_PENDING)

        result = assess(
            summary,
            criteria,
            self.operation,
            observed_days=self.observed_days,
            drives=[_light(d) for d in drives if d.state in COUNTING and d.damage is not None],
            questions=questions,
        )
        result = _ended(result) if self.cracked else result
        return result.model_copy(update={"warnings": [*result.warnings, *caveats]})

    def _caveats(self) -> list[Caveat]:
        excluded = sum(d.state in (DriveState.EXCLUDED, DriveState.PARTLY) for d in self.drives)
        counted = {
            "crack-found": (
                self.cracked,
                "An inspection has found a crack here, so no life remains. The other figures say "
                "only what was predicted.",
            ),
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


def _ended(assessment: Assessment) -> Assessment:
    """A crack that has been seen outranks the prediction."""
    none: list[float | None] = [0.0] * len(assessment.probabilities)
    safety = assessment.safety.model_copy(update={"reliable": False, "remaining": 0.0})
    remaining = Lives(hours=none, km=none, years=none)
    return assessment.model_copy(update={"safety": safety, "remaining": remaining})


def _light(drive: DriveRecord) -> Drive:
    return Drive(
        drive.duration_s,
        drive.damage_sum,
        drive.blind_s,
        drive.distance_km or 0.0,
        drive.largest_mpa,
        drive.started_s,
        drive.labels,
    )
