"""Signing in puts the token into a cookie that neither scripts nor other sites can use."""

import re
from http import HTTPStatus
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse

from fleetlife_server.access.gate import Unauthenticated
from fleetlife_server.api.dependencies import TOKEN_COOKIE, Served
from fleetlife_server.pages.responses import render

_MAX_FORM_BYTES = 16_000
_SIGNED_IN_FOR_S = 30 * 86400
_OWN_PATH = re.compile(r"/(?![/\\])[^\s\\]*")

router = APIRouter(max_body_size=_MAX_FORM_BYTES)


async def _form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


@router.get("/sign-in")
def sign_in_page(request: Request, service: Served, next: str = "/") -> Response:
    if not service.gate.tokens_on():
        return _go_to(next)
    return render(request, "sign_in.html", {"next": next, "problem": None})


@router.post("/sign-in")
def sign_in(
    request: Request, service: Served, form: Annotated[dict[str, str], Depends(_form)]
) -> Response:
    token, wanted = form.get("token", "").strip(), form.get("next", "/")
    try:
        service.gate.verify(token)
    except Unauthenticated:
        context = {"next": wanted, "problem": "This token is not known, or has been revoked."}
        return render(request, "sign_in.html", context, HTTPStatus.UNAUTHORIZED)

    response = _go_to(wanted)
    # Lax, so that the link in an alert's e-mail opens signed in. Behind a proxy that ends TLS,
    # only the browser's own header tells that it used HTTPS.
    response.set_cookie(
        TOKEN_COOKIE,
        token,
        max_age=_SIGNED_IN_FOR_S,
        httponly=True,
        samesite="lax",
        secure=request.headers.get("Origin", str(request.url)).startswith("https:"),
    )
    return response


@router.post("/sign-out")
def sign_out() -> Response:
    response = _go_to("/sign-in")
    response.delete_cookie(TOKEN_COOKIE)
    return response


def _go_to(wanted: str) -> Response:
    """Redirect, though never to another site."""
    return RedirectResponse(wanted if _OWN_PATH.fullmatch(wanted) else "/", HTTPStatus.SEE_OTHER)
