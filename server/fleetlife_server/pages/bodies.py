"""Request bodies, read no further than a limit."""

from collections.abc import AsyncIterator
from http import HTTPStatus

from fastapi import HTTPException, Request


async def limited(request: Request, limit_bytes: int) -> AsyncIterator[bytes]:
    """The body in pieces. One that says it is too large is refused before any of it is read."""
    too_large = HTTPException(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The limit is {limit_bytes:,} bytes."
    )
    declared = request.headers.get("Content-Length", "")
    if declared.isdecimal() and int(declared) > limit_bytes:
        raise too_large
    received_bytes = 0
    async for chunk in request.stream():
        received_bytes += len(chunk)
        if received_bytes > limit_bytes:
            raise too_large
        yield chunk
