"""The damage model: cycles in, one damage for each quantile of the curve out.

A cycle passes the gate, the plasticity correction and the mean-stress rule, and the hypothesis
then weighs it against the curve.
"""

import hashlib
import json
import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.counting import Cycles
from fleetlife.counting.power_law import PowerLaw
from fleetlife.errors import InputError
from fleetlife.material.curves import FatigueCurve, fatigue_curve
from fleetlife.material.fatigue_limit import reaches_limit
from fleetlife.material.gate import passing
from fleetlife.material.hypotheses import DamageSums, Energy, Miner
from fleetlife.material.manson_coffin import MansonCoffinCurve
from fleetlife.material.mean_stress import LEAST_MPA, LocalCycles, LocalRules
from fleetlife.material.neuber import Neuber
from fleetlife.material.quantiles import Quantiles, probability_grid
from fleetlife.material.regression import FatigueTests
from fleetlife.material.tabulation import Tabulation
from fleetlife.material.threshold import ThresholdCurve
from fleetlife.material.woehler import WoehlerCurve, WoehlerFamily
from fleetlife.settings.criteria import Criteria, MeanStressRule

# Bounds the arrays of cycles by quantiles, and keeps them in the processor's cache.
_CELLS_AT_ONCE = 50_000
_FEWEST_FOR_ONE_POWER = 200
# The slopes for which the kernel's powers are accurate.
_GENTLEST, _STEEPEST = 0.5, 100
_MOST_MPA = 1e30
# The middles of sixteen equal slices of -1 to 1.
_SLICES = np.arange(-15, 16, 2) / 16
_NOT_IN_THE_SUMS = {"required_life", "allowed_probability", "prior_use", "critical_damage"}
_IN_A_TABLE = set(Criteria.model_fields) - _NOT_IN_THE_SUMS - {"stress_factor", "gate", "residue"}


