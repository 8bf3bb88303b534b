"""An assessment in words: the verdict as a sentence, and its method and basis as named rows."""

from collections.abc import Iterator, Mapping

from fleetlife.formatting import (
    duration_text,
    life_text,
    percent,
    plain,
    required_text,
    significant,
)
from fleetlife.life.results import Assessment, Method, Variant
from fleetlife.summary import Summary

_Rows = Iterator[tuple[str, str]]

_NAMES = {
    "basquin": "Basquin",
    "woehler": "Wöhler",
    "strain": "One-term strain curve",
    "manson-coffin": "Manson-Coffin",
    "threshold": "Threshold curve",
    "points": "Curve of points",
    "weld-class": "Weld class",
    "miner": "Miner's sum",
    "energy": "Kliman's energy hypothesis",
    "morrow": "Morrow",
    "goodman": "Goodman",
    "soderberg": "Soderberg",
    "gerber": "Gerber",
    "swt": "Smith-Watson-Topper",
    "neuber": "Neuber's rule",
    "none": "None",
    "shift": "Parallel shift",
    "confidence": "Confidence limits",
    "prediction": "Prediction limits",
    "crack": "A crack of about 1 mm",
    "fracture": "Fracture",
}
_FEWEST_YEARS_NAMED = 0.01
_RESIDUES = {"repeat": "joined to itself", "half": "as half cycles"}


def verdict_sentence(assessment: Assessment) -> str:
    """The verdict in one plain sentence, worded by what ended the curve's tests."""
    safety, assured, method = assessment.safety, assessment.assured, assessment.method
    failure = {"crack": "a crack", "fracture": "fracture", None: "failure"}[method.failure]
    guaranteed = life_text(safety.l_g, safety.unit)
    required = required_text(safety.l_req, safety.unit)
    chance = f"the chance of {failure} by then is {percent(safety.p_g)}"
    allowed = f"{percent(safety.p_a)} is allowed"

    if safety.reliable is False:
        verdict = f"Falls short of the required {required}: {chance}, and only {allowed}."
    elif assured.reliable:
        verdict = (
            f"Meets the required {required}, and that is assured: {chance}, or "
            f"{percent(assured.p_g)} with the uncertainty of {_uncertain(assessment)}; {allowed}."
        )
    elif safety.reliable:
        verdict = (
            f"Probably meets the required {required}, but that is not yet assured: {chance}, "
            f"and rises to {percent(assured.p_g)} with the uncertainty of "
            f"{_uncertain(assessment)}; {allowed}. It needs {assured.needs}."
        )
    elif safety.l_req is None and safety.l_g is not None:
        verdict = (
            f"Lasts {guaranteed} with a {percent(safety.p_a)} chance of {failure}, "
            "and no life is required of it."
        )
        if assured.l_g is not None:
            verdict += f" Its assured life is {life_text(assured.l_g, safety.unit)}."
    else:
        verdict = "There is no verdict yet, for the reason given in the warnings."
    if safety.damage < method.critical_damage:
        return verdict
    if safety.reliable:
        verdict = f"It did last the required {required}."
    elif safety.reliable is None:
        verdict = ""
    return f"Its life at {percent(safety.p_a)} is used up: inspect it. {verdict}".rstrip()


def _uncertain(assessment: Assessment) -> str:
    """The evidence whose uncertainty the assured life takes in."""
    measured = duration_text(max(assessment.usage.hours - assessment.estimated.hours, 0.0))
    rate, specimens = f"a rate from {measured}", assessment.method.specimens
    return f"a curve from {specimens} specimens and {rate}" if specimens else rate


def name_of(key: str) -> str:
    """What people call the curve or rule that the settings call `key`."""
    return _NAMES.get(key, key)


def setting_rows(tables: Mapping[str, Mapping[str, object]]) -> dict[str, str]:
    """One row for each table of settings that sets anything."""
    return {name: text for name, keys in tables.items() if (text := _listed(keys))}


