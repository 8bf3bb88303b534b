"""Simulated campaigns with a known truth: a record of a road, and some specimens of one weld.

The truth is the weld's curve and the damage rate of a whole long route. A campaign sees only a
part of each. The share of welds that crack before the life that it gives then follows exactly.
"""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fleetlife.life.assured import AssuredLife
from fleetlife.life.drive_figures import DriveFigures, rate_evidence
from fleetlife.life.projection import LifeProjection
from fleetlife.life.uncertainty import damaging_amplitude_mpa
from fleetlife.life.usage import Exposure
from fleetlife.settings.operation import Operation
from fleetlife.signal.road import Road
from fleetlife.summary import Summary
from support.spots import WELD, summarise, weld_spot

P_A, S_N, SLOPE = 0.05, WELD["s_n"], -1 / WELD["b"]
RATE_HZ, PIECE_MINUTES = 100, 2
KNOWN_CURVE = weld_spot().criteria()

_PIECE = RATE_HZ * 60 * PIECE_MINUTES
_TIME_S = np.arange(150) / RATE_HZ
_RING = np.exp(-2.5 * _TIME_S) * np.sin(2 * np.pi * 1.6 * _TIME_S)


class Kind(NamedTuple):
    """A kind of service. Each of a record's `days` has its load times a log-normal factor."""

    spread: float
    potholes_an_hour: float = 0.0
    days: int = 1
    day_scatter: float = 0.0


KINDS = {
    "steady": Kind(0.0),
    "mild": Kind(0.3),
    "rough": Kind(0.75),
    "potholes": Kind(0.3, potholes_an_hour=10),
    "days that differ": Kind(0.3, days=5, day_scatter=0.2),
}


class Outcome(NamedTuple):
    """The shares of welds that crack before each life, and the median assured over the true L_g."""

    papers: float
    assured: float
    kept: float

    @classmethod
    def of(cls, lives_hours, true_median_hours):
        """From the papers' L_g and the assured one of each campaign."""
        z = np.log10(np.array(lives_hours) / true_median_hours) / S_N
        papers, assured = np.vectorize(NormalDist().cdf)(z).mean(axis=0)
        return cls(papers, assured, 10 ** (S_N * (np.median(z[:, 1]) - NormalDist().inv_cdf(P_A))))


class Route:
    """Many hours of one kind of road, counted in pieces from which records are put together."""

    def __init__(self, kind, hours, seed=0):
        self.kind, self._random = kind, np.random.default_rng(seed)
        road = Road(RATE_HZ, seed, kind.spread)
        self._pieces = [
            summarise(self._with_potholes(road.take(_PIECE)), rate_hz=RATE_HZ)
            for _ in range(hours * 60 // PIECE_MINUTES)
        ]
        harsher_by = math.exp((SLOPE * kind.day_scatter) ** 2 / 2)
        self.median_hours = median_hours(self._joined(self._pieces)) / harsher_by

    def record(self, minutes):
        """The summary of a record, and its drives: one for each day."""
        picked = self._random.integers(len(self._pieces), size=minutes // PIECE_MINUTES)
        days = [
            _scaled(
                self._joined([self._pieces[index] for index in part]),
                self._random.lognormal(0, self.kind.day_scatter),
            )
            for part in np.array_split(picked, min(self.kind.days, len(picked)))
        ]
        times = ((86400.0 * day, 86400.0 * day + 60 * minutes, True) for day in range(len(days)))
        return self._joined(days), list(map(DriveFigures.of, days, times))

    def _with_potholes(self, stress_mpa):
        for _ in range(self._random.poisson(self.kind.potholes_an_hour * PIECE_MINUTES / 60)):
            at = self._random.integers(_PIECE - len(_RING))
            stress_mpa[at : at + len(_RING)] += 35 * self._random.lognormal(0, 0.4) * _RING
        return stress_mpa

    @staticmethod
    def _joined(parts):
        return Summary.sum(parts[0].model, parts)


def fitted_curves(specimens, campaigns, seed=0):
    """The criteria of campaigns that each test so many specimens, from 16 to 60 MPa."""
    random, levels_mpa = np.random.default_rng([seed, specimens]), np.geomspace(16, 60, specimens)
    medians = 0.5 * (levels_mpa / float(WELD["sigma_f"].split()[0])) ** -SLOPE
    for _ in range(campaigns):
        cycles = medians * 10 ** random.normal(0, S_N, specimens)
        tests = {"stress_amplitude_mpa": levels_mpa.tolist(), "cycles": cycles.tolist()}
        yield weld_spot(curve={"kind": "basquin", "tests": tests}).criteria()


def lives_hours(criteria, summary, drives=()):
    """The papers' L_g and the assured one, as `assess` gives them, without all its other work."""
    exposure = Exposure.of(summary, Operation(), None, None)
    projection = LifeProjection.of(summary, criteria, exposure, exact=False)
    damaging_mpa = damaging_amplitude_mpa(projection.summary)
    assured = AssuredLife.of(projection, damaging_mpa, rate_evidence(drives)).life(P_A)
    papers = projection.distribution.life(P_A)
    return papers, min(assured, papers)


def cuts_against_the_whole(stress_mpa, rate_hz, parts):
    """The outcome of taking a part of a signal for all of it, from starts half a part apart."""
    length = len(stress_mpa) // parts
    starts = range(0, len(stress_mpa) - length + 1, length // 2)
    cuts = (summarise(stress_mpa[start : start + length], rate_hz=rate_hz) for start in starts)
    whole = summarise(stress_mpa, rate_hz=rate_hz)
    return Outcome.of([lives_hours(KNOWN_CURVE, cut) for cut in cuts], median_hours(whole))


def median_hours(summary):
    return summary.usage.duration_s / 3600 / summary.damage[len(summary.damage) // 2]


def _scaled(summary, factor):
    if factor == 1:
        return summary
    return replace(summary, places={"": summary.place.recomputed(summary.model, factor)})
