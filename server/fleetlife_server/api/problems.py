"""Errors as problem details (RFC 9457)."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from fleetlife.errors import InputError
from fleetlife.settings.table import describe
from fleetlife_server.access.gate import Forbidden, Unauthenticated
from fleetlife_server.database.engine import UNAVAILABLE
from fleetlife_server.ledger import NotFoundError
from fleetlife_server.service import Busy

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"

_RETRY = {"Retry-After": "1"}
_STATUSES: dict[type[Exception], tuple[int, Mapping[str, str]]] = {
    Unauthenticated: (401, {"WWW-Authenticate": "Bearer"}),
    Forbidden: (403, {}),
    NotFoundError: (404, {}),
    InputError: (422, {}),
    Busy: (429, _RETRY),
}


class Problem(BaseModel):
    """Why a request failed."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(description="The fault and its cure.", examples=["there is no vehicle 'x'"])


def documented(description: str) -> dict[str, Any]:
    """The OpenAPI response of an error."""
    schema = {"$ref": "#/components/schemas/Problem"}
    return {"description": description, "content": {MEDIA_TYPE: {"schema": schema}}}


REFUSED: dict[int | str, dict[str, Any]] = {
    401: documented("The token is missing, unknown or revoked."),
    403: documented("The token's role is too low, or the request comes from a foreign site."),
}


def answer_errors(app: FastAPI) -> None:
    known = (*_STATUSES, RequestValidationError, HTTPException, *UNAVAILABLE)
    for kind in (*known, Exception):
        app.add_exception_handler(kind, problem_response)


def problem_response(request: Request, error: Exception) -> Response:
    """The answer to an error. Outside the API it is a page, where the dashboard provides one."""
    status, detail, headers = _explain(error)
    error_page = getattr(request.app.state, "error_page", None)
    if error_page and "text/html" in request.headers.get("accept", "") and _is_page(request):
        page: Response = error_page(request, status, detail)
        return page
    # A message may quote the request, whose JSON can hold half of a surrogate pair.
    detail = detail.encode(errors="replace").decode()
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return JSONResponse(problem.model_dump(), status, headers, MEDIA_TYPE)


def _is_page(request: Request) -> bool:
    return not request.scope["path"].startswith(("/api/", "/healthz", "/readyz", "/metrics"))


def _explain(error: Exception) -> tuple[int, str, Mapping[str, str]]:
    for kind, (status, headers) in _STATUSES.items():
        if isinstance(error, kind):
            return status, str(error), headers
    if isinstance(error, RequestValidationError):
        return 422, _invalid(error), {}
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, error.headers or {}
    if isinstance(error, UNAVAILABLE):
        log.warning("the database did not answer a request: %s", type(error).__name__)
        return 503, "the database does not answer; try again shortly", _RETRY
    return 500, "the server failed; its log has the cause", {}


def _invalid(error: RequestValidationError) -> str:
    fault = error.errors()[0]
    place, *keys = fault["loc"]
    if fault["type"] == "json_invalid":
        return f"the body is not valid JSON: {fault['ctx']['error']}, at character {keys[0]}"
    if place != "body":
        return describe(fault | {"loc": keys}, dict.fromkeys(keys[:1]))
    if not isinstance(error.body, dict):
        return "the body must be a JSON object, sent with 'Content-Type: application/json'"
    return describe(fault | {"loc": keys}, error.body)
