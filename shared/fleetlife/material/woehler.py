"""Woehler's curve: a line in log-log, which may bend at knees and end at a cut-off.

Basquin's curve and the one-term strain curve are the same line, given by other constants. A weld
class and a curve of points are such a line with its knees.
"""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetlife.arrays import Floats
from fleetlife.counting.power_law import Bend, Branch
from fleetlife.errors import InputError
from fleetlife.material.fatigue_limit import FatigueLimit, fit_finite_life
from fleetlife.material.line import LN_10, LOG_2, MedianLine, QuantileLines
from fleetlife.material.mean_stress import LocalCycles
from fleetlife.material.quantiles import Quantiles, normal_deviate
from fleetlife.material.regression import FatigueTests, fit_line
from fleetlife.settings.curves import Basquin, Points, StrainLife, Woehler

_Settings = Basquin | Woehler | StrainLife

# Further out, the damage below the knee overflows on its way.
_FURTHEST_LOG_KNEE = 300
# Past this, the powers that a factor multiplies could underflow where they still matter.
_LARGEST_LOG_FACTOR = 150


class Segment(NamedTuple):
    """A straight part of a curve: where its line gives `y = log 2N`, it has `offset + stretch y`.

    It holds from `y = start` on. So a knee is at the same life for every quantile, as in the design
    codes. An infinite offset is a cut-off, past which there is no damage.
    """

    start: float = -math.inf
    stretch: float = 1.0
    offset: float = 0.0

    @classmethod
    def cut_off(cls, start: float) -> "Segment":
        # A cycle exactly at the limit counts, however the logarithms round.
        return cls(start + 1e-12, 1.0, math.inf)


@dataclass(frozen=True, slots=True)
class WoehlerCurve:
    """A line in MPa, and the segments of the curve from short lives to long.

    A strain curve has a modulus, and its level is the strain times that. `limit` is the knee's
    level, where that has a scatter of its own.
    """

    line: MedianLine
    segments: tuple[Segment, ...] = (Segment(),)
    modulus_mpa: float | None = None
    limit: FatigueLimit | None = None

    @classmethod
    def of(cls, curve: _Settings, modulus_mpa: float) -> "WoehlerCurve":
        line, limit = _line_and_limit(curve, modulus_mpa)
        segments = _segments(curve, line, limit.level) if limit else (Segment(),)
        scattered = limit if limit and limit.s_limit else None
        return cls(line, segments, modulus_mpa if curve.of_strain else None, scattered)

    @classmethod
    def through(cls, curve: Points) -> "WoehlerCurve":
        """The curve through points. Its line, which has the scatter `s_n`, is the steepest part."""
        assert curve.s_n
        lives = [math.log10(2 * point.cycles) for point in curve.points]
        levels = [math.log10(_amplitude(curve, point.strength)) for point in curve.points]
        m = min(slopes := curve.slopes)
        a0 = lives[slopes.index(m)] + m * levels[slopes.index(m)]
        segments = []
        for slope, life, level in zip(slopes, lives, levels, strict=False):
            y, stretch = a0 - m * level, slope / m
            # Rounding must not leave the line itself an offset.
            offset = round(life - y * stretch, 13)
            segments.append(Segment(y, stretch, offset) if slope < math.inf else Segment.cut_off(y))
        line = MedianLine(a0 - _stated_z(curve) * curve.s_n, -m, curve.s_n)
        return cls(line, (segments[0]._replace(start=-math.inf), *segments[1:]))

    @property
    def has_cut_off(self) -> bool:
        return self.segments[-1].offset == math.inf

    @property
    def lines(self) -> tuple[MedianLine, ...]:
        return (self.line,)

    @property
    def degrees_of_freedom(self) -> int:
        return self.line.degrees_of_freedom

    @property
    def constants(self) -> dict[str, float]:
        """The median curve's constants, in amplitudes, whichever way the curve was given."""
        line, scatter = self.line, {"s_n": self.line.s_n}
        if self.limit:
            scatter |= {"median_limit_mpa": self.limit.level, "s_limit": self.limit.s_limit}
        if self.modulus_mpa:
            return {"eps_d": line.coefficient / self.modulus_mpa, "d": 1 / line.b0} | scatter
        return {"sigma_f_mpa": line.coefficient, "b": 1 / line.b0, "m": -line.b0} | scatter

    def at(self, quantiles: Quantiles) -> "WoehlerFamily":
        return WoehlerFamily(self, quantiles)


