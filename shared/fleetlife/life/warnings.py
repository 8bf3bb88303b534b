"""The warnings of an assessment: why a figure is missing, or should not be trusted."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from fleetlife.counting import Cycles
from fleetlife.formatting import date_text, life_text, percent, plain, significant
from fleetlife.life import gassner, load_scatter
from fleetlife.life.drive_figures import DriveFigures, latest
from fleetlife.life.hidden_damage import is_mostly_blind
from fleetlife.life.margins import LOAD_MULTIPLES, MOST_S_N
from fleetlife.life.projection import LifeProjection, has_load
from fleetlife.life.quantile_grid import GRID_HIGHEST, GRID_LOWEST, needs_spectrum
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Caveat
from fleetlife.material.fit import FEW_FAILURES
from fleetlife.material.gate import passing
from fleetlife.material.model import damage_model
from fleetlife.monitoring.findings import FINDINGS
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.curves import Curve
from fleetlife.settings.placeholder import PLACEHOLDER_NAME, is_placeholder
from fleetlife.summary import Summary
from fleetlife.units import HOURS_PER_DAY

_Found: TypeAlias = Iterator[tuple[str, str]]

_NOTABLE_ESTIMATED_SHARE = 1e-3
_NOTABLE_OUTSIDE_SHARE = 0.1
_NOTABLE_COARSE_SHARE = 0.5
_NOTABLE_GATED_SHARE = 0.01
_NOTABLE_CREDIT = 1.1
_NEW_VEHICLE_KM = 5000.0
_INCREDIBLE_LOAD_MARGIN = 50
# One class of the spectrum either way. Only a slope m above 18 triples damage over that.
_NEAR_LOAD = 1.03
_ABRUPT_RISE = 3.0


def warnings_of(
    result: Assessment,
    projection: LifeProjection,
    drives: Sequence[DriveFigures],
    questions: Questions,
    of_the_gauge: _Found,
    cracked: bool,
    repaired: bool,
) -> list[Caveat]:
    """The warnings of an assessment, the gravest first."""
    summary, criteria = projection.summary, projection.criteria
    found = (
        *_of_failure(result, summary, cracked),
        *of_the_gauge,
        *_of_the_timeline(projection),
        *_of_prior_use(result, projection, repaired),
        *_of_the_future(projection, criteria, questions),
        *_of_the_signal(projection, summary),
        *_of_a_negligible_load(result, summary),
        *_of_missing_figures(result, projection, summary),
        *_of_the_requirement(result, criteria),
        *_of_the_duty(projection),
        *_of_a_compressive_mean(result, summary, criteria),
        *_of_the_curve(result, summary, criteria),
        *_of_the_gate(summary, criteria),
        *_of_a_near_limit(summary, criteria),
        *_of_the_record(result, summary, drives),
    )
    return [Caveat(code=code, message=message) for code, message in found]


def placeholder_warnings(curve: Curve, named: Mapping[str, Curve]) -> list[Caveat]:
    """A warning where a spot's curve is still the one that `init` wrote, under that name."""
    message = (
        f'The curve is still "{PLACEHOLDER_NAME}", which `fleetlife init` wrote as an example, so '
        "no figure here is that of your part. Put in its weld class or its tests."
    )
    still = named.get(PLACEHOLDER_NAME) == curve and is_placeholder(curve)
    return [Caveat(code="placeholder-curve", message=message)] if still else []


def _of_failure(result: Assessment, summary: Summary, cracked: bool) -> _Found:
    if cracked:
        yield (
            "crack-found",
            "An inspection has found a crack here, so no life remains. The other figures say "
            "only what was predicted.",
        )
    if failures := summary.sums.static_failures:
        yield (
            "static-failure",
            "The stress passed the ultimate strength, or its mean that of the mean-stress rule. "
            "Each such cycle counts as a damage of 1. Check the calibration and zero, and the "
            f"part. (Cycles: {failures:,.10g}.)",
        )
    if result.safety.damage >= result.method.critical_damage:
        yield "life-used-up", "The life at the allowed probability is used up. Inspect the spot."


