"""How far the true curve and the true damage rate may lie from those that were measured.

The curve's part is exact for a straight line: a new specimen's log life is Student-distributed
about the fit, with the variance `s_N^2 (1 + h)`.

The rate's part is a model, since no record can show what it lacks. The true rate is the measured
one with a few *missed loads* larger than any in the record, all times a log-normal factor. Both
follow from the record's length and from the share that its largest cycle has in its damage, which
every summary holds. The constants are set on simulated roads by `benchmarks/assured_life.py`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct, structs

from fleetlife.arrays import Floats
from fleetlife.counting import Cycles
from fleetlife.life.rate_evidence import RateEvidence
from fleetlife.material.model import DamageModel
from fleetlife.material.quantiles import normal_probability
from fleetlife.material.threshold import ThresholdCurve
from fleetlife.summary import Summary

# A record of T hours has missed a kind of road that comes this often with the chance exp(-T / it).
_ROADS_EVERY_HOURS = 1 / 6
_VARIANCE_OF_MISSED_ROADS = 8.0
# The relative variance that is put down to a single day. It falls with the root of their number.
_VARIANCE_OF_A_DAY = 0.04
# A few skewed days mostly show too small a spread: n of them count 1 + this / (n - 1) times.
_FEW_DAYS = 14.0
# Large cycles come in bursts, so chance alone gives a variance of about this many times the share
# of the largest. The missed loads allow for that much.
_BURST = 1.5

# So many loads are missed in each length of the record. The logarithm of their amplitude over the
# largest that was measured is exponential (a Pareto tail). Its mean has two parts, each with a
# bound: one for a short record, and one for a record whose largest cycle stands out.
_MISSED_LOADS = 3.0
_TAIL_OF_AN_HOUR, _MOST_TAIL_OF_HOURS = 0.05, 0.1
_TAIL_PER_SHARE, _MOST_TAIL_OF_SHARE = 2.4, 0.13
# Past an hour, the second fades with this power of the hours.
_TAIL_FADES = 0.3

# The normal deviates at which both parts of the rate are evaluated, and their probabilities.
_NODES = np.arange(-2.25, 3.8, 0.75)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_EXPONENTIAL = -np.log([normal_probability(-node) for node in _NODES])
SCENARIO_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel()

_ANGLES = np.linspace(-math.pi / 2, math.pi / 2, 8001)


class CurveUncertainty(NamedTuple):
    """What `specimens` failures leave open of a curve. One that was given has none, and is exact.

    `leverage` is h: the variance of the median life under this load, as a share of a specimen's.
    """

    specimens: int = 0
    degrees_of_freedom: int = 0
    leverage: float = 0.0

    @classmethod
    def of(cls, model: DamageModel, damaging_mpa: float | None) -> "CurveUncertainty":
        """The uncertainty of a model's curve at the amplitude that does the damage."""
        if isinstance(model.curve, ThresholdCurve):
            # One set of constants takes a specimen from each level.
            sets = len(model.curve.sets)
            return cls(model.specimens, sets - 1, 1 / sets) if sets else cls()
        if (fit := model.curve.lines[0].statistics) is None:
            return cls()
        distance = math.log10(damaging_mpa) - fit.mean_log_level if damaging_mpa else 0.0
        return cls(fit.failures, fit.degrees_of_freedom, 1 / fit.failures + distance**2 / fit.sxx)

    def after(self, more_specimens: int) -> "CurveUncertainty":
        """The uncertainty with more specimens, tested at the same levels."""
        if not self.specimens:
            return self
        growth = 1 + more_specimens / self.specimens
        return CurveUncertainty(
            self.specimens + more_specimens,
            round((self.degrees_of_freedom + 1) * growth) - 1,
            self.leverage / growth,
        )

    def probability(self, shifts: Floats) -> Floats:
        """The share of parts that are weaker than the fitted median moved by so many s_N."""
        if not self.specimens:
            return np.array([normal_probability(shift) for shift in shifts.tolist()])
        angles = np.arctan(shifts / math.sqrt((1 + self.leverage) * self.degrees_of_freedom))
        return np.interp(angles, _ANGLES, _student(self.degrees_of_freedom))


