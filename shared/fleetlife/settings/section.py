"""Spots with several gauges: around a tube or bar, or in a rosette."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fleetlife.errors import InputError
from fleetlife.settings.names import ChannelName
from fleetlife.settings.table import Table

Degrees = Annotated[float, Field(ge=-360, le=360)]
Load = Literal["axial", "vertical", "lateral", "torsion"]

MAX_GRIDS = 32


class Grid(Table):
    """One measuring grid. `direction` is its turn from the section's axis, in degrees."""

    channel: ChannelName
    direction: Degrees = 0.0
    zero: float = 0.0


class SectionGrid(Grid):
    """A grid on a round section, `angle` degrees around it from the top."""

    angle: Degrees


class Section(Table):
    """Gauges around a round tube or bar. Its size cancels out of the stresses."""

    gauges: tuple[SectionGrid, ...] = Field(min_length=1, max_length=MAX_GRIDS)
    loads: tuple[Load, ...] | None = Field(default=None, min_length=1)
    points: int = Field(default=16, ge=4, le=36)
    planes: int = Field(default=12, ge=4, le=24)

    @property
    def carried_loads(self) -> tuple[Load, ...]:
        """The loads to solve for: torsion too, where a grid is set at a slant."""
        if self.loads is not None:
            return tuple(dict.fromkeys(self.loads))
        slanted = any(grid.direction % 90 for grid in self.gauges)
        return ("axial", "vertical", "lateral", *(("torsion",) if slanted else ()))

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_repeats(self.gauges)
        return self


class Rosette(Table):
    """Three or more grids at one point."""

    gauges: tuple[Grid, ...] = Field(min_length=3, max_length=MAX_GRIDS)
    planes: int = Field(default=18, ge=4, le=180)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_repeats(self.gauges)
        if len({grid.direction % 180 for grid in self.gauges}) < 3:
            raise InputError("a rosette needs three different directions, such as 0, 45 and 90")
        return self


def _refuse_repeats(grids: tuple[Grid, ...]) -> None:
    names = [grid.channel for grid in grids]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two gauges name the channel {name!r}; give each its own")
