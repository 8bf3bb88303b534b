"""Counts one signal, a stretch at a time, and adds the stretches up."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.frames import NO_LEAD, Frames, Lead
from fleetlife.counting.scan import Calibration, scan
from fleetlife.material.model import DamageModel
from fleetlife.material.sums import DamageSums
from fleetlife.monitoring.series import series_near
from fleetlife.summary import Place, Statistics

_STRETCHES_AT_ONCE = 16


@dataclass
class PlaceCounter:
    """The open window of one place."""

    model: DamageModel
    calibration: Calibration
    _lead: Lead = NO_LEAD
    _mean_mpa: float | None = None
    _stretches: list[Place] = field(default_factory=list)
    _closed_early: int = 0

    def copy(self) -> "PlaceCounter":
        return replace(self, _stretches=self._stretches.copy())

    def count(self, readings: Floats) -> Frames:
        """Count the next stretch, and give its frames."""
        series = series_near(self.model, self._expected_mean_mpa(readings))
        found = scan(readings, self.calibration, self._lead, series.cycles)
        sums = self.model.sums(found.other_cycles)
        if found.power_sums[0]:
            sums += DamageSums(series.damage_per_sum @ found.power_sums)
        statistics = Statistics.of_frames(found.frames)
        self._lead, self._mean_mpa = found.lead, statistics.mean_mpa
        self._stretches.append(Place(sums, found.spectrum, found.residue, statistics))
        if len(self._stretches) == _STRETCHES_AT_ONCE:
            self._stretches = [self._joined()]
        return found.frames

    def take(self) -> tuple[Place, int]:
        """End the window: its count, and how many cycles were closed early."""
        window = self._joined(), self._closed_early
        self._stretches, self._closed_early = [], 0
        return window

    def _joined(self) -> Place:
        place, closed_early = Place.join(self.model, self._stretches or [Place.empty(self.model)])
        self._closed_early += closed_early
        return place

    def _expected_mean_mpa(self, readings: Floats) -> float:
        """A guess. A wrong one costs time, never accuracy."""
        if self._mean_mpa is not None:
            return self._mean_mpa
        some = np.sort(readings[:: len(readings) // 64 + 1])
        scale, offset, _, _ = self.calibration
        guess = float(some[len(some) // 2]) * scale + offset
        return guess if math.isfinite(guess) else 0.0
