"""The results of constant-amplitude fatigue tests, held inline so that they can travel."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fleetlife.errors import InputError
from fleetlife.settings.table import Table

MAX_SPECIMENS = 2000

_Column = Field(max_length=MAX_SPECIMENS)
_Cycles = Annotated[float, Field(ge=0.25, le=1e15)]
_Stress = Annotated[float, Field(ge=1e-3, le=1e5)]
_Strain = Annotated[float, Field(ge=1e-7, le=1)]


class Specimens(Table):
    """Columns with one entry per specimen. A run-out was stopped before it failed."""

    cycles: Annotated[tuple[_Cycles, ...], _Column]
    stress_amplitude_mpa: Annotated[tuple[_Stress, ...], _Column] = ()
    strain_amplitude: Annotated[tuple[_Strain, ...], _Column] = ()
    run_out: Annotated[tuple[bool, ...], _Column] = ()

    @model_validator(mode="after")
    def _columns_are_equally_long(self) -> Self:
        for key in ("stress_amplitude_mpa", "strain_amplitude", "run_out"):
            if len(getattr(self, key)) not in (0, len(self.cycles)):
                raise InputError(f"{key} must have one entry for each of cycles")
        return self

    @property
    def failed(self) -> tuple[bool, ...]:
        """For each specimen, whether it failed."""
        return tuple(not stopped for stopped in self.run_out) or (True,) * len(self.cycles)
