"""The `tests` of a curve: constant-amplitude results, given inline or as a file to read."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fleetlife.errors import InputError
from fleetlife.recordings.specimens.table import MAX_SPECIMENS, SpecimenTable
from fleetlife.settings.names import ChannelName
from fleetlife.settings.recordings import TableOptions
from fleetlife.settings.table import RelativePath, Table, validate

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

    @classmethod
    def from_table(cls, table: SpecimenTable, wanted: Sequence[str]) -> Self:
        """The tests of a table, with the columns that are wanted beside the lives."""
        return validate(cls, table.columns(wanted), str(table.path))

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


class SpecimenFile(TableOptions):
    """A table of tests, and whatever the table does not say itself."""

    file: RelativePath
    measure: Literal["amplitude", "range"] | None = None
    stress_column: ChannelName | None = None
    stress_unit: str | None = None
    stress_factor: float = Field(default=1.0, gt=0)
    strain_column: ChannelName | None = None
    strain_unit: str | None = None
    life_column: ChannelName | None = None
    life_unit: Literal["cycles", "thousands", "millions", "reversals"] | None = None
    run_out_column: ChannelName | None = None
    run_out_mark: ChannelName | None = None
    run_out_at: float | None = Field(default=None, gt=0)