def method_rows(method: Method) -> dict[str, str]:
    constants = _listed({**method.curve, "kind": None})
    gate = f", gate {plain(method.gate_mpa)} MPa" if method.gate_mpa else ""
    return {
        "Counting": f"Four-point rainflow, residue {_RESIDUES[method.residue]}{gate}",
        "Curve": f"{name_of(method.curve['kind'])}: {constants}",
        "Failure": name_of(method.failure or "Not stated"),
        "Scatter": name_of(method.scatter),
        "Mean stress": name_of(method.mean_stress),
        "Plasticity": name_of(method.plasticity),
        "Damage": f"{name_of(method.hypothesis)}, failing at {plain(method.critical_damage)}",
        "Stress factor": plain(method.stress_factor),
    }


def basis_rows(assessment: Assessment, summary: Summary) -> dict[str, str]:
    """The service, signal and tests behind a result, and the answers to any further questions."""
    return dict([*_service(assessment), *_evidence(assessment, summary), *_variants(assessment)])


def _listed(keys: Mapping[str, object]) -> str:
    return ", ".join(_constant(key, value) for key, value in keys.items() if value is not None)


def _constant(key: str, value: object) -> str:
    if isinstance(value, Mapping):
        return f"{key} = ({_listed(value)})"
    if isinstance(value, list | tuple):
        items = (f"({_listed(one)})" if isinstance(one, Mapping) else str(one) for one in value)
        return f"{key} = [{', '.join(items)}]"
    text = plain(value, 5) if isinstance(value, float) else str(value)
    unit = " MPa" if key.endswith("_mpa") else ""
    return f"{key.removesuffix('_mpa')} = {text}{unit}".replace(" ", "\N{NO-BREAK SPACE}")


def _service(assessment: Assessment) -> _Rows:
    usage, estimated = assessment.usage, assessment.estimated
    service = [duration_text(usage.hours)]
    if usage.km is not None:
        service.append(life_text(usage.km, "km"))
    if (usage.years or 0.0) >= _FEWEST_YEARS_NAMED:
        service.append(life_text(usage.years, "years"))
    yield "Service", ", ".join(service)
    yield "Measured", duration_text(max(usage.hours - estimated.hours, 0.0))
    for name, hours in (
        ("Estimated: gauge blind", estimated.blind_hours),
        ("Estimated: not logged", estimated.unlogged_hours),
        ("Estimated: prior use", estimated.prior_hours),
    ):
        if hours:
            yield name, duration_text(hours)


def _evidence(assessment: Assessment, summary: Summary) -> _Rows:
    signal, method = summary.place.statistics, assessment.method
    if assessment.place:
        yield "Governing place", assessment.place
    if signal.samples:
        extremes = f"{significant(signal.min_mpa)} to {significant(signal.max_mpa)} MPa"
        yield "Stress", f"{extremes}, deviation {significant(signal.deviation_mpa)} MPa"
    if method.specimens:
        outside = f"{percent(method.share_outside_tests)} of the damage is outside their range"
        yield "Specimens", f"{method.specimens}; {outside}"
    if assessment.safety.max_s_n is not None:
        yield "Largest scatter allowed", f"s_n = {significant(assessment.safety.max_s_n)}"


def _variants(assessment: Assessment) -> _Rows:
    def verdict(variant: Variant) -> str:
        return f"{life_text(variant.l_g, assessment.safety.unit)} guaranteed"

    if scatter := assessment.load_scatter:
        known = f"rate ± {percent(scatter.uncertainty)} over {scatter.samples} {scatter.resampled}"
        yield "With the load's scatter", f"{verdict(scatter.both)}; {known}"
    for variant in assessment.scatters:
        yield f"With s_n = {plain(variant.s_n)}", verdict(variant)
    if gassner := assessment.gassner:
        given = f"fill factor {significant(gassner.fill_factor)}, r = {significant(gassner.r)}"
        yield "Gassner estimate", f"{verdict(gassner)}; {given}"
    if tests := assessment.simulation:
        spread = f"{significant(tests.log_mean)} ± {significant(tests.log_std)}"
        yield "Simulated specimens", f"{len(tests.lives)}; log life {spread} ({tests.unit})"