class WoehlerFamily:
    """A Woehler curve at several quantiles."""

    def __init__(self, curve: WoehlerCurve, quantiles: Quantiles) -> None:
        self._curve, self._lines = curve, QuantileLines(curve.line, quantiles)
        self.sigma_f_mpa = curve.line.coefficients(quantiles.z)
        # How much longer each quantile lives at its knee than the median does.
        moved: Floats = np.zeros(len(quantiles.z))
        if limit := curve.limit:
            log_limit = math.log10(limit.level)
            moved = self._lines.log_reversals(log_limit + quantiles.z * limit.s_limit)
            moved = moved - (curve.line.a0 + curve.line.b0 * log_limit)
        self._segments = [
            (start + moved, stretch, offset + (1 - stretch) * moved)
            for start, stretch, offset in curve.segments
        ]

    def damage(self, local: LocalCycles) -> Floats:
        return self.damage_at(self.level_mpa(local))

    def level_mpa(self, local: LocalCycles) -> Floats:
        if self._curve.modulus_mpa:
            return local.equivalent_mpa * (local.strain_mpa / local.amplitude_mpa)
        return local.equivalent_mpa

    def damage_at(self, level_mpa: Floats) -> Floats:
        """The damage of one fully reversed cycle."""
        log_reversals = y = self._lines.log_reversals(np.log10(level_mpa))
        starts_on_the_line = self._curve.segments[0] == Segment()
        for start, stretch, offset in self._segments[starts_on_the_line:]:
            log_reversals = np.where(y > start, offset + stretch * y, log_reversals)
        return np.exp(LN_10 * (LOG_2 - log_reversals))

    def amplitude_mpa(self, cycles: Floats) -> Floats:
        """The inverse of `damage_at`: the level that fails in so many cycles."""
        log_reversals, y = np.log10(2 * cycles), np.full(1, np.inf)
        for start, stretch, offset in self._segments:
            y = np.where(y > start, np.maximum((log_reversals - offset) / stretch, start), y)
        return 10 ** self._lines.log_level(y)[0]

    def summed_damage(self, level_mpa: Floats, count: Floats) -> Floats:
        """Sum the damage of many cycles on parallel lines, with one power per cycle and segment.

        The quantiles' knees and cut-offs part the levels into bands. Within a band, each quantile's
        damage is a multiple of the same power of the level.
        """
        weakest_mpa, m = self.sigma_f_mpa.min(), -self._curve.line.b0
        # A cycle's `y` at a quantile is `lead + depth`.
        lead: Floats = m * np.log10(self.sigma_f_mpa / weakest_mpa)
        depth = m * np.log10(weakest_mpa / level_mpa)
        starts = [start - lead for start, _, _ in self._segments] + [lead + np.inf]
        edges = np.unique(starts[1:])
        bands, total = np.searchsorted(edges, depth), np.zeros(len(lead))

        for index, (_, stretch, offset) in enumerate(self._segments):
            first, last = starts[index], starts[index + 1]
            top = max(first.min(), depth.min(initial=0.0))
            log_top_damage = LOG_2 - offset - stretch * (lead + top)
            if log_top_damage.max() > _LARGEST_LOG_FACTOR:
                return count @ self.damage_at(level_mpa[:, None])
            if log_top_damage.max() > -np.inf:
                powers = count * np.exp(LN_10 * stretch * np.minimum(top - depth, 0.0))
                within = (edges > first[:, None]) & (edges <= last[:, None])
                total += 10**log_top_damage * (within @ np.bincount(bands, powers, len(edges)))
        return total

    @property
    def lowest_branch(self) -> Branch | None:
        """The segment of the smallest cycles on parallel lines, unless one of those can fail."""
        start, stretch, offset = self._segments[-1]
        m = -self._curve.line.b0
        if len(self._segments) == 1:
            start = (LOG_2 - offset) / stretch
        elif start.min() <= 1:
            return None
        damage = np.minimum(10 ** (LOG_2 - offset - stretch * start), 1.0)
        return Branch(m * stretch, self.sigma_f_mpa * 10 ** (-start / m), damage)

    @property
    def bend(self) -> Bend | None:
        """The curve as the kernel takes it, if it has no more than a knee and a cut-off."""
        curve = self._curve
        first, *knees = curve.segments[: -1 if curve.has_cut_off else None]
        early = any(segment.start <= 1 for segment in curve.segments[1:])
        if first != Segment() or len(knees) > 1 or curve.limit or early:
            return None

        def share_of_fatal(segment: Segment) -> float:
            return math.pow(10, (segment.start - LOG_2) / curve.line.b0)

        omitted = share_of_fatal(curve.segments[-1]) if curve.has_cut_off else 0.0
        if not knees:
            return Bend(omitted=omitted)
        return Bend(share_of_fatal(knees[0]), knees[0].stretch, omitted)


