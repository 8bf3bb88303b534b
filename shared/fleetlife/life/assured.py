"""The assured life: that at P_a, with the uncertainty of the curve and of the damage rate taken in.

Each *scenario* is one way that the true rate may be (`uncertainty`), and has its own FLDF. Counted
damage is the same in all of them; only estimated and future service goes at the scenario's rate.
What a faulty gauge may have hidden is taken at its worst throughout.

The probability of a crack is the mean over the scenarios, each read with the curve's uncertainty.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import structs

from fleetlife.arrays import Floats, Integers
from fleetlife.counting import Cycles
from fleetlife.life.fldf import DamageQuantiles, LifeDistribution
from fleetlife.life.projection import LifeProjection
from fleetlife.life.quantile_grid import QuantileGrid
from fleetlife.life.rate_evidence import RateEvidence, RateSpread
from fleetlife.life.status import LifeStatus, Verdict
from fleetlife.life.uncertainty import SCENARIO_WEIGHTS, CurveUncertainty, RateUncertainty
from fleetlife.material.bisection import bisect
from fleetlife.material.model import DamageModel
from fleetlife.material.quantiles import normal_deviate
from fleetlife.units import SECONDS_PER_HOUR

_PROBABILITIES = (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
# Few specimens put much weight far below the lowest quantile: so many deviates below it.
_BELOW = np.array([40.0, 20.0, 12.0, 8.0, 5.0, 3.0, 2.0, 1.0, 0.5])
_MOST_LOG_RISE = 200.0
_POINTS_OF_THE_CURVE = 48
_CERTAIN = 1e-12


class _ScenarioGrid(NamedTuple):
    """The quantiles of a grid that scenarios are worked out at, and those carried on below them."""

    chosen: Integers
    model: DamageModel
    deviates: Floats
    steps_below: Floats

    def extended(self, damages: Floats) -> Floats:
        """Rows of damage at the chosen quantiles, with their logarithm carried on below."""
        lowest, second = damages[:, :1], damages[:, 1:2]
        rise = np.divide(lowest, second, out=np.ones_like(lowest), where=second > 1e-300)
        log_rise = np.minimum(np.log(np.maximum(rise, 1.0)) * self.steps_below, _MOST_LOG_RISE)
        return np.hstack([lowest * np.exp(log_rise), damages])


@lru_cache(maxsize=1024)
def _scenario_grid(grid: QuantileGrid) -> _ScenarioGrid:
    chosen = grid.exact_at(_PROBABILITIES)
    deviates = grid.model.deviates[chosen]
    return _ScenarioGrid(
        chosen,
        grid.model.at(grid.model.probabilities[chosen]),
        np.append(deviates[0] - _BELOW, deviates),
        _BELOW / (deviates[1] - deviates[0]),
    )


@dataclass(frozen=True)
class AssuredLife:
    """The life distribution of a projection under what its evidence leaves open, in hours.

    `shifts` say by how many s_N each of its quantiles lies off the median.
    """

    projection: LifeProjection
    curve: CurveUncertainty
    rate: RateUncertainty
    largest: Cycles
    shifts: Floats

    @classmethod
    def of(
        cls,
        projection: LifeProjection,
        damaging_mpa: float | None,
        evidence: RateEvidence | None = None,
    ) -> "AssuredLife":
        """The assured life of a projection that has seen some load. It needs no spectrum.

        `damaging_mpa` is the summary's `damaging_amplitude_mpa`. Without any `evidence`, here or
        in the exposure, all was measured in one drive.
        """
        summary, exposure = projection.summary, projection.exposure
        quantiles, residue = _scenario_grid(projection.grid), summary.place.residue
        low, high = residue.min(keepdims=True), residue.max(keepdims=True)
        largest = Cycles((high - low) / 2, (high + low) / 2, np.ones(1))
        own = float(summary.model.terms(largest).sum())
        whole = float(summary.sums.total.sum())

        evidence = evidence or exposure.evidence
        if not evidence.hours:
            evidence = RateEvidence(RateSpread.of(exposure.measured_hours, 0.0))
        quiet_share = summary.usage.quiet_s / SECONDS_PER_HOUR / exposure.measured_hours
        rate = RateUncertainty.of(evidence, own / whole if own < whole else 1.0, quiet_share)
        curve = CurveUncertainty.of(summary.model, damaging_mpa and damaging_mpa * projection.load)
        variance = {"shift": 1, "confidence": curve.leverage, "prediction": 1 + curve.leverage}
        shifts = quantiles.deviates * math.sqrt(variance[projection.criteria.scatter])
        return cls(projection, curve, rate, largest.scaled(projection.load), shifts)

    def after(self, more_hours: float, more_specimens: int) -> "AssuredLife":
        """What to expect with more evidence that agrees with that so far."""
        hours_per_day = min(self.projection.usage_rate.hours_per_day or 8.0, 24.0)
        rate = self.rate.after(more_hours, hours_per_day)
        return replace(self, rate=rate, curve=self.curve.after(more_specimens))

    def probability(self, hours: float) -> float:
        """The probability of a crack before a life."""
        shifts = self._scenarios.deviates(hours)
        return min(float(SCENARIO_WEIGHTS @ self.curve.probability(shifts)), 1.0)

    def life(self, probability: float) -> float:
        """The life that this share of parts will not reach."""
        if not len(logs := self._log_lives) or self.probability(math.exp(logs[-1])) < probability:
            return math.inf

        def is_past(log_life: float) -> bool:
            return self.probability(math.exp(log_life)) >= probability

        return math.exp(bisect(is_past, logs[0] - 1, logs[-1], 1e-4))

    def lives(self, probabilities: Floats, through: float) -> Floats:
        """Many lives at once, interpolated between a few and the one that they pass `through`."""
        if not len(logs := self._log_lives):
            return np.full(len(probabilities), np.inf)
        logs = np.quantile(logs, np.linspace(0, 1, _POINTS_OF_THE_CURVE))
        logs = np.union1d(logs, [math.log(through)] if 0 < through < math.inf else [])
        reached = np.clip([self.probability(life) for life in np.exp(logs)], _CERTAIN, 1 - _CERTAIN)
        z, known_z = ([*map(normal_deviate, each)] for each in (probabilities, reached))
        return np.exp(np.interp(z, known_z, logs, right=np.inf))

    def meets(self, status: LifeStatus) -> bool:
        """Whether the chance of a crack within the required life is under the allowed one."""
        return self.p_g(status) < status.p_a

    def p_g(self, status: LifeStatus) -> float:
        """The probability of a crack within the required life of a status that has one."""
        scale = self.projection.scale(status.unit)
        assert scale and status.l_req
        return self.probability(scale.to_hours(status.l_req))

    @cached_property
    def _scenarios(self) -> LifeDistribution:
        """A row of lives for each missed load and each factor on the rate."""
        projection, quantiles = self.projection, _scenario_grid(self.projection.grid)
        known = np.array([projection.counted, projection.damage, projection.per_hour])
        missed = quantiles.model.terms(self.rate.missed_loads(self.largest))
        rows = quantiles.extended(np.vstack([known[:, quantiles.chosen], missed * self._per_term]))
        rows *= projection.hidden_factor / projection.criteria.critical_damage
        (counted, damage, per_hour), missed = np.split(rows, [3])

        exposure, factors = projection.exposure, self.rate.factors[:, None, None]
        estimated = np.maximum(damage - counted, 0.0) + missed * exposure.estimated_hours
        so_far = (counted + factors * estimated).reshape(-1, len(self.shifts))
        ahead = (factors * (per_hour + missed)).reshape(so_far.shape)
        return DamageQuantiles(self.shifts, so_far, ahead).lives(exposure.hours)

    @property
    def _per_term(self) -> float:
        """The damage for each term of its sum, which is 1 under Miner's rule."""
        summary = self.projection.summary
        terms = float(summary.sums.total.sum())
        return float(summary.damage.sum()) / terms if terms else 1.0

    @cached_property
    def _log_lives(self) -> Floats:
        lives = self._scenarios.lives
        return np.log(np.unique(lives[np.isfinite(lives) & (lives > 0)]))


def with_assurance(
    status: LifeStatus, projection: LifeProjection, damaging_mpa: float | None
) -> LifeStatus:
    """A projection's status, with whether it is assured. Only a reliable life can be."""
    assured = False if status.verdict is Verdict.SHORT else None
    if status.verdict is Verdict.RELIABLE:
        assured = AssuredLife.of(projection, damaging_mpa).meets(status)
    return structs.replace(status, assured=assured)
