"""An assessment with what it was made from, and the charts and rows that show it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fleetlife.life.assessment import assess
from fleetlife.life.periods import Period
from fleetlife.life.projection import under
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment
from fleetlife.life.usage import Exposure
from fleetlife.presentation import wording
from fleetlife.presentation.charts.cycles import curve_chart, damage_by_amplitude, rainflow_matrix
from fleetlife.presentation.charts.figure import Figure
from fleetlife.presentation.charts.life import fldf_chart, load_chart
from fleetlife.presentation.charts.service import projection_chart
from fleetlife.presentation.charts.timeline import Mark, timeline_chart
from fleetlife.presentation.whereabouts import Whereabouts
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary

_TABULATED = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99)


class Quantile(NamedTuple):
    """One row of the table of lives. `remaining` is in the unit of the verdict."""

    probability: float
    damage: float
    hours: float | None
    km: float | None
    years: float | None
    remaining: float | None


@dataclass(frozen=True)
class Case:
    """One spot, or one variant of it in a comparison.

    `gauge` holds the keys that turned its readings into stress. `cracked` is an inspection's word.
    A life in service has the `exposure`, the `periods` and the `marks` of its timeline.
    Only recordings have `whereabouts`.
    """

    name: str
    summary: Summary
    criteria: Criteria
    operation: Operation
    assessment: Assessment
    gauge: Mapping[str, object] = field(default_factory=dict)
    cracked: bool = False
    exposure: Exposure | None = None
    periods: Sequence[Period] = ()
    whereabouts: Whereabouts | None = None
    marks: Sequence[Mark] = ()

    def method_rows(self) -> dict[str, str]:
        """The settings and the method, as rows from which the calculation can be repeated."""
        modulus = self.criteria.model_dump(mode="json", include={"youngs_modulus"})
        given = {
            "Gauge": {**self.gauge, **modulus},
            "Operation": self.operation.model_dump(mode="json"),
        }
        return wording.setting_rows(given) | wording.method_rows(self.assessment.method)

    def basis_rows(self) -> dict[str, str]:
        return wording.basis_rows(self.assessment, self.summary)

    def charts(self) -> dict[str, Figure | None]:
        """The case's charts by name, with None where there is nothing to draw."""
        criteria, assessment = self.criteria, self.assessment
        summary = under(self.summary, criteria)
        cycles = summary.cycles()
        load_curve = assessment.load_curve
        if load_curve is None:
            questions = Questions(load_curve=True)
            load_curve = assess(
                summary, criteria, self.operation, exposure=self.exposure, questions=questions
            ).load_curve
        return {
            "fldf": fldf_chart({self.name: assessment}, assessment),
            "timeline": timeline_chart(self.periods, criteria.critical_damage, self.marks),
            "projection": projection_chart(assessment),
            "matrix": rainflow_matrix(cycles),
            "amplitudes": damage_by_amplitude(cycles, summary.model.shares(cycles)),
            "curve": curve_chart(criteria.curve, criteria.youngs_modulus, criteria.scatter),
            "load": load_chart(load_curve, assessment.safety),
        }

    def quantiles(self) -> Iterator[Quantile]:
        assessment, life = self.assessment, self.assessment.life
        remaining = getattr(assessment.remaining, assessment.safety.unit)
        columns = assessment.probabilities, assessment.damage, life.hours, life.km, life.years
        for row in map(Quantile, *columns, remaining):
            if round(row.probability, 6) in _TABULATED:
                yield row