def _line_and_limit(curve: _Settings, modulus_mpa: float) -> tuple[MedianLine, FatigueLimit | None]:
    """The median line, and the knee on it. Its `s_limit` is 0 where it has none of its own."""
    s_n = math.log10(curve.t_n) / (2 * normal_deviate(0.9)) if curve.t_n else curve.s_n
    if isinstance(curve, Woehler):
        slope = -curve.m if curve.m else None
    else:
        exponent = curve.b if isinstance(curve, Basquin) else curve.d
        slope = 1 / exponent if exponent else None

    tests = FatigueTests.of(curve, modulus_mpa)
    if curve.fit_fatigue_limit:
        line, limit = fit_finite_life(tests, slope, s_n)
        return line, FatigueLimit(limit.level, curve.s_limit or limit.s_limit)
    if curve.tests:
        line = fit_line(tests, slope, s_n)
    else:
        assert slope and s_n
        line = _given_line(curve, modulus_mpa, slope, s_n)

    z = _stated_z(curve)
    if curve.fatigue_limit:
        log_limit = math.log10(_amplitude(curve, curve.fatigue_limit))
    elif curve.knee_cycles:
        log_limit = (math.log10(2 * curve.knee_cycles) - line.a0 - z * line.s_n) / line.b0
    else:
        return line, None
    log_limit -= z * (curve.s_limit or line.s_n / -line.b0)
    return line, FatigueLimit(
        math.pow(10, min(log_limit, sys.float_info.max_10_exp)), curve.s_limit or 0.0
    )


def _given_line(curve: _Settings, modulus_mpa: float, slope: float, s_n: float) -> MedianLine:
    if isinstance(curve, Woehler):
        log_level = math.log10(_amplitude(curve, curve.strength or 1))
        a0 = LOG_2 + math.log10(curve.k or curve.cycles or 1) - slope * log_level
        return MedianLine(a0 - _stated_z(curve) * s_n, slope, s_n)
    coefficient = curve.sigma_f if isinstance(curve, Basquin) else (curve.eps_d or 0) * modulus_mpa
    assert coefficient
    return MedianLine.of(coefficient, 1 / slope, s_n)


def _segments(curve: _Settings, line: MedianLine, limit_mpa: float) -> tuple[Segment, ...]:
    """The line down to its knee at this median level, and what the settings ask for below."""
    m = -line.b0
    m2 = curve.m2 or (max(2 * m - 1, m) if curve.below_knee == "haibach" else m)
    if m2 < m * (1 - 1e-9) and (curve.tests or curve.s_limit):
        raise InputError(f"with tests or s_limit, m2 cannot be less than the slope m of {m:.4g}")
    knee = line.a0 - m * math.log10(limit_mpa)
    segments = [Segment()]
    if m2 != m:
        segments.append(Segment(knee, m2 / m, knee * (1 - m2 / m)))
    if least_share := 1.0 if curve.below_knee == "ignore" else curve.omit_below:
        segments.append(Segment.cut_off(knee - m * math.log10(least_share)))
    if len(segments) > 1 and knee > _FURTHEST_LOG_KNEE:
        raise InputError(
            f"the curve's knee is at 1e{knee - LOG_2:.0f} cycles; check it and the slope"
        )
    return tuple(segments)


def _stated_z(curve: _Settings | Points) -> float:
    """The deviate of the probability at which the constants were given."""
    if isinstance(curve, Woehler | Points) and curve.probability:
        return normal_deviate(curve.probability)
    return 0.0


def _amplitude(curve: _Settings | Points, strength_mpa: float) -> float:
    """The amplitude of a strength that is given in the curve's measure."""
    is_range = isinstance(curve, Woehler | Points) and curve.measure == "range"
    return strength_mpa / 2 if is_range else strength_mpa
