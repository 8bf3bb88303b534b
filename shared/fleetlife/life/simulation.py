"""Simulated fatigue tests, and whether they agree with real ones (Yan, Zeng, Zhao and Wang)."""

import math
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.life.projection import LifeProjection
from fleetlife.life.questions import POPULATION, Simulation
from fleetlife.life.results import Agreement, SimulatedTests
from fleetlife.material.quantiles import normal_probability
from fleetlife.material.threshold import ThresholdCurve


class Sample(NamedTuple):
    """The size of a group of tests, and the mean and deviation of their log10 lives."""

    size: int
    log_mean: float
    log_std: float

    @classmethod
    def of(cls, lives: Floats) -> "Sample":
        log_lives = np.log10(lives)
        return cls(len(lives), float(log_lives.mean()), float(log_lives.std(ddof=1)))


def agreement(simulated: Sample, tested: Sample) -> Agreement:
    """Student's test of the means, with pooled variance, and the F test of the variances."""
    from scipy.special import fdtr, stdtr

    if not simulated.log_std or not tested.log_std:
        raise InputError("simulation: lives that are all equal cannot be compared")
    freedom = simulated.size - 1, tested.size - 1
    variances = simulated.log_std**2, tested.log_std**2
    pooled = float(np.average(variances, weights=freedom))
    error = math.sqrt(pooled * (1 / simulated.size + 1 / tested.size))
    t = abs(simulated.log_mean - tested.log_mean) / error
    f_below = float(fdtr(*freedom, variances[0] / variances[1]))
    return Agreement(
        specimens=tested.size,
        log_mean=tested.log_mean,
        log_std=tested.log_std,
        t_test_p=2 * float(stdtr(sum(freedom), -t)),
        f_test_p=2 * min(f_below, 1 - f_below),
    )


def simulate(past: LifeProjection, question: Simulation) -> SimulatedTests:
    """Draw specimens from a population of curves, and run the measured load on each."""
    exposure = past.exposure
    if not exposure.measured_hours:
        raise InputError("simulation: no load has been measured yet")
    unit = question.unit
    per_hour = 1 / exposure.measured_hours if unit == "blocks" else exposure.rate.per_hour(unit)
    if per_hour is None:
        raise InputError(f"simulation: life in {unit} is not known; use blocks or hours")

    lives = np.sort(per_hour * _lives_hours(past, question))
    failures = lives[np.isfinite(lives)]
    simulated = Sample.of(failures) if len(failures) > 1 else None
    if question.tested and (simulated is None or len(question.tested) < 2):
        raise InputError("simulation: comparing needs two or more failures, simulated and tested")
    return SimulatedTests(
        unit=unit,
        lives=[*failures.tolist(), *[None] * (len(lives) - len(failures))],
        log_mean=simulated.log_mean if simulated else None,
        log_std=simulated.log_std if simulated else None,
        tested=agreement(simulated, Sample.of(np.array(question.tested)))
        if simulated and question.tested
        else None,
    )


def _lives_hours(past: LifeProjection, question: Simulation) -> Floats:
    """The specimens' lives. Sorted draws of each constant are paired (steps 2 to 5)."""
    random = np.random.default_rng(question.seed)
    population = np.sort(random.standard_normal((2, POPULATION)))
    drawn = population[:, random.choice(POPULATION, question.specimens, replace=False)]
    first, second = np.vectorize(normal_probability)(drawn)

    if not isinstance(past.summary.model.curve, ThresholdCurve):
        # One constant scatters, so a specimen is a quantile of the distribution.
        return np.array([past.distribution.life(probability) for probability in first.tolist()])

    model = past.summary.model.at(first, threshold_probabilities=second)
    damage = model.damage_of(past.summary.cycles())
    with np.errstate(divide="ignore", over="ignore"):
        return past.criteria.critical_damage * past.exposure.measured_hours / damage
