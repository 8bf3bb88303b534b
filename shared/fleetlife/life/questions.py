"""What can be asked of an assessment beyond the life under the load so far."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fleetlife.errors import InputError
from fleetlife.settings.curves import Scatter, Strength
from fleetlife.settings.quantities import Share
from fleetlife.settings.table import Table

POPULATION = 10_000

_Label = Annotated[str, Field(max_length=200)]
_TestedLives = Annotated[
    tuple[Annotated[float, Field(ge=1e-9, le=1e30)], ...], Field(max_length=1000)
]


class GassnerTests(Table):
    """Lives in cycles under a spectrum with this largest stress, by default the measured one."""

    largest: Strength
    cycles: Annotated[_TestedLives, Field(min_length=1)]
    fill_factor: float | None = Field(default=None, ge=0.3, le=0.99)


class Gassner(Table):
    """The estimate from the fill factor. Its exponent `r` is given, or fitted to `tests`."""

    r: float | None = Field(default=None, ge=0.01, le=1)
    tests: GassnerTests | None = None
    gate: Strength | None = None
    measure: Literal["amplitude", "peak"] = "amplitude"
    counting: Literal["rainflow", "extremes"] = "rainflow"

    @model_validator(mode="after")
    def _has_its_exponent(self) -> Self:
        if (self.r is None) == (self.tests is None):
            raise InputError("give either r (0.2 to 0.4; lower is safer) or tests to fit it to")
        return self


class Simulation(Table):
    """Fatigue tests simulated under the measured load. A block is the whole record, once."""

    specimens: int = Field(default=30, ge=2, le=POPULATION)
    seed: int = Field(default=0, ge=0, lt=2**63)
    unit: Literal["blocks", "hours", "km", "years"] = "blocks"
    tested: _TestedLives = ()


class Questions(Table):
    """The what-if questions of one assessment.

    `future_load` and `mix` hold from now on; the damage so far stays as it is.
    `mix` gives labels such as "road=paving" their shares of the time or distance. `scatters` are
    values of s_N to put side by side.
    """

    future_load: float = Field(default=1.0, ge=0.01, le=100)
    mix: dict[_Label, Share] = Field(default_factory=dict, max_length=64)
    mix_by: Literal["time", "distance"] = "time"
    scatters: tuple[Scatter, ...] = Field(default=(), max_length=10)
    load_curve: bool = False
    gassner: Gassner | None = None
    simulation: Simulation | None = None

    @model_validator(mode="after")
    def _mix_is_whole(self) -> Self:
        if self.mix and abs((total := sum(self.mix.values())) - 1) > 0.011:
            raise InputError(f"the shares of mix must add up to 100 %, not {100 * total:.4g} %")
        if len({label.partition("=")[0] for label in self.mix}) > 1:
            raise InputError(
                "the labels of mix must all be of one kind, such as road=asphalt and road=paving; "
                "join several kinds with a comma: road=paving,payload=full"
            )
        return self