def _of_the_timeline(projection: LifeProjection) -> _Found:
    """What the timeline assumed, how much rests on it, and what settles it."""
    exposure = projection.exposure
    assumed = exposure.assumptions
    if assumed.fallen_since_s is not None:
        fall = "fell"
        if assumed.rate_change and assumed.rate_change < 1:
            fall = f"has been at {percent(assumed.rate_change)} of what it was"
        yield (
            "rate-fell",
            f"The damage rate {fall} from {date_text(assumed.fallen_since_s)} on, as when a gauge "
            f"comes unstuck, so the earlier rate is assumed, which makes "
            f"{percent(assumed.fallen_share)} of the damage; check the gauge, and if it is sound, "
            "record the change of service.",
        )
    if assumed.rate_change and assumed.rate_change > 1 and assumed.rate_changed_s:
        yield (
            "rate-rose",
            f"The damage rate has been {significant(assumed.rate_change)} times what it was from "
            f"{date_text(assumed.rate_changed_s)} on, and all of the remaining life is assumed to "
            "go at that rate; check the route, payload and suspension, and record the change of "
            "service if it is meant.",
        )
    if assumed.silent_days:
        charged = (
            f"the rest of it, {plain(assumed.silent_hours, 4)} h, is assumed to have been driven, "
            f"which makes {percent(assumed.silent_share)} of the damage; replay"
            if assumed.silent_hours
            else "with no duty known, the life used is unknown; give the duty, replay"
        )
        yield (
            "service-not-logged",
            f"For {assumed.silent_days:,.0f} days, under half of the duty was logged, and "
            f"{charged} the missing drives, or record a standstill if the vehicle did not drive.",
        )
    if assumed.busy_factor:
        yield (
            "duty-contradicted",
            f"The vehicle has lately been driven {significant(assumed.busy_factor)} times its "
            f"stated duty, so {significant(exposure.rate.hours_per_day)} hours a day are assumed, "
            f"which makes the years ahead {percent(1 - 1 / assumed.busy_factor)} shorter; correct "
            "the duty if that is how it is used.",
        )


def _of_prior_use(result: Assessment, projection: LifeProjection, repaired: bool) -> _Found:
    """Warn where the odometer's first reading shows more use than the life has been given."""
    odometer, exposure = projection.summary.usage.odometer, projection.exposure
    if repaired or odometer is None or not exposure.rate.speed_kmh:
        return
    first_km, prior_km = odometer.first_km, exposure.prior_hours * exposure.rate.speed_kmh
    if first_km - odometer.lead_km < max(_NEW_VEHICLE_KM, 2 * prior_km) or not exposure.whole:
        return
    given = f"only {life_text(prior_km, 'km')} of prior use" if prior_km else "no prior use"
    life_km = projection.life("km", result.safety.p_a)
    used = (
        f", though that distance would use {percent(first_km / life_km)} of L_g" if life_km else ""
    )
    yield (
        "prior-use-missing",
        f"The odometer read {life_text(first_km, 'km')} at the first drive, and {given} is "
        f"assumed{used}; set prior_use, or record when the part was fitted.",
    )


def _of_the_future(projection: LifeProjection, criteria: Criteria, questions: Questions) -> _Found:
    if not projection.assumed:
        return
    parts = [f"{percent(share)} {label}" for label, share in questions.mix.items()]
    assumed = [f"a mix by {questions.mix_by} of {', '.join(parts)}"] if parts else []
    if questions.future_load != 1:
        assumed.append(f"{questions.future_load:g} times the measured load")
    yield "assumed-future", f"Lives, margins and verdict assume {' at '.join(assumed)} from now on."
    if questions.mix and damage_model(criteria).has_knee:
        yield (
            "rough-mix",
            "Under another load, or beyond 1 % to 99 %, the mix's damage is scaled as that of the "
            "whole record. With a fatigue limit or gate that is rough, and so are the margins.",
        )


