"""What happens around every request: screening its origin, and counting and logging it."""

import logging
import time
from dataclasses import dataclass

from prometheus_client import Counter, Histogram
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware.body_limit import MAX_BODY_SIZE_SCOPE_KEY
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetlife_server.access.gate import Forbidden
from fleetlife_server.api.problems import problem_response

log = logging.getLogger(__name__)

_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
_REQUESTS = Counter("fleetlife_http_requests", "Requests answered.", ["method", "route", "status"])
_SECONDS = Histogram("fleetlife_http_response_seconds", "Time until an answer starts.", ["route"])


@dataclass
class Screening:
    """Turns away requests from foreign sites, before any route sees them."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if scope["type"] == "http":
            request = Request(scope)
            try:
                request.app.state.service.gate.check_origin(request.method, request.headers)
            except Forbidden as refusal:
                answer = problem_response(request, refusal)
        await answer(scope, receive, send)


@dataclass
class SizeRefusals:
    """Turns Starlette's plain-text refusal of a large body into an error like any other."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        replaced = False

        async def replace_or_send(message: Message) -> None:
            nonlocal replaced
            if message.get("status") == 413 and _is_plain_text(message):
                replaced, limit = True, scope[MAX_BODY_SIZE_SCOPE_KEY]
                refusal = HTTPException(413, f"the body is larger than {limit:,} bytes")
                await problem_response(Request(scope), refusal)(scope, receive, send)
            elif not replaced:
                await send(message)

        await self.app(scope, receive, replace_or_send)


def _is_plain_text(start: Message) -> bool:
    return Headers(raw=start["headers"]).get("content-type", "").startswith("text/plain")


@dataclass
class RequestLog:
    """Counts every request, and logs those that change something or fail."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        answered = False

        async def record_and_send(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                _record(scope, message["status"], time.perf_counter() - started)
            await send(message)

        try:
            await self.app(scope, receive, record_and_send)
        except Exception:
            if scope["type"] == "http" and not answered:
                _record(scope, 500, time.perf_counter() - started)
            raise


def _record(scope: Scope, status: int, duration_s: float) -> None:
    # Labels take only known values, or a caller could make series without end.
    route = getattr(scope.get("route"), "name", None) or "other"
    method = scope["method"] if scope["method"] in _METHODS else "other"
    _REQUESTS.labels(method, route, status).inc()
    _SECONDS.labels(route).observe(duration_s)

    routine = method in ("GET", "HEAD") and (status < 400 or status == 404 or route == "ready")
    about = {"method": method, "path": scope["path"], "status": status}
    level = logging.DEBUG if routine else logging.INFO
    log.log(level, "request", extra=about | {"duration_ms": round(1000 * duration_s, 1)})
