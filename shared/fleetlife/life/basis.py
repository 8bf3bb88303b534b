"""What a result rests on: its method, and how much of its damage the tests vouch for."""

import numpy as np

from fleetlife.life.results import Method
from fleetlife.material.regression import FatigueTests
from fleetlife.settings.criteria import Criteria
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
    "ultimate_strength",
    "yield_strength",
    "cyclic_strength",
    "cyclic_exponent",
    "c",
}


def method_of(summary: Summary, criteria: Criteria) -> Method:
    curve, model = criteria.curve, summary.model
    return Method(
        curve={
            "kind": curve.kind,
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
        specimens=len(curve.tests.cycles) if curve.tests else None,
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
