"""What inspections have found, against what each curve predicted. Nothing here changes a curve."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import takewhile
from typing import Any

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Row

from fleetlife.life.fldf import LifeDistribution
from fleetlife_server.database.schema import lives, spots, vehicles
from fleetlife_server.fleet.curve_shift import Trials, curve_shift
from fleetlife_server.fleet.forecast import Count, crack_count
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.statuses import INSPECTIONS, InspectionRecord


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
    return Trials(LifeDistribution(z, np.array(lives)), np.array(follows), cracked)
