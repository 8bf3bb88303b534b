"""An assessment's method and basis, as named rows of text."""

from collections.abc import Iterator

from fleetlife.life.results import Assessment, Method, Variant
from fleetlife.presentation.words import life_text, percent, plain, significant
from fleetlife.summary import Summary

_Rows = Iterator[tuple[str, str]]

_NAMES = {
    "basquin": "Basquin",
    "woehler": "Wöhler",
    "strain": "One-term strain curve",
    "manson-coffin": "Manson-Coffin",
    "threshold": "Threshold curve",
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
_RESIDUES = {"repeat": "joined to itself", "half": "as half cycles", "none": "left out"}


def name_of(key: str) -> str:
    """What people call the curve or rule that the settings call `key`."""
    return _NAMES.get(key, key)


def method_rows(method: Method) -> dict[str, str]:
    """All that someone needs to repeat the calculation."""
    constants = ", ".join(_constant(*item) for item in method.curve.items() if item[0] != "kind")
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


def _constant(key: str, value: object) -> str:
    text = plain(float(f"{value:.5g}")) if isinstance(value, float) else str(value)
    unit = " MPa" if key.endswith("_mpa") else ""
    return f"{key.removesuffix('_mpa')} = {text}{unit}".replace(" ", "\N{NO-BREAK SPACE}")


def _service(assessment: Assessment) -> _Rows:
    usage, estimated = assessment.usage, assessment.estimated
    yield "Service", ", ".join(life_text(used, unit) for unit, used in usage if used is not None)
    yield "Measured", life_text(max(usage.hours - estimated.hours, 0.0), "hours")
    for name, hours in (
        ("Estimated: gauge blind", estimated.blind_hours),
        ("Estimated: not logged", estimated.unlogged_hours),
        ("Estimated: prior use", estimated.prior_hours),
    ):
        if hours:
            yield name, life_text(hours, "hours")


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