class RateUncertainty(Struct, frozen=True):
    """What `hours` of measurement on `days` leave open of a damage rate.

    `largest_share` is that of the largest cycle in the damage. `spreads` has, for the drives and
    for the days, their number and the variance of their mean rate beyond what chance explains.
    """

    hours: float
    days: float
    largest_share: float
    missed_per_hour: float
    spreads: tuple[tuple[float, float], ...]

    @classmethod
    def of(
        cls, evidence: RateEvidence, largest_share: float, quiet_share: float
    ) -> "RateUncertainty":
        """The uncertainty of a record, of whose time `quiet_share` showed no load, and no road."""
        spreads = tuple(
            (max(spread.count, 2.0), max(spread.variance - _BURST * largest_share, 0.0))
            for spread in (evidence.drives, evidence.days)
        )
        hours = evidence.hours * max(1 - quiet_share, 1e-3)
        return cls(
            hours, evidence.day_count, largest_share, _MISSED_LOADS / evidence.hours, spreads
        )

    def after(self, more_hours: float, hours_per_day: float) -> "RateUncertainty":
        """The uncertainty to expect after more service like that so far."""
        growth = 1 + more_hours / self.hours
        # The largest cycle grows with the record, so its share falls only with about the root.
        return structs.replace(
            self,
            hours=self.hours + more_hours,
            days=self.days + more_hours / hours_per_day,
            largest_share=self.largest_share / math.sqrt(growth),
            missed_per_hour=self.missed_per_hour / math.sqrt(growth),
            spreads=tuple((count * growth, variance / growth) for count, variance in self.spreads),
        )

    @property
    def factors(self) -> Floats:
        """The factor on the rate at each node. A skewed rate is mostly measured below its mean."""
        variance = (
            _VARIANCE_OF_MISSED_ROADS * math.exp(-self.hours / _ROADS_EVERY_HOURS)
            + _VARIANCE_OF_A_DAY / math.sqrt(self.days)
            + max(variance * (1 + _FEW_DAYS / (count - 1)) for count, variance in self.spreads)
        )
        log_variance = math.log1p(variance)
        return np.exp(log_variance / 2 + math.sqrt(log_variance) * _NODES)

    def missed_loads(self, largest: Cycles) -> Cycles:
        """The loads of an hour that the record lacks, at each node."""
        tail = min(_TAIL_OF_AN_HOUR / math.sqrt(self.hours), _MOST_TAIL_OF_HOURS)
        of_share = min(_TAIL_PER_SHARE * self.largest_share, _MOST_TAIL_OF_SHARE)
        tail += of_share / max(self.hours, 1.0) ** _TAIL_FADES
        amplitude_mpa = largest.amplitude * np.exp(tail * _EXPONENTIAL)
        each = np.ones(len(_NODES))
        return Cycles(amplitude_mpa, largest.mean * each, self.missed_per_hour * each)


def has_fitted_slope(model: DamageModel) -> bool:
    """Whether the curve is the less sure the further a load lies from the tested levels."""
    return any(line.given_slope is None for line in model.curve.lines)


def damaging_amplitude_mpa(summary: Summary) -> float | None:
    """The geometric mean of a spectrum's amplitudes, each weighed by its damage on the line.

    It is None where it does not matter, which is unless the curve's slope was fitted.
    """
    if not has_fitted_slope(summary.model):
        return None
    cycles = summary.cycles()
    cycles = cycles[cycles.amplitude > 0]
    if not len(cycles):
        return None
    logs = np.log(cycles.amplitude)
    weights = cycles.count * np.exp(-summary.model.curve.lines[0].b0 * (logs - logs.max()))
    return math.exp(weights @ logs / weights.sum())


@lru_cache(maxsize=64)
def _student(degrees_of_freedom: int) -> Floats:
    """Student's distribution at `_ANGLES`, which are `atan(t / sqrt(degrees of freedom))`.

    SciPy has it too, but takes longer to load than an assessment to run, and loggers go without it.
    """
    density = np.cos((_ANGLES[1:] + _ANGLES[:-1]) / 2) ** (degrees_of_freedom - 1)
    return np.append(0.0, density.cumsum() / density.sum())
