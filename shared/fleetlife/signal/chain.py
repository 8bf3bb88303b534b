"""Readings to stress at the spot.

In order: leave out what cannot be true, subtract zero and compensation, scale to stress at the
gauge, filter, add the static stress, combine the gauges into places, apply the stress factor.
The result never depends on how the readings are cut into blocks.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.blocks import Channel
from fleetlife.settings.vehicle import Spot
from fleetlife.signal import screening
from fleetlife.signal.calibration import calibrate
from fleetlife.signal.filters import design_filter
from fleetlife.signal.planes import project


class Stresses(NamedTuple):
    """`values[place, sample]` in MPa, NaN where left out, and how many were, by cause.

    `at_gauges[row, sample]` is each gauge's own stress before any filter, to judge its health by.
    Where there is compensation, whose noise would hide a flat reading, each follows without it.
    """

    values: Floats
    findings: dict[str, int]
    at_gauges: Floats


class Linear(NamedTuple):
    """A chain that is just `reading * scale + offset`, for readings from `low` to `high`."""

    scale: float
    offset: float
    low: float
    high: float


class Chain:
    """The signal path of one spot through one drive, given what the data says of its channels."""

    def __init__(self, spot: Spot, channels: Mapping[str, Channel]) -> None:
        self._spot = spot
        self._names = spot.channels()
        grids = spot.grids
        calibrations = np.array(
            [calibrate(spot, spot.youngs_modulus, channels[grid.channel]) for grid in grids]
        )
        self._scales, impossible_mpa = calibrations[:, :1], calibrations[:, 1:]
        self._zeros = np.array([[grid.zero] for grid in grids])
        self._possible = impossible_mpa / np.abs(self._scales)
        self._valid_range = spot.valid_range or (-np.inf, np.inf)
        self.places, weights = project(spot)
        self._weights = weights * spot.stress_factor
        self._offset_mpa = (spot.static_stress or 0.0) * spot.stress_factor

        self._filter = design_filter(spot, channels[self._names[0]].rate_hz)
        self._compensated = bool(spot.dummy_channel or spot.temperature_channel)
        self.rows = len(grids) * (1 + self._compensated)
        self._before = np.full((self.rows, 1), np.nan)
        self._held = np.empty((self.rows, 0))
        self.linear = self._as_linear()

    @property
    def held_back(self) -> int:
        """How many samples were fed and have not come out yet."""
        return int(self._held.shape[1])

    def feed(self, readings: Mapping[str, Floats]) -> Stresses:
        """The stress of further readings. With `max_step`, the last one waits for the next."""
        findings: dict[str, int] = {}
        loads = self._screened(readings, findings)
        if self._spot.max_step is not None:
            loads = np.hstack([self._held, loads])
            loads, self._held = loads[:, :-1], loads[:, -1:].copy()
        return self._finish(loads, findings)

    def flush(self) -> Stresses:
        """The stress of what was held back, at the end of a drive."""
        loads, self._held = self._held.copy(), self._held[:, :0]
        return self._finish(loads, {})

    def _screened(self, readings: Mapping[str, Floats], findings: dict[str, int]) -> Floats:
        """The rows of `at_gauges` in the channels' unit, with NaN in all where one is unusable."""
        spot = self._spot
        rows = np.array([readings[name] for name in self._names], dtype=np.float64)
        named = dict(zip(self._names, rows, strict=True))

        missing = np.isnan(rows).any(axis=0)
        if spot.validity_channel:
            missing |= named[spot.validity_channel] == 0

        gauges = len(self._zeros)
        strains = rows[: gauges + bool(spot.dummy_channel)]
        with np.errstate(invalid="ignore", over="ignore"):
            loads: Floats = np.tile(rows[:gauges] - self._zeros, (1 + self._compensated, 1))
            if spot.dummy_channel:
                loads[:gauges] -= named[spot.dummy_channel]
            if spot.temperature_channel and spot.temperature_coefficient:
                warming = named[spot.temperature_channel] - spot.zero_temperature
                loads[:gauges] -= spot.temperature_coefficient * warming

        causes = {
            screening.MISSING: missing,
            screening.OUT_OF_RANGE: screening.outside(strains, *self._valid_range),
            screening.IMPOSSIBLE: ~(np.abs(loads[:gauges]) <= self._possible).all(axis=0),
        }
        left_out = np.zeros(rows.shape[1], dtype=bool)
        for code, found in causes.items():
            _note(findings, code, found & ~left_out)
            left_out |= found
        loads[:, left_out] = np.nan
        return loads

    def _finish(self, loads: Floats, findings: dict[str, int]) -> Stresses:
        if self._spot.max_step is not None and loads.size:
            after = self._held if self._held.size else np.full_like(self._before, np.nan)
            jumps = screening.lone_jumps(self._before, loads, after, self._spot.max_step)
            self._before = screening.last_valid(np.hstack([self._before, loads]))[:, -1:].copy()
            _note(findings, screening.STEP_REMOVED, jumps)
            loads[:, jumps] = np.nan

        at_gauges = loads * np.resize(self._scales, (self.rows, 1))
        filtered = at_gauges[: len(self._scales)]
        if self._filter is not None:
            filtered, self._filter = self._filter.run(filtered)

        # Not a matrix product, whose rounding varies with the length of the block.
        at_places = np.full((len(self.places), loads.shape[1]), self._offset_mpa)
        for weights, stress in zip(self._weights.T, filtered, strict=True):
            at_places += weights[:, np.newaxis] * stress
        return Stresses(at_places, findings, at_gauges)

    def _as_linear(self) -> Linear | None:
        spot = self._spot
        if self._names != [spot.channel] or spot.max_step is not None or self._filter is not None:
            return None
        scale = float(self._scales[0, 0]) * spot.stress_factor
        possible = float(self._possible[0, 0])
        return Linear(
            scale,
            self._offset_mpa - spot.zero * scale,
            max(self._valid_range[0], spot.zero - possible),
            min(self._valid_range[1], spot.zero + possible),
        )


def _note(findings: dict[str, int], code: str, found: Flags) -> None:
    if count := int(np.count_nonzero(found)):
        findings[code] = count
