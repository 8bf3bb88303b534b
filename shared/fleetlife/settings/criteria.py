"""What a spot is judged by: every setting that can be applied to stored spectra."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from fleetlife.errors import InputError, did_you_mean
from fleetlife.settings.curves import Curve, Strength
from fleetlife.settings.quantities import Life, Probability, Share, Span, Stress
from fleetlife.settings.table import Table, validate

MeanStressRule: TypeAlias = Literal["morrow", "none", "goodman", "soderberg", "gerber", "swt"]
Hypothesis: TypeAlias = Literal["miner", "energy"]
ScatterRule: TypeAlias = Literal["shift", "confidence", "prediction"]
Plasticity: TypeAlias = Literal["none", "neuber"]

_STRENGTH_OF_RULE = {
    "goodman": "ultimate_strength",
    "gerber": "ultimate_strength",
    "soderberg": "yield_strength",
}
# Keys of a curve that say the same in two ways. Setting one unsets the others.
_INSTEAD_OF = {
    "s_n": ["t_n"],
    "t_n": ["s_n"],
    "knee_cycles": ["fatigue_limit"],
    "fatigue_limit": ["knee_cycles"],
    "k": ["strength", "cycles"],
    "strength": ["k"],
    "m2": ["below_knee"],
    "below_knee": ["m2"],
}


def _plausible(span: Span) -> Span:
    if not 1e-6 <= span.value <= 1e12:
        raise InputError(f"must be between 1e-6 and 1e12 {span.unit}")
    return span


def _known_step(step: float) -> float:
    if step not in (0.01, 0.005):
        raise InputError('must be "1 %" or "0.5 %"')
    return step


def _of_a_solid(modulus_mpa: float) -> float:
    # From plastics to beyond diamond. "210 MPa" for "210 GPa" would make any part last for ever.
    if not 500 <= modulus_mpa <= 2e6:
        raise InputError(
            f'{modulus_mpa / 1000:g} GPa is not between 0.5 and 2000 GPa; steel has "210 GPa"'
        )
    return modulus_mpa


Modulus = Annotated[Stress, AfterValidator(_of_a_solid)]
_Service = Annotated[Life, AfterValidator(_plausible)]


class Criteria(Table):
    """A curve, the rules that turn cycles into damage, and the life that is required."""

    curve: Curve
    mean_stress: MeanStressRule = "morrow"
    hypothesis: Hypothesis = "miner"
    scatter: ScatterRule = "shift"
    plasticity: Plasticity = "none"
    # The residue holds the largest cycles, so damage cannot do without it.
    residue: Literal["repeat", "half"] = "repeat"
    gate: Strength | None = None
    stress_factor: float = Field(default=1.0, ge=1e-6, le=1e6)
    youngs_modulus: Modulus | None = None
    quantile_step: Annotated[Share, AfterValidator(_known_step)] = 0.01
    critical_damage: float = Field(default=1.0, ge=1e-3, le=1e3)
    required_life: _Service | None = None
    allowed_probability: Annotated[Probability, Field(ge=1e-9, le=0.999)] = 0.05
    prior_use: _Service | None = None

    @property
    def needs_modulus(self) -> bool:
        """Whether damage depends on Young's modulus."""
        return self.plasticity == "neuber" or self.curve.kind in ("strain", "manson-coffin")

    @model_validator(mode="before")
    @classmethod
    def _weld_class_takes_no_rule_unless_asked(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and _is_weld_class(keys.get("curve")):
            return {"mean_stress": "none", **keys}
        return keys

    @model_validator(mode="after")
    def _rules_have_their_constants(self) -> Self:
        kind = self.curve.kind
        if self.mean_stress in _STRENGTH_OF_RULE and kind != "threshold":
            self._curve_must_have("mean_stress", _STRENGTH_OF_RULE[self.mean_stress])
        if self.scatter != "shift":
            self._curve_must_have("scatter", "tests")

        if self.hypothesis == "energy":
            if kind in ("threshold", "strain"):
                raise InputError(
                    f'hypothesis = "energy" needs the exponents b and c, which a {kind} curve '
                    'does not have; use "miner"'
                )
            if kind != "manson-coffin":
                self._curve_must_have("hypothesis", "c")

        if self.plasticity == "neuber":
            if kind == "threshold":
                raise InputError("the threshold curve allows for yielding; leave out plasticity")
            if self.mean_stress == "soderberg":
                raise InputError(
                    "Soderberg's rule forbids the yielding that Neuber's describes; "
                    "choose another mean_stress"
                )
            self._curve_must_have("plasticity", "cyclic_strength", "cyclic_exponent")

        if self.needs_modulus and self.youngs_modulus is None:
            raise InputError("a strain curve and Neuber's rule need the spot's youngs_modulus")
        return self

    def _curve_must_have(self, rule: str, *keys: str) -> None:
        for key in keys:
            if getattr(self.curve, key) is None:
                raise InputError(f'{rule} = "{getattr(self, rule)}" needs {key!r} in the curve')


def _is_weld_class(curve: object) -> bool:
    kind = curve.get("kind") if isinstance(curve, Mapping) else getattr(curve, "kind", None)
    return kind == "weld-class"


def changed(criteria: Criteria, patch: Mapping[str, Any], curves: Mapping[str, Curve]) -> Criteria:
    """The criteria with some keys written anew, as in vehicle.toml. None leaves a key as it is.

    `curve` is a name among `curves` or a curve's keys, and `curve.KEY` changes one of those.
    """
    data = criteria.model_dump(mode="json", include=set(Criteria.model_fields))
    # Morrow's rule may be there only as the default, so a change to a weld class does not keep it.
    if criteria.mean_stress == "morrow" and not _is_weld_class(criteria.curve):
        del data["mean_stress"]
    given = {key: value for key, value in patch.items() if value is not None}
    if "youngs_modulus" in given and criteria.youngs_modulus:
        modulus = {"youngs_modulus": given["youngs_modulus"]}
        if validate(Criteria, data | modulus).youngs_modulus != criteria.youngs_modulus:
            raise InputError(
                "youngs_modulus: the modulus has already turned strain into stress; vary the load "
                "or stress_factor for another stress"
            )
    data |= {key: value for key, value in given.items() if not key.startswith("curve.")}

    if isinstance(name := data["curve"], str):
        if name not in curves:
            hint = did_you_mean(name, curves) or f"; the curves are {', '.join(curves) or 'none'}"
            raise InputError(f"curve: there is no curve {name[:80]!r}{hint}")
        data["curve"] = curves[name].model_dump(mode="json")

    for key, value in given.items():
        if key.startswith("curve.") and isinstance(data["curve"], Mapping):
            key = key.removeprefix("curve.")
            replaced = [other for other in _INSTEAD_OF.get(key, ()) if other in data["curve"]]
            data["curve"] = {**data["curve"], **dict.fromkeys(replaced), key: value}
    return validate(Criteria, data)
