"""History as the rest of the server sees it: one place to read from, and its background work."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from fleetlife.errors import InputError
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.history import copying
from fleetlife_server.history.copying import DAY_MS
from fleetlife_server.history.influx import Influx, InfluxError
from fleetlife_server.history.reading import (
    LATEST_MS,
    Point,
    Question,
    ask_influx,
    ask_ledger,
    covers,
    held_span_ms,
    within_limit,
)
from fleetlife_server.history.stale_series import clear_stale
from fleetlife_server.jobs import Job

log = logging.getLogger(__name__)

_COPY_EVERY_S = 1.0
_THIN_EVERY_S = 5.0

_LATEST_S = LATEST_MS / 1000


@dataclass(frozen=True, slots=True)
class HistorySeries:
    """A spot's points, with `time` in Unix seconds and `FIELDS`. With no step, they are all."""

    items: list[dict[str, Any]]
    step_s: float | None
    source: Literal["influxdb", "ledger"]


class HistoryStore:
    """Reads history from InfluxDB or from the ledger, and keeps the two in step."""

    def __init__(self, ledger: Ledger, influx: str | None = None, token: str | None = None) -> None:
        self._ledger = ledger
        self._influx = Influx(influx, token) if influx else None
        self._influx_is_down = False

    def read(
        self,
        vehicle: str,
        spot: str,
        start_s: float | None = None,
        end_s: float | None = None,
        step_s: float | None = None,
        limit: int = 2000,
    ) -> HistorySeries:
        """A spot's points, or the last of each step. Too many for `limit` widen the step.

        They come from InfluxDB where it covers what the ledger holds, and otherwise, as in an
        outage, from the ledger.
        """
        start_ms, end_ms = _ms(start_s or 0), _ms(_LATEST_S if end_s is None else end_s)
        question = Question(vehicle, spot, start_ms, end_ms, max(_ms(step_s or 0), 1), limit)

        with self._ledger.read() as connection:
            held_ms = held_span_ms(connection, question)
            whole_ms = held_span_ms(
                connection, replace(question, start_ms=0, end_ms=_ms(_LATEST_S))
            )
        if whole_ms is None:
            return HistorySeries([], step_s, "ledger")
        # The ledger may have thinned out the earlier points of its first day.
        start_ms = max(start_ms, whole_ms[0] - whole_ms[0] % DAY_MS)
        question = replace(question, start_ms=start_ms, end_ms=min(end_ms, whole_ms[1]))

        if self._influx and not self._influx_is_down:
            try:
                found, step_ms = within_limit(partial(ask_influx, self._influx), question)
                if covers(found, step_ms, held_ms):
                    return _series(found, step_ms, "influxdb")
            except InfluxError as error:
                log.debug("reading history from the ledger: %s", error)

        with self._ledger.read() as connection:
            return _series(*within_limit(partial(ask_ledger, connection), question), "ledger")

    def backlog(self) -> int:
        """How many points wait for InfluxDB."""
        if self._influx is None:
            return 0
        with self._ledger.read() as connection:
            return copying.count_uncopied(connection)

    def copy(self) -> int:
        """Copy one batch of new points to InfluxDB, and say how many it had."""
        try:
            while self._influx and clear_stale(self._ledger, self._influx):
                pass
            copied = copying.copy_new(self._ledger, self._influx) if self._influx else 0
        except InfluxError:
            self._influx_is_down = True
            raise
        self._influx_is_down = False
        return copied

    def thin(self, stored_before_s: float) -> int:
        """Thin one batch of old points, none of which InfluxDB still lacks."""
        return copying.thin(self._ledger, stored_before_s, only_copied=self._influx is not None)

    def rebuild(self, progress: Callable[[int, int], None] = lambda done, total: None) -> int:
        """Write all the ledger's points to InfluxDB, and say how many it has kept."""
        if self._influx is None:
            raise InputError("name the InfluxDB to fill: --influx http://HOST:8086/DATABASE")
        try:
            return copying.copy_all(self._ledger, self._influx, progress)
        except InfluxError as error:
            raise InputError(f"{error}. It is safe to run this again") from None

    def jobs(self, thin_after_s: float) -> list[Job]:
        """The background work of copying and thinning."""

        def copy_all() -> Iterator[None]:
            while self.copy() == copying.BATCH_POINTS:
                yield

        def thin_all() -> Iterator[None]:
            while self.thin(time.time() - thin_after_s) == copying.THINNED_AT_ONCE:
                yield

        return [
            Job("Copying history from the ledger", copy_all, _COPY_EVERY_S),
            Job("Thinning history", thin_all, _THIN_EVERY_S),
        ]


def _ms(time_s: float) -> int:
    return round(min(max(time_s, 0), _LATEST_S) * 1000)


def _series(
    found: list[Point], step_ms: int, source: Literal["influxdb", "ledger"]
) -> HistorySeries:
    items = [{"time": time_ms / 1000, **figures} for time_ms, figures in found]
    return HistorySeries(items, step_ms / 1000 if step_ms > 1 else None, source)
