"""All that one worker's routes and pages share."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import BoundedSemaphore, Lock

from fleetlife_server.access.gate import Gate
from fleetlife_server.access.tokens import Caller
from fleetlife_server.alerts.delivery.notifier import Notifier
from fleetlife_server.alerts.delivery.transport import NetworkTransport, Transport, parse_networks
from fleetlife_server.database.health import LedgerHealth
from fleetlife_server.fleet.forecast import Forecast, forecast_cracks
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ledger import Ledger, Signature

# A larger fleet's forecast takes long enough to be worth keeping, and moves too slowly to notice.
_SPOTS_WORTH_KEEPING = 1000
_FORECAST_KEPT_S = 60.0
_FORECASTS_KEPT = 64
_USUAL_MONTHS = 12


class Busy(Exception):
    """As much of this kind of work is under way as the server allows."""


class Allowance:
    """Lets so many requests do something at once, and refuses the next after a short wait."""

    def __init__(self, what: str, at_once: int, wait_s: float) -> None:
        self._refusal = f"the server allows {at_once} {what} at once; try again shortly"
        self._places = BoundedSemaphore(at_once)
        self._wait_s = wait_s

    @contextmanager
    def __call__(self) -> Iterator[None]:
        if not self._places.acquire(timeout=self._wait_s):
            raise Busy(self._refusal)
        try:
            yield
        finally:
            self._places.release()


class WebService:
    """What routes and pages share. It is bound to `host`; `transport` replaces the network."""

    def __init__(
        self,
        ledger: Ledger,
        history: HistoryStore,
        *,
        host: str = "127.0.0.1",
        alert_networks: Sequence[str] = (),
        public_url: str | None = None,
        clock: Callable[[], float] = time.time,
        transport: Transport | None = None,
    ) -> None:
        self.ledger = ledger
        self.health = LedgerHealth(ledger)
        self.history = history
        self.clock = clock
        self.gate = Gate(ledger, host, public_url)
        transport = transport or NetworkTransport(parse_networks(alert_networks))
        self.notifier = Notifier(transport, public_url, clock)
        self.heavy = Allowance("heavy requests", at_once=2, wait_s=1.0)
        self.streams = Allowance("event streams", at_once=64, wait_s=0.0)
        self._forecasts: dict[tuple[int, str | None], tuple[float, Forecast]] = {}
        self._forecast_is_wanted = True
        self._forecasting = Lock()

    def signature(self, caller: Caller, why: str = "") -> Signature:
        """What is kept with a change that a caller makes now."""
        return Signature(caller.name, why, self.clock())

    def forecast(self, months: int = _USUAL_MONTHS, group: str | None = None) -> Forecast:
        """The forecast of cracks. That of a large fleet may be a minute old."""
        with self._forecasting:
            now_s = time.monotonic()
            made_s, kept = self._forecasts.get((months, group), (0.0, None))
            if kept and now_s - made_s < _FORECAST_KEPT_S:
                return kept
            forecast = forecast_cracks(self.ledger, self.clock(), months, group)
            if len(self._forecasts) >= _FORECASTS_KEPT:
                self._forecasts.clear()
            if forecast.spots + forecast.left_out > _SPOTS_WORTH_KEEPING:
                self._forecasts[months, group] = now_s, forecast
            else:
                self._forecasts.pop((months, group), None)
            return forecast

    def forecast_at_hand(self) -> Forecast:
        """The whole fleet's forecast for a page, which gets the last one while the next is made."""
        if (kept := self._forecasts.get((_USUAL_MONTHS, None))) is None:
            return self.forecast()
        self._forecast_is_wanted = True
        return kept[1]

    def renew_forecast(self) -> None:
        """The background work behind `forecast_at_hand`."""
        if self._forecast_is_wanted:
            self._forecast_is_wanted = False
            self.forecast()
