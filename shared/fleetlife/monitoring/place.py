"""Counts one signal, a stretch at a time, and adds the stretches up."""

import math

from msgspec import Struct

from fleetlife.arrays import Floats
from fleetlife.counting import Spectrum
from fleetlife.counting.frames import Frames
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
    # Adding these up costs nearly as much for one stretch as for many, so they wait.
    _spectra: tuple[Spectrum, ...] = ()
    _frames: tuple[Frames, ...] = ()

    def count(self, readings: Floats) -> Frames:
        """Count the next stretch, and give its frames."""
        series = series_near(self.model, self._expected_mean_mpa(readings))
        found = scan(readings, self.calibration, self._end, series.cycles)
        if len(found.other_cycles):
            self._add(self.model.sums(found.other_cycles))
        if found.power_sums[0]:
            self._add(DamageSums(series.damage_per_sum.dot(found.power_sums)))
        if found.frames.samples[-1]:
            self._mean_mpa = float(found.frames.mean[-1])
        self._end = found.end
        self._spectra += (found.spectrum,)
        self._frames += (found.frames,)
        if len(self._frames) == _STRETCHES_AT_ONCE:
            place = self._add_up()
            self._end, self._sums = End(self._end.lead, place.residue), place.sums
            self._statistics, self._spectra, self._frames = place.statistics, (place.spectrum,), ()
        return found.frames

    def take(self) -> tuple[Place, int]:
        """End the window: its count, and how many cycles were closed early."""
        window = self._add_up(), self._closed_early
        self._end, self._sums, self._closed_early = End(self._end.lead), None, 0
        self._statistics, self._spectra, self._frames = Statistics(), (), ()
        return window

    def _add(self, sums: DamageSums) -> None:
        self._sums = sums if self._sums is None else self._sums + sums

    def _add_up(self) -> Place:
        statistics = self._statistics
        if self._frames:
            statistics += Statistics.of_frames(Frames.concatenate(self._frames))
        sums, spectrum = self._sums or self.model.no_damage, Spectrum.sum(self._spectra)
        place, closed_early = Place(sums, spectrum, self._end.residue, statistics).bounded(
            self.model
        )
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
