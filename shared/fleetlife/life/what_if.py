"""The same spot under another load, mix, scatter or method, each held against the requirement."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting import Cycles
from fleetlife.errors import InputError
from fleetlife.life import results
from fleetlife.life.drive_figures import DriveFigures, DriveShares, median
from fleetlife.life.fldf import DamageQuantiles, LifeDistribution, damage_at
from fleetlife.life.gassner import gassner_lives
from fleetlife.life.load_scatter import RateScatter
from fleetlife.life.margins import DamageResponse, cycles_by_place
from fleetlife.life.projection import LifeProjection, finite
from fleetlife.life.quantile_grid import correct_binning_error
from fleetlife.life.questions import Gassner, Questions
from fleetlife.life.usage import LifeScale
from fleetlife.material.hypotheses import DamageSums
from fleetlife.material.model import DamageModel

_LOAD_CURVE_POINTS = 17
_LOAD_CURVE_SPAN = (0.5, 2.0)


def with_future(shares: DriveShares, questions: Questions) -> LifeProjection:
    """The projection under the load and the mix that are asked about."""
    past, load = shares.projection, questions.future_load
    if (load == 1 and not questions.mix) or not past.exposure.measured_hours:
        return past
    future = replace(past, load=load, assumed=True)
    if questions.mix:
        per_hour, usage_rate = shares.mixed(questions.mix, questions.mix_by)
        future = replace(future, per_hour=per_hour, usage_rate=usage_rate)
    if load == 1:
        return future

    places = [_damages(past.grid.model, cycles, load) for cycles in cycles_by_place(past.summary)]
    # Should another place be the worst from now on, it is charged the governing one's past.
    unchanged, so_far, _ = places[0]
    ahead = np.max([ahead for _, _, ahead in places], axis=0)
    ahead = correct_binning_error(ahead, unchanged, past.counted, harsher=load > 1)
    raised = np.divide(so_far, unchanged, out=np.ones(len(so_far)), where=unchanged > 0)
    per_hour = future.with_counted(ahead).per_hour
    return replace(future, damage=past.damage * raised, per_hour=per_hour)


def part(shares: DriveShares, drives: Sequence[DriveFigures]) -> results.Part:
    """The life from new of a spot that saw nothing but drives like these."""
    past, (per_hour, usage_rate) = shares.projection, shares.rates_of(drives)
    lives = _from_new(past, per_hour / past.criteria.critical_damage)
    scale = LifeScale.of(0.0, 0.0, usage_rate.per_hour(past.unit))
    l_g, p_g, reliable = past.judge(lives, scale)
    time_share, damage_shares = shares.of(drives)
    share = median(damage_shares) if median(past.summary.damage) else None
    return results.Part(
        l_g=l_g,
        p_g=p_g,
        reliable=reliable,
        hours=sum(drive.measured_hours for drive in drives),
        damage_share=share,
        rate_ratio=share and share / time_share,
        median_life=scale and finite(scale.from_hours(lives.life(0.5))),
    )


def with_load_scatter(past: LifeProjection, scatter: RateScatter) -> results.LoadScatter:
    """The life under the uncertainty of the damage rate: alone, and with the material's scatter."""
    return results.LoadScatter(
        samples=scatter.samples,
        resampled=scatter.resampled,
        uncertainty=scatter.uncertainty,
        load=_variant(past, scatter.alone(past.distribution.life(0.5))),
        both=_variant(past, scatter.combined(past.distribution)),
    )


def with_scatter(past: LifeProjection, s_n: float) -> results.ScatterVariant:
    """The life with another scatter about the same median."""
    model, cycles = past.grid.model, past.summary.cycles()
    if not model.curve.lines:
        raise InputError("scatters: a threshold curve has no s_N; change its log_c_std instead")
    changed = past
    if past.exposure.measured_hours:
        multiple = s_n / model.curve.lines[0].s_n
        damage = model.at(model.probabilities, multiple).damage_of(cycles)
        harsher = (multiple - 1) * past.grid.z <= 0
        counted = correct_binning_error(damage, model.damage_of(cycles), past.counted, harsher)
        changed = past.with_counted(counted)
    return results.ScatterVariant(s_n=s_n, **_variant(past, changed.distribution).model_dump())


def load_curve(past: LifeProjection, load_margin: float | None) -> results.LoadCurve:
    """Lives from half to twice the load, and further where the margin lies outside that."""
    margin, scale = load_margin or 1.0, past.scale(past.unit)
    low, high = min(_LOAD_CURVE_SPAN[0], 0.8 * margin), max(_LOAD_CURVE_SPAN[1], 1.25 * margin)
    multiples = np.geomspace(low, high, _LOAD_CURVE_POINTS).tolist()

    def lives(probability: float) -> list[float | None]:
        if scale is None:
            return [None] * len(multiples)
        counted = damage_at(past.grid.z, past.counted, probability)
        response = DamageResponse.of(past.summary, probability, counted)
        # Only the damage at this probability matters; the others keep their proportion to it.
        shape = past.counted / counted if counted else np.ones(len(past.counted))
        loaded = (past.with_counted(shape * response.at_load(each)) for each in multiples)
        return [each.life(past.unit, probability) for each in loaded]

    p_a = past.criteria.allowed_probability
    return results.LoadCurve(multiples=multiples, l_g=lives(p_a), median_life=lives(0.5))


def gassner_estimate(past: LifeProjection, question: Gassner) -> results.GassnerEstimate:
    """The life from the spectrum's fill factor, with no damage sum."""
    found = gassner_lives(past.summary, past.criteria, question, past.grid.model)
    per_hour = found.counted / found.cycles / (past.exposure.measured_hours or 1.0)
    return results.GassnerEstimate(
        fill_factor=found.fill_factor,
        r=found.r,
        gate_mpa=found.gate_mpa,
        largest_mpa=found.largest_mpa,
        cycles=[finite(life) for life in found.cycles[past.grid.inner].tolist()],
        **_variant(past, _from_new(past, per_hour)).model_dump(),
    )


def _damages(model: DamageModel, cycles: Cycles, load: float) -> tuple[Floats, Floats, Floats]:
    """Three damages: of the cycles alone, as the past of a life, and times `load` as its future."""
    before, after = model.sums(cycles), model.sums(cycles.scaled(load))
    # Past and future share one largest amplitude, under a hypothesis that refers to it.
    largest_mpa = np.maximum(before.largest_mpa, after.largest_mpa)
    so_far, ahead = (model.damage(DamageSums(sums.total, largest_mpa)) for sums in (before, after))
    return model.damage(before), so_far, ahead


def _from_new(past: LifeProjection, per_hour: Floats) -> LifeDistribution:
    return DamageQuantiles(past.grid.z, 0 * per_hour, per_hour).lives(0.0)


def _variant(past: LifeProjection, lives: LifeDistribution) -> results.Variant:
    scale = past.scale(past.unit)
    l_g, p_g, reliable = past.judge(lives, scale)
    probabilities = past.summary.model.probabilities.tolist()
    life = [scale and finite(scale.from_hours(lives.life(p))) for p in probabilities]
    return results.Variant(l_g=l_g, p_g=p_g, reliable=reliable, life=life)
