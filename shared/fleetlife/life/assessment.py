"""The whole assessment of one spot: its lives, margins and method, with answers and warnings."""

from collections.abc import Sequence

import numpy as np

from fleetlife.life import what_if
from fleetlife.life.assurance import assured_result
from fleetlife.life.drive_figures import DriveFigures, DriveShares, by_label, latest
from fleetlife.life.gauge_warnings import gauge_warnings
from fleetlife.life.load_scatter import RateScatter
from fleetlife.life.margins import Margins
from fleetlife.life.projection import LifeProjection
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Estimated, Lives, Method, Safety, Service
from fleetlife.life.simulation import simulate
from fleetlife.life.status import LifeStatus
from fleetlife.life.usage import LIFE_UNITS, Exposure
from fleetlife.life.warnings import warnings_of
from fleetlife.material.regression import FatigueTests
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary

_KEYS_AS_GIVEN = {
    "k",
    "strength",
    "cycles",
    "measure",
    "probability",
    "knee_cycles",
    "fatigue_limit",
    "below_knee",
    "omit_below",
    "m2",
    "points",
    "ultimate_strength",
    "yield_strength",
    "cyclic_strength",
    "cyclic_exponent",
    "c",
}


def assess(
    summary: Summary,
    criteria: Criteria,
    operation: Operation,
    *,
    exposure: Exposure | None = None,
    drives: Sequence[DriveFigures] = (),
    questions: Questions | None = None,
    cracked: bool = False,
    repaired: bool = False,
    on_server: bool = False,
) -> Assessment:
    """Assess a summary, which is recomputed from its spectrum if another model made it.

    `exposure` is that of the life's timeline; without it, the summary is a sample of service.
    `drives` are those that the summary is the sum of, oldest first. They give the scatter of the
    load and the lives per label. Raises InputError for a question that the record cannot answer.
    """
    questions = questions or Questions()
    exposure = exposure or Exposure.of(summary, operation, criteria.prior_use, None)
    past = LifeProjection.of(summary, criteria, exposure, exact=True)
    summary, probabilities = past.summary, past.summary.model.probabilities.tolist()
    logged = drives
    drives = [drive for drive in logged if drive.measured_hours and exposure.measured_hours]
    shares, scatter = DriveShares(past, operation, drives), RateScatter.of(drives)

    projection = what_if.with_future(shares, questions)
    status = LifeStatus.of(projection, cracked)
    safety = _safety(projection, status)
    damage = past.damage[past.grid.inner]
    result = Assessment(
        probabilities=probabilities,
        damage=damage.tolist(),
        counted_damage=summary.damage.tolist(),
        usage=Service(hours=exposure.hours, km=exposure.used("km"), years=exposure.used("years")),
        life=Lives(**{u: [projection.life(u, p) for p in probabilities] for u in LIFE_UNITS}),
        remaining=Lives(
            **{
                unit: [0.0 if cracked else projection.remaining(unit, p) for p in probabilities]
                for unit in LIFE_UNITS
            }
        ),
        safety=safety,
        assured=assured_result(projection, status, shares.evidence(questions.mix or {})),
        method=_method(summary, criteria),
        warnings=[],
        estimated=Estimated(
            hours=exposure.estimated_hours,
            blind_hours=exposure.blind_hours,
            unlogged_hours=exposure.unlogged_hours,
            prior_hours=exposure.prior_hours,
            doubted_hours=exposure.doubted_hours,
            damage=np.maximum(damage - summary.damage, 0.0).tolist(),
        ),
        place=summary.governing or None,
        provisional=not (scatter and scatter.representative),
        load_scatter=what_if.with_load_scatter(past, scatter) if scatter else None,
        recent=what_if.part(shares, latest(drives)) if len(drives) > 1 else None,
        labels={label: what_if.part(shares, group) for label, group in by_label(drives).items()},
        scatters=[what_if.with_scatter(past, s_n) for s_n in questions.scatters],
        load_curve=what_if.load_curve(past, safety.load_margin) if questions.load_curve else None,
        gassner=what_if.gassner_estimate(past, questions.gassner) if questions.gassner else None,
        simulation=simulate(past, questions.simulation) if questions.simulation else None,
    )
    of_the_gauge = gauge_warnings(projection, status, logged, on_server)
    warnings = warnings_of(result, projection, drives, questions, of_the_gauge, cracked, repaired)
    return result.model_copy(update={"warnings": warnings})


def _safety(projection: LifeProjection, status: LifeStatus) -> Safety:
    margins = Margins.of(projection)
    return Safety(
        unit=status.unit,
        l_req=status.l_req,
        p_a=status.p_a,
        l_g=status.l_g,
        p_g=status.p_g,
        reliable=status.reliable,
        damage=projection.at_p_a(projection.damage),
        remaining=status.remaining(status.unit),
        life_margin=status.life_margin,
        load_margin=margins.load() if margins else None,
        max_s_n=margins.max_s_n() if margins and status.p_a < 0.5 else None,
    )


def _method(summary: Summary, criteria: Criteria) -> Method:
    curve, model = criteria.curve, summary.model
    return Method(
        curve={
            "kind": curve.kind,
            **(curve.description if curve.kind == "weld-class" else {}),
            **model.curve.constants,
            **curve.model_dump(mode="json", include=_KEYS_AS_GIVEN, exclude_none=True),
        },
        failure=curve.failure,
        hypothesis=criteria.hypothesis,
        mean_stress=model.mean_stress,
        scatter=criteria.scatter,
        residue=criteria.residue,
        plasticity=criteria.plasticity,
        gate_mpa=criteria.gate,
        stress_factor=criteria.stress_factor,
        critical_damage=criteria.critical_damage,
        specimens=model.specimens or None,
        share_outside_tests=_share_outside_tests(summary, criteria),
    )


def _share_outside_tests(summary: Summary, criteria: Criteria) -> float | None:
    if criteria.curve.tests is None:
        return None
    tested_mpa = FatigueTests.of(criteria.curve, criteria.youngs_modulus or 1.0).levels
    cycles = summary.cycles()
    loops = summary.model.at(np.array([0.5])).local_cycles(cycles)
    level_mpa = loops.equivalent_mpa[:, 0]
    if criteria.curve.kind in ("strain", "manson-coffin"):
        level_mpa = loops.strain_mpa[:, 0]
    outside = (level_mpa < tested_mpa.min()) | (level_mpa > tested_mpa.max())
    return min(float(summary.model.shares(cycles) @ outside), 1.0)
