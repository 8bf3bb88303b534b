"""The points of history: what one holds, how it is stored, and adding them with the totals."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, func, select

from fleetlife.errors import InputError
from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus
from fleetlife.life.usage import LIFE_UNITS
from fleetlife.summary import Statistics
from fleetlife_server.database.schema import points, spots
from fleetlife_server.database.writes import insert_rows

# Damage, usage and lives are those of the spot's whole life so far; stresses are those of one
# report. `pa` is the allowed probability. Remaining life, `l_req` and `l_g` are in `unit`.
NUMBERS = (
    *("hours", "km", "years"),
    *("damage_p05", "damage_p50", "damage_p95", "damage_pa"),
    *("remaining_p05", "remaining_p50", "remaining_p95", "remaining_pa"),
    *("l_req", "l_g", "p_a", "p_g", "life_margin", "load_margin"),
    *("stress_mean_mpa", "stress_deviation_mpa", "stress_min_mpa", "stress_max_mpa"),
)
FIELDS = ("unit", *NUMBERS)

# Keyed by `FIELDS`. None is unknown, or an infinite life.
Figures = dict[str, Any]

_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_VERSION = 1
_LAYOUT = struct.Struct(f"<BB{len(NUMBERS)}d")  # The version, the unit, then the numbers.


def figures_of(
    status: LifeStatus,
    projection: LifeProjection,
    statistics: Statistics | None = None,
    load_margin: float | None = None,
) -> Figures:
    """The figures of a life, with the stresses of the report that led to them, if one did."""
    figures: Figures = {name: getattr(status, name, None) for name in FIELDS}
    figures.update(
        damage_pa=status.life_used * projection.criteria.critical_damage,
        remaining_pa=status.remaining(status.unit),
        load_margin=load_margin,
    )
    grid = projection.grid.model.probabilities
    damages = np.interp([*_QUANTILES.values()], grid, projection.damage).tolist()
    for (name, probability), damage in zip(_QUANTILES.items(), damages, strict=True):
        figures[f"damage_{name}"] = damage
        figures[f"remaining_{name}"] = projection.remaining(status.unit, probability)
    if statistics is not None and statistics.samples:
        for name in ("mean_mpa", "deviation_mpa", "min_mpa", "max_mpa"):
            figures[f"stress_{name}"] = getattr(statistics, name)
    return figures


def pack_figures(figures: Mapping[str, Any]) -> bytes:
    numbers = (math.nan if figures[name] is None else figures[name] for name in NUMBERS)
    return _LAYOUT.pack(_VERSION, LIFE_UNITS.index(figures["unit"]), *numbers)


def unpack_figures(data: bytes) -> Figures:
    if data[0] > _VERSION:
        raise InputError("the ledger's history was written by a newer fleetlife; upgrade this one")
    _, unit, *numbers = _LAYOUT.unpack(data)
    known = (number if math.isfinite(number) else None for number in numbers)
    return dict(zip(FIELDS, (LIFE_UNITS[unit], *known), strict=True))


# A subquery for each spot reads one entry of the index. GROUP BY would read them all.
_LATEST = select(
    spots.c.id,
    select(func.max(points.c.time_ms)).where(points.c.spot_id == spots.c.id).scalar_subquery(),
).where(spots.c.id.in_(bindparam("ids", expanding=True)))


class NewPoint(NamedTuple):
    """A spot's figures after a report that ended at `at_s`, or after any other change."""

    spot_id: int
    at_s: float
    figures: Figures


def add_points(connection: Connection, new: Sequence[NewPoint], now_s: float) -> None:
    """Store points. The caller has the vehicles to itself.

    A spot's times always rise, so a late report or a wrong clock overwrites nothing: its point
    goes 1 ms after the latest.
    """
    if not new:
        return
    ids = list({point.spot_id for point in new})
    latest_ms = {spot: ms or 0 for spot, ms in connection.execute(_LATEST, {"ids": ids}).all()}

    now_ms = round(now_s * 1000)
    rows = []
    for spot_id, at_s, figures in new:
        latest_ms[spot_id] = max(min(round(at_s * 1000), now_ms), latest_ms[spot_id] + 1)
        rows.append(
            {
                "spot_id": spot_id,
                "time_ms": latest_ms[spot_id],
                "stored_ms": now_ms,
                "figures": pack_figures(figures),
            }
        )
    insert_rows(connection, points, rows)