def _of_the_signal(projection: LifeProjection, summary: Summary) -> _Found:
    exposure = projection.exposure
    if not exposure.measured_hours:
        yield "not-measured", "No operating time has been measured, so there is no life or verdict."
    elif not has_load(summary):
        yield "no-load", "The signal never moved, so there is no life or verdict. Check the gauge."
    elif is_mostly_blind(summary):
        yield (
            "mostly-blind",
            "The gauge was blind for nearly all of the logged time, so the spot cannot be called "
            "reliable. Repair the gauge.",
        )
    yield from _of_findings(summary)

    if exposure.measured_hours and (
        exposure.estimated_hours > _NOTABLE_ESTIMATED_SHARE * exposure.hours
    ):
        parts = {
            "with the gauge blind": exposure.blind_hours,
            "driven without the logger": exposure.unlogged_hours,
            "before the logger was fitted": exposure.prior_hours,
        }
        listed = (f"{plain(hours, 4)} h {how}" for how, hours in parts.items() if hours)
        damage, counted = map(projection.at_p_a, (projection.damage, projection.counted))
        share = 1 - counted / damage if damage else exposure.estimated_hours / exposure.hours
        yield (
            "estimated-damage",
            f"{percent(share)} of the damage is estimated at the measured rate: "
            f"{', '.join(listed)}.",
        )


def _of_findings(summary: Summary) -> _Found:
    for code, count in sorted(summary.findings.items()):
        if finding := FINDINGS.get(code):
            yield code, f"{finding.text} ({finding.counts.capitalize()}: {count:,}.)"
        else:
            yield code, f"The logger reported this {count:,} times; it may be a newer version."


def _of_a_negligible_load(result: Assessment, summary: Summary) -> _Found:
    """Warn of a load so small that it suggests a wrong unit, or a gauge dead from the start."""
    safety = result.safety
    if safety.reliable and (safety.load_margin or np.inf) > _INCREDIBLE_LOAD_MARGIN:
        yield (
            "negligible-load",
            f"The stress spans only {np.ptp(summary.place.residue):.3g} MPa, and the spot would "
            f"bear over {_INCREDIBLE_LOAD_MARGIN} times that. Check the gauge, its unit and "
            "calibration, and the curve, before you trust the verdict.",
        )


def _of_missing_figures(result: Assessment, projection: LifeProjection, summary: Summary) -> _Found:
    safety, exposure = result.safety, projection.exposure
    if result.usage.km is None:
        yield (
            "km-unknown",
            "Distances are unknown: give average_speed, speed_channel or odometer_channel.",
        )
    if result.usage.years is None:
        yield (
            "years-unknown",
            'Years are unknown: give a duty ("20 h/day", or "400 km/day" with a speed). '
            "Without one, the server and assess --in-service learn it from a week of dated drives.",
        )
    if not exposure.whole:
        yield (
            "use-unknown",
            "The prior use or the unlogged service cannot be put into hours without a speed or "
            "duty. It is not in the damage, and the remaining life is unknown.",
        )
    if not exposure.measured_hours or not has_load(summary):
        return

    if unbounded := result.life.hours.count(None):
        yield (
            "infinite-life",
            f"The measured load does no damage at {unbounded} of the {len(result.damage)} "
            "probabilities; their lives are infinite, as long as no larger load comes.",
        )
    if safety.p_g is None:
        return
    if safety.load_margin is None:
        low, high = LOAD_MULTIPLES
        yield "no-load-margin", f"The load margin is not between {low:g} and {high:g}."
    if safety.max_s_n is None:
        if "s_n" not in result.method.curve:
            reason = "a threshold curve has no s_N"
        elif safety.p_a >= 0.5:
            reason = "scatter does not shorten life at the allowed probability"
        elif safety.p_g >= 0.5:
            reason = "even the median life falls short"
        else:
            reason = f"any up to {MOST_S_N:g} would do"
        yield "no-scatter-limit", f"There is no largest permissible scatter: {reason}."


