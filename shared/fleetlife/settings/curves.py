"""The [curves.NAME] tables: a fatigue curve as constants, points, tests or a weld class."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fleetlife.errors import InputError
from fleetlife.recordings.specimens.table import SpecimenTable
from fleetlife.settings.quantities import Millimetres, Probability, Share, Stress
from fleetlife.settings.specimens import SpecimenFile, Specimens
from fleetlife.settings.table import OMITTED_IF_UNSET, Table, validate
from fleetlife.settings.weld_classes import ASSUMED_S_N, CODES, class_name, code_name

Strength = Annotated[Stress, Field(ge=1e-3, le=1e7)]
Exponent = Annotated[float, Field(ge=-2, le=-0.01)]
Scatter = Annotated[float, Field(gt=0, le=2)]
Measure: TypeAlias = Literal["amplitude", "range"]
_Cycles = Annotated[float, Field(ge=1, le=1e15)]
_Slope = Annotated[float, Field(ge=0.5, le=100)]
_CurveProbability = Annotated[Probability, Field(ge=1e-9)]
_StrainCoefficient = Annotated[float, Field(ge=1e-6, le=1e3)]


class _Curve(Table):
    """The keys of every kind of curve: its tests, and the strengths that some rules need."""

    # The constants that tests stand in for, and the columns that such tests must have.
    fitted_keys: ClassVar[tuple[str, ...]]
    test_columns: ClassVar[tuple[str, ...]] = ("stress_amplitude_mpa",)
    of_strain: ClassVar[bool] = False
    _or_tests: ClassVar[str] = "; give it, or give tests"

    tests: Specimens | None = None
    failure: Literal["crack", "fracture"] | None = None
    ultimate_strength: Strength | None = None
    yield_strength: Strength | None = None
    cyclic_strength: Strength | None = None
    cyclic_exponent: float | None = Field(default=None, ge=0.02, le=0.5)

    @field_validator("tests", mode="before")
    @classmethod
    def _read_named_file(cls, tests: object, info: ValidationInfo) -> object:
        if isinstance(tests, str):
            tests = {"file": tests}
        if not isinstance(tests, Mapping) or "cycles" in tests:
            return tests
        file = validate(SpecimenFile, tests, folder=(info.context or {}).get("folder"))
        return Specimens.from_table(SpecimenTable(file), cls.test_columns)

    @model_validator(mode="after")
    def _has_constants_or_tests(self) -> Self:
        if self.tests is None:
            self._check_constants()
            return self
        for key in self.fitted_keys:
            if getattr(self, key) is not None:
                raise InputError(f"give either tests or {key}, not both")
        for column in self.test_columns:
            if not getattr(self.tests, column):
                quantity = column.partition("_")[0]
                raise InputError(f"this kind of curve needs tests with a column of {quantity}")
        return self

    def _check_constants(self) -> None:
        self._require(*self.fitted_keys)

    def _require(self, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                hint = _HINTS.get(key, "")
                raise InputError(f"the key {key!r} is missing{hint}{self._or_tests}")

    def _one_of(self, first: str, second: str) -> None:
        if getattr(self, first) is not None and getattr(self, second) is not None:
            raise InputError(f"give either {first} or {second}, not both")


_KNEE_KEYS = ("knee_cycles", "fatigue_limit", "fit_fatigue_limit")
_HINTS = {
    "s_n": " (the scatter: the standard deviation of log10 life, near 0.2 for welds)",
    "measure": ' ("amplitude" or "range": at m = 5 they differ 32-fold in life)',
    "probability": ' (of failure on this curve: "50 %" for a mean, "2.3 %" for a BS 7608 class)',
    "k": " (or strength and cycles, a point of the curve)",
}


class _StraightCurve(_Curve):
    """A straight line in log-log, which may bend at a knee."""

    s_n: Scatter | None = None
    t_n: float | None = Field(default=None, gt=1, le=1e5)
    knee_cycles: _Cycles | None = None
    fatigue_limit: Strength | None = None
    below_knee: Literal["continue", "haibach", "ignore"] | None = None
    omit_below: Annotated[Share, Field(le=1)] | None = None
    m2: Annotated[_Slope | None, OMITTED_IF_UNSET] = None
    s_limit: Annotated[Annotated[float, Field(gt=0, le=0.5)] | None, OMITTED_IF_UNSET] = None
    fit_fatigue_limit: Annotated[bool, OMITTED_IF_UNSET] = False

    @model_validator(mode="after")
    def _has_scatter_and_a_whole_knee(self) -> Self:
        self._one_of("s_n", "t_n")
        self._one_of("below_knee", "m2")
        if self.tests is None and self.t_n is None:
            self._require("s_n")
        if self.fit_fatigue_limit and self.tests is None:
            raise InputError("fit_fatigue_limit needs tests")

        knees = [key for key in _KNEE_KEYS if getattr(self, key)]
        if len(knees) > 1:
            raise InputError(f"give either {knees[0]} or {knees[1]}, not both")
        if knees and not (self.below_knee or self.m2):
            raise InputError(
                'a knee needs below_knee: "continue", "haibach" or "ignore"; or its slope as m2'
            )
        bends = self.below_knee in ("haibach", "ignore") or self.m2
        if not knees and (bends or self.omit_below or self.s_limit):
            raise InputError(
                "below_knee, m2, omit_below and s_limit need knee_cycles or fatigue_limit"
            )
        return self


class Basquin(_StraightCurve):
    """`Sa = sigma_f (2N)^b`, in amplitudes, at the median. With tests, `b` fixes the slope."""

    fitted_keys = ("sigma_f",)

    kind: Literal["basquin"]
    sigma_f: Strength | None = None
    b: Exponent | None = None
    c: Exponent | None = None

    def _check_constants(self) -> None:
        self._require("sigma_f", "b")


class Woehler(_StraightCurve):
    """`N S^m = k` with S in MPa, or the line of slope `m` through `strength` at `cycles`."""

    fitted_keys = ("k", "strength", "cycles", "measure", "probability")

    kind: Literal["woehler"]
    m: _Slope | None = None
    k: float | None = Field(default=None, ge=1, le=1e300)
    strength: Strength | None = None
    cycles: _Cycles | None = None
    measure: Measure | None = None
    probability: _CurveProbability | None = None
    c: Exponent | None = None

    def _check_constants(self) -> None:
        self._one_of("k", "strength")
        self._one_of("k", "cycles")
        point = ("strength", "cycles") if self.strength or self.cycles else ("k",)
        self._require("m", *point, "measure", "probability")


class StrainLife(_StraightCurve):
    """The one-term strain curve `eps_a = eps_d (2N)^d`. With tests, `d` fixes the slope."""

    fitted_keys = ("eps_d",)
    test_columns = ("strain_amplitude",)
    of_strain = True

    kind: Literal["strain"]
    eps_d: _StrainCoefficient | None = None
    d: Exponent | None = None

    def _check_constants(self) -> None:
        self._require("eps_d", "d")


class MansonCoffin(_Curve):
    """`eps_a = sigma_f / E (2N)^b + eps_f (2N)^c`. The plastic line has `s_n` unless told."""

    fitted_keys = ("sigma_f", "b", "eps_f", "c")
    test_columns = ("strain_amplitude", "stress_amplitude_mpa")
    of_strain = True

    kind: Literal["manson-coffin"]
    sigma_f: Strength | None = None
    b: Exponent | None = None
    eps_f: _StrainCoefficient | None = None
    c: Exponent | None = None
    s_n: Scatter | None = None
    s_n_plastic: Scatter | None = None

    def _check_constants(self) -> None:
        self._require(*self.fitted_keys, "s_n")


class Threshold(_Curve):
    """`N = C (S^e - S_th^e)^-2` with `e = 2 / (1 + n)`; C and S_th are log-normal."""

    fitted_keys = ("log_c", "log_c_std", "log_threshold", "log_threshold_std")

    kind: Literal["threshold"]
    hardening_exponent: float = Field(ge=0, le=1)
    log_c: float | None = Field(default=None, ge=0, le=30)
    log_c_std: float | None = Field(default=None, ge=0, le=2)
    log_threshold: float | None = Field(default=None, ge=-3, le=5)
    log_threshold_std: float | None = Field(default=None, ge=0, le=1)

    def _check_constants(self) -> None:
        self._require(*self.fitted_keys)
        if not self.log_c_std and not self.log_threshold_std:
            raise InputError("the curve has no scatter: log_c_std and log_threshold_std are both 0")


class CurvePoint(Table):
    """A strength, and the life at it."""

    cycles: _Cycles
    strength: Strength


class Points(_Curve):
    """Straight lines in log-log between points. Two equal last strengths are a fatigue limit."""

    fitted_keys = ("points",)
    _or_tests = ""

    kind: Literal["points"]
    points: tuple[CurvePoint, ...] = Field(min_length=2, max_length=32)
    measure: Measure | None = None
    probability: _CurveProbability | None = None
    s_n: Scatter | None = None
    c: Exponent | None = None

    @field_validator("points")
    @classmethod
    def _by_life(cls, points: tuple[CurvePoint, ...]) -> tuple[CurvePoint, ...]:
        return tuple(sorted(points, key=lambda point: point.cycles))

    @property
    def slopes(self) -> list[float]:
        """The slope `m` from each point to the next; infinite where the strength stays."""
        return [
            math.log(low.cycles / high.cycles) / math.log(high.strength / low.strength)
            if low.strength != high.strength
            else math.inf
            for high, low in pairwise(self.points)
        ]

    def _check_constants(self) -> None:
        self._require("measure", "probability", "s_n")
        slopes = self.slopes
        if len(slopes) > 1 and slopes[-1] == math.inf:
            slopes.pop()
        for (high, low), m in zip(pairwise(self.points), slopes, strict=False):
            if not 0.5 <= m <= 100:
                raise InputError(
                    f"points: from {high.cycles:g} to {low.cycles:g} cycles the strength must "
                    "fall, with a slope m of 0.5 to 100; only after that may the last two "
                    "strengths be equal, as a fatigue limit"
                )


class WeldClass(_Curve):
    """A detail class of a design code. `s_n` scatters the curves about the design curve."""

    model_config = ConfigDict(serialize_by_alias=True)

    fitted_keys = ("code",)
    measure: ClassVar[Measure] = "range"

    kind: Literal["weld-class"]
    code: Annotated[str, BeforeValidator(code_name)]
    name: str = Field(alias="class")
    thickness: Annotated[Millimetres, Field(ge=0.1, le=1000)] | None = None
    thickness_exponent: float | None = Field(default=None, ge=0, le=1)
    s_n: Scatter | None = None
    c: Exponent | None = None

    @field_validator("name", mode="before")
    @classmethod
    def _of_the_code(cls, name: object, info: ValidationInfo) -> object:
        return class_name(info.data["code"], name) if "code" in info.data else name

    def _check_constants(self) -> None:
        if self.thickness_exponent is not None and self.thickness is None:
            raise InputError("thickness_exponent needs thickness beside it")

    @property
    def thickness_factor(self) -> float:
        """What the thickness multiplies the stress by. A thin plate gets no credit."""
        code, exponent = CODES[self.code], self.thickness_exponent
        if exponent is None:
            exponent = code.classes[self.name].thickness_exponent
        return math.pow(max((self.thickness or 0) / code.reference_thickness_mm, 1), exponent)

    @property
    def description(self) -> dict[str, object]:
        """The class as a result names it, with what its code says of it."""
        code = CODES[self.code]
        given = self.model_dump(include={"thickness", "thickness_exponent"}, exclude_none=True)
        return {
            "code": self.code,
            "edition": code.edition,
            "class": self.name,
            **given,
            "knee_cycles": code.knee_cycles,
            "m2": code.classes[self.name].m2,
            "cut_off_cycles": code.cut_off_cycles,
            "s_n_assumed": not (self.s_n or code.classes[self.name].s_n),
        }

    def as_woehler(self) -> Woehler:
        """The same curve by its constants."""
        code = CODES[self.code]
        design = code.classes[self.name]
        return Woehler.model_construct(
            **{key: getattr(self, key) for key in (*_Curve.model_fields, "c")},
            kind="woehler",
            k=design.k / self.thickness_factor**design.m,
            m=design.m,
            measure=self.measure,
            probability=code.probability,
            s_n=self.s_n or design.s_n or ASSUMED_S_N,
            knee_cycles=code.knee_cycles,
            m2=design.m2,
            omit_below=code.cut_off_share(design),
        )


Curve: TypeAlias = Annotated[
    Basquin | Woehler | StrainLife | MansonCoffin | Threshold | Points | WeldClass,
    Field(discriminator="kind"),
]
