"""The same spot under another load, scatter or method, each held against the requirement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.counting import Cycles
from fleetlife.errors import InputError
from fleetlife.life import results
from fleetlife.life.anchor import anchored
from fleetlife.life.distribution import LifeDistribution
from fleetlife.life.drives import Drive, Record, median
from fleetlife.life.gassner import gassner_lives
from fleetlife.life.load_scatter import RateScatter
from fleetlife.life.margins import Sensitivity, cycles_by_place
from fleetlife.life.outlook import Future, Outlook
from fleetlife.life.questions import Gassner, Questions
from fleetlife.life.standing import Standing, finite, judge, verdict_of
from fleetlife.material.hypotheses import DamageSums
from fleetlife.material.model import DamageModel
from fleetlife.settings.criteria import Criteria

_LOAD_CURVE_POINTS = 17
_LOAD_CURVE_SPAN = (0.5, 2.0)


def with_future(record: Record, questions: Questions) -> Outlook:
    """The outlook under the load and the mix that are asked about."""
    past = record.outlook
    if (questions.future_load == 1 and not questions.mix) or not past.exposure.measured_hours:
        return past
    future = Future(past.rate, past.exposure.pace)
    if questions.mix:
        future = record.mixed(questions.mix, questions.mix_by)
    if questions.future_load == 1:
        return replace(past, future=future)

    places = [
        _damages(past.ladder.model, cycles, questions.future_load)
        for cycles in cycles_by_place(record.summary)
    ]
    # Should another place be the worst from now on, it is charged the governing one's past.
    unchanged, so_far, _ = places[0]
    ahead = np.max([ahead for _, _, ahead in places], axis=0)
    future_rate = _changed_rate(past, ahead, unchanged, harsher=questions.future_load > 1)
    return replace(
        past,
        rate=past.rate * _ratio(so_far, unchanged),
        future=replace(
            future, rate=future_rate * _ratio(future.rate, past.rate), load=questions.future_load
        ),
    )


def _damages(model: DamageModel, cycles: Cycles, load: float) -> tuple[Floats, Floats, Floats]:
    """That of the cycles as they are; then of them, and of them times a load, in one life."""
    before, after = model.sums(cycles), model.sums(cycles.scaled(load))
    # Past and future share one largest amplitude, under a hypothesis that refers to it.
    largest_mpa = np.maximum(before.largest_mpa, after.largest_mpa)
    so_far, ahead = (model.damage(DamageSums(sums.total, largest_mpa)) for sums in (before, after))
    return model.damage(before), so_far, ahead


def _changed_rate(
    past: Outlook, changed: Floats, unchanged: Floats, harsher: Flags | bool
) -> Floats:
    hours = past.exposure.measured_hours
    return anchored(changed / hours, unchanged / hours, past.rate, harsher)


def _ratio(changed: Floats, unchanged: Floats) -> Floats:
    return np.divide(changed, unchanged, out=np.ones(len(changed)), where=unchanged > 0)


@dataclass(frozen=True, slots=True)
class Variants:
    """Lives here are from new, in the standing's unit, and take no future load into account."""

    record: Record
    criteria: Criteria
    standing: Standing

    def part(self, drives: Sequence[Drive]) -> results.Part:
        """A spot that saw nothing but drives like these."""
        past, service = self.record.outlook, self.record.service_of(drives)
        exposure = replace(past.exposure, pace=service.pace)
        found = judge(
            replace(past, rate=service.rate, exposure=exposure), self.record.summary, self.criteria
        )
        time_share, damage_shares = self.record.share_of(drives)
        share = median(damage_shares) if median(self.record.summary.damage) else None
        return results.Part(
            l_g=found.l_g,
            p_g=found.p_g,
            reliable=found.reliable,
            hours=sum(drive.measured_hours for drive in drives),
            damage_share=share,
            rate_ratio=share and share / time_share,
            median_life=found.life(self.standing.unit, 0.5),
        )

    def load_scatter(self, scatter: RateScatter) -> results.LoadScatter:
        material = self.record.outlook.distribution(self.standing.unit)
        return results.LoadScatter(
            samples=scatter.samples,
            resampled=scatter.resampled,
            uncertainty=scatter.uncertainty,
            load=self._variant(material and scatter.alone(material.life(0.5))),
            both=self._variant(material and scatter.combined(material)),
        )

    def scatter(self, s_n: float) -> results.ScatterVariant:
        lines = self.record.summary.model.curve.lines
        if not lines:
            raise InputError("scatters: a threshold curve has no s_N; change its log_c_std instead")
        outlook = self._changed(scatter_scale=s_n / lines[0].s_n)
        variant = self._variant(outlook.distribution(self.standing.unit))
        return results.ScatterVariant(s_n=s_n, **variant.model_dump())

    def load_curve(self) -> results.LoadCurve:
        """From half to twice the load, and further where the margin lies outside that."""
        margin = self.standing.load_margin or 1.0
        low, high = min(_LOAD_CURVE_SPAN[0], 0.8 * margin), max(_LOAD_CURVE_SPAN[1], 1.25 * margin)
        multiples = np.geomspace(low, high, _LOAD_CURVE_POINTS).tolist()
        past, unit = self.record.outlook, self.standing.unit
        distribution, per_hour = past.distribution(unit), past.exposure.pace.per_hour(unit)

        def lives(probability: float) -> list[float | None]:
            if not distribution or not per_hour:
                return [None] * len(multiples)
            capacity = past.critical_damage * past.exposure.measured_hours * per_hour
            measured = capacity / distribution.life(probability)
            sensitivity = Sensitivity.of(self.record.summary, probability, measured)
            damages = [sensitivity.at_load(multiple) for multiple in multiples]
            return [finite(capacity / damage) if damage else None for damage in damages]

        return results.LoadCurve(
            multiples=multiples, l_g=lives(self.standing.p_a), median_life=lives(0.5)
        )

    def gassner(self, question: Gassner) -> results.GassnerEstimate:
        past = self.record.outlook
        found = gassner_lives(self.record.summary, self.criteria, question, past.ladder.model)
        rate = found.counted / found.cycles / (past.exposure.measured_hours or 1.0)
        outlook = replace(past, rate=rate, critical_damage=1.0)
        return results.GassnerEstimate(
            fill_factor=found.fill_factor,
            r=found.r,
            gate_mpa=found.gate_mpa,
            largest_mpa=found.largest_mpa,
            cycles=[finite(life) for life in found.cycles[past.ladder.grid].tolist()],
            **self._variant(outlook.distribution(self.standing.unit)).model_dump(),
        )

    def _changed(self, scatter_scale: float) -> Outlook:
        past, cycles = self.record.outlook, self.record.summary.cycles()
        if not past.exposure.measured_hours:
            return past
        model = past.ladder.model
        changed = model.at(model.probabilities, scatter_scale).damage_of(cycles)
        harsher = (scatter_scale - 1) * past.ladder.z <= 0
        return replace(past, rate=_changed_rate(past, changed, model.damage_of(cycles), harsher))

    def _variant(self, distribution: LifeDistribution | None) -> results.Variant:
        probabilities = self.standing.probabilities.tolist()
        l_g, p_g, reliable = verdict_of(
            distribution, self.record.outlook.exposure, self.record.summary, self.criteria
        )
        return results.Variant(
            l_g=l_g,
            p_g=p_g,
            reliable=reliable,
            life=[distribution and finite(distribution.life(p)) for p in probabilities],
        )