def _of_the_requirement(result: Assessment, criteria: Criteria) -> _Found:
    safety = result.safety
    if safety.l_req is None:
        yield "no-requirement", "There is no verdict without a required_life."
    if safety.p_a > 0.5:
        yield (
            "high-allowed-probability",
            f"allowed_probability is that of failure, not of survival. "
            f"Was {percent(1 - safety.p_a)} meant?",
        )
    off_grid = ["P_a"] if needs_spectrum(criteria) else []
    if safety.p_g and not GRID_LOWEST <= safety.p_g <= GRID_HIGHEST:
        off_grid.append("P_g")
    if off_grid:
        yield (
            "beyond-grid",
            f"For {' and '.join(off_grid)}, the curve was evaluated on the spectrum outside 1 % to "
            "99 %. Few sets of tests bear out a log-normal tail that far.",
        )


def _of_the_duty(projection: LifeProjection) -> _Found:
    rate = projection.exposure.rate
    if rate.speed_kmh and rate.hours_per_day and rate.hours_per_day > HOURS_PER_DAY:
        yield (
            "impossible-duty",
            f"At {rate.speed_kmh:.3g} km/h the duty takes {rate.hours_per_day:.3g} hours a day. "
            "The measured driving may not be typical, or the speed or duty is wrong.",
        )


def _of_the_gate(summary: Summary, criteria: Criteria) -> _Found:
    if criteria.gate is None:
        return
    cycles = summary.cycles()
    ungated = damage_model(criteria.model_copy(update={"gate": None}))
    share = float(ungated.shares(cycles) @ ~passing(cycles, criteria.gate))
    if share > _NOTABLE_GATED_SHARE:
        yield (
            "gated-damage",
            f"The gate of {criteria.gate:g} MPa leaves out {percent(share)} of the damage.",
        )


def _of_a_near_limit(summary: Summary, criteria: Criteria) -> _Found:
    model = summary.model.at(np.array([criteria.allowed_probability]))
    lower, higher = (
        model.damage_of(summary.cycles().scaled(multiple))[0]
        for multiple in (1 / _NEAR_LOAD, _NEAR_LOAD)
    )
    if higher > _ABRUPT_RISE * lower:
        yield (
            "near-limit",
            f"L_g changes more than {_ABRUPT_RISE:g}-fold within {percent(_NEAR_LOAD - 1)} of the "
            "measured load: the cycles that matter lie at a fatigue limit, gate or strength. "
            "Judge by the load margin, not by the life.",
        )


def _of_a_compressive_mean(result: Assessment, summary: Summary, criteria: Criteria) -> _Found:
    rule, cycles = result.method.mean_stress, summary.cycles()
    model = summary.model.at(np.array([criteria.allowed_probability]))
    uncredited = Cycles(cycles.amplitude, np.maximum(cycles.mean, 0.0), cycles.count)
    damage, without = (float(model.damage_of(each)[0]) for each in (cycles, uncredited))
    if without > _NOTABLE_CREDIT * damage:
        longer = f"{significant(without / damage)} times as long" if damage else "infinite"
        yield (
            "compressive-credit",
            f'Under mean_stress = "{rule}", compressive means make the life {longer}. A wrong '
            "zero does that too, and a weld's residual tension undoes it. Check zero and "
            'static_stress; for a weld, set mean_stress = "none".',
        )
    elif criteria.curve.kind == "weld-class" and rule in ("morrow", "swt"):
        yield (
            "compressive-credit",
            f'mean_stress = "{rule}" lengthens life under a compressive mean, which '
            'a weld\'s residual tension undoes. A weld class is meant for mean_stress = "none".',
        )


