"""What routes ask for: the service, a caller with a role, and checked parameters."""

from typing import Annotated, get_args, get_origin

from fastapi import Depends, Path, Query, Request, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import Field

from fleetlife.errors import InputError, did_you_mean
from fleetlife.settings.names import check_name
from fleetlife_server.access.tokens import Caller, Role
from fleetlife_server.ledger import NotFoundError
from fleetlife_server.paging import MAX_ID, MAX_PAGE_SIZE
from fleetlife_server.service import WebService

VEHICLE = "/vehicles/{vehicle}"
SPOT = VEHICLE + "/spots/{spot}"
TOKEN_COOKIE = "fleetlife_token"

_bearer = HTTPBearer(
    scheme_name="token", description="Made by `fleetlife token create`.", auto_error=False
)


async def _service(request: Request) -> WebService:
    service: WebService = request.app.state.service
    return service


async def _token(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str | None:
    return bearer.credentials if bearer else request.cookies.get(TOKEN_COOKIE)


Served = Annotated[WebService, Depends(_service)]
Token = Annotated[str | None, Depends(_token)]


def _reader(service: Served, token: Token) -> Caller:
    return service.gate.admit(token, Role.READ)


def _operator(service: Served, token: Token) -> Caller:
    return service.gate.admit(token, Role.OPERATOR)


def _admin(service: Served, token: Token) -> Caller:
    return service.gate.admit(token, Role.ADMIN)


READER, OPERATOR, ADMIN = Depends(_reader), Depends(_operator), Depends(_admin)
Reader = Annotated[Caller, READER]
Operator = Annotated[Caller, OPERATOR]
Admin = Annotated[Caller, ADMIN]


async def _vehicle(vehicle: Annotated[str, Path(examples=["bus-17"])]) -> str:
    return _possible("vehicle", vehicle)


async def _spot(spot: Annotated[str, Path(examples=["rear-weld"])]) -> str:
    return _possible("spot", spot)


def _possible(kind: str, name: str) -> str:
    try:
        return check_name(name)
    except InputError:
        raise NotFoundError(f"there is no {kind} {name[:80]!r}") from None


VehicleId = Annotated[str, Depends(_vehicle)]
SpotName = Annotated[str, Depends(_spot)]
Word = Annotated[str, Field(max_length=128, pattern=r"^[^\x00-\x1f]*$")]
Reason = Annotated[
    str,
    Field(max_length=2000, pattern=r"^[^\x00]*$", description="Why; kept with the change."),
]
Id = Annotated[int, Path(ge=1, le=MAX_ID, examples=[1])]
Cursor = Annotated[str | None, Query(max_length=500, description="The `next` of the last page.")]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE_SIZE, description="The most items to give.")]


async def _check_query(request: Request) -> None:
    """Refuse a misspelt or repeated filter: ignored, it would give a list that only looks right."""
    if not request.query_params:
        return
    known = {
        field.alias: field.field_info.annotation
        for field in get_flat_params(request.scope["route"].dependant)
        if isinstance(field.field_info, params.Query)
    }
    for name in request.query_params:
        if name not in known:
            hint = did_you_mean(name, known) or f"; this route takes {', '.join(known) or 'none'}"
            raise InputError(f"unknown parameter {name[:80]!r}{hint}")
        takes_several = any(get_origin(kind) is list for kind in get_args(known[name]))
        if len(request.query_params.getlist(name)) > 1 and not takes_several:
            raise InputError(f"{name}: give it only once")


STRICT_QUERY = Depends(_check_query)
