"""The same question put to the ledger and to InfluxDB: a spot's points over a range, by steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlalchemy import ColumnElement, Connection, func, select

from fleetlife_server.database.schema import points, spots
from fleetlife_server.history.copying import DAY_MS, MEASUREMENT
from fleetlife_server.history.influx import Influx
from fleetlife_server.ledger.history_points import FIELDS, NUMBERS, Figures, unpack_figures

Point = tuple[int, Figures]  # With its time in ms.

LATEST_MS = 9 * 10**12  # InfluxDB's time ends in 2262.

_ROUND_STEPS_MS = (1_000, 10_000, 60_000, 300_000, 900_000, 3_600_000, 21_600_000)


@dataclass(frozen=True, slots=True)
class Question:
    """A query for the last point of each step, both ends included. Steps count from 1970."""

    vehicle: str
    spot: str
    start_ms: int
    end_ms: int
    step_ms: int
    limit: int


def held_span_ms(connection: Connection, question: Question) -> tuple[int, int] | None:
    """The times of the ledger's first and last point in the range, if it has any."""
    times = select(points.c.time_ms).where(*_in_range(question)).limit(1)
    first_ms = connection.scalar(times.order_by(points.c.time_ms))
    last_ms = connection.scalar(times.order_by(points.c.time_ms.desc()))
    return None if first_ms is None or last_ms is None else (first_ms, last_ms)


def ask_ledger(connection: Connection, question: Question) -> list[Point]:
    wanted = _in_range(question)
    if question.step_ms > 1:
        step = points.c.time_ms // question.step_ms
        last_of_steps = select(func.max(points.c.time_ms)).where(*wanted).group_by(step)
        wanted = (wanted[0], points.c.time_ms.in_(last_of_steps.correlate(None)))
    rows = connection.execute(
        select(points.c.time_ms, points.c.figures)
        .where(*wanted)
        .order_by(points.c.time_ms)
        .limit(question.limit)
    )
    return [(time_ms, unpack_figures(figures)) for time_ms, figures in rows]


def ask_influx(influx: Influx, question: Question) -> list[Point]:
    # Beside a single selector, the other fields come from the point that it selects.
    time, steps = "time_ms", ""
    if question.step_ms > 1:
        time, steps = "last(time_ms) AS time_ms", f"GROUP BY time({question.step_ms}ms) fill(none)"
    rows = influx.query(
        f"SELECT {time}, {', '.join(FIELDS)} FROM {MEASUREMENT} "
        "WHERE vehicle = $vehicle AND spot = $spot "
        f"AND time >= {question.start_ms}ms AND time <= {question.end_ms}ms "
        f"{steps} LIMIT {question.limit}",
        {"vehicle": question.vehicle, "spot": question.spot},
    )
    return [(row["time_ms"], _figures(row)) for row in rows]


def within_limit(
    ask: Callable[[Question], list[Point]], question: Question
) -> tuple[list[Point], int]:
    """The points, and the step that keeps them within the question's limit."""
    found = ask(replace(question, limit=question.limit + 1))
    if len(found) <= question.limit:
        return found, question.step_ms

    # The range need not start where a step does, which takes one step more.
    span_ms = question.end_ms - found[0][0] if question.limit > 1 else question.end_ms
    needed_ms = max(span_ms / max(question.limit - 1, 1), question.step_ms) + 1
    whole_days_ms = math.ceil(needed_ms / DAY_MS) * DAY_MS
    step_ms = next((step for step in _ROUND_STEPS_MS if step >= needed_ms), whole_days_ms)
    return within_limit(ask, replace(question, step_ms=step_ms))


def covers(found: list[Point], step_ms: int, held_ms: tuple[int, int] | None) -> bool:
    """Whether InfluxDB's answer is whole. It may lag behind, or have lost its old points."""
    if held_ms is None or not found:
        return bool(found)
    return found[0][0] // step_ms <= held_ms[0] // step_ms and found[-1][0] >= held_ms[1]


def _figures(row: Figures) -> Figures:
    numbers = {name: None if row[name] is None else float(row[name]) for name in NUMBERS}
    return {"unit": row["unit"], **numbers}


def _in_range(question: Question) -> tuple[ColumnElement[bool], ColumnElement[bool]]:
    spot_id = select(spots.c.id).where(
        spots.c.vehicle == question.vehicle, spots.c.name == question.spot
    )
    return (
        points.c.spot_id == spot_id.scalar_subquery(),
        points.c.time_ms.between(question.start_ms, question.end_ms),
    )
