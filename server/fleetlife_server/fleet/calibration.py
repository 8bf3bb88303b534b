"""What inspections have found, against what each curve predicted. Nothing here changes a curve.

Each inspection is one trial: it finds a crack with its probability of detection, times that of a
crack which is new or was missed before. The factor on life is the one of maximum likelihood, and
its 90 % interval is where the log-likelihood is within half the chi-squared quantile of its peak.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field
from scipy.optimize import brentq, minimize_scalar
from sqlalchemy import Row

from fleetlife.arrays import Flags, Floats
from fleetlife.life.fldf import LifeDistribution
from fleetlife.life.inspections import crack_probability, missed_probability
from fleetlife_server.database.schema import lives, spots, vehicles
from fleetlife_server.fleet.forecast import Count, crack_count
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.statuses import INSPECTIONS, InspectionRecord

_LOG_FACTORS = np.linspace(-3.0, 3.0, 61)
_HALF_CHI_SQUARED_90 = 1.352772
_IMPOSSIBLE = 1e-300


class Shift(NamedTuple):
    """A factor on life with its interval. None is where the inspections set no bound."""

    factor: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Trials:
    """A row for each inspection: lives as multiples of the service then, and what it found.

    `follows` marks one that comes after another of the same life, which is the row before it.
    """

    then: LifeDistribution
    follows: Flags
    cracked: Flags
    detection: Floats | float = 1.0

    def probabilities(self, life_factor: float = 1.0) -> Floats:
        """The probability of each trial to find a crack."""
        z = self.then.deviates(1 / life_factor)
        sound_z, missed = np.where(self.follows, np.roll(z, 1), -np.inf), np.zeros(len(z))
        # Each round carries the missed cracks on to one more inspection of every life.
        while True:
            there = crack_probability(z, sound_z, missed)
            carried = self.follows * np.roll(missed_probability(there, self.detection), 1)
            if np.array_equal(carried, missed, equal_nan=True):
                return self.detection * there
            missed = carried

    def log_likelihood(self, log_factor: float) -> float:
        probabilities = self.probabilities(10.0**log_factor)
        of_outcomes = np.where(self.cracked, probabilities, 1 - probabilities)
        return float(np.log(np.maximum(of_outcomes, _IMPOSSIBLE)).sum())


def curve_shift(trials: Trials) -> Shift:
    """Find the factor. With no crack it has only a lower bound; with no survivor, an upper."""
    on_grid = np.array([trials.log_likelihood(log_factor) for log_factor in _LOG_FACTORS])
    best = int(on_grid.argmax())
    around = _LOG_FACTORS[max(best - 1, 0)], _LOG_FACTORS[min(best + 1, len(on_grid) - 1)]
    peak = minimize_scalar(lambda x: -trials.log_likelihood(x), bounds=around, method="bounded")
    floor = -peak.fun - _HALF_CHI_SQUARED_90

    def bound(end: int) -> float | None:
        if on_grid[end] >= floor:
            return None
        crossing = brentq(lambda x: trials.log_likelihood(x) - floor, peak.x, _LOG_FACTORS[end])
        return float(10.0**crossing)

    low, high = bound(0), bound(-1)
    return Shift(float(10.0**peak.x) if low and high else None, low, high)


class Calibration(BaseModel):
    """The evidence on one curve, from every life of every spot that is judged by it."""

    curve: dict[str, Any] = Field(description="As in vehicle.toml.")
    spot_names: list[str] = Field(examples=[["rear-weld"]])
    cracks: int = Field(description="Lives in which a crack was found.")
    survivals: int = Field(description="Lives that were inspected, and in which none was.")
    predicted: Count = Field(description="The cracks that those inspections were to find.")
    life_factor: float | None = Field(
        description="True life over predicted life. Null without both cracks and survivals.",
        examples=[0.62],
    )
    life_factor_low: float | None = Field(description="Of its 90 % interval; null if unbounded.")
    life_factor_high: float | None
    suggestion: dict[str, float] | None = Field(
        description="A PATCH that shifts the curve by that factor, for you to apply or not. "
        "Null where the interval includes 1.",
        examples=[{"critical_damage": 0.62}],
    )


def calibrate(ledger: Ledger, group: str | None = None) -> list[Calibration]:
    """One result for each curve that has been inspected, the one with most cracks first."""
    query = INSPECTIONS.add_columns(spots.c.name, spots.c.criteria).join(
        spots, spots.c.id == lives.c.spot_id
    )
    if group:
        query = query.join(vehicles, vehicles.c.id == spots.c.vehicle)
        query = query.where(vehicles.c.group == group)
    by_curve = defaultdict(list)
    with ledger.read() as connection:
        for row in connection.execute(query):
            by_curve[_strength(row.criteria)].append(row)
    results = [_calibration(json.loads(strength), rows) for strength, rows in by_curve.items()]
    return sorted(results, key=lambda result: (-result.cracks, -result.survivals))


@lru_cache(maxsize=256)
def _strength(criteria_json: str) -> str:
    criteria = json.loads(criteria_json)
    return json.dumps([criteria["curve"], criteria.get("critical_damage", 1.0)], sort_keys=True)


def _calibration(strength: tuple[dict[str, Any], float], rows: Sequence[Row[Any]]) -> Calibration:
    curve, critical_damage = strength
    by_life = defaultdict(list)
    for row in rows:
        by_life[row.life_id].append(InspectionRecord.of(row))
    trials = _trials(list(by_life.values()))
    factor, low, high = curve_shift(trials)
    differs = (high or np.inf) < 1 or (low or 0.0) > 1
    cracks = int(trials.cracked.sum())
    return Calibration(
        curve={key: value for key, value in curve.items() if value is not None},
        spot_names=sorted({row.name for row in rows}),
        cracks=cracks,
        survivals=len(by_life) - cracks,
        predicted=crack_count(trials.probabilities()),
        life_factor=factor,
        life_factor_low=low,
        life_factor_high=high,
        suggestion={"critical_damage": float(f"{critical_damage * factor:.3g}")}
        if factor and differs
        else None,
    )


def _trials(histories: Sequence[Sequence[InspectionRecord]]) -> Trials:
    """The trials of some lives. Those of a life end with the first that finds a crack."""
    trials: list[InspectionRecord] = []
    follows = []
    for history in histories:
        sound = list(takewhile(lambda inspection: not inspection.cracked, history))
        counted = history[: len(sound) + 1]
        trials += counted
        follows += [index > 0 for index in range(len(counted))]

    # Spots with one curve may still differ in their grid.
    z = reduce(np.union1d, {tuple(trial.damage.z) for trial in trials}, np.empty(0))
    multiples = [trial.damage.multiples() for trial in trials]
    lives = [m.lives if len(m.z) == len(z) else [m.life_at(one) for one in z] for m in multiples]
    cracked = np.array([trial.cracked for trial in trials])
    # One that found a crack cannot have been blind to it, whatever was entered.
    detection = np.array([trial.detection or float(trial.cracked) for trial in trials])
    return Trials(LifeDistribution(z, np.array(lives)), np.array(follows), cracked, detection)
