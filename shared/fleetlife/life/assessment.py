"""The whole assessment of one spot, from its summary."""

from collections.abc import Sequence

import numpy as np

from fleetlife.life.basis import method_of
from fleetlife.life.caveats import caveats
from fleetlife.life.drives import Drive, Record, by_label, latest
from fleetlife.life.exposure import LIFE_UNITS, LifeUnit
from fleetlife.life.load_scatter import RateScatter
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Estimated, Lives, Safety, Service
from fleetlife.life.simulation import simulate
from fleetlife.life.standing import Standing, finite, judge, outlook_of, under
from fleetlife.life.variants import Variants, with_future
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary


def assess(
    summary: Summary,
    criteria: Criteria,
    operation: Operation,
    *,
    observed_days: float | None = None,
    drives: Sequence[Drive] = (),
    questions: Questions | None = None,
) -> Assessment:
    """Judge a summary, which is recomputed from its spectrum if another model made it.

    `drives` are those that the summary is the sum of, oldest first, under the same criteria. They
    give the scatter of the load and the lives per label. Raises InputError for a question that
    the record cannot answer.
    """
    questions = questions or Questions()
    summary = under(summary, criteria)
    past = outlook_of(summary, criteria, operation, observed_days, spectrum=True)
    drives = [drive for drive in drives if drive.measured_hours and past.exposure.measured_hours]
    record = Record(summary, past, operation, drives)

    standing = judge(with_future(record, questions), summary, criteria)
    standing = standing.with_margins(summary)
    variants = Variants(record, criteria, standing)
    scatter = RateScatter.of(drives)
    exposure = past.exposure
    result = Assessment(
        probabilities=standing.probabilities.tolist(),
        damage=standing.damage.tolist(),
        usage=Service(hours=exposure.hours, km=exposure.used("km"), years=exposure.used("years")),
        life=Lives(**{unit: _lives(standing, unit) for unit in LIFE_UNITS}),
        remaining=Lives(**{unit: _remaining(standing, unit) for unit in LIFE_UNITS}),
        safety=_safety(standing),
        method=method_of(summary, criteria),
        warnings=[],
        estimated=Estimated(
            hours=exposure.estimated_hours,
            blind_hours=exposure.blind_hours,
            unlogged_hours=exposure.unlogged_hours,
            prior_hours=exposure.prior_hours,
            damage=np.maximum(standing.damage - summary.damage, 0.0).tolist(),
        ),
        place=summary.governing or None,
        provisional=not (scatter and scatter.representative),
        load_scatter=variants.load_scatter(scatter) if scatter else None,
        recent=variants.part(latest(drives)) if len(drives) > 1 else None,
        labels={label: variants.part(group) for label, group in by_label(drives).items()},
        scatters=[variants.scatter(s_n) for s_n in questions.scatters],
        load_curve=variants.load_curve() if questions.load_curve else None,
        gassner=variants.gassner(questions.gassner) if questions.gassner else None,
        simulation=simulate(summary, past, questions.simulation) if questions.simulation else None,
    )
    warnings = caveats(result, standing, record, criteria, questions)
    return result.model_copy(update={"warnings": warnings})


def _lives(standing: Standing, unit: LifeUnit) -> list[float | None]:
    distribution = standing.outlook.distribution(unit)
    if distribution is None:
        return [None] * len(standing.damage)
    return [finite(life) for life in distribution.lives[standing.outlook.ladder.grid].tolist()]


def _remaining(standing: Standing, unit: LifeUnit) -> list[float | None]:
    used = standing.used(unit) if standing.outlook.exposure.whole else None
    return [
        None if life is None or used is None else max(life - used, 0.0)
        for life in _lives(standing, unit)
    ]


def _safety(standing: Standing) -> Safety:
    return Safety(
        unit=standing.unit,
        l_req=standing.l_req,
        p_a=standing.p_a,
        l_g=standing.l_g,
        p_g=standing.p_g,
        reliable=standing.reliable,
        damage=standing.damage_at_p_a,
        remaining=standing.remaining(standing.unit),
        life_margin=standing.life_margin,
        load_margin=standing.load_margin,
        max_s_n=standing.max_s_n,
    )
