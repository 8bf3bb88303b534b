"""A spot's damage so far and its damage rate from now on, and the lives that follow from them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.life.fldf import DamageQuantiles, LifeDistribution, damage_at
from fleetlife.life.hidden_damage import UNBOUNDED, hidden_factor
from fleetlife.life.quantile_grid import QuantileGrid, grid_for
from fleetlife.life.usage import Exposure, LifeScale, LifeUnit, UsageRate
from fleetlife.material.model import damage_model
from fleetlife.settings.criteria import Criteria
from fleetlife.summary import Summary


@dataclass(frozen=True)
class LifeProjection:
    """The past and the expected future of one spot, with a value for each quantile of `grid`.

    `counted` is the damage of `summary`. `damage` adds that of estimated service. `per_hour` and
    `usage_rate` hold from now on, at `load` times the measured signal; they are `assumed` where a
    what-if question has set them.
    """

    summary: Summary
    criteria: Criteria
    exposure: Exposure
    grid: QuantileGrid
    counted: Floats
    damage: Floats
    per_hour: Floats
    usage_rate: UsageRate
    load: float = 1.0
    assumed: bool = False

    @classmethod
    def of(cls, summary: Summary, criteria: Criteria, exposure: Exposure, exact: bool) -> Self:
        """Project a spot that goes on as its exposure says. `exact` tails need the spectrum."""
        summary = under(summary, criteria)
        grid = grid_for(summary.model, criteria.allowed_probability)
        counted = grid.evaluated(summary) if exact else grid.extended(summary)
        per_hour = counted / exposure.measured_hours if exposure.measured_hours else 0 * counted
        damage = counted + per_hour * grid.spread(exposure.extra_hours)
        per_hour = per_hour * grid.spread(exposure.future_factor)
        return cls(summary, criteria, exposure, grid, counted, damage, per_hour, exposure.rate)

    def with_counted(self, counted: Floats) -> Self:
        """The same service, had its measured part done this damage."""
        hours = self.exposure.measured_hours

        def scaled(values: Floats, otherwise: float) -> Floats:
            factors: Floats = np.full(len(counted), otherwise)
            np.divide(values, self.counted, factors, where=self.counted > 0)
            return counted * factors

        damage, per_hour = (self.damage, self.exposure.hours / hours), (self.per_hour, 1 / hours)
        return replace(self, counted=counted, damage=scaled(*damage), per_hour=scaled(*per_hour))

    @cached_property
    def quantiles(self) -> DamageQuantiles:
        critical = self.criteria.critical_damage
        return DamageQuantiles(self.grid.z, self.damage / critical, self.per_hour / critical)

    @cached_property
    def distribution(self) -> LifeDistribution:
        """The FLDF, in operating hours from new."""
        return self.quantiles.lives(self.exposure.hours)

    @property
    def unit(self) -> LifeUnit:
        """The unit of the verdict: that of the required life, or else years if they are known."""
        if required := self.criteria.required_life:
            return required.unit
        return "years" if self.exposure.rate.per_hour("years") else "hours"

    def scale(self, unit: LifeUnit) -> LifeScale | None:
        """How hours become this unit, or None where a life cannot be told in it."""
        exposure = self.exposure
        if not exposure.measured_hours or (self.assumed and not exposure.whole):
            return None
        return LifeScale.of(exposure.hours, exposure.used(unit), self.usage_rate.per_hour(unit))

    def life(self, unit: LifeUnit, probability: float) -> float | None:
        """Life from new. None is unknown or infinite."""
        scale = self.scale(unit)
        return scale and finite(scale.from_hours(self.distribution.life(probability)))

    def remaining(self, unit: LifeUnit, probability: float) -> float | None:
        """What is left of `life`."""
        life, used = self.life(unit, probability), self.exposure.used(unit)
        if life is None or used is None or not self.exposure.whole:
            return None
        return max(life - used, 0.0)

    def at_p_a(self, damages: Floats) -> float:
        """The value at the allowed probability, of a damage or a damage rate on the grid."""
        return damage_at(self.grid.z, damages, self.criteria.allowed_probability)

    def judge(
        self, distribution: LifeDistribution, scale: LifeScale | None
    ) -> tuple[float | None, float | None, bool | None]:
        """L_g, P_g and whether the spot is reliable, were this its distribution in hours.

        It is never called reliable where the damage that a faulty gauge may hide would undo that.
        """
        if scale is None or not has_load(self.summary):
            return None, None, None
        hours = distribution.life(self.criteria.allowed_probability)
        l_g = scale.from_hours(hours)
        if self.criteria.required_life is None:
            return finite(l_g), None, None
        l_req = self.criteria.required_life.value
        reliable: bool | None = l_g > l_req
        if reliable and self.hidden_factor > 1:
            share = self._share_of_life_at_worst
            reliable = True if share and scale.from_hours(share * hours) > l_req else None
        return finite(l_g), distribution.probability(scale.to_hours(l_req)), reliable

    @cached_property
    def hidden_factor(self) -> float:
        """By how many times the damage may exceed what is charged: 1 for a sound gauge."""
        return hidden_factor(self.summary, self.at_p_a(self.counted))

    @cached_property
    def _share_of_life_at_worst(self) -> float:
        factor, p_a = self.hidden_factor, self.criteria.allowed_probability
        if factor >= UNBOUNDED:
            return 0.0
        worst = replace(self, damage=factor * self.damage, per_hour=factor * self.per_hour)
        life = self.distribution.life(p_a)
        return worst.distribution.life(p_a) / life if 0 < life < math.inf else 1 / factor


def under(summary: Summary, criteria: Criteria) -> Summary:
    """The summary under the damage model of these criteria."""
    model = damage_model(criteria)
    return summary if summary.model is model else summary.under(model)


def has_load(summary: Summary) -> bool:
    """Whether the signal ever moved. A flat one tells of the gauge, and nothing of the spot."""
    return len(summary.place.residue) > 1


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
