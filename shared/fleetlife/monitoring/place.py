"""Counts one signal, a stretch at a time, and adds the stretches up."""

import math

from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.counting import Spectrum
from fleetlife.counting.frames import Frames
from fleetlife.counting.pool import pool
from fleetlife.counting.scan import Calibration, End, scan
from fleetlife.material.model import DamageModel
from fleetlife.material.sums import DamageSums
from fleetlife.monitoring.series import series_near
from fleetlife.summary import Place, Statistics

_STRETCHES_AT_ONCE = 16


class PlaceCounter(Struct):
    """The open window of one place. No field is changed in place, so a shallow copy is a twin."""

    model: DamageModel
    calibration: Calibration
    _end: End = End()
    _mean_mpa: float | None = None
    _sums: DamageSums | None = None
    _statistics: Statistics = Statistics()
    _closed_early: int = 0
    # Adding spectra costs nearly as much for one stretch as for many, so they wait.
    _spectra: tuple[Spectrum, ...] = ()

    def count(self, readings: Floats) -> tuple[Frames, int]:
        """Count the next stretch. Gives its frames, and how many readings were skipped."""
        series = series_near(self.model, self._expected_mean_mpa(readings))
        found = scan(readings, self.calibration, self._end, series.cycles)
        if len(found.other_cycles):
            self._add(self.model.sums(found.other_cycles))
        if found.power_sums[0]:
            self._add(DamageSums(series.damage_per_sum.dot(found.power_sums)))
        statistics = Statistics.of(pool(found.frames))
        self._end, self._mean_mpa = found.end, statistics.mean_mpa
        self._statistics += statistics
        self._spectra += (found.spectrum,)
        if len(self._spectra) == _STRETCHES_AT_ONCE:
            place = self._add_up()
            self._end = End(self._end.lead, place.residue)
            self._sums, self._spectra = place.sums, (place.spectrum,)
        return found.frames, len(readings) - statistics.samples

    def take(self) -> tuple[Place, int]:
        """End the window: its count, and how many cycles were closed early."""
        window = self._add_up(), self._closed_early
        self._end, self._sums, self._closed_early = End(self._end.lead), None, 0
        self._statistics, self._spectra = Statistics(), ()
        return window

    def _add(self, sums: DamageSums) -> None:
        self._sums = sums if self._sums is None else self._sums + sums

    def _add_up(self) -> Place:
        sums, spectrum = self._sums or self.model.no_damage, Spectrum.sum(self._spectra)
        whole = Place(sums, spectrum, self._end.residue, self._statistics)
        place, closed_early = whole.bounded(self.model)
        self._closed_early += closed_early
        return place

    def _expected_mean_mpa(self, readings: Floats) -> float:
        """A guess. A wrong one costs time, never accuracy."""
        if self._mean_mpa is not None:
            return self._mean_mpa
        some: list[float] = sorted(readings[:: len(readings) // 15 + 1].tolist())
        scale, offset, _, _ = self.calibration
        guess = some[len(some) // 2] * scale + offset
        return guess if math.isfinite(guess) else 0.0
