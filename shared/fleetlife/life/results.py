"""The assessment as users see it. Numbers are finite; None is unknown or infinite."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from fleetlife.life.usage import LifeUnit
from fleetlife.settings.criteria import Hypothesis, MeanStressRule, Plasticity, ScatterRule


class Result(BaseModel):
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, defer_build=True, use_attribute_docstrings=True
    )


class Caveat(Result):
    """Something that the reader of a result must know."""

    code: str
    message: str


class Service(Result):
    """A length of service: operating hours, distance and calendar years."""

    hours: float
    km: float | None
    years: float | None


class Lives(Result):
    """One life for each probability, in each unit."""

    hours: list[float | None]
    km: list[float | None]
    years: list[float | None]


class GuaranteedLife(Result):
    """A life distribution held against the requirement."""

    l_g: float | None
    """The guaranteed life: that at the allowed probability of failure."""
    p_g: float | None
    """The probability of failure before the required life."""
    reliable: bool | None
    """Whether the guaranteed life exceeds the required one."""


class Safety(GuaranteedLife):
    """The requirement, the verdict and the margins."""

    unit: LifeUnit
    """The unit of the lives here, and of all others that name none."""
    l_req: float | None
    """The required life."""
    p_a: float
    """The allowed probability of failure."""
    damage: float
    """The damage so far at the allowed probability."""
    remaining: float | None
    """What is left of the guaranteed life."""
    life_margin: float | None
    """The guaranteed life over the required one."""
    load_margin: float | None
    """The multiple of the whole load at which the guaranteed life is the required one."""
    max_s_n: float | None
    """The largest scatter of log life that meets the requirement."""


class Estimated(Result):
    """The service that no gauge saw. It is in the totals, at the nearest measured rate."""

    hours: float
    blind_hours: float
    unlogged_hours: float
    prior_hours: float
    doubted_hours: float = 0.0
    """Measured hours that may have done more damage than was counted. They are not in `hours`."""
    damage: list[float]
    """The part of the damage that is estimated, for each probability."""


class Method(Result):
    """What made the result, and what it rests on."""

    curve: dict[str, Any]
    """The curve's kind and constants, as given or as fitted."""
    failure: Literal["crack", "fracture"] | None
    """What ended the curve's tests, and so what a life ends with."""
    hypothesis: Hypothesis
    mean_stress: MeanStressRule
    scatter: ScatterRule
    residue: Literal["repeat", "half"]
    plasticity: Plasticity
    gate_mpa: float | None
    stress_factor: float
    critical_damage: float
    specimens: int | None
    share_outside_tests: float | None
    """The share of the median damage from amplitudes above or below all that were tested."""


class Variant(GuaranteedLife):
    """Another life distribution of the same spot, in the unit of `safety`."""

    life: list[float | None]


class Assured(Variant):
    """The life with the uncertainty of the curve and of the damage rate taken in.

    It is in the unit of `safety`, and never better than that.
    """

    needs: str | None = None
    """The evidence that would assure a spot that `safety` finds reliable; null for any other."""
    more_hours: float | None = None
    """The hours of measured service that `needs` names."""
    more_specimens: int | None = None
    """The specimens that `needs` names."""


class ScatterVariant(Variant):
    """The life distribution with another scatter about the same median."""

    s_n: float


class LoadScatter(Result):
    """How uncertain the damage rate is, from resampling whole drives or days."""

    samples: int
    resampled: Literal["drives", "days"]
    uncertainty: float
    """The standard error of the damage rate, as a share of it."""
    load: Variant
    """With the scatter of the load alone, on the median curve."""
    both: Variant
    """With the scatter of load and material."""


class Part(GuaranteedLife):
    """Some of the drives, and the life from new of a spot that saw nothing else."""

    hours: float
    damage_share: float | None
    rate_ratio: float | None
    """Their damage per hour over that of all drives, at the median."""
    median_life: float | None


class LoadCurve(Result):
    """Life from new against a multiple of the measured load, in the unit of `safety`."""

    multiples: list[float]
    l_g: list[float | None]
    median_life: list[float | None]


class GassnerEstimate(Variant):
    """A life from the spectrum's fill factor and largest stress, with no damage sum."""

    fill_factor: float
    r: float
    gate_mpa: float
    largest_mpa: float
    cycles: list[float | None]
    """The life in cycles above the gate, for each probability."""


class Agreement(Result):
    """Simulated against tested lives: two-sided p values, of which under 0.05 is a difference."""

    specimens: int
    log_mean: float
    log_std: float
    t_test_p: float
    f_test_p: float


class SimulatedTests(Result):
    """The lives of specimens drawn from the curve's scatter, and the log10 statistics of them."""

    unit: Literal["blocks", "hours", "km", "years"]
    lives: list[float | None]
    """In rising order. A specimen that never fails is null, and is in no statistic."""
    log_mean: float | None
    log_std: float | None
    tested: Agreement | None


class Assessment(Result):
    """The life distribution (FLDF), remaining life and safety margins of one spot."""

    probabilities: list[float]
    """Of failure. Every other list without a stated order has one entry for each."""
    damage: list[float]
    counted_damage: list[float] = Field(default_factory=list)
    """The part of the damage that was counted, cycle by cycle."""
    usage: Service
    life: Lives
    """From new."""
    remaining: Lives
    safety: Safety
    """By the papers' method, which takes the fitted curve and the measured rate as exact."""
    assured: Assured
    method: Method
    warnings: list[Caveat]
    estimated: Estimated
    place: str | None
    """The point and plane that govern a section or rosette."""
    provisional: bool
    """True until enough drives agree on the damage rate."""
    load_scatter: LoadScatter | None = None
    recent: Part | None = None
    """The latest drives."""
    labels: dict[str, Part] = Field(default_factory=dict)
    """The drives with each label, such as `road=paving`."""
    scatters: list[ScatterVariant] = Field(default_factory=list)
    load_curve: LoadCurve | None = None
    gassner: GassnerEstimate | None = None
    simulation: SimulatedTests | None = None