class DamageModel:
    """A curve and its rules at a set of quantiles. Get one from `damage_model`."""

    def __init__(self, criteria: Criteria, curve: FatigueCurve, quantiles: Quantiles) -> None:
        self._criteria = criteria
        self.curve = curve
        self.quantiles = quantiles
        self.probabilities = quantiles.probabilities
        self.family = curve.at(quantiles)
        self.stress_factor = criteria.stress_factor
        self.gate_mpa = criteria.gate or 0.0
        self.residue_rule = criteria.residue
        self.mean_stress: MeanStressRule = (
            "swt" if criteria.curve.kind == "threshold" else criteria.mean_stress
        )
        self._ultimate_mpa = criteria.curve.ultimate_strength or math.inf
        self._rules = LocalRules(
            _neuber(criteria), self.mean_stress, self._strength_of_rule(), self._ultimate_mpa
        )
        self._hypothesis = (
            _energy(criteria, curve, quantiles)
            if criteria.hypothesis == "energy"
            else Miner(self.family)
        )

    def at(
        self,
        probabilities: Floats,
        scatter_scale: float = 1.0,
        threshold_probabilities: Floats | None = None,
    ) -> "DamageModel":
        """The same model at other probabilities, or with its scatter multiplied.

        A threshold curve has both constants at one probability, unless its threshold is given its
        own.
        """
        quantiles = Quantiles.at(probabilities, self._criteria.scatter, scatter_scale)
        if threshold_probabilities is not None:
            paired = Quantiles.at(threshold_probabilities, quantiles.rule, scatter_scale)
            quantiles = replace(quantiles, paired=paired)
        return DamageModel(self._criteria, self.curve, quantiles)

    def sums(self, cycles: Cycles) -> DamageSums:
        """Sum the damage of cycles. The stress factor must already be in them."""
        if self.gate_mpa:
            cycles = cycles[passing(cycles, self.gate_mpa)]
        if len(cycles) < _FEWEST_FOR_ONE_POWER or (family := self._parallel_lines) is None:
            return self._direct_sums(cycles)
        local = self.local_cycles(cycles)
        level_mpa = family.level_mpa(local)[:, 0]
        peak_mpa = (local.mean_mpa + local.amplitude_mpa)[:, 0]
        survived = (level_mpa < family.amplitude_mpa(np.ones(1)).min()) & (
            peak_mpa <= self._ultimate_mpa
        )
        damaging = survived & (level_mpa > 0)
        total = family.summed_damage(level_mpa[damaging], cycles.count[damaging])
        return DamageSums(total) + self._direct_sums(cycles[~survived])

    def closed_sums(self, cycles: Cycles) -> DamageSums:
        """Sum the damage of cycles that a signal has closed, just as the kernel would.

        That is within 0.1 % of `sums`. Every closed cycle must come this way, for summaries to add.
        """
        if self.tabulation is None or not len(cycles):
            return self.sums(cycles)
        if self.gate_mpa:
            cycles = cycles[passing(cycles, self.gate_mpa)]
        total, left_out = self.tabulation.total(cycles)
        largest_mpa = self.no_damage.largest_mpa
        if len(largest_mpa):
            largest_mpa = self._direct_sums(_unsurpassed(cycles)).largest_mpa
        tabulated = DamageSums(total, largest_mpa)
        return tabulated + self.sums(cycles[left_out]) if left_out.any() else tabulated

    def split_at_cut_offs(self, cycles: Cycles, spread_mpa: Floats) -> Cycles:
        """Spread out those of a spectrum's cycles that straddle a gate, cut-off or threshold.

        They stand for amplitudes up to `spread_mpa` either side of their own. Kept whole, all of
        them would fall on one side.
        """
        lowest, highest = (
            self._extremes._is_damaging(Cycles(amplitude_mpa, cycles.mean, cycles.count))
            for amplitude_mpa in (cycles.amplitude - spread_mpa, cycles.amplitude + spread_mpa)
        )
        split = (spread_mpa > 0) & highest.any(axis=1) & ~lowest.all(axis=1)
        amplitude_mpa = cycles.amplitude[split, None] + spread_mpa[split, None] * _SLICES
        mean_mpa, count = np.repeat([cycles.mean[split], cycles.count[split]], len(_SLICES), axis=1)
        slices = Cycles(amplitude_mpa.ravel(), mean_mpa, count / len(_SLICES))
        return Cycles.concatenate([cycles[~split], slices])

    def damage(self, sums: DamageSums) -> Floats:
        """One damage per quantile."""
        return self._hypothesis.damage(sums)

    def damage_of(self, cycles: Cycles) -> Floats:
        """The damage of a history that has just these cycles."""
        return self.damage(self.sums(cycles))

    def shares(self, cycles: Cycles) -> Floats:
        """Each cycle's share of their median damage; all 0 where there is none."""
        terms = self.at(np.array([0.5])).terms(cycles)[:, 0]
        return terms / (terms.sum() or 1.0)

    def terms(self, cycles: Cycles) -> Floats:
        """Each cycle's part of the sum at each quantile: under Miner's rule, its damage."""
        terms = cycles.count[:, None] * self._terms(cycles)[0]
        return np.where(passing(cycles, self.gate_mpa)[:, None], terms, 0.0)

    def local_cycles(self, cycles: Cycles) -> LocalCycles:
        """The cycles after plasticity and the mean-stress rule."""
        return self._rules.local_cycles(cycles.amplitude, cycles.mean)

    @property
    def has_cut_off(self) -> bool:
        """Whether small cycles do no damage, because of a gate, a cut-off or a threshold."""
        if self.gate_mpa or isinstance(self.curve, ThresholdCurve):
            return True
        return isinstance(self.curve, WoehlerCurve) and self.curve.has_cut_off

    @property
    def specimens(self) -> int:
        """How many tests the curve was fitted to."""
        tests = self._criteria.curve.tests
        return len(tests.cycles) if tests else 0

    @property
    def has_knee(self) -> bool:
        """Whether the curve bends or ends."""
        bends = isinstance(self.curve, WoehlerCurve) and len(self.curve.segments) > 1
        return bends or self.has_cut_off

    @cached_property
    def passes_fatigue_limit(self) -> bool:
        """Whether the curve is one line through tests that reach their fatigue limit."""
        settings = self._criteria.curve
        limit_is_fitted = getattr(settings, "fit_fatigue_limit", False)
        if limit_is_fitted or not isinstance(self.curve, WoehlerCurve):
            return False
        tests = FatigueTests.of(settings, self.curve.modulus_mpa or 1.0)
        return reaches_limit(tests, self.curve.line)

    @cached_property
    def no_damage(self) -> DamageSums:
        zeros = np.zeros(len(self.probabilities))
        return DamageSums(zeros, zeros if isinstance(self._hypothesis, Energy) else np.empty(0))

    @cached_property
    def digest(self) -> str:
        """A hash of all that the sums depend on: of settings, never of computed floats."""
        unused = {"residue": True, "youngs_modulus": not self._criteria.needs_modulus}
        settings = self._criteria.model_dump(mode="json", exclude_defaults=True)
        settings = {key: value for key, value in settings.items() if not unused.get(key)}
        settings["curve"].pop("failure", None)
        return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]

    @cached_property
    def deviates(self) -> Floats:
        """The deviate of each quantile, against which log damage is nearly straight."""
        if self._criteria.scatter == "shift":
            return self.quantiles.z
        return self.quantiles.student(self.curve.degrees_of_freedom)

    @cached_property
    def lowest_probability(self) -> float:
        """The lowest probability at which the tests support limits; the highest is 1 less this."""
        if self._criteria.scatter == "shift":
            return 0.0
        return max((line.lowest_limit_probability for line in self.curve.lines), default=0.0)

    @cached_property
    def power_law(self) -> PowerLaw | None:
        """The model in the form that the kernel computes, if it has that form."""
        criteria, family = self._criteria, self.family
        if (
            not isinstance(family, WoehlerFamily)
            or criteria.mean_stress not in ("morrow", "goodman", "soderberg", "none")
            or (criteria.hypothesis, criteria.scatter) != ("miner", "shift")
            or self._rules.neuber
        ):
            return None
        exponent, sigma_f_mpa = -self.curve.lines[0].b0, family.sigma_f_mpa
        if not _GENTLEST <= exponent <= _STEEPEST or (lowest := family.lowest_branch) is None:
            return None
        return PowerLaw(
            exponent,
            fatal_mpa=sigma_f_mpa * 0.5 ** (1 / exponent),
            strength_mpa=np.broadcast_to(self._rules.strength_mpa, sigma_f_mpa.shape).copy(),
            least_mean_mpa=-math.inf if criteria.mean_stress == "morrow" else 0.0,
            ultimate_mpa=self._ultimate_mpa,
            lowest_branch=lowest,
            bend=family.bend,
        )

    @cached_property
    def tabulation(self) -> Tabulation | None:
        """The model as a table for the kernel, unless it has a `power_law`, which is exact."""
        if self.power_law:
            return None
        settings = self._criteria.model_dump(mode="json", include=_IN_A_TABLE)
        deviates = self.quantiles.z.tolist(), (self.quantiles.paired or self.quantiles).z.tolist()
        name = hashlib.sha256(json.dumps([settings, deviates]).encode()).hexdigest()
        return Tabulation(name, self._rules, self._hypothesis, len(self.probabilities))

    @cached_property
    def _parallel_lines(self) -> WoehlerFamily | None:
        """The curves, if they are parallel lines on all of which a cycle has the same level."""
        rules = (self._criteria.hypothesis, self._criteria.scatter)
        alike = rules == ("miner", "shift") and self.mean_stress != "morrow"
        return self.family if alike and isinstance(self.family, WoehlerFamily) else None

    @cached_property
    def _extremes(self) -> "DamageModel":
        return self.at(self.probabilities[[0, -1]])

    def _is_damaging(self, cycles: Cycles) -> Flags:
        return (self._terms(cycles)[0] > 0) & passing(cycles, self.gate_mpa)[:, None]

    def _direct_sums(self, cycles: Cycles) -> DamageSums:
        """Sum each cycle's term at each quantile."""
        if not len(cycles):
            return self.no_damage
        step = max(_CELLS_AT_ONCE // len(self.probabilities), 1)
        if len(cycles) > step:
            parts = (cycles[start : start + step] for start in range(0, len(cycles), step))
            return sum(map(self._direct_sums, parts), self.no_damage)
        if self.power_law and (total := self.power_law.damage(cycles)) is not None:
            return DamageSums(total)
        terms, largest_mpa, broken = self._terms(cycles)
        failures = 0.0 if broken is None else float(cycles.count @ broken.any(axis=1))
        return DamageSums(cycles.count @ terms, largest_mpa, failures)

    def _terms(self, cycles: Cycles) -> tuple[Floats, Floats, Flags | None]:
        """Each cycle's term of the sums, the largest amplitudes, and any static failures."""
        amplitude, mean, strain, equivalent = self.local_cycles(cycles)
        broken = None
        if self._ultimate_mpa < math.inf or equivalent.max(initial=0.0) > _MOST_MPA:
            broken = (equivalent > _MOST_MPA) | (mean + amplitude > self._ultimate_mpa)
            equivalent = np.minimum(equivalent, _MOST_MPA)
        # Under SWT a compressive cycle does no damage.
        idle = equivalent == 0 if self.mean_stress == "swt" else None
        if idle is not None:
            equivalent = np.where(idle, LEAST_MPA, equivalent)
        with np.errstate(over="ignore"):
            terms, largest_mpa = self._hypothesis.terms(
                LocalCycles(amplitude, mean, strain, equivalent), broken
            )
        if idle is not None:
            terms = np.where(idle if broken is None else idle & ~broken, 0.0, terms)
        return terms, largest_mpa, broken

    def _strength_of_rule(self) -> Floats | float:
        match self.mean_stress:
            case "morrow":
                return self.family.sigma_f_mpa
            case "goodman" | "gerber":
                return self._ultimate_mpa
            case "soderberg":
                return self._criteria.curve.yield_strength or math.inf
        return math.inf


@lru_cache(maxsize=1024)
def damage_model(criteria: Criteria) -> DamageModel:
    """The model of these criteria. Raises InputError where their tests give no usable curve."""
    keys = Criteria.model_fields.keys() - _NOT_IN_THE_SUMS
    model = _model(Criteria.model_construct(**{key: getattr(criteria, key) for key in keys}))
    wanted = min(model.probabilities[0], criteria.allowed_probability)
    if wanted < model.lowest_probability:
        raise InputError(
            f"the tests do not fix the slope well enough for {criteria.scatter} limits at "
            f'{100 * wanted:g} %; test more specimens, supply the slope, or use scatter = "shift"'
        )
    return model


@lru_cache(maxsize=1024)
def _model(criteria: Criteria) -> DamageModel:
    modulus_mpa = criteria.youngs_modulus or 1.0
    curve = fatigue_curve(criteria.curve, modulus_mpa, swt=criteria.mean_stress == "swt")
    probabilities = probability_grid(criteria.quantile_step)
    return DamageModel(criteria, curve, Quantiles.at(probabilities, criteria.scatter))


def _unsurpassed(cycles: Cycles) -> Cycles:
    """The cycles that no other passes in both amplitude and mean. By any rule, one is largest."""
    order = np.argsort(-cycles.amplitude)
    mean_mpa = cycles.mean[order]
    kept = order[np.append(True, mean_mpa[1:] > np.maximum.accumulate(mean_mpa)[:-1])[: len(order)]]
    return Cycles(cycles.amplitude[kept], cycles.mean[kept], cycles.count[kept])


def _neuber(criteria: Criteria) -> Neuber | None:
    if criteria.plasticity == "none":
        return None
    curve = criteria.curve
    assert criteria.youngs_modulus and curve.cyclic_strength and curve.cyclic_exponent
    return Neuber(criteria.youngs_modulus, curve.cyclic_strength, curve.cyclic_exponent)


def _energy(criteria: Criteria, curve: FatigueCurve, quantiles: Quantiles) -> Energy:
    if isinstance(curve, MansonCoffinCurve):
        c = 1 / curve.plastic.b0
        curve = WoehlerCurve(curve.elastic)
    else:
        assert isinstance(curve, WoehlerCurve)
        c = getattr(criteria.curve, "c", 0.0)
    b = 1 / curve.line.b0
    if b + c < -1:
        raise InputError(
            f"the energy hypothesis needs b + c of -1 or above, and the curve has {b + c:.3g}: "
            "a larger cycle would lower the damage"
        )
    return Energy(curve.at(quantiles), (b + c) / b)