def _of_the_curve(result: Assessment, summary: Summary, criteria: Criteria) -> _Found:
    method, curve = result.method, criteria.curve
    if method.mean_stress != criteria.mean_stress:
        yield (
            "mean-stress-in-curve",
            f'The threshold curve has SWT built in, so "{criteria.mean_stress}" is not applied. '
            'Set mean_stress = "swt" to say so.',
        )
    if summary.model.passes_fatigue_limit:
        yield (
            "fatigue-limit",
            "The tests seem to reach the fatigue limit, so the one line through them is too flat "
            "and overstates life under small cycles. `fleetlife fit` says what to set.",
        )
    if method.scatter == "confidence":
        yield (
            "confidence-limits",
            "Confidence limits bound the median curve, and single parts scatter more widely: more "
            'than P_a of them may fail before L_g. scatter = "prediction" bounds single parts.',
        )
    if method.failure == "fracture":
        yield "tested-to-fracture", "The curve was tested to fracture: a crack comes earlier."
    if curve.tests and (failures := sum(curve.tests.failed)) < FEW_FAILURES:
        yield (
            "few-specimens",
            f'The curve rests on {failures} failures. scatter = "prediction" allows for so few.',
        )
    if (method.share_outside_tests or 0) > _NOTABLE_OUTSIDE_SHARE:
        yield (
            "outside-tests",
            f"{percent(method.share_outside_tests or 0)} of the damage comes from amplitudes "
            f"outside the range of the {method.specimens} specimens.",
        )
    peak_mpa = float(np.abs(summary.place.residue).max(initial=0.0))
    if method.plasticity == "none" and peak_mpa > (curve.yield_strength or np.inf):
        yield (
            "yielding",
            f"The stress reached {peak_mpa:.4g} MPa, past the yield strength, and is taken as "
            'elastic. Consider plasticity = "neuber".',
        )

    if estimate := result.gassner:
        for name, value, (low, high) in (
            ("fill factors", estimate.fill_factor, gassner.VERIFIED_FILL_FACTORS),
            ("r", estimate.r, gassner.USUAL_R),
        ):
            if not low <= value <= high:
                yield (
                    "gassner-unverified",
                    f"The Gassner estimate was verified for {name} from {low} to {high}, "
                    f"not at {value:.3g}.",
                )


def _of_the_record(result: Assessment, summary: Summary, drives: Sequence[DriveFigures]) -> _Found:
    coarse = summary.place.spectrum.coarse
    share = float(summary.model.shares(summary.cycles())[: len(coarse)] @ coarse)
    if share > _NOTABLE_COARSE_SHARE:
        yield (
            "coarse-spectrum",
            f"{percent(share)} of the damage comes from amplitudes so small that the spectrum "
            "holds them in wide classes. What is recomputed from it is less exact.",
        )

    if result.method.hypothesis == "energy" and len(drives) > 1:
        split = len(drives) - len(latest(drives))
        before = max((drive.largest_mpa for drive in drives[:split]), default=0.0)
        since = max(drive.largest_mpa for drive in drives[split:])
        if 0 < before < since:
            yield (
                "new-largest-amplitude",
                f"A recent drive raised the largest amplitude from {before:.4g} to {since:.4g} "
                "MPa. Under the energy hypothesis that raises all past damage too.",
            )

    if result.provisional and has_load(summary):
        if scatter := result.load_scatter:
            so_far = f"{scatter.samples} {scatter.resampled} give {percent(scatter.uncertainty)}"
        elif len(drives) > 1:
            so_far = "no drive does damage on the median curve, on which that is judged"
        else:
            so_far = "there are too few drives to tell"
        yield (
            "provisional",
            f"The record is representative once {load_scatter.LEAST_SAMPLES} drives fix the damage "
            f"rate to {percent(load_scatter.MOST_UNCERTAINTY)}; so far {so_far}.",
        )
