"""The keys of a spot that turn readings into stress: of one gauge, or of several.

None of them can be applied to stored spectra.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fleetlife.errors import InputError
from fleetlife.settings.names import ChannelName
from fleetlife.settings.quantities import Duration, Millimetres, Rate, SignedStress, Stress
from fleetlife.settings.table import OMITTED_IF_UNSET, Table

Bridge = Literal["quarter", "half", "half-poisson", "full", "full-poisson"]
Degrees = Annotated[float, Field(ge=-360, le=360)]
Load = Literal["axial", "vertical", "lateral", "torsion"]

MAX_GRIDS = 32

_LEAST_SPACING = 1.25
_ARRANGEMENTS = ("channel", "section", "rosette", "hot_spot")

# Each key, and another without which it would have no effect.
_NEEDS = {
    "bridge": "gauge_factor",
    "gauge_factor": "bridge",
    "counts_per_mv_per_v": "bridge",
    "temperature_channel": "temperature_coefficient",
    "temperature_coefficient": "temperature_channel",
}


class MeasuringGrid(Table):
    """One measuring grid, and its reading at no load."""

    channel: ChannelName
    zero: float = 0.0


class Grid(MeasuringGrid):
    """A grid that is turned by `direction` degrees from the section's or rosette's axis."""

    direction: Degrees = 0.0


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


class HotSpotGrid(MeasuringGrid):
    """A grid across a weld, with its centre `distance` from the toe."""

    distance: Millimetres


class HotSpot(Table):
    """Two or three grids in a row, whose stresses are extrapolated to the weld toe."""

    gauges: tuple[HotSpotGrid, ...] = Field(min_length=2, max_length=3)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_repeats(self.gauges)
        distances = sorted(grid.distance for grid in self.gauges)
        if any(far < _LEAST_SPACING * near for near, far in pairwise(distances)):
            raise InputError(
                f"each gauge must be at least {_LEAST_SPACING} times as far from the toe as the "
                "one before, or its noise is magnified; 0.4 and 1.0 plate thicknesses are usual"
            )
        return self


def _refuse_repeats(grids: tuple[MeasuringGrid, ...]) -> None:
    names = [grid.channel for grid in grids]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two gauges name the channel {name!r}; give each its own")


class Gauge(Table):
    """A spot's gauges. Bare numbers (`zero`, `valid_range`, `max_step`) are in their own unit."""

    channel: ChannelName | None = None
    section: Section | None = None
    rosette: Rosette | None = None
    hot_spot: Annotated[HotSpot | None, OMITTED_IF_UNSET] = None

    unit: str | None = None
    stress_per_unit: SignedStress | None = None
    bridge: Bridge | None = None
    gauge_factor: float | None = Field(default=None, gt=0)
    counts_per_mv_per_v: float | None = Field(default=None, gt=0)
    poisson_ratio: float = Field(default=0.3, ge=0, le=0.5)

    zero: float = 0.0
    static_stress: SignedStress | None = None
    dummy_channel: ChannelName | None = None
    temperature_channel: ChannelName | None = None
    temperature_coefficient: float | None = None
    zero_temperature: float = 20.0

    validity_channel: ChannelName | None = None
    valid_range: tuple[float, float] | None = None
    max_step: float | None = Field(default=None, gt=0)
    impossible_beyond: Stress | None = None
    noise_range: Stress = 0.5

    low_pass: Rate | None = None
    remove_drift: Duration | None = None
    overload_limit: Stress | None = None

    @property
    def arrangement(self) -> str:
        """The key that holds the spot's gauges."""
        return next(key for key in _ARRANGEMENTS if getattr(self, key))

    @property
    def grids(self) -> tuple[MeasuringGrid, ...]:
        """The gauges that measure the load; a plain spot has one."""
        if self.channel is not None:
            return (_plain_grid(self.channel, self.zero),)
        arrangement = self.section or self.rosette or self.hot_spot
        return arrangement.gauges if arrangement else ()

    def shares_a_gauge(self, other: "Gauge") -> bool:
        """Whether one faulty gauge would spoil both spots."""
        return not {grid.channel for grid in self.grids}.isdisjoint(g.channel for g in other.grids)

    def channels(self) -> list[str]:
        """The channels that this spot reads. The first one sets its sample times."""
        helping = [self.dummy_channel, self.temperature_channel, self.validity_channel]
        measuring = [self.channel] if self.channel else [grid.channel for grid in self.grids]
        return measuring + [name for name in helping if name]

    @model_validator(mode="after")
    def _check_arrangement(self) -> Self:
        given = [key for key in _ARRANGEMENTS if getattr(self, key)]
        if not given:
            raise InputError("the key 'channel' is missing")
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both")
        if self.channel is None and self.zero:
            raise InputError(f"give each gauge of the {given[0]} its own zero")
        if (self.section or self.rosette) and self.static_stress:
            raise InputError(
                f"one static_stress cannot hold all over a {given[0]}; "
                "set each gauge's zero to what it would read with no stress"
            )
        names = self.channels()
        if len(set(names)) < len(names):
            raise InputError("the dummy, temperature and validity channels must each be their own")
        return self

    @model_validator(mode="after")
    def _check_calibration(self) -> Self:
        for key, needed in _NEEDS.items():
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise InputError(f"{key} needs {needed} beside it")
        if self.stress_per_unit == 0:
            raise InputError("stress_per_unit must not be zero")
        if self.stress_per_unit and self.bridge:
            raise InputError("give either stress_per_unit or bridge, not both")
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise InputError("valid_range must be [lowest, highest]")
        return self


@lru_cache(maxsize=1024)
def _plain_grid(channel: str, zero: float) -> MeasuringGrid:
    return MeasuringGrid(channel=channel, zero=zero)
