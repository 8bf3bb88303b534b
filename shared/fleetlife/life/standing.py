"""Where a spot stands: damage, remaining life and verdict, cheap enough for every report."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.life.distribution import LifeDistribution
from fleetlife.life.exposure import Exposure, LifeUnit
from fleetlife.life.ladder import GRID_HIGHEST, GRID_LOWEST, ladder_of
from fleetlife.life.margins import Margins, Sensitivity
from fleetlife.life.outlook import Outlook
from fleetlife.material.model import damage_model
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary

# A gauge that was blind for more of the logged time than this cannot vouch for its spot.
MOST_BLIND_SHARE = 0.9


@dataclass(frozen=True, slots=True)
class Standing:
    """Damage and usage include what is estimated. None is unknown, or an infinite life.

    `l_req` and `l_g` are in `unit`. `reliable` is None where there is no verdict.
    """

    outlook: Outlook
    unit: LifeUnit
    p_a: float
    l_req: float | None
    l_g: float | None
    p_g: float | None
    reliable: bool | None
    life_margin: float | None
    damage: Floats
    damage_at_p_a: float
    load_margin: float | None = None
    max_s_n: float | None = None

    @property
    def probabilities(self) -> Floats:
        """Those of `damage`."""
        ladder = self.outlook.ladder
        return ladder.model.probabilities[ladder.grid]

    @property
    def life_used(self) -> float:
        """The damage at P_a, as a share of the critical sum."""
        return self.damage_at_p_a / self.outlook.critical_damage

    def used(self, unit: LifeUnit) -> float | None:
        """The service so far."""
        return self.outlook.exposure.used(unit)

    def damage_per(self, unit: LifeUnit) -> Floats | None:
        """The measured damage rate at each of `probabilities`."""
        per_hour = self.outlook.exposure.pace.per_hour(unit)
        if per_hour is None or not self.outlook.exposure.measured_hours:
            return None
        return self.outlook.rate[self.outlook.ladder.grid] / per_hour

    def life(self, unit: LifeUnit, probability: float | None = None) -> float | None:
        """Life from new at a probability of failure, by default the allowed one."""
        return finite(self.outlook.life(unit, probability or self.p_a))

    def remaining(self, unit: LifeUnit, probability: float | None = None) -> float | None:
        """What is left of `life`."""
        life, used = self.life(unit, probability), self.used(unit)
        if life is None or used is None or not self.outlook.exposure.whole:
            return None
        return max(life - used, 0.0)

    def with_margins(self, summary: Summary, *, scatter: bool = True) -> Self:
        """This standing with its margin in load, and its largest scatter. Needs the spectrum."""
        if self.l_req is None or self.p_g is None or not has_load(summary):
            return self
        outlook = self.outlook
        measured_hours = outlook.exposure.measured_hours
        # Under the energy hypothesis a higher load to come has raised the past rate.
        counted = (
            outlook.ladder.evaluated(summary) if outlook.future else outlook.rate * measured_hours
        )
        measured = Sensitivity.of(summary, self.p_a, damage_at(outlook, counted, self.p_a))
        service = []
        for hours, rate, load in outlook.service_until(self.l_req, self.unit):
            record, damage = measured.scaled(load), hours * damage_at(outlook, rate, self.p_a)
            repeats = damage / record.damage if record.damage else hours / measured_hours
            service.append((record, repeats))
        margins = Margins(service, outlook.critical_damage)
        return replace(
            self,
            load_margin=margins.load(),
            max_s_n=margins.max_s_n() if scatter and self.p_a < 0.5 else None,
        )


def needs_spectrum(criteria: Criteria) -> bool:
    """Whether `standing` reads the summary's spectrum even when no margin is asked for."""
    return not GRID_LOWEST <= criteria.allowed_probability <= GRID_HIGHEST


def standing(
    summary: Summary,
    criteria: Criteria,
    operation: Operation,
    observed_days: float | None = None,
    *,
    load_margin: bool = False,
) -> Standing:
    """The headline figures. `observed_days` is the calendar time that the summary covers.

    Without the load margin, a P_g outside 1 % to 99 % is a straight extension of the grid. L_g
    and the verdict are always those of `assess`.
    """
    summary = under(summary, criteria)
    outlook = outlook_of(summary, criteria, operation, observed_days, spectrum=load_margin)
    found = judge(outlook, summary, criteria)
    return found.with_margins(summary, scatter=False) if load_margin else found


def under(summary: Summary, criteria: Criteria) -> Summary:
    """The summary under the model of these criteria."""
    model = damage_model(criteria)
    return summary if summary.model is model else summary.under(model)


def outlook_of(
    summary: Summary,
    criteria: Criteria,
    operation: Operation,
    observed_days: float | None,
    spectrum: bool,
) -> Outlook:
    """The outlook of a spot that goes on as it was measured."""
    exposure = Exposure.of(summary.usage, operation, criteria.prior_use, observed_days)
    ladder = ladder_of(summary.model, criteria.allowed_probability)
    damage = ladder.evaluated(summary) if spectrum else ladder.extended(summary)
    rate = damage / exposure.measured_hours if exposure.measured_hours else 0 * damage
    return Outlook(ladder, exposure, criteria.critical_damage, rate)


def judge(outlook: Outlook, summary: Summary, criteria: Criteria) -> Standing:
    """Hold an outlook against the requirement."""
    exposure, required, p_a = outlook.exposure, criteria.required_life, criteria.allowed_probability
    unit: LifeUnit = "years" if exposure.pace.per_hour("years") else "hours"
    l_req = None
    if required:
        l_req, unit = required.value, required.unit
    l_g, p_g, reliable = verdict_of(outlook.distribution(unit), exposure, summary, criteria)

    charged = exposure.hours / exposure.measured_hours if exposure.measured_hours else 1.0
    damage_at_p_a = (
        damage_at(outlook, outlook.rate, p_a) * exposure.hours
        if exposure.measured_hours
        else float(np.interp(p_a, summary.model.probabilities, summary.damage))
    )
    margin = l_g / l_req if l_g and l_req else None
    damage = summary.damage * charged
    return Standing(outlook, unit, p_a, l_req, l_g, p_g, reliable, margin, damage, damage_at_p_a)


def verdict_of(
    distribution: LifeDistribution | None, exposure: Exposure, summary: Summary, criteria: Criteria
) -> tuple[float | None, float | None, bool | None]:
    """L_g, P_g, and whether the spot is reliable. A gauge that saw too little never says yes."""
    if distribution is None or not has_load(summary):
        return None, None, None
    l_g = distribution.life(criteria.allowed_probability)
    if criteria.required_life is None:
        return finite(l_g), None, None
    l_req = criteria.required_life.value
    reliable = None if l_g > l_req and mostly_blind(exposure) else l_g > l_req
    return finite(l_g), distribution.probability(l_req), reliable


def has_load(summary: Summary) -> bool:
    """Whether the signal ever moved. A flat one tells of the gauge, and nothing of the spot."""
    return len(summary.place.residue) > 1


def mostly_blind(exposure: Exposure) -> bool:
    logged_hours = exposure.measured_hours + exposure.blind_hours
    return exposure.blind_hours > MOST_BLIND_SHARE * logged_hours


def damage_at(outlook: Outlook, damages: Floats, probability: float) -> float:
    """One of a ladder's damages, interpolated just as the lives that follow from them are."""
    lives = np.full(len(damages), np.inf)
    np.divide(1.0, damages, out=lives, where=damages > 1e-300)
    return 1 / LifeDistribution(outlook.ladder.z, lives).life(probability)


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
