"""How a template becomes a response, with the headers that keep a page to its own server."""

import hashlib
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from fleetlife.presentation.html import new_environment
from fleetlife_server.access.tokens import Caller, Role
from fleetlife_server.fleet.overview import revision
from fleetlife_server.pages import times
from fleetlife_server.service import WebService

Context = Mapping[str, Any]

_HEADERS = {
    # Plotly styles its elements in place, and paints a heat map into a data URL.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TITLES = {
    HTTPStatus.FORBIDDEN: "Not allowed",
    HTTPStatus.NOT_FOUND: "Not found",
    HTTPStatus.TOO_MANY_REQUESTS: "The server is busy",
}

# Pages say "3 minutes ago", so they age even while nothing arrives.
_FRESH_FOR_S = 20


def address(vehicle: str, spot: str | None = None) -> str:
    """The page of a vehicle, or of one of its spots."""
    return f"/vehicles/{quote(vehicle)}" + (f"/spots/{quote(spot)}" if spot else "")


_templates = new_environment(__package__)
_templates.globals["address"] = address
_templates.filters.update(
    datetime=times.as_datetime,
    day=times.day_text,
    moment=times.moment_text,
    ago=times.ago_text,
    due=times.due_text,
    clock_error=times.clock_error_text,
    inspection_due=times.inspection_due_text,
)


def render(request: Request, template: str, context: Context, status: int = 200) -> Response:
    """A page that tells nothing of the fleet, such as an error."""
    frame = {"path": request.url.path, "notice": request.app.state.notice}
    html = _templates.get_template(template).render({**frame, **context})
    return HTMLResponse(html, status, _HEADERS)


def page(
    request: Request, service: WebService, caller: Caller, template: str, context: Context
) -> Response:
    """A page for a caller who has been admitted."""
    frame = {
        "caller_name": caller.name,
        "signed_in": service.gate.tokens_on(),
        "may_operate": caller.may(Role.OPERATOR),
        "may_administer": caller.may(Role.ADMIN),
        "now": times.as_datetime(service.clock()),
        "live": False,
    }
    return render(request, template, {**frame, **context})


def live_page(
    request: Request,
    service: WebService,
    caller: Caller,
    build: Callable[[], tuple[str, Context]],
    vehicle: str | None = None,
) -> Response:
    """A page that the browser asks for again and again. It is built only if something changed."""
    state = revision(service.ledger, vehicle), service.clock() // _FRESH_FOR_S, caller
    tag = f'"{hashlib.sha256(repr(state).encode()).hexdigest()[:16]}"'
    if request.headers.get("If-None-Match") == tag:
        return Response(status_code=HTTPStatus.NOT_MODIFIED, headers={"ETag": tag})
    template, context = build()
    response = page(request, service, caller, template, {"live": True, **context})
    response.headers["ETag"] = tag
    return response


def neighbours(request: Request, next_cursor: str | None) -> tuple[str | None, str | None]:
    """The addresses of a list's first and next page, where those are not this one."""
    query = {name: value for name, value in request.query_params.items() if name != "cursor"}
    first = f"{request.url.path}?{urlencode(query)}"
    following = f"{request.url.path}?{urlencode(query | {'cursor': next_cursor})}"
    return first if "cursor" in request.query_params else None, following if next_cursor else None


def error_page(request: Request, status: int, detail: str) -> Response:
    if status == HTTPStatus.UNAUTHORIZED and request.method == "GET":
        wanted = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        return RedirectResponse(f"/sign-in?{urlencode({'next': wanted})}", HTTPStatus.SEE_OTHER)
    title = _TITLES.get(HTTPStatus(status), "That did not work")
    return render(request, "error.html", {"title": title, "detail": detail}, status)
