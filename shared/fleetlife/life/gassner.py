"""The Gassner estimate: life from the spectrum's fill factor, with no damage sum (Szala, Szala)."""

import math
from dataclasses import dataclass

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.errors import InputError
from fleetlife.life.questions import Gassner
from fleetlife.material.curves import constant_amplitude_lives
from fleetlife.material.gate import passing
from fleetlife.material.model import DamageModel
from fleetlife.settings.criteria import Criteria
from fleetlife.summary import Summary

LEAST_FILL_FACTOR = 0.3
VERIFIED_FILL_FACTORS = (0.34, 0.77)
USUAL_R = (0.2, 0.4)


def fill_factor(amplitudes: Floats, counts: Floats) -> float:
    """The mean amplitude over the largest (eq. 1)."""
    return float(np.average(amplitudes, weights=counts) / amplitudes.max())


def log_gassner_life(log_life: Floats, fill: float, r: float) -> Floats:
    """The log life under the spectrum, from that at its largest amplitude alone (eq. 7)."""
    return math.pow(fill, -r) * log_life


def fitted_r(life: float, spectrum_life: float, fill: float) -> float:
    """The exponent r, from lives at one amplitude and under a spectrum of that peak (eq. 9)."""
    if not (1 < life < spectrum_life < math.inf and fill < 1):
        raise InputError(
            f"gassner: the tests' {spectrum_life:.3g} cycles must be more than the curve's "
            f"{life:.3g} at their largest stress; check the stress and its measure"
        )
    return math.log(math.log(life) / math.log(spectrum_life)) / math.log(fill)


@dataclass(frozen=True, slots=True)
class GassnerLives:
    """Lives in `cycles` at a model's quantiles, and the cycles that the record has `counted`."""

    fill_factor: float
    r: float
    gate_mpa: float
    largest_mpa: float
    counted: float
    cycles: Floats


def gassner_lives(
    summary: Summary, criteria: Criteria, question: Gassner, model: DamageModel
) -> GassnerLives:
    gate_mpa = question.gate or criteria.gate or 0.0
    amplitudes, counts = _spectrum(summary, question, gate_mpa)
    if not len(counts):
        raise InputError(f"gassner: no cycle has a range of {gate_mpa:g} MPa or more")
    fill = fill_factor(amplitudes, counts)
    if fill < LEAST_FILL_FACTOR:
        raise InputError(
            f"gassner: the fill factor is {fill:.2g} at a gate of {gate_mpa:g} MPa, and below "
            f"{LEAST_FILL_FACTOR} the method gives absurd lives; raise the gate"
        )

    # A curve tested from zero to a peak has that peak as its range.
    peak = question.measure == "peak"
    per_largest = 0.5 if peak and getattr(criteria.curve, "measure", None) == "range" else 1.0
    largest_mpa = float(summary.place.residue.max() if peak else amplitudes.max())
    if largest_mpa <= 0:
        raise InputError('gassner: the load has no tensile peak; use measure = "amplitude"')

    r = question.r
    if question.tests:
        median_model = model.at(np.array([0.5]))
        life = float(_lives(median_model, per_largest * question.tests.largest)[0])
        r = fitted_r(
            life, float(np.mean(question.tests.cycles)), question.tests.fill_factor or fill
        )
    assert r is not None
    with np.errstate(over="ignore"):
        cycles = 10 ** log_gassner_life(np.log10(_lives(model, per_largest * largest_mpa)), fill, r)
    return GassnerLives(fill, r, gate_mpa, largest_mpa, float(counts.sum()), cycles)


def _spectrum(summary: Summary, question: Gassner, gate_mpa: float) -> tuple[Floats, Floats]:
    """Amplitudes and counts: of rainflow cycles, or of their extremes about the mean of all."""
    cycles = summary.cycles()
    kept = passing(cycles, gate_mpa)
    amplitudes, means, counts = cycles.amplitude[kept], cycles.mean[kept], cycles.count[kept]
    if question.counting == "rainflow" or not kept.any():
        return amplitudes, counts
    means = means - np.average(means, weights=counts)
    return np.abs(np.concatenate([means + amplitudes, means - amplitudes])), np.tile(counts / 2, 2)


def _lives(model: DamageModel, amplitude_mpa: float) -> Floats:
    lives: Floats = constant_amplitude_lives(model.family, np.array([amplitude_mpa]))[0]
    return lives
